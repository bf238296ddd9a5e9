"""The paper's derived quantities and its Figures 3 and 5, from known parameters."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from monte_carlo import STANDARD_ERRORS
from scipy import stats
from storms_oracles import fit_at

from claimzoo import data
from claimzoo.analysis.plots import storms as plots
from claimzoo.core.compat import from_groups, get_groups
from claimzoo.models import storms

RECORD = storms.simulate(random_seed=1)
FIT = fit_at([RECORD.truth], RECORD)


def with_draws(fit, draws, **variables):
    groups = get_groups(fit)
    posterior = groups["posterior"].isel(draw=[0] * draws).assign_coords(draw=np.arange(draws))
    return from_groups(groups | {"posterior": posterior.assign(variables)})


def test_the_intercepts_and_correlations_are_those_of_table_3():
    np.testing.assert_allclose(storms.count_intercepts(FIT)["mean"], [1.75, 2, 2.25])
    correlations = storms.phase_correlations(FIT)["mean"]
    np.testing.assert_allclose([correlations["path"], correlations["damage"]], [[0.8] * 3, [0.2] * 3])


def test_a_severity_has_its_posterior_given_the_split_and_the_year():
    phases, graph = pd.Series("all", [2000, 2001]), data.Graph.from_edges(["ab"])
    table = pd.DataFrame({"date": ["2000-08-01", "2001-08-01"], "states": ["b", "a b"], "damage": [50, 20]})
    known = {"damage_intercept": 1, "damage_effect": [0.5, -0.5], "damage_variance": 2, "damage_year_sd": 1}
    simulation = storms.simulate(phases, graph, parameters=known, random_seed=1)._replace(table=table)
    books, draws = {"a": 1, "b": 3}, 20_000
    latent = {"damage_share": ("split", [0.1, 0.9]), "year_effect": ("year", [0.3, -1])}
    latent = {
        name: xr.Variable(*value).set_dims({"chain": 1, "draw": draws, value[0]: 2})
        for name, value in latent.items()
    }
    found = storms.severities(
        with_draws(fit_at([simulation.truth], simulation, exposure=books), draws, **latent)
    )
    severity, medians = np.linspace(-8, 8, 801), np.array([1.5, 0.5 + np.log(3)])
    for row, (parts, means) in enumerate([([50], medians[1:] + 0.3), ([2, 18], medians - 1)]):
        weight = stats.norm.pdf(severity) * stats.norm.pdf(
            np.log(parts), means + severity[:, None], np.sqrt(2)
        ).prod(1)
        mean, sd = np.average(severity, weights=weight), np.sqrt(np.cov(severity, aweights=weight, ddof=0))
        assert found.iloc[row][["mean", "sd"]].tolist() == pytest.approx(
            [mean, sd], abs=STANDARD_ERRORS * sd / np.sqrt(draws)
        )


def test_figure_3_has_the_true_density_and_a_band_that_widens_with_doubt():
    noise = xr.DataArray(stats.norm.ppf((np.arange(500) + 0.5) / 500)[None], dims=("chain", "draw"))
    fits = {
        name: with_draws(FIT, 500, damage_intercept=RECORD.truth["damage_intercept"] + sd * noise)
        for name, sd in (("sure", 0), ("unsure", 1))
    }
    ax = plots.plot_damage_density(fits, "al", "neutral", truth=RECORD.truth).axes[0]
    median = 20 + RECORD.truth["damage_effect"].sel(phase="neutral", location="AL").item()
    for line, variance in zip(ax.lines, (5, 6, 5), strict=True):
        np.testing.assert_allclose(
            line.get_ydata(), stats.norm.pdf(np.log(line.get_xdata()), median, np.sqrt(variance)), atol=1e-4
        )
    with pytest.raises(data.InputError, match="no location 'ALA'"):
        plots.plot_damage_density(FIT, "ALA", "neutral")


def test_figure_5_has_the_normals_ellipse():
    waves = np.random.default_rng(1).normal(size=(1, 2000, 3, 2))
    fit = with_draws(FIT, 2000, seasonality=(("chain", "draw", "phase", "wave"), waves))
    (ax,) = plots.plot_seasonality(fit, level=0.9).axes
    for edge in ax.collections[1::2]:
        radius = np.hypot(*edge.get_paths()[0].vertices.T).mean()
        # The 90% quantile of 2,000 radii has an error of 0.03.
        assert radius == pytest.approx(stats.chi(2).ppf(0.9), abs=STANDARD_ERRORS * 0.03)
