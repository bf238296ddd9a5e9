"""One region's claims, given drawn parameters and the weather (eq. 14 and 15)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtr, ndtri

from ....distributions.positive_poisson import MAX_RATE, draw_positive_poisson
from .dependence import Copula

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
        copula: Copula | None,
        shared: np.ndarray | None,
    ) -> np.ndarray:
        """Return the claims, shaped (draws, periods). `shared` is the copula's draw for these periods."""
        chance = expit(self.predictor("occurrence", drawn, weather))
        score = None if copula is None or shared is None else copula.draw_scores(rng, shared[0])
        uniforms = rng.random(chance.shape) if score is None else ndtr(score)
        claims = (uniforms < chance).astype(np.int64)
        if not self.has_count_part:
            return claims
        draw, day = cells = np.nonzero(claims)
        expected, worst = self.predictor("count", drawn, weather)[cells], self.worst(drawn)[draw]
        if self.clamp:
            expected = np.minimum(expected, worst)
        self.exploded += np.unique(draw[explodes(expected, worst)]).size
        # Given a claim, uniforms / chance is uniform again, and can set the day's log-rate too.
        rank = ndtri(uniforms[cells] / chance[cells])
        if copula is None or shared is None or score is None:
            error = -rank
        else:
            error = copula.draw_errors(rng, shared[1][cells], score[cells], rank)
        size = self.last_exposure if exposure is None else exposure[day]
        claims[cells] = draw_counts(rng, expected + np.log(size) + drawn["sigma_count"][draw] * error)
        return claims

    def worst(self, drawn: dict[str, np.ndarray]) -> np.ndarray:
        """Return each draw's highest expected log-rate among the fitted periods with claims."""
        return self.predictor("count", drawn, self.claim_weather).max(axis=1, initial=-np.inf)

    def predictor(self, part: str, drawn: dict[str, np.ndarray], covariates: np.ndarray) -> np.ndarray:
        return (
            drawn[f"intercept_{part}"][:, None] + drawn[f"beta_{part}"] @ (covariates - self.centre[part]).T
        )


def explodes(expected: np.ndarray, worst: np.ndarray) -> np.ndarray:
    return expected > worst + np.log(EXPLOSION)


def draw_counts(rng: np.random.Generator, log_rate: np.ndarray) -> np.ndarray:
    return draw_positive_poisson(rng, np.exp(np.minimum(log_rate, np.log(MAX_RATE))))
