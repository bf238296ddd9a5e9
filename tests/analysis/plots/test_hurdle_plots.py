import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from saved_fits import FOLDER

from claimzoo import analysis, data
from claimzoo.core.compat import from_groups, get_groups
from claimzoo.models import hurdle


@pytest.mark.parametrize("freq", ["W", "W-SAT"])
def test_observed_claims_outside_the_forecast_are_not_added_to_its_periods(freq):
    days = pd.date_range("2002-01-07", periods=35) - pd.Timedelta(days=int(freq == "W-SAT"))
    first_and_third_week = days[np.r_[7:14, 21:28]]
    weather = pd.DataFrame({"date": first_and_third_week, "precip_mm": 3.0, "exposure": 2e5})
    forecast = hurdle.forecast(data.load(FOLDER / "hurdle-format1.nc"), weather, freq, draws=20)
    observed = pd.Series(np.repeat([1, 2, 3, 4, 5], 7), days)
    assert list(analysis.plots.hurdle.plot_forecast(forecast, observed).axes[0].lines[-1].get_ydata()) == [
        14,
        28,
    ]


@pytest.mark.parametrize(("kinds", "last"), [(9, "8"), (10, "9"), (11, "2 rarer ones")])
def test_a_legend_names_a_single_rare_category_and_counts_several(kinds, last):
    names = pd.Series([str(kind) for kind in range(kinds) for _ in range(kinds - kind)])
    outlines = {str(at): shapely.box(at, 0, at + 1, 1) for at in names.index}
    assert analysis.plot_map(names, outlines).legends[0].get_texts()[-1].get_text() == last


def test_the_report_opens_with_the_verdict_and_then_each_direction_of_effect(tmp_path):
    groups = get_groups(data.load(FOLDER / "hurdle-format1.nc"))
    beta = xr.zeros_like(groups["posterior"]["beta_occurrence"])
    beta.loc[{"covariate": "precip_mm"}] = np.log([1.25, 1.25, 0.5])
    groups["posterior"] = groups["posterior"].assign(beta_occurrence=beta, gamma_occurrence=(beta != 0) * 1)
    text = analysis.report(from_groups(groups), tmp_path / "a.html", notes="Made up.").read_text(
        encoding="utf-8"
    )
    in_order = [
        "Made up.",
        "Do not rely on this fit yet",
        "In 2 of 3 regions, precip_mm probably raises the odds of a day with claims, typically by 25%",
        "In 1 of 3 regions, precip_mm probably lowers the odds of a day with claims, typically by 50%",
        "No region shows a likely effect of",
        "<img",
        "<table",
    ]
    places = [text.index(part) for part in in_order]
    assert places == sorted(places)
