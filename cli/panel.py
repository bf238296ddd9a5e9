"""Turning claim records into a panel: `claimzoo panel`, and the flags that let `fit` do it first."""

from pathlib import Path
from typing import Annotated, Any

import typer

from . import options, output
from .reading import Command, add_flags


def _record_flags(
    weather: Annotated[Path | None, typer.Option(help="Weather by date, or by region and date.")] = None,
    exposure_table: Annotated[
        Path | None, typer.Option(help="Exposure by region and by day, month, quarter or year.")
    ] = None,
    start: Annotated[str | None, typer.Option(help="The first observed day, month or year.")] = None,
    end: Annotated[str | None, typer.Option(help="The last observed day, month or year.")] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(help="Days to leave out: 2012-10-29, or 2012-10-29..2012-10-31.")
    ] = None,
    freq: Annotated[str | None, typer.Option(help="A row's period: D (the default), W, M, Q or Y.")] = None,
    split: Annotated[str | None, typer.Option(help="A column, such as the cause, to count by too.")] = None,
    claim_id: Annotated[str | None, typer.Option(help="A column by which a claim counts only once.")] = None,
    exposure_freq: Annotated[
        str | None, typer.Option(help="The period of each exposure, where its dates leave that open.")
    ] = None,
    earned: Annotated[
        bool, typer.Option("--earned", help="The exposure is earned, not in force: divide it among the days.")
    ] = False,
    max_cells: Annotated[int | None, typer.Option(min=1, help="Raise the limit on the panel's rows.")] = None,
    max_years: Annotated[int | None, typer.Option(min=1, help="Raise the limit on its period.")] = None,
) -> None:
    """Only the signature is used."""


def _records_switch(
    records: Annotated[
        bool, typer.Option("--records", help="The file has one row a claim. The flags below imply this.")
    ] = False,
) -> None:
    """Only the signature is used."""


def _given(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value}


def _write_panel(file: Path, out: Path, **arguments: Any) -> None:
    """Write panel.csv and the account of the records."""
    from ..data.records.panel import records_to_panel
    from ..data.tables.writing import write_csv

    output.prepare_folder(out)
    targets = [out / name for name in ("panel.csv", "record_account.csv", "dropped_records.csv")]
    sources = {path.resolve() for path in (file, *arguments.values()) if isinstance(path, Path)}
    if clash := [target for target in targets if target.resolve() in sources]:
        raise OSError(f"{clash[0]} is an input, and would be overwritten. Choose another --out.")
    arguments |= {
        "exposure": arguments.pop("exposure_table", None),
        "exposure_column": arguments.get("exposure"),
        "exclude": options.split_names(arguments.get("exclude")),
    }
    made = records_to_panel(file, **arguments)
    for table, target in zip((made.table, made.account, made.dropped), targets, strict=True):
        write_csv(table, target)
    outcomes = made.account["records"]
    tally = ", ".join(f"{number:,} {outcome}" for outcome, number in outcomes.items() if number)
    typer.echo(f"Read {outcomes.sum():,} claim records: {tally or 'none'}.")
    typer.echo(f"Wrote {targets[0]} ({len(made.table):,} rows), {targets[1].name} and {targets[2].name}")


def _writing_the_panel(signature: Command) -> Command:
    return add_flags(signature, lambda own, flags: _write_panel(**_given(own | flags)), _record_flags)


@_writing_the_panel
def panel(
    file: options.File,
    out: options.Out,
    region: Annotated[str, typer.Option(help="The column of regions.")] = "region",
    time: Annotated[str, typer.Option(help="The column of dates.")] = "date",
    count: Annotated[str, typer.Option(help="The column of counts.")] = "claims",
    exposure: Annotated[str | None, typer.Option(help="The exposure table's column of exposures.")] = None,
    derived: Annotated[
        list[str] | None, typer.Option(help='A new weather column, such as "rain_3day=sum(rain, 3)".')
    ] = None,
) -> None:
    """Count claim records by region and day, and join weather and exposure; write panel.csv."""


def with_record_flags(fit: Command) -> Command:
    """Let a panel model's `fit` take claim records: it then fits the panel that is made from them."""

    def run(arguments: dict[str, Any], flags: dict[str, Any]) -> None:
        if not _given(flags):
            return fit(**arguments)
        flags.pop("records")
        shared = {name: arguments.get(name) for name in ("file", "out", "time", "count", "exposure", "freq")}
        shared["region"] = arguments.get("region") or arguments.get("group")
        if flags["weather"]:
            shared["derived"] = arguments.get("derived")
        if flags["split"]:  # --count then names one of the panel's columns, such as claims_rain
            del shared["count"]
        _write_panel(**_given(shared | flags))
        if flags["exposure_table"]:
            arguments["exposure"] = "exposure"
        fit(**arguments | {"file": arguments["out"] / "panel.csv"})

    return add_flags(fit, run, _records_switch, _record_flags)
