"""The top-level commands, and the turning of errors into messages."""

import importlib
import os
import pkgutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import __version__
from . import backtest, models, options, output
from .messages import with_plain_messages
from .panel import panel, with_record_flags
from .reading import with_reader_flags

MODELS = {
    module.name: importlib.import_module(f"{models.__name__}.{module.name}")
    for module in pkgutil.iter_modules(models.__path__)
}
_TAKE_PANELS = ("hurdle", "glmm")


def _new_app(**kwargs: Any) -> typer.Typer:
    return typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None, **kwargs)


app = _new_app(no_args_is_help=True)
fit_app = _new_app(
    no_args_is_help=True, help="Fit a model to a file; write fit.nc, CSV summaries and report.html."
)
app.add_typer(fit_app, name="fit")
for _name, _module in MODELS.items():
    _fit = with_record_flags(_module.fit) if _name in _TAKE_PANELS else _module.fit
    fit_app.command(_name)(with_plain_messages(with_reader_flags(_fit)))
backtest_app = _new_app(no_args_is_help=True, help=backtest.HELP)
app.add_typer(backtest_app, name="backtest")
for _name, _module in MODELS.items():
    backtest_app.command(_name)(with_plain_messages(backtest.backtest_command(_name, _module.fit)))
app.command("panel")(with_plain_messages(with_reader_flags(panel)))


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"claimzoo {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Published models of insurance claim counts and storm losses."""


@app.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True}, add_help_option=False
)
def forecast(context: typer.Context) -> None:
    """Forecast from a saved fit: claimzoo forecast DIR/fit.nc ...

    The other arguments depend on the fit's model. List them with: claimzoo forecast DIR/fit.nc --help
    """
    if not context.args or context.args[0].startswith("-"):
        typer.echo(context.get_help())
        raise typer.Exit(0 if context.args == ["--help"] else 2)
    from ..core.errors import InputError
    from ..data.storage import load_groups
    from ..models.settings import read_settings

    model = read_settings(load_groups(context.args[0], ["constant_data"]))["model"]
    if model not in MODELS:
        raise InputError(f"This version of claimzoo has no {model!r} model.")
    forecast_app(model)(context.args, prog_name="claimzoo forecast")


def forecast_app(model: str) -> typer.Typer:
    """Return the command that forecasts from a fit of this model."""
    command = _new_app()
    command.command()(with_plain_messages(with_reader_flags(MODELS[model].forecast)))
    return command


@app.command()
@with_plain_messages
def demo(
    out: options.Out = Path("demo"),
    model: Annotated[list[str] | None, typer.Option(help=f"Only these of {', '.join(MODELS)}.")] = None,
) -> None:
    """Fit each model to example data, and write an index page that links the reports."""
    names = options.split_names(model) or list(MODELS)
    if unknown := [name for name in names if name not in MODELS]:
        raise typer.BadParameter(f"there is no model {unknown[0]!r}; choose from {', '.join(MODELS)}.")
    output.prepare_folder(out)
    typer.echo("This takes a few minutes. Each sampled model compiles for up to one before its bars move.")
    from ..analysis.reports.page import Page

    for number, name in enumerate(names, start=1):
        typer.echo(f"\n[{number}/{len(names)}] {name}: {MODELS[name].QUESTION}")
        output.prepare_folder(out / name)
        started = time.monotonic()
        MODELS[name].demo(out / name)
        typer.echo(f"Done in {time.monotonic() - started:.0f} s.")
    links = {f"{name}: {MODELS[name].QUESTION}": f"{name}/report.html" for name in names}
    index = Page("claimzoo demo", ["Each report is one model, fitted to example data."], links=links)
    typer.echo(f"\nOpen {index.write(out / 'index.html')}")


def main(args: Sequence[str] | None = None) -> None:
    """Run the command. Bad input ends it with one message and exit status 1."""
    os.environ.setdefault("MPLBACKEND", "agg")
    try:
        app(args, prog_name="claimzoo")
    except (ValueError, OSError, ImportError, MemoryError) as error:
        if os.environ.get("CLAIMZOO_TRACEBACK"):
            raise
        typer.echo(f"Error: {error}", err=True)
        sys.exit(1)
