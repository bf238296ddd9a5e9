"""The work of one fold, in a form that can be sent to another process."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...core.compat import InferenceData
from ...core.errors import InputError
from ...samplers import sample
from .adapter import Adapter, Fold
from .scoring import Measures, score_fold

MCMC = "mcmc"


@dataclass(frozen=True)
class Job:
    """Fit, forecast and score. `seed` and `name` fix every random number, wherever it runs."""

    name: str
    adapter: type[Adapter]
    fold: Fold
    method: str
    sample_options: dict[str, Any]
    forecast_options: dict[str, Any]
    measures: Measures
    seed: int
    lead: int | None = None

    def __call__(self) -> pd.DataFrame:
        fitting, forecasting, scoring = np.random.default_rng([self.seed, *self.name.encode()]).spawn(3)
        try:
            idata = self._fit(int(fitting.integers(2**30)))
            draws = self.adapter.predict(
                idata, self.fold.ahead, random_seed=forecasting, **self.forecast_options
            )
        except InputError as error:
            raise InputError(f"In the fold that holds out {self.name}: {error}") from error
        return score_fold(self.fold, draws, self.measures, self.lead, scoring)

    def _fit(self, seed: int) -> InferenceData:
        if self.method != MCMC:
            return self.adapter.model.estimate(**self.fold.arguments)
        return sample(
            self.adapter.model.build(**self.fold.arguments), random_seed=seed, **self.sample_options
        )
