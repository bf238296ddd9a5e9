"""Which terms a model has beyond the paper's."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from ...core.errors import InputError
from .approximations.observations import Observations

# Their posterior is handled as one dense matrix.
MOST_SHARED_PERIODS = 1000


@dataclass(frozen=True)
class Form:
    """The options of `build` and `estimate` that add terms. A fit keeps them among its settings."""

    family: str = "poisson"
    period_effect: bool = False
    group_volatility: bool = False

    @classmethod
    def checked(cls, family: Any, period_effect: Any, group_volatility: Any) -> "Form":
        if family not in ("poisson", "negative_binomial"):
            raise InputError(f'family must be "poisson" or "negative_binomial", not {family!r}.')
        for name, value in (("period_effect", period_effect), ("group_volatility", group_volatility)):
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {value!r}.")
        return cls(family, bool(period_effect), bool(group_volatility))

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Form":
        """Return a fit's form. One saved before an option existed has the paper's value."""
        return cls(**{field.name: settings[field.name] for field in fields(cls) if field.name in settings})

    @property
    def overdispersed(self) -> bool:
        return self.family == "negative_binomial"

    @property
    def added(self) -> list[str]:
        """The names of the scalar parameters that the paper's form lacks."""
        return (
            ["alpha"] * self.overdispersed
            + ["sigma_shock", "sigma_period", "rho_period"] * self.period_effect
            + ["volatility_slope", "sigma_volatility"] * self.group_volatility
        )

    def check(self, panel: Observations, fixed: Mapping[str, float]) -> None:
        """Refuse terms that this panel, or these fixed values, rule out."""
        if self.group_volatility and fixed.get("sigma_time") == 0:
            raise InputError("With sigma_time=0 no group drifts at all. Pass group_volatility=False.")
        if self.period_effect and (periods := len(panel.cells.portfolio)) > MOST_SHARED_PERIODS:
            raise InputError(
                f"The panel has {periods:,} periods, and a period effect takes at most "
                f'{MOST_SHARED_PERIODS:,}. Use longer periods, such as step="M", or period_effect=False.'
            )


def checked_rho(rho: Any, name: str = "rho") -> float:
    """Return a fixed rho, if the AR(1) is stationary with it."""
    if not (isinstance(rho, Real) and abs(float(rho)) < 1):
        raise InputError(f"{name} must be a number strictly between -1 and 1, or None; not {rho!r}.")
    return float(rho)
