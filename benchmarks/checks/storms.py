"""The verdicts of `analysis.check` on simulated storms. Usage: python benchmarks/checks/storms.py.

Each record has 56 years and about 140 storms, like the paper's. Compiling takes ten times as long as a short
run, so most cases give new records to one compiled statement of `build`'s model, and judge the predictive
checks alone. The cases that end in "default" are whole default fits, whose convergence counts too.
"""

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from rates import Case, main

from claimzoo import data, samplers
from claimzoo.core.compat import from_groups, get_group
from claimzoo.data.examples.storms import example_phases
from claimzoo.distributions import ConnectedAutologistic, IntrinsicMCAR
from claimzoo.models import storms
from claimzoo.models.settings import settings_dataset
from claimzoo.models.storms import priors
from claimzoo.models.storms.bound import TIMES_THE_RECORD
from claimzoo.models.storms.fits import settings_of
from claimzoo.models.storms.inputs import read_record
from claimzoo.models.storms.process.kernels import NormalLogCdf, ScoreDays, TotalDamage
from claimzoo.models.storms.process.season import DEFAULT_SEASON, wave_names

Fault = Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame]

PHASES, GRAPH = example_phases().loc[:2005], data.storm_graph()
TRUTH = {
    "annual_rate": [2.1, 2.4, 3.3],
    "path_intercept": -4.5,
    "damage_intercept": [-0.4, 0.3, 0.1],
    "damage_variance": 4.0,
    "severity_variance": 2.0,
}
RECOMMENDED_TRUTH = TRUTH | {"max_damage": 600, "damage_year_sd": 0.8}
MOST_SPLITS = 400


def record(
    recommended: bool, seed: int, fault: Fault | None = None, surplus: int = 1, **truth: Any
) -> pd.DataFrame:
    """Simulate `surplus` times the usual number of storms, of which `fault` may keep only some."""
    truth = (RECOMMENDED_TRUTH if recommended else TRUTH) | truth
    truth["annual_rate"] = surplus * np.array(truth["annual_rate"])
    table = storms.simulate(PHASES, parameters=truth, random_seed=seed).table
    table["year"] = table["date"].dt.year - PHASES.index[0]
    return table if fault is None else fault(table, np.random.default_rng([seed, 1]))


def arrays(table: pd.DataFrame) -> tuple[Any, dict[str, Any]]:
    names = {"time": "date", "locations": "states", "damage": "damage", "name": None}
    arrivals, _, impacts, _ = read_record(table, PHASES, GRAPH, DEFAULT_SEASON, **names)
    observed = {
        "storms": arrivals.counts,
        "day": arrivals.days,
        "path": impacts.paths,
        "damage": impacts.damage,
    }
    design = {
        "phase_of": arrivals.phase_of_storm,
        "year_of": arrivals.year_of_storm,
        "hit": np.nonzero(impacts.paths)[1],
    }
    return arrivals, {
        name: np.array(values, dtype=float, order="C") for name, values in (observed | design).items()
    }


@functools.cache
def compiled(recommended: bool) -> Any:
    """State `build`'s model and default priors for a record of any size."""
    arrivals, example = arrays(record(recommended, 0))
    coords = {"phase": arrivals.labels, "other_phase": arrivals.labels, "location": GRAPH.regions}
    with pm.Model(coords=coords | {"wave": wave_names(2), "year": PHASES.index}) as model:
        counts, day, path, damage, phase, year, hit = (
            pm.Data(name, values) for name, values in example.items()
        )
        day, path, phase, year, hit = (each.astype("int64") for each in (day, path, phase, year, hit))
        log_damage = pt.log(damage)
        centred = {
            "annual_rate": pm.LogNormal.dist(pt.log(counts.mean()), 1.5),
            "damage_level" if recommended else "damage_intercept": pm.Normal.dist(log_damage.mean(), 3),
        }
        prior = priors.choose_priors(centred, arrivals, example["damage"], "mcar", recommended, recommended)
        path_effect, damage_effect = (
            IntrinsicMCAR(
                f"{part}_effect",
                priors.spatial_covariance(prior, part, "mcar"),
                graph=GRAPH,
                centered=False,
                dims=("phase", "location"),
            )
            for part in ("path", "damage")
        )
        rate = prior.create("annual_rate", "phase")[arrivals.phase_of_year]
        days = ScoreDays()(
            prior.create("seasonality", ("phase", "wave")), arrivals.season.waves(2), phase, day
        )[0]
        field = (prior.create("path_intercept", "phase")[:, None] + path_effect)[phase]
        paths = pm.logp(ConnectedAutologistic.dist(field, prior.create("clustering"), graph=GRAPH), path)
        noise, intercept = (
            pm.Normal("split_noise", shape=MOST_SPLITS),
            priors.damage_intercepts(prior, recommended),
        )
        median, spread, _ = TotalDamage()(
            intercept, damage_effect, priors.damage_variances(prior), noise, phase, path.sum(axis=1), hit
        )
        if recommended:
            median += priors.year_effect(prior)[year]
            bound = pm.Deterministic("max_damage", damage.max() * TIMES_THE_RECORD ** pm.Beta("power", 2, 2))
            pm.Potential("truncation", -NormalLogCdf()((pt.log(bound) - median) / spread)[0].sum())
        totals = -(((log_damage - median) / spread) ** 2) / 2 - pt.log(spread)
        pm.Potential("record", (counts * pt.log(rate) - rate).sum() + (days + paths + totals).sum())
    return nutpie.compile_pymc_model(model)


