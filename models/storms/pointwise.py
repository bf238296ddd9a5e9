"""How well a fit predicts each year's storms: log-likelihoods and replicates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import log_softmax, ndtri
from scipy.stats import poisson, qmc

from ...core.compat import InferenceData, get_group
from ...core.errors import InputError
from ...distributions.connected_subsets import draw_paths, score_paths, subset_diagram
from ..draws import RandomSeed
from ..pointwise import MAX_GIGABYTES, REPLICATES, flat_draws, pointwise, thin, with_group
from ..settings import read_settings
from .inputs import recorded_graph
from .process.events import PARAMETERS
from .process.season import Season

PARTS = ("storms", "day", "path", "damage")
_SPLITS = 2048


@pointwise
def log_likelihood(
    idata: InferenceData,
    *,
    parts: str | Sequence[str] = PARTS,
    draws: int | None = None,
    max_gigabytes: float = MAX_GIGABYTES,
) -> InferenceData:
    """Return the fit with the log-density of each year's storms, for `az.loo` and `az.compare`.

    Each storm's severity, and the split of its damage among its locations (eq. 8), are integrated out.

    Parameters
    ----------
    parts : str or sequence of str
        What to score: the number of "storms", their "day" (eq. 6), their "path" (eq. 7), and their total
        "damage" given the path. By default all four.

    Returns
    -------
    InferenceData
        With `storms` (chain, draw, year) in a `log_likelihood` group.
    """
    chosen = {parts} if isinstance(parts, str) else set(parts)
    if not chosen or chosen - set(PARTS):
        raise InputError(f"parts must be one or more of {', '.join(PARTS)}, not {parts!r}.")
    settings = read_settings(idata, "storms")
    idata = thin(idata, draws, len(settings["years"]), max_gigabytes)
    fitted, observed = _Parameters(idata, settings), get_group(idata, "observed_data")
    counts, day, path, damage = (observed[name].values for name in PARTS)
    year = np.asarray(settings["year_of_storm"])
    totals = TotalDamageDensity(path) if "damage" in chosen else None
    result = np.zeros((fitted.size, counts.size))
    if "storms" in chosen:
        result += poisson.logpmf(counts, fitted.yearly_rates())
    for draw, row in enumerate(result):
        each = np.zeros(day.size)
        if "day" in chosen:
            each += fitted.log_chances(draw)[fitted.phase, day.astype(int)]
        if "path" in chosen:
            each += score_paths(*fitted.path_parameters(draw), path.astype(float), fitted.diagram)[0]
        if totals is not None:
            each += totals.log_density(damage, *fitted.damage_parameters(draw))
        row += np.bincount(year, each, counts.size)
    return with_group(idata, "log_likelihood", {"storms": (("year",), result)}, {"year": settings["years"]})


@pointwise
def posterior_predictive(
    idata: InferenceData,
    *,
    draws: int | None = REPLICATES,
    random_seed: RandomSeed = None,
    max_gigabytes: float = MAX_GIGABYTES,
) -> InferenceData:
    """Return the fit with replicates of each of its four parts, given what that part was fitted to.

    Each recorded storm gets a new day and a new path in its phase, and a new damage on its recorded path.

    Returns
    -------
    InferenceData
        With `storms` (year), `day` and `damage` (storm) and `path` (storm, location) in a
        `posterior_predictive` group.
    """
    settings, rng = read_settings(idata, "storms"), np.random.default_rng(random_seed)
    observed = get_group(idata, "observed_data")
    idata = thin(idata, draws, sum(observed[name].size for name in PARTS), max_gigabytes)
    fitted, hit = _Parameters(idata, settings), observed["path"].values
    storms = np.arange(len(hit), dtype=np.int64)
    day, path = np.empty((fitted.size, len(hit)), np.int64), np.empty((fitted.size, *hit.shape), np.int64)
    damage = np.empty(day.shape)
    for draw in range(fitted.size):
        reached = np.exp(fitted.log_chances(draw)).cumsum(axis=1)[fitted.phase, :-1]
        day[draw] = (reached < rng.random((len(hit), 1))).sum(axis=1)
        path[draw] = draw_paths(*fitted.path_parameters(draw), storms, rng.random(len(hit)), fitted.diagram)
        log_median, local, severity = fitted.damage_parameters(draw)
        log_damage = rng.normal(log_median, np.sqrt(local)) + rng.normal(0, np.sqrt(severity), (len(hit), 1))
        damage[draw] = (hit * np.exp(log_damage)).sum(axis=1)
    drawn = zip(PARTS, (rng.poisson(fitted.yearly_rates()), day, path, damage), strict=True)
    variables = {name: (tuple(map(str, observed[name].dims)), values) for name, values in drawn}
    return with_group(idata, "posterior_predictive", variables, observed.coords)


class TotalDamageDensity:
    """The density of the storms' total damage on given paths.

    Given the contrasts between its locations' noises, a total is exactly lognormal (see `observe_damage`).
    That density is averaged over fixed Sobol points for the contrasts.
    """

    def __init__(self, paths: np.ndarray) -> None:
        self.paths, self.size = paths, paths.sum(axis=1)
        self.shared = self.size > 1
        # Each storm's hits come first, so that they meet Sobol's first and most even dimensions.
        self.order = np.argsort(-paths[self.shared], axis=1, kind="stable")[:, : self.size.max()]
        self.hit = np.take_along_axis(paths[self.shared], self.order, axis=1)
        self.noise = ndtri(qmc.Sobol(int(self.size.max()), seed=0).random(_SPLITS)).T
        self.mean_noise = self.hit @ self.noise / self.size[self.shared, None]

    def log_density(
        self, total: np.ndarray, log_median: np.ndarray, local: float, severity: float
    ) -> np.ndarray:
        """Return each total's log-density, from `log_median` (storm, location) and the two variances."""
        variance, log_total = severity + local / self.size, np.log(total)
        exponent = -((log_total - (log_median * self.paths).sum(axis=1)) ** 2) / (2 * variance)
        if self.shared.any():
            relative = np.take_along_axis((log_median - log_total[:, None])[self.shared], self.order, axis=1)
            gap = np.log((self.hit * np.exp(relative)) @ np.exp(np.sqrt(local) * self.noise))
            gap -= np.sqrt(local) * self.mean_noise
            gap *= gap
            gap /= 2 * variance[self.shared, None]
            least = gap.min(axis=1, keepdims=True)
            exponent[self.shared] = np.log(np.exp(least - gap).mean(axis=1)) - least[:, 0]
        return exponent - np.log(2 * np.pi * variance) / 2 - log_total


