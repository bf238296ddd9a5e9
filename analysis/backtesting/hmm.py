"""The hidden Markov model under test: whole years, forecast before they begin."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.compat import InferenceData
from ...core.errors import InputError
from ...data import periods
from ...data.tables.reading import read_table
from ...models import hmm
from ...models.hmm.fits import fitted_counts
from ...models.hmm.inputs import read_counts
from .adapter import Adapter, Fold, Target, drawn, rates
from .spans import Span


class HmmAdapter(Adapter):
    model = hmm
    estimators = ("em", "direct")
    region_name = "period"
    meanings: ClassVar = {"region": "claims in each period of the season", "total": "claims in the year"}

    def __init__(self, arguments: dict[str, Any]) -> None:
        self.arguments, self.table = arguments, read_table(arguments["table"])
        layout = {
            name: arguments[name] for name in ("year", "period", "count", "exposure", "season", "max_gap")
        }
        self.counts = read_counts(self.table, **layout)
        self.year = periods.years(self.table, arguments["year"])
        self.period = self.counts.years[self.counts.at_risk.any(axis=1)]
        self.times = pd.Index(self.period)

    def fold(self, span: Span) -> Fold:
        counts, years = self.counts, self.period[slice(*span)]
        past, held = counts.years < years[0], np.isin(counts.years, years)
        known = counts.at_risk > 0
        # The forecast starts in the last observed year if that is unfinished, and otherwise after it.
        last = np.flatnonzero(past & counts.observed.any(axis=1))[-1]
        coming = slice(last + counts.observed[last, -1], np.flatnonzero(held)[-1] + 1)
        exposure = None if counts.columns["exposure"] is None else np.where(known, counts.exposure, 1)[coming]
        target = Target(
            [str(period) for period in counts.periods],
            np.where(known, counts.claims, np.nan)[held].T,
            rates(counts.claims, counts.at_risk)[past],
            counts.at_risk[held].T,
            by_region="region" if len(counts.periods) > 1 else None,
        )
        return Fold(
            self.arguments | {"table": self.table.loc[self.year < years[0]]},
            {
                "years": years,
                "reach": int(years[-1] - counts.years[last]),
                "exposure": exposure,
                "season": counts.periods,
            },
            pd.Index(years),
            [target],
        )

    @staticmethod
    def predict(idata: InferenceData, ahead: dict[str, Any], **options: Any) -> list[NDArray[Any]]:
        if fitted_counts(idata).periods != ahead["season"]:
            raise InputError(
                "The held-out years have periods that the earlier ones lack. Name them all in season=."
            )
        claims = drawn(hmm.forecast(idata, ahead["reach"], exposure=ahead["exposure"], **options), "claims")
        return [claims.sel(year=ahead["years"]).transpose("draw", "period", "year").values]
