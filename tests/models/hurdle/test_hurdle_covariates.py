"""The covariates that the model makes itself, against the same columns made with pandas."""

import numpy as np
import pandas as pd
import pytest
from hurdle_oracle import GRAPH, panel

from claimzoo.data import DataWarning, InputError
from claimzoo.models import hurdle

WEIGHTS = pd.DataFrame([[0, 1, 0], [1, 0, 0.5], [0, 0.5, 0]], list("abc"), list("abc"))


def columns(table, graph=None, **options):
    model = hurdle.build(table, graph, **options)
    return pd.DataFrame(model["row_weather"].get_value(), columns=model.coords["covariate"])


def by_hand(weights=WEIGHTS):
    """The panel with its rain saturated, and with the recent claims."""
    table = panel().copy()
    centre = table["rain"].median()
    scale = (table["rain"].quantile([0.001, 0.999]) - centre).abs().max()
    table["rain"] = centre + scale * np.tanh((table["rain"] - centre) / scale)
    usual = table.groupby("region")["exposure"].transform("mean")
    level = table.assign(level=np.log1p(table["claims"] * usual / table["exposure"]))
    level = level.pivot(index="date", columns="region", values="level")
    earlier, around = level.shift().fillna(level.mean()), weights / weights.sum()
    for name, days in (("recent", 10), ("lasting", 90)):
        own = earlier.ewm(alpha=1 - np.exp(-1 / days), adjust=False).mean()
        for whose, means in (("own", own), ("neighbours", own @ around)):
            floor = np.expm1(means.iloc[0]).clip(upper=1)
            table[f"{name}_{whose}"] = np.log(np.expm1(means) + floor).T.to_numpy().ravel()
    return table


def test_the_new_terms_give_the_papers_posterior_on_columns_made_by_hand():
    """So the tests of that posterior, and of its samplers' calibration, hold for them."""
    made = hurdle.build(
        panel(), GRAPH, covariates=["rain"], exposure="exposure", saturate=True, recent_claims=True
    )
    plain = hurdle.build(by_hand(), GRAPH, covariates=made.coords["covariate"], exposure="exposure")
    rng = np.random.default_rng(1)
    point = {
        name: rng.integers(0, 2, value.shape)
        if name.startswith("gamma")
        else value + rng.normal(0, 0.3, value.shape)
        for name, value in made.initial_point().items()
    }
    ours, papers = (model.compile_fn(model.logp(), mode="FAST_COMPILE")(point) for model in (made, plain))
    assert np.isfinite(ours) and ours == pytest.approx(papers, rel=1e-9)


def test_a_region_without_neighbours_takes_all_the_others():
    found = columns(panel(), covariates=["rain"], exposure="exposure", saturate=True, recent_claims=True)
    np.testing.assert_allclose(found, by_hand(0 * WEIGHTS + 1 - np.eye(3))[found.columns])


def test_a_day_that_all_regions_lack_is_passed_over_like_one_that_some_lack():
    table, options = panel(), {"covariates": ["rain"], "recent_claims": True}
    gap = table["date"].between("2020-01-10", "2020-01-14")
    of_all, of_one = (columns(table[~lost], **options) for lost in (gap, gap & (table["region"] == "a")))
    own = ["recent_own", "lasting_own"]
    np.testing.assert_allclose(of_all[own][:40], of_one[own][:40])


def test_saturation_has_no_units_and_bounds_a_record():
    rng = np.random.default_rng(1)
    rain = np.r_[rng.gamma(0.4, 6, 2999), 1e4]
    table = pd.DataFrame(
        {"region": "a", "date": pd.date_range("2000", periods=3000), "claims": rng.poisson(1, 3000)}
    )
    table = table.assign(mm=rain, other=32 - rain / 25.4, holiday=np.arange(3000) == 7)
    mm, other, holiday = (
        columns(table, covariates=[name], saturate=True)[name] for name in ("mm", "other", "holiday")
    )
    np.testing.assert_allclose(other, 32 - mm / 25.4)
    assert mm.max() == pytest.approx(np.quantile(rain, 0.999))
    np.testing.assert_allclose(mm[rain < 3], rain[rain < 3], atol=0.01)
    assert holiday.nunique() == 2


@pytest.mark.parametrize(("second_wave", "pairs"), [(0, 1), (0.5, 2)])
def test_further_waves_are_added_only_where_the_record_shows_them(second_wave, pairs):
    rng, angle = np.random.default_rng(1), 2 * np.pi * np.arange(240) / 12
    counts = rng.poisson(
        np.exp(4 + np.sin(angle) + second_wave * np.cos(2 * angle) + rng.normal(0, 0.3, 240))
    )
    table = pd.DataFrame(
        {"region": "a", "date": pd.date_range("2000", periods=240, freq="MS"), "claims": counts}
    )
    assert columns(table, harmonics=1, max_harmonics=4).shape[1] == 2 * pairs


def test_a_column_cannot_bear_the_name_of_one_that_is_made():
    with pytest.raises(InputError, match="makes a covariate recent_own itself"):
        hurdle.build(panel().assign(recent_own=1.0), covariates=["recent_own"], recent_claims=True)


def test_the_recommended_options_leave_room_for_transform_and_derived():
    extra = {"transform": {"before": "sqrt"}, "derived": {"before": "lag(rain)"}, "season": 2}
    with pytest.warns(DataWarning, match="Dropped 3 of"):
        found = columns(panel(), covariates=["before"], **extra, **hurdle.RECOMMENDED)
    assert list(found.columns[[0, -2]]) == ["sqrt(before)", "season_cos2"]
