"""One region's daily claims, given drawn parameters and the weather (eq. 14 and 15)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtri

from ....distributions.positive_poisson import MAX_RATE, draw_positive_poisson

EXPLOSION = 100


@dataclass
class RegionForecaster:
    """What a forecast needs of one region's data.

    Attributes
    ----------
    exploded : int
        The draws so far in which the weather took the rate past `EXPLOSION` times that of any fitted day.
    """

    name: str
    centre: dict[str, np.ndarray]
    last_exposure: np.ndarray
    has_count_part: bool
    claim_weather: np.ndarray
    clamp: bool
    exploded: int = 0

    def draw(
        self,
        rng: np.random.Generator,
        drawn: dict[str, np.ndarray],
        weather: np.ndarray,
        exposure: np.ndarray | None,
        uniforms: np.ndarray,
    ) -> np.ndarray:
        """Return the claims, shaped (draws, days) like `uniforms`, in which lower means more."""

        def predictor(part: str, covariates: np.ndarray) -> np.ndarray:
            centred = covariates - self.centre[part]
            return drawn[f"intercept_{part}"][:, None] + drawn[f"beta_{part}"] @ centred.T

        chance = expit(predictor("occurrence", weather))
        claims = (uniforms < chance).astype(np.int64)
        if not self.has_count_part:
            return claims
        draw, day = np.nonzero(claims)
        expected = predictor("count", weather)[draw, day]
        worst = predictor("count", self.claim_weather).max(axis=1)[draw]
        if self.clamp:
            expected = np.minimum(expected, worst)
        self.exploded += np.unique(draw[expected > worst + np.log(EXPLOSION)]).size
        # Given a claim, uniforms / chance is uniform again, and can set the day's log-rate too.
        error = -ndtri(uniforms[draw, day] / chance[draw, day])
        size = self.last_exposure if exposure is None else exposure[day]
        log_rate = expected + np.log(size) + drawn["sigma_count"][draw] * error
        claims[draw, day] = draw_positive_poisson(rng, np.exp(np.minimum(log_rate, np.log(MAX_RATE))))
        return claims
