"""The top-level commands, and the turning of errors into messages."""

import io
import os
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click

from .. import __version__
from ..core.errors import InputError
from . import output
from .backtest import backtest_command
from .command import Command
from .flags import EXISTING_FILE, PATH, flag, repeated, split_names
from .folder import prepare_folder, refuse_other_fit, results
from .models import MODELS
from .panel import PANEL
from .portfolio import PORTFOLIO
from .reading import READING
from .shared import FILE, OUT, RANDOM_SEED, SAMPLING


def fit_command(name: str) -> Command:
    model = MODELS[name]

    def run(out: Path, **flags: Any) -> None:
        with results(out, "fit", flags):
            model.fit(out, **flags)

    return Command(name, run, [FILE, OUT, *model.FIT, *SAMPLING, RANDOM_SEED, *READING], model.ABOUT)


def forecast_command(name: str, idata: Any = None) -> Command:
    """Return the command that forecasts from `idata`, a fit of the named model."""
    model = MODELS[name]

    def run(fit: Path, out: Path | None = None, **flags: Any) -> None:
        from ..analysis.checking import check, failures

        with results(out := out or fit.parent, "forecast", {"fit": fit, **flags}):
            refuse_other_fit(out, fit)
            output.print_verdict(failures(check(idata)))
            model.forecast(idata, out, **flags)

    saved = click.Argument(["fit"], type=EXISTING_FILE, help="A fit.nc written by `claimzoo fit`.")
    folder = flag("--out", "Folder for the results; by default the fit's.", PATH)
    flags = [saved, folder, *model.FORECAST, RANDOM_SEED, *READING]
    return Command("forecast", run, flags, model.forecast.__doc__)


@click.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True}, add_help_option=False
)
@click.pass_context
def forecast(context: click.Context) -> None:
    """Forecast from a saved fit.

    Run it as: claimzoo forecast DIR/fit.nc ...

    The other arguments depend on the fit's model. List them with: claimzoo forecast DIR/fit.nc --help
    """
    if not context.args or context.args[0].startswith("-"):
        click.echo(context.get_help())
        context.exit(0 if context.args == ["--help"] else 2)
    from ..data.storage import load_groups
    from ..models.settings import read_settings

    # The help needs only the model's name, and a fit may be gigabytes.
    idata = load_groups(context.args[0], ["constant_data"] if "--help" in context.args else None)
    model = read_settings(idata)["model"]
    if model not in MODELS:
        raise InputError(f"This version of claimzoo has no {model!r} model.")
    forecast_command(model, idata).main(context.args, prog_name="claimzoo forecast")


def demo(out: Path, model: Sequence[str] = tuple(MODELS)) -> None:
    """Fit each model to example data, and write an index page that links the reports."""
    prepare_folder(out)
    click.echo("This takes a few minutes. Each sampled model compiles for up to one before its bars move.")
    from ..analysis.reports.page import Page

    for number, name in enumerate(model, start=1):
        click.echo(f"\n[{number}/{len(model)}] {name}: {MODELS[name].QUESTION}")
        started = time.monotonic()
        with results(out / name, "fit", {}):
            MODELS[name].demo(out / name)
        click.echo(f"Done in {time.monotonic() - started:.0f} s.")
    links = {f"{name}: {MODELS[name].QUESTION}": f"{name}/report.html" for name in model}
    index = Page("claimzoo demo", ["Each report is one model, fitted to example data."], links=links)
    click.echo(f"\nOpen {index.write(out / 'index.html')}")


def _model_names(texts: Iterable[str]) -> list[str] | None:
    names = split_names(texts)
    if unknown := [name for name in names if name not in MODELS]:
        raise click.BadParameter(f"there is no model {unknown[0]!r}; choose from {', '.join(MODELS)}.")
    return names or None


_DEMO = [
    flag("--out", "Folder for the results.", PATH, default="demo"),
    repeated("--model", f"Only these of {', '.join(MODELS)}.", parse=_model_names),
]


def _group(name: str, about: str, commands: Iterable[click.Command]) -> click.Group:
    return click.Group(name, list(commands), help=about, short_help=about)


app = _group(
    "claimzoo",
    "Published models of insurance claim counts and storm losses.",
    [
        _group(
            "fit",
            "Fit a model to a file; write fit.nc, CSV summaries and report.html.",
            map(fit_command, MODELS),
        ),
        _group(
            "backtest",
            "Score a model's forecasts of the past beside climatology; write CSV scores and backtest.html.",
            map(backtest_command, MODELS),
        ),
        forecast,
        PANEL,
        PORTFOLIO,
        Command("demo", demo, _DEMO),
    ],
)
click.version_option(__version__, message="claimzoo %(version)s", help="Show the version.")(app)


def _in_words(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}."
    return str(error) or ("There is not enough memory." if isinstance(error, MemoryError) else repr(error))


def main(args: Sequence[str] | None = None) -> None:
    """Run the command. Bad input ends it with one message and exit status 1."""
    os.environ.setdefault("MPLBACKEND", "agg")
    for stream in (sys.stdout, sys.stderr):
        # A console that is not UTF-8 cannot show every region's name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(args, prog_name="claimzoo")
    except (ValueError, OSError, ImportError, MemoryError) as error:
        if os.environ.get("CLAIMZOO_TRACEBACK"):
            raise
        click.echo("\n".join([f"Error: {_in_words(error)}", *getattr(error, "__notes__", ())]), err=True)
        sys.exit(1)
