"""The covariates that the regressions see: the weather, tempered if asked, and season and trend."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ....core.arguments import check_whole
from ....core.errors import InputError, listing, suggestion
from ....data.timeline import DAYS_A_YEAR
from ....samplers.hurdle.kernels.regressions import MOST_COVARIATES
from .recent_claims import LABELS

_TRANSFORMS = {"log1p": np.log1p, "sqrt": np.sqrt}
_RARE = 0.001  # the share of rows in either tail of a covariate that counts as extreme weather
_MONTHS_A_COEFFICIENT = 4  # with fewer, the record cannot show whether a further wave is real


@dataclass(frozen=True)
class Features:
    """The recipe, which a fit keeps.

    Attributes
    ----------
    span : [first day, last day]
        Of the fit, counted from 1970.
    saturation : [centre, scale] for each weather column, or empty
    ranges : [least, greatest] of each weather column before it saturates, or empty
    """

    weather: list[str]
    transform: dict[str, str]
    harmonics: int
    trend: int
    span: list[int] = field(default_factory=list)
    saturate: bool = False
    saturation: list[list[float]] = field(default_factory=list)
    ranges: list[list[float]] = field(default_factory=list)
    max_harmonics: int = 0
    recent_claims: bool = False

    @classmethod
    def checked(
        cls,
        covariates: str | Sequence[str] | None,
        transform: Mapping[str, str] | Iterable[str] | None,
        harmonics: int,
        trend: int,
        *,
        saturate: bool,
        max_harmonics: int,
        recent_claims: bool,
    ) -> "Features":
        names = (
            [covariates] if isinstance(covariates, str) else [] if covariates is None else list(covariates)
        )
        if repeated := {name for name in names if names.count(name) > 1}:
            raise InputError(f"The covariate {listing(repeated)} is named twice.")
        if not isinstance(transform, Mapping):
            texts = [transform] if isinstance(transform, str) else list(transform or ())
            if not all(str(text).count("=") == 1 for text in texts):
                raise InputError('Give transform as {"precip_mm": "sqrt"}, or as "precip_mm=sqrt".')
            transform = {text.split("=")[0].strip(): text.split("=")[1].strip() for text in texts}
        for name, function in transform.items():
            if name not in names:
                raise InputError(
                    f"transform names {name!r}{suggestion(name, names)}, which is not a covariate."
                )
            if function not in _TRANSFORMS:
                raise InputError(f'The transform of {name} must be "sqrt" or "log1p", not {function!r}.')
        numbers = {"harmonics": harmonics, "trend": trend, "max_harmonics": max_harmonics}
        harmonics, trend, max_harmonics = (
            int(value) if isinstance(value, bool) else check_whole(argument, value, least=0)
            for argument, value in numbers.items()
        )
        if not (names or harmonics):
            harmonics = 1
        switches: dict[str, Any] = {"saturate": bool(saturate), "recent_claims": bool(recent_claims)}
        features = cls(names, dict(transform), harmonics, trend, max_harmonics=max_harmonics, **switches)
        if (total := len(features.labels)) > MOST_COVARIATES:
            raise InputError(
                f"Name from 1 to {MOST_COVARIATES} covariates, season and trend included, not {total}."
            )
        if taken := {name for name in names if features.labels.count(name) > 1}:
            raise InputError(f"The model makes a covariate {listing(taken)} itself. Rename that column.")
        return features

    def saved(self) -> dict[str, Any]:
        """Return the recipe as a fit keeps it: there the harmonics are under "season"."""
        return {"season" if key == "harmonics" else key: value for key, value in asdict(self).items()}

    @classmethod
    def from_saved(cls, saved: Mapping[str, Any]) -> "Features":
        return cls(**{"harmonics" if key == "season" else key: value for key, value in saved.items()})

    def learn(
        self,
        values: Mapping[str, np.ndarray],
        region: np.ndarray,
        day: np.ndarray,
        claims: np.ndarray,
        days_each: float,
    ) -> "Features":
        """Return the recipe with all that it takes from the fitted rows, whose periods last `days_each`."""
        saturating = self.transformed(values) if self.saturate else []
        found = replace(
            self,
            span=[int(end.astype(int)) for end in (day.min(), day.max())],
            saturation=[_saturation(column) for column in saturating],
            ranges=[[float(column.min()), float(column.max())] for column in saturating],
        )
        if days_each > DAYS_A_YEAR - 7:
            if not (found := replace(found, harmonics=0)).labels:
                raise InputError("Yearly counts have no season. Name covariates, or pass trend=1.")
            return found
        room = self.harmonics + (MOST_COVARIATES - len(self.labels)) // 2
        # A wave needs more than two periods in each of its cycles.
        most = min(self.max_harmonics, room, int((min(DAYS_A_YEAR / days_each, 12) - 1) / 2))
        if not 0 < self.harmonics < most:
            return found
        options = [replace(found, harmonics=pairs) for pairs in range(self.harmonics, most + 1)]
        return _best_for_all_regions(options, values, region, day, claims)

    @property
    def labels(self) -> list[str]:
        weather = [
            f"{self.transform[name]}({name})" if name in self.transform else name for name in self.weather
        ]
        season = [f"season_{wave}{order + 1}" for order in range(self.harmonics) for wave in ("sin", "cos")]
        trend = [f"trend{piece + 1}" for piece in range(self.trend)]
        return [*weather, *season, *trend, *(LABELS if self.recent_claims else ())]

    def transformed(self, values: Mapping[str, np.ndarray]) -> list[np.ndarray]:
        """Return the weather's columns before they saturate."""
        return [
            np.sign(values[name]) * _TRANSFORMS[self.transform[name]](np.abs(values[name]))
            if name in self.transform
            else values[name]
            for name in self.weather
        ]

    def matrix(self, values: Mapping[str, np.ndarray], day: np.ndarray) -> np.ndarray:
        """Return one column for each label, but for those of the recent claims."""
        columns = self.transformed(values)
        for at, (centre, scale) in enumerate(self.saturation):
            columns[at] = centre + scale * np.tanh((columns[at] - centre) / scale)
        number = day.astype(int)
        for order in range(1, self.harmonics + 1):
            columns += [wave(2 * np.pi * order * number / DAYS_A_YEAR) for wave in (np.sin, np.cos)]
        # Each piece rises from 0 to 1 over its share of the fit, and stays there: a trend is not projected.
        elapsed = self.trend * (number - self.span[0]) / max(self.span[1] - self.span[0], 1)
        columns += [np.clip(elapsed - piece, 0, 1) for piece in range(self.trend)]
        return np.column_stack(columns) if columns else np.zeros((day.size, 0))