def short(recommended: bool, fault: Fault | None = None, **truth: Any) -> Callable[[int], Any]:
    def fit(seed: int) -> Any:
        arrivals, given = arrays(record(recommended, seed, fault, **truth))
        size = given["path"].sum(axis=1)
        assert size[size > 1].sum() <= MOST_SPLITS
        run = {"draws": 150, "tune": 150, "chains": 1, "seed": seed + 1, "progress_bar": False}
        used = {name: values for name, values in given.items() if recommended or name != "year_of"}
        posterior = get_group(nutpie.sample(compiled(recommended).with_data(**used), **run), "posterior")
        # Shuffled copies of one chain pass the checks of convergence, so the predictive ones decide.
        order = xr.DataArray(
            np.random.default_rng(seed).integers(150, size=(2, 500)), dims=("chain", "index")
        )
        posterior = (
            posterior.isel(chain=0, drop=True)
            .drop_vars(["draw", "split_noise"])
            .isel(draw=order)
            .rename(index="draw")
        )
        form = {"harmonics": 2, "bounded": recommended, "year_effects": recommended}
        dims = {"storms": "year", "day": "storm", "path": ("storm", "location"), "damage": "storm"}
        return from_groups(
            {
                "posterior": posterior.assign_coords(chain=[0, 1], draw=np.arange(500)),
                "observed_data": xr.Dataset({name: (dim, given[name]) for name, dim in dims.items()}),
                "constant_data": settings_dataset("storms", **settings_of(arrivals, GRAPH), **form),
            }
        )

    return fit


def default(recommended: bool) -> Callable[[int], Any]:
    def fit(seed: int) -> Any:
        model = storms.build(record(recommended, seed), PHASES, **(storms.RECOMMENDED if recommended else {}))
        return samplers.sample(model, random_seed=seed, cores=1, progressbar=False)

    return fit


def rising_rate(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The rate grows by 2.5% a year."""
    return table[rng.random(len(table)) < 1.025 ** (table["year"] - 55)]


def clustered_years(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The years' rates are gamma variables, so the counts' variance is about 2.5 times their mean."""
    return table[rng.random(len(table)) < rng.gamma(1.6, 1 / 1.6, len(PHASES))[table["year"]] / 5]


def inflation(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The damage grows by 8% a year, as prices and property together have."""
    return table.assign(damage=table["damage"] * 1.08 ** (table["year"] - 28))


def slip_of_units(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Two storms are in millions where the others are in dollars."""
    return table.assign(damage=table["damage"] / np.where(rng.permutation(len(table)) < 2, 1e6, 1))


def costly_years(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Each year has an effect on log-damage that is as variable as the storms' own."""
    return table.assign(damage=table["damage"] * np.exp(rng.normal(0, 2.5, len(PHASES)))[table["year"]])


CASES = {
    "paper": Case(short(False), sound=True, fits=30),
    "paper-rising-rate": Case(short(False, rising_rate, surplus=2), sound=False, fits=12),
    "paper-clustered-years": Case(short(False, clustered_years, surplus=5), sound=False, fits=12),
    "paper-costly-years": Case(short(False, costly_years), sound=False, fits=12),
    "recommended": Case(short(True), sound=True, fits=30),
    "recommended-inflation": Case(short(True, inflation), sound=False, fits=12),
    "recommended-slip-of-units": Case(short(True, slip_of_units), sound=False, fits=12),
    "paper-default": Case(default(False), sound=True, fits=5),
    "recommended-default": Case(default(True), sound=True, fits=5),
}

if __name__ == "__main__":
    sys.exit(main(CASES))
