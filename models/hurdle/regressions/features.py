"""The covariates that the regressions see: the weather, perhaps transformed, and season and trend."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ....core.arguments import check_whole
from ....core.errors import InputError, listing, suggestion
from ....samplers.hurdle.kernels.regressions import MOST_COVARIATES

_TRANSFORMS = {"log1p": np.log1p, "sqrt": np.sqrt}
_DAYS_A_YEAR = 365.2425


@dataclass(frozen=True)
class Features:
    """The recipe, which a fit keeps. `span` is its first and last day, counted from 1970."""

    weather: list[str]
    transform: dict[str, str]
    harmonics: int
    trend: int
    span: list[int] = field(default_factory=list)

    @classmethod
    def checked(
        cls,
        covariates: str | Sequence[str],
        transform: Mapping[str, str] | Iterable[str] | None,
        harmonics: int,
        trend: int,
    ) -> "Features":
        names = [covariates] if isinstance(covariates, str) else list(covariates)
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
        harmonics, trend = (
            int(value) if isinstance(value, bool) else check_whole(argument, value, least=0)
            for argument, value in (("harmonics", harmonics), ("trend", trend))
        )
        if not 1 <= (total := len(names) + 2 * harmonics + trend) <= MOST_COVARIATES or not names:
            raise InputError(
                f"Name from 1 to {MOST_COVARIATES} covariates, season and trend included, not {total}."
            )
        return cls(names, dict(transform), harmonics, trend)

    def saved(self) -> dict[str, Any]:
        """Return the recipe as a fit keeps it: there the harmonics are under "season"."""
        return {"season" if key == "harmonics" else key: value for key, value in asdict(self).items()}

    @classmethod
    def from_saved(cls, saved: Mapping[str, Any]) -> "Features":
        return cls(saved["weather"], saved["transform"], saved["season"], saved["trend"], saved["span"])

    def spanning(self, day: np.ndarray) -> "Features":
        return replace(self, span=[int(day.min().astype(int)), int(day.max().astype(int))])

    @property
    def labels(self) -> list[str]:
        weather = [
            f"{self.transform[name]}({name})" if name in self.transform else name for name in self.weather
        ]
        season = [f"season_{wave}{order + 1}" for order in range(self.harmonics) for wave in ("sin", "cos")]
        return [*weather, *season, *(f"trend{piece + 1}" for piece in range(self.trend))]

    def matrix(self, values: Mapping[str, np.ndarray], day: np.ndarray) -> np.ndarray:
        """Return one column for each label."""
        columns = [
            np.sign(values[name]) * _TRANSFORMS[self.transform[name]](np.abs(values[name]))
            if name in self.transform
            else values[name]
            for name in self.weather
        ]
        number = day.astype(int)
        for order in range(1, self.harmonics + 1):
            columns += [wave(2 * np.pi * order * number / _DAYS_A_YEAR) for wave in (np.sin, np.cos)]
        # Each piece rises from 0 to 1 over its share of the fit, and stays there: a trend is not projected.
        elapsed = self.trend * (number - self.span[0]) / max(self.span[1] - self.span[0], 1)
        return np.column_stack([*columns, *(np.clip(elapsed - piece, 0, 1) for piece in range(self.trend))])
