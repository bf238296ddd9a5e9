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
from ...models.hmm.inputs import is_unfinished, read_counts
from .adapter import Adapter, Fold, Target, drawn, rates
from .spans import Span


class HmmAdapter(Adapter):
    model = hmm
    estimators = ("em", "direct")
    takes_lead = True
    region_name = "period"
    meanings: ClassVar = {"region": "claims in each period of the season", "total": "claims in the year"}

    def __init__(self, arguments: dict[str, Any]) -> None:
        self.lead = arguments.pop("lead", None)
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
        if self.lead is None:
            origins = [self._origin(years, years[0], years[0] - 1)]
        else:
            origins = [self._origin(year[None], years[0], year - self.lead) for year in years]
        target = Target(
            [str(period) for period in counts.periods],
            np.where(known, counts.claims, np.nan)[held].T,
            rates(counts.claims, counts.at_risk)[past],
            counts.at_risk[held].T,
            by_region="region" if len(counts.periods) > 1 else None,
            past=pd.Index(counts.years[past]),
        )
        return Fold(
            self.arguments | {"table": self.table.loc[self.year < years[0]]},
            {"origins": origins, "season": counts.periods},
            pd.Index(years),
            [target],
        )

    def _origin(self, years: NDArray[Any], first_held_out: int, known_to: int) -> dict[str, Any]:
        """Return what a forecast of `years` is told: their exposure, and held-out counts up to `known_to`."""
        counts = self.counts
        seen = (counts.years <= max(known_to, first_held_out - 1)) & counts.observed.any(axis=1)
        last = np.flatnonzero(seen)[-1]
        # The forecast starts in the last observed year if that is unfinished, and otherwise after it.
        coming = slice(last + (not is_unfinished(counts, last)), counts.years.searchsorted(years[-1]) + 1)
        exposure = np.where(counts.at_risk > 0, counts.exposure, 1)[coming]
        recent = self.table.loc[(self.year >= first_held_out) & (self.year <= counts.years[last])]
        return {
            "years": years,
            "periods": int(years[-1] - counts.years[last]),
            "exposure": None if counts.columns["exposure"] is None else exposure,
            "recent": recent if len(recent) else None,
        }

    @staticmethod
    def predict(idata: InferenceData, ahead: dict[str, Any], **options: Any) -> list[NDArray[Any]]:
        if fitted_counts(idata).periods != ahead["season"]:
            raise InputError(
                "The held-out years have periods that the earlier ones lack. Name them all in season=."
            )
        parts = []
        for origin in ahead["origins"]:
            told = {name: origin[name] for name in ("periods", "exposure", "recent")}
            claims = drawn(hmm.forecast(idata, **told, **options), "claims").sel(year=origin["years"])
            parts.append(claims.transpose("draw", "period", "year").values)
        return [np.concatenate(parts, axis=2)]
