"""The terms that the paper lacks and all states share: a trend, two variances and the season's own shape.

They travel as one vector, `terms`: the trend, the variance of a year's shock, that of a period's, and then
one effect for each period. A term that a model lacks is zero, and with all at zero the model is the paper's.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from .likelihood import Parameters
from .recursions import Floats
from .season import log_shares

TREND, YEAR_VARIANCE, PERIOD_VARIANCE, FIRST_EFFECT = range(4)
NAMES = ("trend", "sigma_year", "sigma_period", "season_effect")

# The default priors of the two terms that `estimate` shrinks as well, both Student's t. A short record cannot
# tell growth from luck, nor a season's shape from noise, so both are thought to be small. The heavy tails let
# strong growth through, and a period with hardly any claims.
DEGREES = 3
TREND_SCALE, EFFECT_SCALE = 0.02, 0.3


class Form(NamedTuple):
    """Which terms a model has, under the names of the arguments of `build`."""

    overdispersion: bool = False
    trend: bool = False
    flexible_season: bool = False

    def names(self, periods: int) -> list[str]:
        """Return its variables. One count a year has a single variance and no season."""
        seasonal = periods > 1
        present = (
            self.trend,
            self.overdispersion,
            self.overdispersion and seasonal,
            self.flexible_season and seasonal,
        )
        return [name for name, there in zip(NAMES, present, strict=True) if there]

    def mask(self, periods: int) -> NDArray[np.bool_]:
        """Mark its entries of `terms`."""
        return np.repeat(np.isin(NAMES, self.names(periods)), [1, 1, 1, periods])


PAPER = Form()
FULL = Form(True, True, True)


class Point(NamedTuple):
    """The paper's `Parameters` and the `terms`. Many points have one more axis, the first."""

    rate: Floats
    shape_mu: Floats
    shape_nu: Floats
    transition: Floats
    initial: Floats
    terms: Floats

    @property
    def parameters(self) -> Parameters:
        return Parameters(*self[:-1])

    @property
    def trend(self) -> Floats:
        return self.terms[..., TREND]

    @property
    def variances(self) -> tuple[Floats, Floats]:
        """Of a year's shock, and of a period's."""
        return self.terms[..., YEAR_VARIANCE], self.terms[..., PERIOD_VARIANCE]

    @property
    def season_effect(self) -> Floats:
        return self.terms[..., FIRST_EFFECT:]

    def take(self, index: Any) -> "Point":
        """Return one or some of many points."""
        return Point(*(values[index] for values in self))

    def period_means(self) -> Floats:
        """Return eq. 6: the expected claims (state, period) of one unit of exposure in the base year."""
        periods = self.season_effect.shape[-1]
        log_share = log_shares(self.shape_mu.flatten(), self.shape_nu.flatten(), periods)[:, 0]
        log_share = log_share.reshape(*self.rate.shape, periods) + self.season_effect[..., None, :]
        return self.rate[..., None] * softmax(log_share, axis=-1)

    def growth(self, elapsed: np.ndarray) -> Floats:
        """Return the trend's factors (year, 1) for years that lie `elapsed` after the base year."""
        return np.exp(self.trend[..., None, None] * elapsed[:, None])


def without_terms(at: Parameters, periods: int) -> Point:
    """Return the point of the paper's model."""
    return Point(*at, np.zeros((*at.rate.shape[:-1], FIRST_EFFECT + periods)))


def as_terms(variables: Any, periods: int, leading: tuple[int, ...] = ()) -> Floats:
    """Return `terms` from a mapping of the variables in `NAMES`, any of which may be missing."""
    terms = np.zeros((*leading, FIRST_EFFECT + periods))
    terms[..., TREND] = variables.get("trend", 0)
    terms[..., YEAR_VARIANCE] = np.square(variables.get("sigma_year", 0))
    terms[..., PERIOD_VARIANCE] = np.square(variables.get("sigma_period", 0))
    terms[..., FIRST_EFFECT:] = variables.get("season_effect", 0)
    return terms


def as_variables(terms: Floats) -> dict[str, Floats]:
    """Undo `as_terms` for one point."""
    values = (terms[TREND], *np.sqrt(terms[YEAR_VARIANCE:FIRST_EFFECT]), terms[FIRST_EFFECT:])
    return dict(zip(NAMES, values, strict=True))