class _Parameters:
    """A fit's parameters, one draw at a time, for each of its recorded storms."""

    def __init__(self, idata: InferenceData, settings: dict[str, Any]) -> None:
        self.drawn = flat_draws(idata, [*PARAMETERS, *["seasonality"] * bool(settings["harmonics"])])
        self.size = len(self.drawn["clustering"])
        self.phase, self.phase_of_year = np.array(settings["phase_of_storm"]), settings["phase_of_year"]
        self.waves = Season.parse(settings["season"]).waves(settings["harmonics"])
        self.drawn.setdefault("seasonality", np.zeros((self.size, len(settings["phases"]), 0)))
        self.diagram = subset_diagram(recorded_graph(settings))

    def yearly_rates(self) -> np.ndarray:
        return self.drawn["annual_rate"][:, self.phase_of_year]

    def log_chances(self, draw: int) -> np.ndarray:
        return log_softmax(self.drawn["seasonality"][draw] @ self.waves, axis=1)

    def path_parameters(self, draw: int) -> tuple[np.ndarray, np.ndarray]:
        return self._field("path", draw), np.full(self.phase.size, float(self.drawn["clustering"][draw]))

    def damage_parameters(self, draw: int) -> tuple[np.ndarray, float, float]:
        local, severity = (self.drawn[name][draw] for name in ("damage_variance", "severity_variance"))
        return self._field("damage", draw), local, severity

    def _field(self, part: str, draw: int) -> np.ndarray:
        by_phase = self.drawn[f"{part}_intercept"][draw, :, None] + self.drawn[f"{part}_effect"][draw]
        return by_phase[self.phase]
