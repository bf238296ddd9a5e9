"""Placing each claim record in a cell of the panel, or saying why it has none."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError, warn
from ..periods import Days, dates_no_longer_than
from ..tables import columns
from ..tables.number_text import is_missing
from .calendar import NO_DAY, Calendar, day_numbers

# The user asked for these records to go, so they raise no warning.
_ASKED_FOR = ("before the period", "after the period", "excluded date")
_MOST_SPLITS = 100
_ROUNDED = re.compile(r"\d[.,]\d{1,6}E\+\d\d")


@dataclass(frozen=True)
class ClaimRecords:
    """A table of records, with each one's day, region and number of claims."""

    table: pd.DataFrame
    region: str
    time: str
    days: Days
    codes: NDArray[np.intp]  # positions in `names`, or -1
    names: list[str]
    claims: NDArray[np.float64] | None  # None if each record is one claim

    @classmethod
    def of(
        cls, table: pd.DataFrame, region: str, time: str, count: str, step: str, known: Sequence[str]
    ) -> "ClaimRecords":
        dates, is_coarse = dates_no_longer_than(table, time, step)
        days = day_numbers(dates)
        days[is_coarse] = NO_DAY
        if days.size and days.max() == NO_DAY:
            advice = 'For a panel of months, quarters or years, give step= (--step) as "M", "Q" or "Y".'
            columns.refuse(table, time, is_coarse, "periods that are longer than the panel's", advice)
            columns.refuse(table, time, days == NO_DAY, "values that are not dates")
        claims = None
        if columns.has(table, count):
            claims = columns.counts(table, count)
            columns.refuse(table, count, np.isnan(claims), "empty counts")
        return cls(table, region, time, days, *columns.labels_or_gaps(table, region, known), claims)

    def place(
        self, calendar: Calendar, regions: Sequence[str], insured: NDArray[np.bool_], claim_id: str | None
    ) -> tuple[NDArray[np.intp], pd.DataFrame, pd.DataFrame]:
        """Return each record's flat cell in `insured`, the account of all records, and those dropped.

        A dropped record is put in a spare cell, just past the last.
        """
        matched = np.append(columns.match_labels(self.names, regions), -1)
        cells = calendar.periods(self.days)
        places = matched[self.codes]
        is_outside = (cells < 0) | (places < 0)
        cells *= len(regions)
        cells += places
        cells[is_outside] = insured.size
        is_placed = np.append(insured.ravel(), False)[cells]
        is_lost = ~is_placed
        if claim_id is not None:
            identities = columns.column(self.table, claim_id)[is_placed]
            is_repeat = (identities.duplicated() & identities.notna()).to_numpy(copy=True)
            is_repeat[is_repeat] = [not is_missing(identity) for identity in identities[is_repeat]]
            if rounded := next(filter(_ROUNDED.fullmatch, map(str, identities[is_repeat])), None):
                raise InputError(
                    f"Column {claim_id!r} has ids such as {rounded}, which a spreadsheet has rounded, so "
                    "different claims may share one. Export the ids as text."
                )
            is_lost[is_placed] = is_repeat
        lost = np.flatnonzero(is_lost)
        cells[lost] = insured.size

        days = self.days[lost]
        tests = {  # a record gets the first reason that applies
            "missing or unreadable date": days == NO_DAY,
            "before the period": days < calendar.first,
            "after the period": days >= calendar.first + len(calendar.period_of_day),
            "excluded date": calendar.periods(days) < 0,
            "missing region": self.codes[lost] < 0,
            "unknown region": places[lost] < 0,
            "no exposure": ~is_placed[lost],
            "duplicate": is_placed[lost],
        }
        reasons = pd.Categorical.from_codes(np.argmax([*tests.values()], axis=0), list(tests))
        self._warn(lost, reasons, regions)
        dropped = self.table.iloc[lost]
        if columns.has(dropped, "reason"):
            dropped = dropped.rename(columns={columns.find(dropped, "reason"): "reason (in the records)"})
        return cells, self._account(lost, reasons), dropped.assign(reason=reasons)

    def count(
        self, cells: NDArray[np.intp], shape: tuple[int, int], split: str | None
    ) -> tuple[NDArray[np.int64], dict[str, NDArray[np.int64]]]:
        """Return the claims by period and region: in all, and for each value in the column `split`."""

        def tally(chosen: Any) -> NDArray[np.int64]:
            weights = None if self.claims is None else self.claims[chosen]
            counts = np.bincount(cells[chosen], weights, minlength=shape[0] * shape[1] + 1)
            return counts[:-1].astype(np.int64, copy=False).reshape(shape)

        if split is None:
            return tally(slice(None)), {}
        codes, kinds = columns.labels_or_gaps(self.table, split)
        if len(kinds) > _MOST_SPLITS:
            raise InputError(
                f"split= (--split) takes up to {_MOST_SPLITS} values; {split!r} has {len(kinds):,}."
            )
        return tally(slice(None)), {kind: tally(codes == code) for code, kind in enumerate(kinds)}

    def _account(self, lost: NDArray[np.intp], reasons: pd.Categorical) -> pd.DataFrame:
        account = {}
        for name, weights in (("records", None), ("claims", self.claims)):
            dropped = np.bincount(
                reasons.codes, None if weights is None else weights[lost], len(reasons.categories)
            )
            account[name] = [
                (len(self.table) if weights is None else weights.sum()) - dropped.sum(),
                *dropped,
            ]
        return pd.DataFrame(account, pd.Index(["used", *reasons.categories], name="outcome")).astype(np.int64)

    def _warn(self, lost: NDArray[np.intp], reasons: pd.Categorical, regions: Sequence[str]) -> None:
        faulty = ~reasons.isin(_ASKED_FOR)
        parts = [f"{faulty.sum():,} of {len(self.table):,} claim records could not be used."]
        for reason in reasons[faulty].unique():
            marked = np.zeros(len(self.table), dtype=bool)
            marked[lost[reasons == reason]] = True
            where = columns.rows(self.table, marked, [self.region, self.time])
            parts.append(f"{reason.capitalize()}: {where}.")
            if reason == "unknown region":
                unknown = [self.names[code] for code in np.unique(self.codes[marked])]
                parts.append(f"Unknown: {columns.with_suggestions(unknown, regions)}.")
        if faulty.any():
            warn(" ".join(parts))
