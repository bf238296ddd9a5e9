"""Turning claim records into a panel: `claimzoo panel`, and the flags that let a model do it first."""

from pathlib import Path
from typing import Any

import click

from ..core.files import current
from ..core.old_names import memory_limit
from .command import Command
from .flags import PATH, Flags, OldFlag, flag, names, pick, repeated, switch, whole
from .folder import results
from .reading import READING
from .shared import FILE, OUT

COLUMNS = [
    flag("--region", "The column of regions.", default="region"),
    flag("--time", "The column of dates.", default="date"),
    flag("--count", "The column of claim counts.", default="claims"),
]
DERIVED = repeated("--derived", 'A weather column to compute, such as "rain_3day=sum(rain, 3)".')

_STEP = flag("--step", "A row's period: D, W, M, Q or Y. Claim records are counted by day without it.")
STEP = [_STEP, OldFlag("--freq", _STEP)]

_EXPOSURE_STEP = flag("--exposure-step", "The period of each exposure, where its dates leave that open.")
_COUNTING = [
    flag("--weather", "Weather by date, or by region and date.", PATH),
    flag("--exposure-table", "Exposure by region and by day, month, quarter or year.", PATH),
    flag("--start", "The first observed day, month or year."),
    flag("--end", "The last observed day, month or year."),
    names("--exclude", "Days to leave out: 2012-10-29, or 2012-10-29..2012-10-31."),
    flag("--split", "A column, such as the cause, to count by too."),
    flag("--claim-id", "A column by which a claim counts only once."),
    _EXPOSURE_STEP,
    OldFlag("--exposure-freq", _EXPOSURE_STEP),
    switch("--earned", "The exposure is earned, not in force: divide it among the days."),
    flag("--max-gigabytes", "The most memory that the panel made from the records may take.", float),
    OldFlag("--max-cells", memory_limit(40)),
    whole("--max-years", "Lifts the limit on the panel's span."),
]
RECORDS = [
    switch("--records", "The file has one row a claim. The flags below, to --max-years, imply this."),
    *_COUNTING,
]


def count_records(flags: Flags, out: Path, region: str, counting: Flags) -> None:
    """If the file holds claim records, write their panel and point `flags` to it.

    `counting` holds the flags that were taken out of `flags` because they are about records. It is empty if
    the file is a panel already.
    """
    if not any(counting.values()):
        return
    shared = pick(flags, "time", "exposure", "step")
    if "weather" in counting:
        shared |= pick(flags, "derived")
    if "split" not in counting:  # otherwise --count names one of the panel's columns, such as claims_rain
        shared |= pick(flags, "count")
    counting.pop("records", None)
    write_panel(flags["file"], out, region=region, **shared, **counting)
    flags["file"] = current(out / "panel.csv")
    if "exposure_table" in counting:
        flags["exposure"] = "exposure"


def write_panel(
    file: Path, out: Path, exposure_table: Path | None = None, exposure: str | None = None, **flags: Any
) -> None:
    from ..data.records.panel import records_to_panel
    from ..data.tables.writing import write_csv
    from ..data.understanding import written_from

    targets = [out / name for name in ("panel.csv", "record_account.csv", "dropped_records.csv")]
    # A script may pass --start "$START" with nothing in it.
    flags = {name: value for name, value in flags.items() if value != ""}
    made = records_to_panel(file, exposure=exposure_table, exposure_column=exposure or None, **flags)
    for table, target in zip((made.table, made.account, made.dropped), targets, strict=True):
        write_csv(table, target)
    written_from(current(targets[0]), made)
    click.echo(f"The panel has {len(made.table):,} rows.")


def _run(out: Path, **flags: Any) -> None:
    """Count claim records by region and day, and join weather and exposure; write panel.csv."""
    with results(out, "panel", flags):
        write_panel(out=out, **flags)


_EXPOSURE = flag("--exposure", "The exposure table's column of exposures.")
PANEL = Command("panel", _run, [FILE, OUT, *COLUMNS, _EXPOSURE, DERIVED, *STEP, *_COUNTING, *READING])
