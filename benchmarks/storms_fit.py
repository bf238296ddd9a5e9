"""The storm model's effective draws a second, against a plain, dense PyMC model of the same posterior.

    python benchmarks/storms_fit.py [STORMS.csv] [--draws N] [--tune N]

Both use the paper's priors and nutpie. The plain model shares no likelihood code with claimzoo's, so the
agreement of their posterior means is a check of both. Without a file, the example hurricanes are used.
"""

import argparse
import itertools
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy.sparse.csgraph import connected_components

from claimzoo import data, samplers
from claimzoo.core.compat import az, get_group
from claimzoo.data.examples.storms import example_phases
from claimzoo.models import storms

NAMED = [
    "annual_rate",
    "path_intercept",
    "damage_intercept",
    "hit_probability",
    "clustering",
    "damage_variance",
    "severity_variance",
    "path_covariance",
    "damage_covariance",
]
PHASES = ["el_nino", "neutral", "la_nina"]
SEASON_DAYS = 214


def plain_model(table: pd.DataFrame, phases: pd.Series) -> pm.Model:
    """Write the model down directly: a row for every connected path, and each storm's shares as unknowns."""
    graph = data.storm_graph()
    adjacency = graph.adjacency().toarray()
    subsets = np.array(
        [
            subset
            for subset in itertools.product([False, True], repeat=len(graph))
            if any(subset) and connected_components(adjacency[np.ix_(subset, subset)])[0] == 1
        ],
        dtype=float,
    )
    dates = pd.DatetimeIndex(table["date"])
    phase = np.array([PHASES.index(label) for label in phases.loc[dates.year]])
    years = phases.value_counts()[PHASES].to_numpy()
    day = (pd.to_datetime(dates.strftime("2001-%m-%d")) - pd.Timestamp("2001-05-01")).days.to_numpy()
    hits = np.array([np.isin(graph.regions, states.split()) for states in table["states"]], dtype=float)
    angles = 2 * np.pi * np.outer([1, 2], np.arange(SEASON_DAYS) + 0.5) / SEASON_DAYS
    precisions, directions = np.linalg.eigh(np.diag(adjacency.sum(axis=1)) - adjacency)

    def pairs(paths: Any) -> Any:
        return (paths @ adjacency * paths).sum(axis=1) / 2

    def mcar(part: str) -> Any:
        bartlett = pt.diag(pt.sqrt(pm.ChiSquared(f"{part}_diagonal", 4 - np.arange(3))))
        bartlett = bartlett[np.tril_indices(3, -1)].set(pm.Normal(f"{part}_below", shape=3))
        factor = pt.linalg.solve_triangular(bartlett, np.eye(3), lower=True).T
        pm.Deterministic(f"{part}_covariance", factor @ factor.T)
        white = pm.Normal(f"{part}_white", shape=(3, len(graph) - 1))
        return factor @ white @ (directions[:, 1:] / np.sqrt(precisions[1:])).T

    with pm.Model() as model:
        waves = pm.Flat("seasonality", shape=(3, 4)) @ np.vstack([np.sin(angles), np.cos(angles)])
        log_intensity = pm.Flat("count_intercept", shape=3)[:, None] + waves
        rate = pm.Deterministic("annual_rate", pt.exp(log_intensity).mean(axis=1))
        pm.Potential("arrivals", log_intensity[phase, day].sum() - rate @ years)

        field = pm.Flat("path_intercept", shape=3)[:, None] + mcar("path")
        clustering = pm.InverseGamma("clustering", 0.01, 0.01, initval=1.0)
        energy = field @ subsets.T + clustering * pairs(subsets)
        log_normaliser = pt.logsumexp(energy, axis=1)
        pm.Deterministic("hit_probability", pt.exp(energy - log_normaliser[:, None]) @ subsets)
        pm.Potential("paths", (field[phase] * hits).sum(1) + clustering * pairs(hits) - log_normaliser[phase])

        mean = pm.Flat("damage_intercept", shape=3, initval=np.full(3, 20.0))[:, None] + mcar("damage")
        within = pm.InverseGamma("damage_variance", 0.01, 0.01, initval=3.0)
        between = pm.InverseGamma("severity_variance", 0.01, 0.01, initval=3.0)
        # From the log-damages to the log of their total and their log-ratios, the Jacobian is 1.
        later = np.nonzero(hits * (hits.cumsum(axis=1) > 1))
        ratios = pt.zeros(hits.shape)[later].set(pm.Flat("log_ratios", shape=later[0].size))
        log_shares = ratios - pt.log((pt.exp(ratios) * hits).sum(axis=1, keepdims=True))
        residual = (np.log(table["damage"].to_numpy())[:, None] + log_shares - mean[phase]) * hits
        size = hits.sum(axis=1)
        common = within + size * between
        squares = ((residual**2).sum(axis=1) - between / common * residual.sum(axis=1) ** 2) / within
        pm.Potential("damage", -(squares + (size - 1) * pt.log(within) + pt.log(common)) / 2)
    return model


def measure(label: str, make: Any, draws: int, tune: int) -> tuple[Any, dict[str, Any]]:
    """Time the whole fit: building, compiling, sampling and the convergence check."""
    started = time.perf_counter()
    idata = samplers.sample(make(), draws, tune, chains=4, random_seed=1, progressbar=False, var_names=NAMED)
    seconds = time.perf_counter() - started
    table = samplers.convergence(idata, NAMED)
    return get_group(idata, "posterior"), {
        "model": label,
        "seconds": seconds,
        "smallest ESS": table["ess_bulk"].min(),
        "on": table["ess_bulk"].idxmin(),
        "largest R-hat": table["r_hat"].max(),
        "divergences": int(get_group(idata, "sample_stats")["diverging"].sum()),
        "ESS a second": table["ess_bulk"].min() / seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("storms", nargs="?", help="columns date, states and damage, from 1950 on")
    parser.add_argument("--draws", type=int, default=1500)
    parser.add_argument("--tune", type=int, default=500)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", data.ConvergenceWarning)
    table = data.read_table(arguments.storms) if arguments.storms else data.example_storms()[0]
    phases = example_phases().loc[: pd.DatetimeIndex(table["date"]).year.max()]
    run = arguments.draws, arguments.tune
    ours, our_row = measure("claimzoo", lambda: storms.build(table, phases, priors="paper"), *run)
    plain, plain_row = measure("plain", lambda: plain_model(table, phases), *run)
    print(pd.DataFrame([our_row, plain_row]).round(3).to_string(index=False))
    print(f"Ratio of the smallest ESS a second: {our_row['ESS a second'] / plain_row['ESS a second']:.1f}")
    print("Largest gap between the posterior means, in Monte Carlo standard errors:")
    for name in NAMED:
        means = [fit[name].mean(("chain", "draw")).values for fit in (ours, plain)]
        errors = [az.mcse(fit[[name]], method="mean")[name].values for fit in (ours, plain)]
        print(f"  {name:<20}{np.max(np.abs(means[0] - means[1]) / np.hypot(*errors)):.1f}")


if __name__ == "__main__":
    main()
