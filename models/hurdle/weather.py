"""Simulated daily weather with the seven correlated covariates of the paper's Table 1."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

COVARIATES = (
    "precip_mm",
    "temp_c",
    "runoff_mm",
    "snow_mm",
    "precip_next_mm",
    "precip_3day_mm",
    "snow_change_mm",
)
_MARGIN = 365  # days simulated before the first, so that it has a snowpack and a history


def simulate_weather(
    dates: pd.DatetimeIndex, regions: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Return each covariate, shaped (days, regions). All regions share their weather systems in part."""
    days = _MARGIN + dates.size + 1

    def anomaly(persistence: float) -> np.ndarray:
        shocks = 0.8 * rng.standard_normal((days, 1)) + 0.6 * rng.standard_normal((days, regions))
        return np.asarray(lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], shocks, axis=0))

    winter = np.cos(2 * np.pi * (dates[0].day_of_year - 15 - _MARGIN + np.arange(days)) / 365.25)[:, None]
    precip = 6 * rng.uniform(0.7, 1.4, regions) * np.maximum(anomaly(0.4) + 0.2 * winter, 0) ** 1.5
    temp = rng.uniform(3, 8, regions) - 9 * winter + 3.5 * anomaly(0.8)
    snow, water = np.zeros((days, regions)), np.zeros((days, regions))
    for day in range(1, days):
        fall = precip[day] * (temp[day] < 0.5)
        melt = np.minimum(snow[day - 1], 3 * np.maximum(temp[day], 0))
        snow[day], water[day] = snow[day - 1] + fall - melt, precip[day] - fall + melt
    series = (
        precip,
        temp,
        np.asarray(lfilter([0.25], [1, -0.75], water, axis=0)),
        snow,
        np.roll(precip, -1, axis=0),
        precip + np.roll(precip, 1, axis=0) + np.roll(precip, 2, axis=0),
        snow - np.roll(snow, 1, axis=0),
    )
    return {name: values[_MARGIN:-1].round(1) for name, values in zip(COVARIATES, series, strict=True)}
