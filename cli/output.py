"""Writing a command's results to its output folder."""

import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import click


def prepare_folder(out: Path) -> None:
    """Make sure that `out` can be written to. Call this before any long work."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise OSError(
            f"Cannot write to the folder {out}: {error.strerror}. Choose another with --out."
        ) from error
    if (out / "fit.nc").is_dir():
        raise OSError(f"{out / 'fit.nc'} is a folder, so no fit can be saved there. Choose another --out.")


def write_fit(idata: Any, out: Path, **report_options: Any) -> None:
    """Write fit.nc first, so that no later failure loses it; then the tables, pictures and report."""
    from ..analysis.reports.composing import compose
    from ..data.storage import save

    click.echo(f"Saved {save(idata, out / 'fit.nc')}")
    write_page(compose(idata, **report_options), out / "report.html")


def write_page(page: Any, path: Path) -> None:
    """Write a report, with its tables and pictures as files beside it, and print its answer."""
    from ..data.tables.writing import write_csv

    for summary in page.summaries:
        write_csv(summary.table, path.with_name(f"{summary.name}.csv"))
    for picture in page.pictures:
        path.with_name(f"{picture.name}.png").write_bytes(picture.png())
    if page.problems:
        click.echo("\n- ".join(["Do not rely on this fit yet.", *page.problems]))
    elif page.checks:
        click.echo("The fit passed its checks.")
    click.echo("\n".join(page.answer))
    click.echo(f"Wrote {page.write(path)}")


def write_forecast(
    forecast: Any, out: Path, tables: Mapping[str, Any], by: Iterable[str] = ("region", "time")
) -> None:
    """Write forecast.nc, the model's own `tables`, and `forecast_table` in total and `by` each name."""
    from ..analysis.tables import forecast_table
    from ..data.storage import save
    from ..data.tables.writing import write_csv

    click.echo(f"Saved {save(forecast, out / 'forecast.nc')}")
    common = {f"forecast_table_by_{name}": forecast_table(forecast, name) for name in by}
    for name, table in {**tables, "forecast_table": forecast_table(forecast), **common}.items():
        write_csv(table, out / f"{name}.csv")
        click.echo(f"Wrote {out / f'{name}.csv'}")
