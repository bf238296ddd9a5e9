"""`claimzoo portfolio FILE --by ...`: the reserves of many triangles, in one table."""

from pathlib import Path
from typing import Any

import click

from .command import Command
from .executors import open_executor, refuse_both
from .flags import flag, names, whole
from .folder import results
from .models.triangle import DISCOUNT, LAYOUT, OPTIONS, REPORT_DRAWS, model_request
from .reading import READING
from .shared import FILE, OUT, RANDOM_SEED, SAMPLING

_SHOWN = ["reserve", "sd", "lower", "upper", "chain_ladder_reserve", "chain_ladder_sd"]
_MOST_SHOWN = 20


def _run(out: Path, **flags: Any) -> None:
    """Fit each triangle in a file, such as one a line of business; write their reserves to portfolio.csv."""
    refuse_both(flags.get("workers"), flags.get("scheduler"))
    with results(out, "portfolio", flags):
        _write_portfolio(out=out, **flags)


def _write_portfolio(
    file: Path,
    out: Path,
    forecast_draws: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **flags: Any,
) -> None:
    from ..analysis.wording import number
    from ..data.tables.writing import write_csv
    from ..models.triangle import portfolio
    from ..models.triangle.patterns import UNEQUAL_ORIGINS

    asked = model_request(flags)
    with open_executor(workers, scheduler) as executor:
        table = portfolio(
            file,
            method=asked.method,
            draws=forecast_draws,
            sample_options=asked.sampling,
            executor=executor,
            **asked.options,
            **flags,
        )
    write_csv(table, out / "portfolio.csv")
    fitted = table[table["error"] == ""]
    if unequal := fitted["warnings"].str.contains(UNEQUAL_ORIGINS, regex=False).sum():
        click.echo(
            f"In {unequal:,} of {len(fitted):,} triangles the origins do not share one rate, as the paper's "
            "model assumes, so their figures are not to be trusted. Fit again with --recommended."
        )
    click.echo(fitted[_SHOWN].to_string(float_format=number, na_rep="", max_rows=_MOST_SHOWN))
    click.echo(f"{len(fitted):,} of {len(table):,} triangles were fitted.")


_FLAGS = [
    names("--by", "The columns that tell the triangles apart, such as line,company.", required=True),
    *LAYOUT,
    *OPTIONS,
    *SAMPLING,
    DISCOUNT,
    flag("--level", "The probability between lower and upper.", float, default=0.9),
    REPORT_DRAWS,
    RANDOM_SEED,
    whole("--workers", "Run the fits in so many processes."),
    flag("--scheduler", "Run them on the Dask scheduler at this address."),
]
PORTFOLIO = Command("portfolio", _run, [FILE, OUT, *_FLAGS, *READING])
