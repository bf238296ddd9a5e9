"""Joint draws from an estimate, and simulated triangles."""

import numpy as np
import pandas as pd
import pytest
from monte_carlo import assert_mean_matches

from claimzoo import analysis, data
from claimzoo.core.compat import get_group
from claimzoo.data.examples.triangle import example_triangle
from claimzoo.data.triangles.reading import read_triangle
from claimzoo.models import triangle


@pytest.mark.parametrize("dispersion", [1, 6.5])
def test_draws_have_the_exact_distribution_and_dependence(dispersion):
    fit = triangle.estimate(example_triangle(), dispersion)
    exact, forecast = triangle.predictive(fit), triangle.forecast(fit, draws=60_000, random_seed=1)
    drawn = get_group(forecast, "predictions")
    assert drawn["claims"].dims == ("chain", "draw", "origin", "development")
    assert not drawn["claims"].values[..., ~exact.triangle.future].any()
    for by, name in (("origin", "origin"), ("development", "development"), ("calendar", "future_calendar")):
        table = exact.summary(by)
        assert drawn[name].values.tolist() == table.index.tolist()
        assert_mean_matches(drawn[f"{by}_total"], table["mean"].to_numpy())
    points = exact.total.quantile([0.05, 0.5, 0.95, 0.995]) + 1e-6
    assert_mean_matches(drawn["total"].values[..., None] <= points, exact.total.cdf(points))

    def centred(origin, development):
        return (
            drawn["claims"].sel(origin=origin, development=development) - exact.cell(origin, development).mean
        )

    assert_mean_matches(centred(2002, 2) * centred(2003, 2), dispersion * 192.0 * 197.3 * 9 / 597.5**2)
    assert_mean_matches(centred(2003, 1) * centred(2003, 2), 0.0)

    sampled = triangle.predictive(forecast)
    assert not sampled.exact
    assert sampled.total.cdf(points[1]) == pytest.approx(float((drawn["total"] <= points[1]).mean()))
    assert sampled.calendar(2004).mean == pytest.approx(float(drawn["calendar_total"][..., 0].mean()))


@pytest.mark.parametrize("dispersion", [1, 11.8])
def test_payments_under_terms_are_not_rounded_to_the_dispersion(dispersion):
    gross = triangle.forecast(triangle.estimate(example_triangle(), dispersion), random_seed=1)
    layer, levels = analysis.Terms(deductible=30, limit=15, share=0.3), [0.1, 0.5, 0.995]
    before, after = map(triangle.predictive, (gross, analysis.apply_terms(gross, per_year=layer)))
    np.testing.assert_allclose(after.total.quantile(levels), layer(before.total.quantile(levels)))
    assert after.total.pmf(4.5) == pytest.approx(1 - before.total.cdf(44.9))


@pytest.mark.parametrize("origins", [[2001, 2002, 2003], ["2001Q4", "2002Q1", "2002Q2"]])
def test_a_saved_estimate_forecasts_the_same(tmp_path, origins):
    table = pd.DataFrame([[9, np.nan, 1], [7, 4, np.nan], [8, np.nan, np.nan]], origins)
    fit = triangle.estimate(read_triangle(table, blanks="missing"), 2.5)
    loaded = data.load(data.save(fit, tmp_path / "fit.nc"))
    assert repr(triangle.fitted_triangle(loaded)) == repr(triangle.fitted_triangle(fit))
    first, again, other = (
        get_group(triangle.forecast(source, draws=50, random_seed=seed), "predictions")
        for source, seed in ((fit, 1), (loaded, 1), (fit, 2))
    )
    assert first.equals(again)
    assert not first.equals(other)
    pd.testing.assert_frame_equal(triangle.reserve_table(loaded), triangle.reserve_table(fit))


def test_a_forecast_past_the_limit_is_refused():
    fit = triangle.estimate(example_triangle(), 1)
    with pytest.raises(data.InputError, match=r"of 18 cells.*pass max_gigabytes=150"):
        triangle.forecast(fit, draws=10**9)
    with pytest.raises(data.InputError, match=r"limit is 1\.432e-06"):
        triangle.forecast(fit, draws=10, max_gigabytes=179 * 8e-9)
    assert (
        get_group(triangle.forecast(fit, draws=10, max_gigabytes=180 * 8e-9), "predictions")["claims"].size
        == 180
    )
    with pytest.raises(data.InputError, match="whole number"):
        triangle.forecast(fit, draws=0)


def test_simulation_has_the_stated_moments():
    rate = np.array([0.5, 0.1])
    seen, square, truth = triangle.simulate(4000, rate=rate, exposure=100, sigma_cell=0.3, random_seed=1)
    assert_mean_matches(square.increments[None], 100 * rate)
    assert_mean_matches((square.increments[None] - 100 * rate) ** 2, 100 * rate + (30 * rate) ** 2)
    assert truth["total"] == square.increments[seen.future].sum()
    with pytest.raises(data.InputError, match="one rate for each"):
        triangle.simulate(3, 5)
