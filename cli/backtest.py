"""`claimzoo backtest MODEL FILE`: fit a model to the past, forecast what followed, and score it.

It takes the model's own flags, as `fit` does, and those below, which say what to hold out and where to run.
"""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import click

from . import output
from .command import Command
from .executors import open_executor, refuse_both
from .flags import PATH, OldFlag, flag, repeated, split_names, switch, take, whole
from .folder import results
from .models import MODELS
from .reading import READING
from .shared import FILE, OUT, RANDOM_SEED, SAMPLING


def _spans(values: Iterable[str]) -> int | list[tuple[str, str | None]] | None:
    """Read --test: a number of final periods, or the first and last period of each span."""
    from ..data.periods import split_range

    texts = split_names(values)
    if len(texts) == 1 and texts[0].isdecimal():
        return int(texts[0])
    # The dots are required, since 2014-01 alone could be read as a range.
    if not all(text.count("..") == 1 and not text.startswith("..") for text in texts):
        raise click.UsageError(
            f"--test takes FIRST..LAST, as in 2014-01..2015, or a number of periods; not {', '.join(texts)}."
        )
    return [(first, last or None) for first, last in map(split_range, texts)] or None


def _numbers(name: str, about: str, kind: type, default: str) -> click.Option:
    """Declare a flag that takes numbers with commas between."""

    def parse(text: str) -> list[Any]:
        try:
            return [kind(part) for part in split_names([text])]
        except ValueError as error:
            raise click.UsageError(f"{name} takes numbers with commas between, not {text!r}.") from error

    return flag(name, about, parse=parse, default=default)


_LEVEL = _numbers("--level", "The probability inside each interval.", float, "0.5,0.9")
# These go to the arguments of `analysis.backtest` that have their names.
_SCORING = [
    repeated(
        "--test",
        "What to hold out: FIRST..LAST or FIRST.. (may be repeated), or a number of final periods. "
        "By default the last fifth.",
        parse=_spans,
    ),
    whole("--horizon", "Fit again after every so many periods."),
    whole("--lead", "Forecast each period from the counts up to so many before it, without a refit."),
    switch("--see-future", "Also fit the data after the test, as Scheel et al. do. No honest forecast."),
    _LEVEL,
    OldFlag("--intervals", _LEVEL),
    _numbers("--classes", "The least count of each class after the first.", int, "1,4"),
    RANDOM_SEED,
]
_RUNNING = [
    whole("--forecast-draws", "Simulated outcomes in each forecast."),
    flag("--cache", "Folder of finished folds; by default OUT/folds.", PATH),
    whole("--workers", "Run the folds in so many processes."),
    flag("--scheduler", "Run them on the Dask scheduler at this address."),
]


def _run(model: str, out: Path, **flags: Any) -> None:
    refuse_both(flags.get("workers"), flags.get("scheduler"))
    with results(out, "backtest", flags):
        _write_backtest(model, out, **flags)


def _write_backtest(
    model: str,
    out: Path,
    forecast_draws: int | None = None,
    cache: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **flags: Any,
) -> None:
    from ..analysis.backtesting import backtest
    from ..analysis.reports.backtest import compose
    from ..data.tables.writing import write_csv

    cache = cache or out / "folds"
    scoring = take(flags, _SCORING) | ({"draws": forecast_draws} if forecast_draws else {})
    request = MODELS[model].request(flags, out)
    with open_executor(workers, scheduler, ": the finished folds are kept") as executor:
        result = backtest(
            model,
            *request.data,
            method=request.method,
            sample_options=request.sampling,
            executor=executor,
            cache=cache,
            **scoring,
            **request.options,
        )
    write_csv(result.cells, out / "cells.csv")
    if result.baseline_cells is not None and len(result.baseline_cells):
        write_csv(result.baseline_cells, out / "baseline_cells.csv")
    if resumed := result.folds["resumed"].sum():
        click.echo(f"Resumed {resumed:,} of {len(result.folds):,} fold(s) from {cache}.")
    # Not report.html, so that a fit's report in the same folder stays.
    output.write_page(compose(result, request.polygons), out / "backtest.html")


def backtest_command(name: str) -> Command:
    model = MODELS[name]
    flags = [FILE, OUT, *model.BACKTEST, *SAMPLING, *_SCORING, *_RUNNING, *READING]
    return Command(name, partial(_run, name), flags, model.ABOUT)
