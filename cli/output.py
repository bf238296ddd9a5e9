"""Writing a command's results to its output folder."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import click

from ..core.files import replacing
from .folder import keep_on_failure


def write_fit(idata: Any, out: Path, **report_options: Any) -> None:
    """Write fit.nc, the tables, the pictures and the report."""
    from ..analysis.reports.composing import compose
    from ..data.storage import save
    from ..models.draws import is_estimate

    if not is_estimate(idata):  # which takes seconds, where sampling may take hours
        keep_on_failure(lambda path: save(idata, path))
    save(idata, out / "fit.nc")
    write_page(compose(idata, **report_options), out / "report.html")


def write_page(page: Any, path: Path) -> None:
    """Write a report, with its tables and pictures as files beside it, and print its answer."""
    from ..data.tables.writing import write_csv

    for summary in page.summaries:
        write_csv(summary.table, path.with_name(f"{summary.name}.csv"))
    for picture in page.pictures:
        write_picture(picture.png(), path.with_name(f"{picture.name}.png"))
    page.write(path)
    if page.problems or page.checks:
        print_verdict(page.problems)
    click.echo("\n".join(page.answer))


def write_picture(png: bytes, path: Path) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(png)


def print_verdict(problems: list[str]) -> None:
    opening = "Do not rely on this fit yet." if problems else "The fit passed its checks."
    click.echo("\n- ".join([opening, *problems]))


def write_forecast(
    forecast: Any, out: Path, tables: Mapping[str, Any], by: Iterable[str] = ("region", "time")
) -> None:
    """Write forecast.nc, the model's own `tables`, and `forecast_table` in total and `by` each name."""
    from ..analysis.tables import forecast_table
    from ..data.storage import save
    from ..data.tables.writing import write_csv

    save(forecast, out / "forecast.nc")
    common = {f"forecast_table_by_{name}": forecast_table(forecast, name) for name in by}
    for name, table in {**tables, "forecast_table": forecast_table(forecast), **common}.items():
        write_csv(table, out / f"{name}.csv")
