"""From the flags of each model's `fit` to the arguments of `analysis.backtest`.

A flag that is not named here goes to the argument of the same name, if it was given.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import typer

from . import options
from .models import glmm, hmm, storms, triangle
from .models.hurdle import read_neighbours

NOT_FOR_BACKTESTS = {"hmm": ("compare_states",), "triangle": ("max_points", "max_values")}


class Request(NamedTuple):
    """The positional and the named arguments of a back-test, and the outlines for its map."""

    data: tuple[Any, ...]
    options: dict[str, Any]
    polygons: Any = None


def _hurdle(
    sampled: list[str],
    file: Path,
    covariates: list[str],
    graph: list[Path] | None,
    polygons: Path | None,
    islands: list[str] | None,
    weight: str | None,
    distance: str | None,
    scored_freq: str,
    priors: str,
    **flags: Any,
) -> Request:
    outlines = _outlines(polygons)
    neighbours = read_neighbours(graph, outlines, islands, weight, distance)
    named = options.given(
        covariates=options.split_names(covariates), freq=scored_freq, priors=_priors(priors), **flags
    )
    return Request((file, neighbours), named, outlines)


def _triangle(
    sampled: list[str],
    file: Path,
    dispersion: str | None,
    method: str | None,
    priors: str | None,
    **flags: Any,
) -> Request:
    from ..data.triangles.reading import read_triangle

    terms = {name: True for name in ("calendar_effects", "smooth", "overdispersion") if flags.pop(name)}
    method = triangle.choose_method(method, [*terms, *sampled, *options.given(priors=priors)])
    shared = {name: flags.pop(name) for name in ("horizon", "random_seed")}
    named = options.given(
        dispersion=triangle.parse_dispersion(dispersion), priors=_priors(priors), **shared, **terms
    )
    return Request((read_triangle(file, **options.given(**flags)),), named | {"method": method})


def _hmm(sampled: list[str], file: Path, priors: str, **flags: Any) -> Request:
    method, bayesian = flags["method"], options.given(priors=_priors(priors))
    options.refuse_unless(method == "mcmc", [*sampled, *bayesian], method)
    options.refuse_unless(method != "mcmc", options.given(starts=flags["starts"]), method)
    named = {name: flags.pop(name) for name in ("year", "count", "exposure")}
    reading = {name: flags.pop(name) for name in ("period", "season", "date", "years", "until", "max_years")}
    table, layout = hmm.read_counts(file, named, **reading)
    return Request((table,), options.given(**flags) | bayesian | layout)


def _glmm(sampled: list[str], file: Path, priors: str, family: str, **flags: Any) -> Request:
    flags |= {name: options.split_names(flags[name]) for name in ("covariates", "categorical")}
    scoring, sigmas = (
        options.given(**{name: flags.pop(name) for name in names})
        for names in (("residual", "max_iterations"), ("sigma_group", "sigma_time"))
    )
    bayesian = options.given(priors=_priors(priors), family=family)
    own = glmm.method_arguments(flags["method"], sampled, bayesian, scoring, sigmas)
    return Request((file,), options.given(**flags) | own)


def _storms(
    sampled: list[str],
    file: Path,
    phases: Path,
    first_year: int | None,
    last_year: int | None,
    polygons: Path | None,
    harmonics: str,
    phase: str | None,
    priors: str,
    **flags: Any,
) -> Request:
    if not harmonics.isdecimal():
        raise typer.BadParameter(
            f"in a back-test --harmonics takes a whole number, not {harmonics!r}: a choice made on the whole "
            "record would have seen the held-out years."
        )
    named = options.given(harmonics=int(harmonics), priors=_priors(priors), **flags)
    named["forecast_options"] = options.given(phase=storms.parse_phase(phase))
    return Request((file, storms.read_phases(phases, first_year, last_year)), named, _outlines(polygons))


def _priors(choice: str | None) -> str | None:
    return None if choice is None else options.PriorSet(choice).argument()


def _outlines(path: Path | None) -> Any:
    from ..data.graphs.polygons import read_polygons

    return None if path is None else read_polygons(path)


INPUTS: dict[str, Callable[..., Request]] = {
    "hurdle": _hurdle,
    "triangle": _triangle,
    "hmm": _hmm,
    "glmm": _glmm,
    "storms": _storms,
}
