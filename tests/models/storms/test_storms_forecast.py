"""Forecasts from known parameters, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from monte_carlo import assert_mean_matches
from scipy import stats
from storms_oracles import connected_subsets, fit_at, path_log_probabilities

from claimzoo import analysis, data
from claimzoo.analysis.plots import storms as plots
from claimzoo.core.compat import get_group
from claimzoo.models import storms

MILD = {
    "damage_variance": 0.5,
    "severity_variance": 0.3,
    "damage_intercept": [0, 0.5, 1],
    "annual_rate": [1, 2, 3],
}
SIMULATION = storms.simulate(parameters=MILD, random_seed=1)
FIT = fit_at([SIMULATION.truth], SIMULATION)


def predictions(*arguments, fit=FIT, **options):
    return get_group(storms.forecast(fit, *arguments, random_seed=1, **options), "predictions")


def test_a_known_phase_has_the_compound_poisson_moments():
    truth, drawn = SIMULATION.truth.sel(phase="la_nina"), predictions("la_nina", draws=40_000).squeeze("year")
    subsets = connected_subsets(SIMULATION.graph)
    field = (truth["path_intercept"] + truth["path_effect"]).values
    chance = np.exp(path_log_probabilities(SIMULATION.graph, subsets, field, 1.0))
    mean_hit = np.exp(1 + truth["damage_effect"].values + 0.8 / 2)
    both_hit = subsets.T @ (chance[:, None] * subsets)
    np.testing.assert_allclose(truth["hit_probability"], np.diag(both_hit))
    mean = 3 * np.diag(both_hit) * mean_hit
    assert_mean_matches(drawn["storms"], 3)
    assert_mean_matches(drawn["storms"] == 0, np.exp(-3))
    assert_mean_matches(drawn["damage"], mean)
    variance = 3 * mean_hit @ (both_hit * np.exp(0.3 + 0.5 * np.eye(14))) @ mean_hit
    assert_mean_matches((drawn["total"] - mean.sum()) ** 2, variance)


def test_events_add_up_to_the_years_and_follow_the_season():
    forecast = storms.forecast(FIT, "neutral", periods=2, draws=5000, random_seed=1)
    drawn, events = get_group(forecast, "predictions"), analysis.event_losses(forecast)
    by_cell = events.groupby(["draw", "year", "location"], observed=True)["damage"].sum()
    annual = drawn["damage"].squeeze("chain").to_series()
    assert annual[annual > 0].to_dict() == pytest.approx(by_cell.to_dict())
    assert list(drawn["year"]) == [2006, 2007]
    each = events.drop_duplicates("event")
    assert len(each) == drawn["storms"].sum()
    assert pd.MultiIndex.from_frame(each[["draw", "year", "month", "day"]]).is_monotonic_increasing
    angle = 2 * np.pi * (np.arange(214) + 0.5) / 214
    by_day = np.exp(0.5 * np.sin(angle) + 0.5 * np.cos(angle))
    counts = each.groupby(["month", "day"]).size()
    assert (counts.index[0], counts.index[-1]) == ((5, 1), (11, 30))
    assert stats.chisquare(counts, by_day / by_day.sum() * len(each)).pvalue > 1e-4
    np.testing.assert_allclose(storms.intensity(FIT).sel(phase="neutral")[0], 2 * by_day / by_day.sum())


def test_each_draw_keeps_one_set_of_parameters_for_all_its_years():
    quiet = SIMULATION.truth.assign(annual_rate=0 * SIMULATION.truth["annual_rate"])
    busy = SIMULATION.truth.assign(annual_rate=quiet["annual_rate"] + 40)
    any_storm = predictions(fit=fit_at([quiet, busy], SIMULATION), draws=100, periods=3)["storms"] > 0
    assert (any_storm.all("year") == any_storm.any("year")).all()
    assert any_storm.mean() == 0.5


@pytest.mark.parametrize(
    ("phase", "exact"),
    [(None, np.array([16, 27, 13]) / 56), ({"la_nina": 0.7, "el_nino": 0.3}, [0.3, 0, 0.7])],
)
def test_uncertain_phases_are_mixed(phase, exact):
    drawn = predictions(phase, draws=20_000).squeeze("year")
    assert_mean_matches(drawn["phase_index"].values[..., None] == np.arange(3), exact)
    assert_mean_matches(drawn["storms"], np.dot(exact, [1, 2, 3]))


def test_the_chain_counts_only_consecutive_years():
    found = storms.phase_transitions(pd.Series({2000: "a", 2001: "b", 2002: "b", 2003: "b", 2010: "a"}))
    np.testing.assert_allclose(found, [[1 / 3, 2 / 3], [1 / 4, 3 / 4]])


def test_the_markov_forecast_carries_the_transition_matrix_uncertainty():
    matrix = storms.phase_transitions(FIT).to_numpy()
    path = predictions("markov", periods=2, draws=200_000)["phase_index"].values
    assert_mean_matches(path[..., :1] == np.arange(3), matrix[1])  # 2005 was neutral
    path = predictions("markov", last_phase="la_nina", periods=2, draws=200_000)["phase_index"].values
    # Thirteen La Niña years and the prior's three: a Dirichlet's second moment, not its mean squared.
    assert_mean_matches((path == 2).all(axis=-1), matrix[2, 2] * (16 * matrix[2, 2] + 1) / 17)


def test_a_forecast_with_no_storm_can_be_priced_and_saved(tmp_path):
    quiet = SIMULATION.truth.assign(annual_rate=0 * SIMULATION.truth["annual_rate"])
    forecast = storms.forecast(fit_at([quiet], SIMULATION), draws=400)
    layer = analysis.Terms(limit=1)
    net = analysis.apply_terms(
        data.load(data.save(forecast, tmp_path / "f.nc")), per_event=layer, per_year=layer
    )
    assert not analysis.premiums(net)["estimate"].any()
    assert analysis.ord_tables(net)["portfolio_splt"].empty


def test_other_coasts_seasons_and_labels(tmp_path):
    graph = data.Graph.from_edges([("$x_{", "New South"), ("New South", "<b>")], regions=["Isle"])
    simulation = storms.simulate(pd.Series("all", range(1990, 2000)), graph, season=(11, 4), random_seed=1)
    assert set(simulation.table["date"].dt.month) == {11, 12, 1, 2, 3, 4}
    fit = fit_at([simulation.truth], simulation, season=(11, 4))
    assert storms.build(*simulation[:3], season=(11, 4)).coords["location"] == graph.regions
    assert [label.get_text() for label in plots.plot_intensity(fit).axes[0].get_xticklabels()][:3] == [
        "Nov",
        "Dec",
        "Jan",
    ]
    bars = plots.plot_hit_rate(fit).axes[0].patches
    np.testing.assert_allclose(
        [bar.get_width() for bar in bars], 100 * simulation.truth["hit_probability"][0]
    )
    assert "<b>" not in analysis.report(fit, tmp_path / "report.html", draws=500).read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"phase": "el_nina"}, "no phase 'el_nina' .did you mean"),
        ({"phase": {"neutral": 0.5}}, "sum to 1"),
        ({"phase": {"neutral": 1.5, "el_nino": -0.5}}, "from 0 to 1"),
        ({"last_phase": "neutral"}, "needs phase="),
        ({"periods": 0}, "periods must be"),
        ({"draws": 1e6}, "draws must be"),
        ({"draws": 10**10}, "GB.*max_gigabytes"),
    ],
)
def test_bad_forecasts_are_refused(options, message):
    with pytest.raises(data.InputError, match=message):
        storms.forecast(FIT, **options)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"phi": 1}, "no parameter 'phi'"),
        ({"annual_rate": [1, 2]}, r"shape \(3,\)"),
        ({"damage_variance": -1}, "cannot be"),
    ],
)
def test_bad_simulations_are_refused(parameters, message):
    with pytest.raises(data.InputError, match=message):
        storms.simulate(parameters=parameters)
