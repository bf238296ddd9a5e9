"""The storm model's recommended form, on a growing book, as a case for `calibration.rank_table`."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from claimzoo.data import Graph
from claimzoo.models import storms
from claimzoo.models.settings import read_settings
from claimzoo.models.storms.bound import WithinLimits
from claimzoo.models.storms.fits import fitted_impacts

# Calibration needs priors that do not depend on the data. Under these the bound often bites.
LOWEST, HIGHEST = 1.0, 1000.0


class _AboveEachRecord(WithinLimits):
    """Takes its lower limit from the uniform prior, so that it can be swapped along with the data.

    Raising that prior's lower end to the costliest storm leaves the posterior as it is.
    """

    def forward(self, value: Any, *inputs: Any) -> Any:
        return WithinLimits(inputs[-2], HIGHEST).forward(value)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return WithinLimits(inputs[-2], HIGHEST).backward(value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return WithinLimits(inputs[-2], HIGHEST).log_jac_det(value)


def recommended_case(swapped_data: Any) -> Any:
    """Return the case, given the class `SwappedData`."""
    graph = Graph.from_edges([("A", "B"), ("B", "C"), ("A", "C"), ("C", "D")])
    phases = pd.Series(["cold", "warm"] * 5, range(2001, 2011))
    books = pd.DataFrame(
        np.outer(1e4 * 1.1 ** np.arange(10), [1, 2, 4, 8]), phases.index, list(graph.regions)
    )
    parameters = {"annual_rate": 2.0, "path_intercept": -1.0, "damage_intercept": -9, "max_damage": 500}
    table = storms.simulate(phases, graph, parameters=parameters, exposure=books, random_seed=0).table
    priors = {
        "max_damage": lambda name: pm.Uniform(name, pm.Data("lowest", LOWEST), HIGHEST),
        "damage_level": pm.Normal.dist(-7.5, 1),
    }
    fixed = {"annual_rate": 2.0, "path_intercept": -1.0, "clustering": 1.0, "path_covariance": 0}
    model = storms.build(
        table, phases, graph, harmonics=0, exposure=books, priors=priors | fixed, **storms.RECOMMENDED
    )
    model.rvs_to_transforms[model["max_damage"]] = _AboveEachRecord(LOWEST, HIGHEST)

    class Swapped(swapped_data):
        def _swapped(self, observed: xr.Dataset) -> dict[str, Any]:
            fit = self._fit(self.template["prior"], self.template["observed_data"])
            scale = fitted_impacts(fit, read_settings(fit)).bound_scale
            lowest = max(LOWEST, (observed["damage"].values / scale).max())
            return super()._swapped(observed) | {"lowest": np.array(lowest)}

        def _ranked(self, draws: xr.Dataset, observed: xr.Dataset) -> dict[str, Any]:
            # Damage is drawn on the recorded paths, so it is scored on them too.
            return super()._ranked(draws, observed.assign(path=self.template["observed_data"]["path"]))

    names = ["damage_phase_sd", "damage_year_sd", "damage_intercept", "damage_variance", "severity_variance"]
    return Swapped(model, storms, [*priors, *names, "damage_covariance"], thinning=4)
