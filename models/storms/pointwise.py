"""How well a fit predicts each year's storms: log-likelihoods and replicates."""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_softmax, ndtri
from scipy.stats import poisson, qmc

from ...core.compat import InferenceData, get_group
from ...core.errors import InputError
from ...distributions.connected_subsets import draw_paths, score_paths, subset_diagram
from ..draws import RandomSeed
from ..pointwise import MAX_GIGABYTES, REPLICATES, flat_draws, pointwise, thin, with_group
from ..settings import read_settings
from .fits import fitted_graph, variable_names
from .process.events import Parameters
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
    observed, diagram = get_group(idata, "observed_data"), subset_diagram(fitted_graph(settings))
    fitted = Parameters.of(flat_draws(idata, variable_names(settings)))
    rates = fitted.annual_rate[:, settings["phase_of_year"]]
    counts, day, path, damage = (observed[name].values for name in PARTS)
    year, phase = np.array(settings["year_of_storm"]), np.array(settings["phase_of_storm"])
    waves = Season.parse(settings["season"]).waves(settings["harmonics"])
    totals = TotalDamageDensity(path) if "damage" in chosen else None
    result = poisson.logpmf(counts, rates) if "storms" in chosen else np.zeros(rates.shape)
    for draw, row in enumerate(result):
        each = np.zeros(day.size)
        if "day" in chosen:
            each += log_softmax(fitted.seasonality[draw] @ waves, axis=1)[phase, day.astype(int)]
        if "path" in chosen:
            field, clustering = fitted.path_field[draw, phase], np.full(phase.size, fitted.clustering[draw])
            each += score_paths(field, clustering, path.astype(float), diagram)[0]
        if totals is not None:
            local, severity = fitted.damage_variance[draw], fitted.severity_variance[draw]
            each += totals.log_density(damage, fitted.log_median[draw, phase], local, severity)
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
    hit, diagram = observed["path"].values, subset_diagram(fitted_graph(settings))
    fitted = Parameters.of(flat_draws(idata, variable_names(settings)))
    rates = fitted.annual_rate[:, settings["phase_of_year"]]
    waves = Season.parse(settings["season"]).waves(settings["harmonics"])
    storms, phase = np.arange(len(hit), dtype=np.int64), np.array(settings["phase_of_storm"])
    day, path = np.empty((len(rates), len(hit)), np.int64), np.empty((len(rates), *hit.shape), np.int64)
    damage = np.empty(day.shape)
    for draw, seasonality in enumerate(fitted.seasonality):
        reached = np.exp(log_softmax(seasonality @ waves, axis=1)).cumsum(axis=1)[phase, :-1]
        day[draw] = (reached < rng.random((len(hit), 1))).sum(axis=1)
        field, clustering = fitted.path_field[draw, phase], np.full(phase.size, fitted.clustering[draw])
        path[draw] = draw_paths(field, clustering, storms, rng.random(len(hit)), diagram)
        log_damage = rng.normal(fitted.log_median[draw, phase], np.sqrt(fitted.damage_variance[draw]))
        log_damage += rng.normal(0, np.sqrt(fitted.severity_variance[draw]), (len(hit), 1))
        damage[draw] = (hit * np.exp(log_damage)).sum(axis=1)
    drawn = zip(PARTS, (rng.poisson(rates), day, path, damage), strict=True)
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
