"""`claimzoo forecast`, from a saved fit of each model."""

import pandas as pd
import pytest
import xarray as xr
from saved_fits import FOLDER

from claimzoo import data
from claimzoo.core.compat import get_group


@pytest.mark.parametrize("model", ["hurdle", "triangle", "hmm", "glmm", "storms"])
def test_the_fit_is_opened_once_and_the_common_tables_sum_the_draws(model, command, tmp_path, monkeypatch):
    days = pd.DataFrame({"date": pd.date_range("2002-01-01", periods=7), "precip_mm": 3.0, "exposure": 2e5})
    days.to_csv(tmp_path / "weather.csv", index=False)
    own = {"hurdle": [tmp_path / "weather.csv"], "triangle": []}.get(model, ["--periods", 2])
    opened, open_tree = [], xr.open_datatree
    monkeypatch.setattr(
        xr, "open_datatree", lambda path, **how: opened.append(path) or open_tree(path, **how)
    )
    fit = FOLDER / f"{model}-format1.nc"
    status, printed = command("forecast", fit, *own, "--draws", 200, "--seed", 1, "--out", tmp_path)
    assert (status, opened) == (0, [fit]), printed

    drawn = get_group(data.load(tmp_path / "forecast.nc"), "predictions")
    mean = drawn["damage" if model == "storms" else "claims"].sum().item() / 200
    for name in ["", "_by_time", *([] if model == "hmm" else ["_by_region"])]:
        table = pd.read_csv(tmp_path / f"forecast_table{name}.csv")
        assert table.columns[-5:].tolist() == ["mean", "sd", "median", "lower", "upper"]
        assert table["mean"].sum() == pytest.approx(mean)


def test_the_help_is_that_of_the_fits_model(command):
    status, printed = command("forecast", FOLDER / "storms-format1.nc", "--help")
    assert (status, "--event-limit" in printed, "--keep-rows" in printed) == (0, True, False)
