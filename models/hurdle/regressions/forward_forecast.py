"""All regions' claims, period after period, with the simulated counts fed back as covariates."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import expit, ndtr, ndtri

from .dependence import Copula
from .recent_claims import LABELS, Memory, RecentClaims
from .region_forecast import RegionForecaster, draw_counts, explodes

_RECENT = slice(-len(LABELS), None)


class ForwardForecaster:
    """Some regions under one batch of drawn parameters.

    Parameters
    ----------
    regions : the forecaster of each, by its position in the fit
    drawn : each parameter's draws, shaped (draws, all regions, ...)
    """

    def __init__(
        self,
        regions: dict[int, RegionForecaster],
        drawn: dict[str, np.ndarray],
        recent: RecentClaims,
        copula: Copula,
    ) -> None:
        self._position, each = np.array(list(regions)), list(regions.values())
        self._recent, self._copula, self._clamp = recent, copula, each[0].clamp
        self._has_count_part = np.array([region.has_count_part for region in each])
        own = {name: values[:, self._position].swapaxes(0, 1) for name, values in drawn.items()}
        self._sigma, self._lines = own["sigma_count"], {}
        for part in ("occurrence", "count"):
            beta, centre = own[f"beta_{part}"], np.array([region.centre[part] for region in each])
            at_zero = own[f"intercept_{part}"] - (beta * centre[:, None]).sum(axis=-1)
            slopes = beta[..., : _RECENT.start], np.moveaxis(beta[..., _RECENT], -1, 0)
            self._lines[part] = at_zero, *map(np.ascontiguousarray, slopes)
        self._worst = np.array(
            [
                region.worst({name: values[at] for name, values in own.items()})
                for at, region in enumerate(each)
            ]
        )
        self._most_recent = np.array(
            [region.claim_weather[:, _RECENT].max(axis=0, initial=-np.inf) for region in each]
        ).T
        self.exploded = np.zeros(self._sigma.shape, bool)

    def run(
        self,
        rng: np.random.Generator,
        memory: Memory,
        periods: Iterable[tuple[int, np.ndarray, np.ndarray, np.ndarray]],
    ) -> Iterator[np.ndarray]:
        """Yield each period's claims, shaped (regions, draws), going on from `memory`.

        A period is its place, its weather (regions, columns), its exposure, which is NaN in a region that
        lacks the period, and the shared part of its scores (2, draws).
        """
        # Only observed counts may take a covariate beyond its fitted range.
        most = np.maximum(self._recent.covariates(memory)[:, self._position], self._most_recent[..., None])
        for place, weather, exposure, shared in periods:
            memory = self._recent.wait(memory, place)
            recent = np.minimum(self._recent.covariates(memory)[:, self._position], most)
            claims = self._draw(rng, weather, recent, exposure, shared)
            level = np.full((len(memory.low), claims.shape[1]), np.nan)
            level[self._position] = self._recent.levels(self._position[:, None], claims, exposure[:, None])
            memory = self._recent.advance(memory, level)
            yield claims

    def _draw(
        self,
        rng: np.random.Generator,
        weather: np.ndarray,
        recent: np.ndarray,
        exposure: np.ndarray,
        shared: np.ndarray,
    ) -> np.ndarray:
        at_zero, of_weather, of_recent = self._lines["occurrence"]
        chance = expit(at_zero + (of_weather @ weather[..., None])[..., 0] + (of_recent * recent).sum(axis=0))
        score = self._copula.draw_scores(rng, np.broadcast_to(shared[0], chance.shape))
        uniform = ndtr(score)
        claims = ((uniform < chance) & ~np.isnan(exposure)[:, None]).astype(np.int64)
        region, draw = cells = np.nonzero(claims * self._has_count_part[:, None])
        at_zero, of_weather, of_recent = self._lines["count"]
        slopes, recent = of_recent[:, region, draw], np.broadcast_to(recent, of_recent.shape)[:, region, draw]
        expected = (
            at_zero[cells] + (of_weather[cells] * weather[region]).sum(axis=1) + (slopes * recent).sum(axis=0)
        )
        # An observed surge beyond the record is no extrapolation of the weather, so it lifts the limit.
        beyond = (slopes * np.maximum(recent - self._most_recent[:, region], 0)).sum(axis=0)
        worst = self._worst[cells] + np.maximum(beyond, 0)
        if self._clamp:
            expected = np.minimum(expected, worst)
        self.exploded[cells] |= explodes(expected, worst)
        rank = ndtri(uniform[cells] / chance[cells])
        error = self._copula.draw_errors(rng, shared[1, draw], score[cells], rank)
        claims[cells] = draw_counts(rng, expected + np.log(exposure[region]) + self._sigma[cells] * error)
        return claims