def _saturation(column: np.ndarray) -> list[float]:
    """Return a covariate's median, and how far from it the extreme weather begins."""
    low, centre, high = np.quantile(column, [_RARE, 0.5, 1 - _RARE])
    return [float(centre), float(max(high - centre, centre - low) or np.ptp(column) or 1)]


def _best_for_all_regions(
    options: Sequence[Features],
    values: Mapping[str, np.ndarray],
    region: np.ndarray,
    day: np.ndarray,
    claims: np.ndarray,
) -> Features:
    """Choose by the BIC of a linear regression of each month's mean log(1 + count), over all regions.

    The model's own selection would take any wave that a few storms happen to draw, since it counts each
    region and day as new evidence. Here a month counts once.
    """
    month = np.unique(day.astype("M8[M]"), return_inverse=True)[1]
    rows, in_region = np.bincount(month), np.maximum(np.bincount(region), 1)

    def monthly(column: np.ndarray) -> np.ndarray:
        return np.bincount(month, column - (np.bincount(region, column) / in_region)[region]) / rows

    widest, response = options[-1], monthly(np.log1p(claims))
    columns = dict(zip(widest.labels, map(monthly, widest.matrix(values, day).T), strict=False))

    def bic(option: Features) -> float:
        design = np.column_stack([np.ones(rows.size), *(columns[n] for n in option.labels if n in columns)])
        if rows.size < _MONTHS_A_COEFFICIENT * design.shape[1]:
            return np.inf
        residual = response - design @ np.linalg.lstsq(design, response)[0]
        return rows.size * np.log(residual @ residual + 1e-12) + design.shape[1] * np.log(rows.size)

    return min(options, key=bic)
