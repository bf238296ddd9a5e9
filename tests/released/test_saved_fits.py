"""Fits saved by released versions still open, forecast and report."""

import numpy as np
import pandas as pd
import pytest
from saved_fits import BUILDERS, FOLDER

from claimzoo import analysis, data, models
from claimzoo.core.compat import get_group
from claimzoo.data.storage import FORMAT_VERSION

WEATHER = pd.DataFrame({"date": pd.date_range("2002-01-01", periods=7), "precip_mm": 3.0, "exposure": 2e5})
ARGUMENTS = {"hurdle": {"table": WEATHER}, "glmm": {"periods": 2}}


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("name", BUILDERS)
def test_a_released_fit_opens_forecasts_and_reports(name, version, tmp_path):
    fit = data.load(FOLDER / f"{name}-format{version}.nc")
    assert (get_group(fit, "posterior").sizes["chain"], get_group(fit, "posterior").sizes["draw"]) == (2, 20)
    model = name.partition("_")[0]
    forecast = getattr(models, model).forecast(fit, draws=50, random_seed=1, **ARGUMENTS.get(model, {}))
    predictions = get_group(forecast, "predictions")
    assert predictions.sizes["draw"] == 50
    assert np.nansum(predictions["damage" if model == "storms" else "claims"]) > 0
    assert "<img" in analysis.report(fit, tmp_path / "report.html").read_text(encoding="utf-8")
