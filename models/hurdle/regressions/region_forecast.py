"""One region's daily claims, given drawn parameters and the weather (eq. 14 and 15)."""

import numpy as np
import xarray as xr
from scipy.special import expit, ndtri

from ....distributions.positive_poisson import MAX_RATE, draw_positive_poisson
from ..results import PARTS
from .designs import CountModel

EXPLOSION = 100


class RegionForecaster:
    """What a forecast needs of one region's data.

    Attributes
    ----------
    exploded : int
        The draws so far in which the weather took the rate past `EXPLOSION` times that of any fitted day.
    """

    def __init__(self, fitted: xr.Dataset, k: int, clamp: bool) -> None:
        rows = slice(*np.searchsorted(fitted["row_region"].values, [k, k + 1]))
        self.name, self.exploded, self._clamp = str(fitted["region"].values[k]), 0, clamp
        self._centre = {part: fitted[f"centre_{part}"].values[k] for part in PARTS}
        self._last_exposure = fitted["row_exposure"].values[rows][-1:]
        self._has_count_part = fitted["count_model"].values[k] >= CountModel.INTERCEPT_ONLY
        self._claim_weather = fitted["row_weather"].values[rows][fitted["row_claims"].values[rows] > 0]

    def draw(
        self,
        rng: np.random.Generator,
        drawn: dict[str, np.ndarray],
        weather: np.ndarray,
        exposure: np.ndarray | None,
        luck: np.ndarray,
    ) -> np.ndarray:
        """Return the claims, shaped (draws, days) like the uniforms in `luck`, where lower means more."""

        def predictor(part: str, covariates: np.ndarray) -> np.ndarray:
            centred = covariates - self._centre[part]
            return drawn[f"intercept_{part}"][:, None] + drawn[f"beta_{part}"] @ centred.T

        chance = expit(predictor("occurrence", weather))
        claims = (luck < chance).astype(np.int64)
        if not self._has_count_part:
            return claims
        draw, day = np.nonzero(claims)
        expected = predictor("count", weather)[draw, day]
        worst = predictor("count", self._claim_weather).max(axis=1)[draw]
        if self._clamp:
            expected = np.minimum(expected, worst)
        self.exploded += np.unique(draw[expected > worst + np.log(EXPLOSION)]).size
        # Given a claim, luck / chance is uniform again, so the same luck can set the day's severity.
        error = -ndtri(luck[draw, day] / chance[draw, day])
        size = self._last_exposure if exposure is None else exposure[day]
        log_rate = expected + np.log(size) + drawn["sigma_count"][draw] * error
        claims[draw, day] = draw_positive_poisson(rng, np.exp(np.minimum(log_rate, np.log(MAX_RATE))))
        return claims
