"""Prices beside the record that the model was fitted to."""

import numpy as np
import pandas as pd
import pytest
from storms_oracles import fit_at

from claimzoo import analysis, data
from claimzoo.analysis import Terms
from claimzoo.analysis.reports import storms as report
from claimzoo.analysis.wording import amount
from claimzoo.core.compat import from_groups, get_groups
from claimzoo.models import storms

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.analysis.UnstableTailWarning")

MILD = {"annual_rate": 1.5, "damage_intercept": 3, "damage_variance": 0.5, "severity_variance": 0.3}
RECORD = storms.simulate(pd.Series("all", range(1981, 2021)), parameters=MILD, random_seed=1)
FIT = fit_at([RECORD.truth], RECORD)
DAMAGE = RECORD.table["damage"]


def annual(damage, how="sum"):
    return damage.groupby(RECORD.table["date"].dt.year).agg(how).reindex(RECORD.phases.index, fill_value=0)


@pytest.fixture(scope="module")
def years():
    return storms.forecast(FIT, periods=2, draws=20_000, random_seed=1)


def test_each_measure_is_also_taken_of_the_recorded_years(years):
    totals, found = annual(DAMAGE), analysis.premiums(years, level=0.9).xs("total", level=1)
    semivariance = totals.mean() + 0.25 * np.sqrt(((totals - totals.mean()).clip(0) ** 2).mean())
    exact = [totals.mean(), semivariance, totals.nlargest(5).min(), totals.nlargest(4).mean()]
    np.testing.assert_allclose(found["record"], exact)
    assert not found["extrapolated"].any()
    far = analysis.premiums(years, level=0.995, by=None)
    assert far["extrapolated"].tolist() == far["record"].isna().tolist() == [False, False, True, True]


def test_a_far_return_period_is_extrapolated_however_stable(years):
    curves = analysis.exceedance_curves(years, [10, 40, 80, 81, 500], by=None)
    assert curves["loss_stable"].all()
    assert curves["extrapolated"].tolist() == [False, False, False, True, True] * 2
    for kind, how in (("aggregate", "sum"), ("occurrence", "max")):
        worst = annual(DAMAGE, how).nlargest(5).to_numpy()
        np.testing.assert_allclose(curves.loc[kind, "record"], [worst[4], worst[1], *[np.nan] * 3])


def test_terms_apply_to_the_record_too_and_survive_saving(years, tmp_path):
    per_event, per_year = Terms(deductible=10, limit=50), Terms(limit=70, share=0.5)
    cover = analysis.apply_terms(years, per_event=per_event, per_year=per_year)
    found = analysis.average_annual_loss(data.load(data.save(cover, tmp_path / "cover.nc")))["record"]
    assert found["total"] == pytest.approx(per_year(annual(per_event(DAMAGE))).mean())


def test_the_record_follows_a_choice_of_locations(years):
    whole, groups = analysis.average_annual_loss(years)["record"], get_groups(years)
    chosen = list(whole.nlargest(3).index[1:])
    part = from_groups(groups | {"predictions": groups["predictions"].sel(location=chosen)})
    for forecast in (part, analysis.apply_terms(part, per_event=Terms())):
        assert analysis.average_annual_loss(forecast)["record"]["total"] == pytest.approx(whole[chosen].sum())


def test_what_has_no_record_is_priced_alone(years):
    older = from_groups({name: group for name, group in get_groups(years).items() if name != "record"})
    for forecast, options in ((older, {}), (years, {"by": "year"}), (years, {"var_name": "storms"})):
        assert list(analysis.premiums(forecast, **options)) == ["estimate", "mc_error", "share", "stable"]


def test_the_plot_has_the_recorded_years_their_mean_and_the_extrapolation(years):
    ax = analysis.plot_exceedance(years).axes[0]
    drawn, totals = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True)), annual(DAMAGE)
    np.testing.assert_allclose(
        drawn["The record's 40 years"].get_offsets()[-2:], np.c_[[20.5, 41], totals.nlargest(2)[::-1]]
    )
    assert drawn[f"The record's mean, {amount(totals.mean())}"].get_segments()[0][0, 1] == pytest.approx(
        totals.mean()
    )
    shaded = drawn["Extrapolation"]
    assert shaded.get_patch_transform().transform(shaded.get_path().vertices)[:, 0].min() == pytest.approx(80)


def test_a_headline_is_capped_throughout_or_not_at_all():
    page = report.content(FIT, event_limit=30, draws=2000)
    tables = {summary.name: summary.table for summary in page.summaries}
    capped, unlimited = (
        {
            amount(value)
            for value in tables[name].xs("total", level=1)[["estimate", "record"]].values[:3].ravel()
        }
        for name in ("premiums", "premiums_unlimited")
    )
    words = [set(paragraph.replace(")", " ").split()) for paragraph in page.answer]
    assert capped <= words[0] and not unlimited & words[0]
    assert unlimited <= words[1] and not capped & words[1]
