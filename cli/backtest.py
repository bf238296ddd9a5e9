"""`claimzoo backtest MODEL FILE`: the flags of that model's `fit`, and those that say what to hold out."""

import functools
import inspect
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from enum import Enum
from pathlib import Path
from typing import Annotated, Any

import typer

from . import options, output
from .backtest_inputs import INPUTS, NOT_FOR_BACKTESTS
from .panel import with_record_flags
from .reading import Command, add_flags, with_reader_flags

HELP = (
    "Fit a model to the past and score its forecasts beside climatology; write CSV scores and backtest.html."
)


def _flags(
    test: Annotated[
        list[str] | None,
        typer.Option(
            help="What to hold out: FIRST..LAST or FIRST.. (may be repeated), or a number of final periods. "
            "By default the last fifth."
        ),
    ] = None,
    horizon: Annotated[int | None, typer.Option(min=1, help="Fit again after every so many periods.")] = None,
    forecast_draws: options.ForecastDraws = None,
    intervals: Annotated[str, typer.Option(help="Levels of the intervals.")] = "0.5,0.9",
    classes: Annotated[str, typer.Option(help="The least count of each class after the first.")] = "1,4",
    cache: Annotated[
        Path | None, typer.Option(help="Folder of finished folds; by default OUT/folds.")
    ] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Run the folds in so many processes.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Run them on the Dask scheduler at this address.")
    ] = None,
) -> None:
    """Only the signature is used."""


def _hurdle_flags(
    scored_freq: Annotated[str, typer.Option("--freq", help="Score sums by D (day), W, M, Q or Y.")] = "W",
) -> None:
    """Only the signature is used."""


def _storms_flags(
    phase: Annotated[
        str | None,
        typer.Option(
            help="observed, to tell the forecast each year's phase; or markov. By default, the record's mix."
        ),
    ] = None,
) -> None:
    """Only the signature is used."""


_OWN_FLAGS = {"hurdle": [_hurdle_flags], "storms": [_storms_flags]}


def backtest_command(name: str, fit: Command) -> Command:
    """Return the back-test of the model whose `fit` command is given, with the reader's flags too."""
    command = add_flags(
        _without(fit, NOT_FOR_BACKTESTS.get(name, ())),
        lambda of_fit, added: _run(name, **of_fit, **added),
        _flags,
        *_OWN_FLAGS.get(name, ()),
    )
    if name in ("hurdle", "glmm"):
        command = with_record_flags(command)
    # The hurdle model's panel is always daily, which frees --freq for the scored period.
    return with_reader_flags(_without(command, ["freq"] if name == "hurdle" else []))


def _without(command: Command, hidden: Collection[str]) -> Command:
    """Return a command that lacks some flags, and leaves them at their defaults."""
    flags = inspect.signature(command, eval_str=True).parameters
    kept = [flag for name, flag in flags.items() if name not in hidden]

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        command(**values, **{name: flag.default for name, flag in flags.items() if name in hidden})

    wrapper.__signature__ = inspect.Signature(kept)  # pyright: ignore[reportAttributeAccessIssue]
    wrapper.__annotations__ = {flag.name: flag.annotation for flag in kept}
    return wrapper


def _run(
    model: str,
    /,
    out: Path,
    test: list[str] | None,
    forecast_draws: int | None,
    intervals: str,
    classes: str,
    cache: Path | None,
    workers: int | None,
    scheduler: str | None,
    **flags: Any,
) -> None:
    if workers and scheduler:
        raise typer.BadParameter("--workers cannot go with --scheduler, whose cluster has its own.")
    shared = options.given(
        test=_test(test),
        draws=forecast_draws,
        intervals=_numbers("--intervals", intervals, float),
        classes=_numbers("--classes", classes, int),
        cache=cache or out / "folds",
    )
    output.prepare_folder(out)
    from ..analysis.backtesting import backtest
    from ..analysis.reports.backtest import compose
    from ..data.tables.writing import write_csv

    flags = {name: value.value if isinstance(value, Enum) else value for name, value in flags.items()}
    run = options.given(**{name: flags.pop(name) for name in ("draws", "tune", "chains")})
    request = INPUTS[model](sampled=list(run), **flags)
    with _executor(workers, scheduler) as executor:
        result = backtest(
            model, *request.data, sample_options=run, executor=executor, **shared, **request.options
        )
    write_csv(result.cells, out / "cells.csv")
    if resumed := result.folds["resumed"].sum():
        typer.echo(f"Resumed {resumed:,} of {len(result.folds):,} fold(s) from {shared['cache']}.")
    # Not report.html, so that a fit's report in the same folder stays.
    output.write_page(compose(result, request.polygons), out / "backtest.html")


def _test(values: list[str] | None) -> Any:
    texts = options.split_names(values)
    if len(texts) == 1 and texts[0].isdecimal():
        return int(texts[0])
    spans = [text.partition("..") for text in texts]
    if not all(first and dots for first, dots, _ in spans):
        listed = ", ".join(texts)
        raise typer.BadParameter(
            f"--test takes FIRST..LAST, as in 2014-01..2015, or a number of periods; not {listed}."
        )
    return [(first.strip(), last.strip() or None) for first, _, last in spans] or None


def _numbers(flag: str, text: str, kind: type) -> list[Any]:
    try:
        return [kind(part) for part in options.split_names([text])]
    except ValueError as error:
        raise typer.BadParameter(f"{flag} takes numbers with commas between, not {text!r}.") from error


@contextmanager
def _executor(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    if scheduler:
        from ..core.errors import import_extra

        with import_extra("distributed", "dask").Client(scheduler) as client:
            yield client
    elif workers:
        from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
        from multiprocessing import get_context

        try:
            with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
                yield pool
        except BrokenExecutor as error:
            raise OSError(
                "A worker process died, perhaps for want of memory. Run the command again, with fewer "
                "--workers: the finished folds are kept."
            ) from error
    else:
        yield None
