"""What every model's report shares."""

import numpy as np
import pandas as pd
import pytest
from saved_fits import FOLDER

from claimzoo import analysis, data, samplers
from claimzoo.analysis.reports.composing import compose
from claimzoo.core.compat import az, from_groups, get_group, get_groups
from claimzoo.models import triangle


@pytest.mark.parametrize(
    ("model", "options", "columns"),
    [
        ("hurdle", {}, "mean sd median lower upper"),
        ("triangle", {"max_values": 10**6}, "mean sd median lower upper"),
        ("glmm", {}, "mean sd lower upper median"),
        ("hmm", {}, "mean sd q5 q50 q95 median lower upper"),
        ("storms", {"draws": 500}, "mean sd 2.5% 97.5% median lower upper"),
    ],
)
def test_every_report_has_the_parameter_table_after_its_models_own_columns(model, options, columns):
    groups = get_groups(data.load(FOLDER / f"{model}-format1.nc"))
    groups["posterior"] = groups["posterior"].assign(
        added=(("chain", "draw"), np.arange(40.0).reshape(2, 20))
    )
    fit = from_groups(groups)
    (table,) = (found.table for found in compose(fit, **options).summaries if found.name == "parameters")
    assert list(table) == columns.split() and table.notna().all(axis=None)
    assert table.loc["added", "mean"] == 19.5
    expected = analysis.parameter_table(fit)
    pd.testing.assert_frame_equal(table[expected.columns], expected)


def test_a_forecast_has_no_report():
    with pytest.raises(data.InputError, match="needs the fit itself"):
        compose(triangle.forecast(data.load(FOLDER / "triangle-format1.nc")))


def test_the_same_draws_are_judged_once_and_changed_ones_anew(monkeypatch):
    groups = get_groups(data.load(FOLDER / "triangle-format1.nc"))
    groups["posterior"] = groups["posterior"] * 1.001  # draws that no other test has had judged
    fit, calls, r_hat = from_groups(groups), [], az.rhat
    monkeypatch.setattr(az, "rhat", lambda draws: calls.append(1) or r_hat(draws))

    def assert_judged_as_it_stands(fit, calls_so_far):
        found, exact = samplers.convergence(fit).loc["rate"], r_hat(get_group(fit, "posterior"))["rate"]
        assert (found["r_hat"], found["worst"]) == (exact.max().item(), f"[{exact.idxmax().item():g}]")
        assert len(calls) == calls_so_far

    assert_judged_as_it_stands(fit, 1)
    compose(fit)
    assert_judged_as_it_stands(fit, 1)
    get_group(fit, "posterior")["rate"].values[0, :, 2] += 100
    assert_judged_as_it_stands(fit, 2)
    thinned = get_group(fit, "posterior").isel(draw=slice(None, None, 2))
    assert_judged_as_it_stands(from_groups({"posterior": thinned}), 3)
    assert_judged_as_it_stands(from_groups({"posterior": thinned.assign_coords(development=range(7, 12))}), 3)
