"""Starting the chains where every state has years of its own, when the counts are large.

With many claims a year, the states are narrow peaks far apart. From a random start one state takes
all the years and the others, left empty, never find a peak. Every chain does the same, so R-hat sees
nothing wrong. Only the starting points change here, never the posterior.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ..inputs import Counts, OrderBy
from ..priors import WrappedTransform
from .em import run_em
from .recursions import Floats
from .starts import in_order, random_starts

_MANY_CLAIMS_A_YEAR = 10
_STARTS = 30


class _StartingAt(WrappedTransform):
    """`base`, stretched so that a sampler's jitter of 1 is `scale`, and with the default start replaced.

    The default start has all states equal, which no draw has. An `initval` would do the same, but
    PyMC cannot copy a model that has one.
    """

    def __init__(self, base: Any, start: Floats, scale: float) -> None:
        super().__init__(base)
        self.start, self.scale = start, scale

    def arguments(self, value: Any, inputs: Sequence[Any]) -> tuple[Any, ...]:
        return (value * self.scale, *inputs)

    def forward(self, value: Any, *inputs: Any) -> Any:
        given, better = (self.base.forward(point, *inputs) for point in (value, pt.constant(self.start)))
        # The guess knows nothing of the prior, and may lie outside it.
        replace = pt.and_(pt.all(pt.eq(value, value[0])), pt.all(pt.lt(pt.abs(better), np.inf)))
        chosen: Any = pt.switch(replace, better, given)
        return chosen / self.scale

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return super().log_jac_det(value, *inputs) + np.log(self.scale)


def start_near_the_best_fit(counts: Counts, states: int, order_by: OrderBy) -> None:
    """If the counts are large, make samplers of the current model start around the EM estimates."""
    yearly = counts.claims.sum() / counts.at_risk.any(axis=1).sum()
    if states == 1 or yearly < _MANY_CLAIMS_A_YEAR:
        return

    def climb(start: Any) -> Any:
        return run_em(start, counts.patterns, free_start=False, tolerance=1e-3, max_iterations=100)

    runs = map(climb, random_starts(counts, states, _STARTS, np.random.default_rng(0), climb))
    best = in_order(max(runs, key=lambda run: run[1][-1])[0], order_by or "rate")
    # Estimates may lie on a bound, where a transform is infinite.
    floors = {"rate": 1e-3 * counts.mean_rate, "shape_mu": 1.001, "shape_nu": 1.001}
    model = pm.modelcontext(None)
    for name, floor in floors.items():
        if base := model.rvs_to_transforms.get(model.named_vars.get(name)):
            start = np.maximum(getattr(best, name), floor)
            model.rvs_to_transforms[model[name]] = _StartingAt(base, start, yearly**-0.5)
