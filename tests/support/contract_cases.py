"""A tiny simulated data set for each model, on which their common promises are tested."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from types import ModuleType

import numpy as np
import pandas as pd
import pymc as pm
import pytensor

from claimzoo import data
from claimzoo.core.compat import get_group
from claimzoo.models import glmm, hmm, hurdle, storms, triangle
from claimzoo.models.triangle.parameters import UNIT_FREE

GRAPH = data.Graph.from_edges([("North", "Mid"), ("Mid", "South")])
PHASES = pd.Series(["cold", "warm"] * 5, range(2001, 2011))
WEATHER = pd.DataFrame({"date": pd.date_range("2002-01-01", periods=7), "precip_mm": 3.0, "exposure": 2e5})
uncompiled = functools.partial(pytensor.config.change_flags, mode="FAST_COMPILE", cxx="")


@dataclass(frozen=True, eq=False)
class Case:
    """A model, its calls, and a positive `prior` of it. `label` names an element of that, or of `plotted`."""

    family: ModuleType
    simulate: Callable
    prior: str
    label: str
    build_options: dict = field(default_factory=dict)
    forecast_options: dict = field(default_factory=dict)
    outcome: str = "claims"
    plotted: str | None = None
    least_outcome: float = 0.0
    fixed: dict = field(default_factory=dict)
    short_steps: dict = field(
        default_factory=lambda: {
            "nuts_sampler": "pymc",
            "nuts": {"max_treedepth": 2, "early_max_treedepth": 2},
        }
    )

    @functools.cached_property
    def simulation(self):
        return self.simulate(random_seed=1)

    def build(self, priors=None):
        """A simulation's fields are named as the arguments of `build` that take them."""
        taken = inspect.signature(self.family.build).parameters
        given = {name: value for name, value in self.simulation._asdict().items() if name in taken}
        if self.fixed and not isinstance(priors, str):
            priors = self.fixed | (priors or {})
        return self.family.build(**given, **self.build_options, priors=priors)

    @functools.cached_property
    def model(self):
        return self.build()

    def sample(self, seed, **options):
        quiet = {"progressbar": False, "compute_convergence_checks": False}
        options = {"model": self.model, **quiet, **options}
        return pm.sample(30, tune=15, chains=2, cores=1, random_seed=seed, **options)

    def sample_uncompiled(self, seed, **options):
        """Compiling would take far longer than these few short steps do without."""
        with uncompiled():
            return self.sample(seed, **self.short_steps, **options)

    @functools.cached_property
    def fit(self):
        return self.sample_uncompiled(1)

    def forecast(self, fit, seed=1):
        made = self.family.forecast(fit, **self.forecast_options, draws=50, random_seed=seed)
        return get_group(made, "predictions")


CASES = {
    "hurdle": Case(
        hurdle,
        functools.partial(hurdle.simulate, GRAPH, days=200, exposure=2e5),
        "sigma_count",
        "South",
        {"covariates": ["precip_mm"], "exposure": "exposure"},
        {"table": WEATHER},
        short_steps={},
    ),
    "triangle": Case(triangle, functools.partial(triangle.simulate, 5), "rate", "4"),
    "triangle.recommended": Case(
        triangle,
        functools.partial(triangle.simulate, 4, evolving=True),
        "claim_rate",
        "2004",
        dict(triangle.RECOMMENDED),
        plotted="origin_effect",
        least_outcome=-np.inf,
        # Uncompiled, PyTensor cannot add up the terms of all its priors.
        fixed={name: prior.median for name, prior in UNIT_FREE.items()},
    ),
    "hmm": Case(hmm, functools.partial(hmm.simulate, 20), "shape_mu", "2"),
    "hmm.recommended": Case(hmm, functools.partial(hmm.simulate, 20), "shape_mu", "2", dict(hmm.RECOMMENDED)),
    "glmm": Case(
        glmm,
        functools.partial(glmm.simulate, 4, 5, 2),
        "sigma_time",
        "R4",
        {"covariates": ["deductible"]},
        {"periods": 2},
        plotted="group_effect",
    ),
    "storms": Case(
        storms,
        functools.partial(
            storms.simulate, PHASES, GRAPH, parameters={"annual_rate": 3.0, "path_intercept": -1.0}
        ),
        "annual_rate",
        "warm",
        {"harmonics": 1},
        outcome="damage",
    ),
}
