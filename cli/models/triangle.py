"""The run-off triangle's commands."""

from pathlib import Path
from typing import Any

import click

from ...core.old_names import memory_limit
from .. import output
from ..flags import Flags, OldFlag, flag, pick, refuse, switch, take, whole
from ..request import Request
from ..shared import FORECAST_DRAWS, MAX_GIGABYTES, RANDOM_SEED, SAMPLING

ABOUT = "Outstanding claims from a run-off triangle (Barnett and Tong)."
QUESTION = "How many claims are still to come from past accident periods?"


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


# These go to `read_triangle`.
_LAYOUT = [
    flag("--exposure", "Column of each origin's exposure."),
    switch("--cumulative", "The values are running totals."),
    flag("--origin", "Column of origin periods."),
    flag("--development", "Column of lags, ages or dates (long files)."),
    flag("--value", "Column of claims (long files)."),
    flag("--development-grain", "year, half-year, quarter or month."),
    flag("--valuation", "Leave out what follows this calendar period."),
    flag("--blanks", "What a blank past cell is: missing or zero."),
    flag("--negatives", "For negative increments: refuse, keep, net or missing.", default="refuse"),
]
_ONLY_MCMC = [
    switch("--calendar-effects", "Add calendar effects."),
    switch("--smooth", "Smooth the rates across development."),
    switch("--overdispersion", "Negative binomial counts."),
    flag("--priors", "Weakly informative priors, or the paper's.", ["default", "paper"]),
]
_MODEL = [
    *_LAYOUT,
    flag("--dispersion", "Quasi-Poisson: a number, deviance or pearson.", parse=_number_or_word),
    switch("--recommended", "The evolving model, whose intervals hold on real companies."),
    whole("--tail", "With --recommended: development periods to forecast beyond the last.", 0),
    flag(
        "--method",
        "By default exact, or importance with --recommended, unless a flag needs sampling.",
        ["exact", "importance", "mcmc"],
    ),
    *_ONLY_MCMC,
]
_LIMIT = [MAX_GIGABYTES, OldFlag("--max-points", memory_limit(50)), OldFlag("--max-values", memory_limit(8))]
FIT = [*_MODEL, *_LIMIT]
BACKTEST = _MODEL
FORECAST = [FORECAST_DRAWS, *_LIMIT]


def request(flags: Flags, out: Path) -> Request:
    from ...data.triangles.reading import read_triangle
    from ...models.triangle import RECOMMENDED

    sampling, terms = take(flags, SAMPLING), take(flags, _ONLY_MCMC)
    recommended = flags.pop("recommended", False)
    method = flags.pop("method", "mcmc" if terms or sampling else "importance" if recommended else "exact")
    if method != "mcmc":
        refuse(terms | sampling, method)
    if recommended:
        flags |= RECOMMENDED
    elif method == "importance" or "tail" in flags:
        raise click.UsageError("--tail and --method importance need --recommended.")
    if terms.get("priors") == "default":
        del terms["priors"]
    claims = read_triangle(flags.pop("file"), **take(flags, _LAYOUT))
    return Request((claims,), flags | terms, sampling, method)


def fit(out: Path, **flags: Any) -> None:
    from ...models import triangle

    seed, limit = take(flags, [RANDOM_SEED]), take(flags, _LIMIT)
    asked = request(flags, out)
    if asked.method != "mcmc":
        idata = triangle.estimate(*asked.data, **asked.options, **seed)
    else:
        idata = asked.sample(triangle.build(*asked.data, **asked.options), **seed)
    output.write_fit(idata, out, **seed, **limit)


def forecast(idata: Any, out: Path, **flags: Any) -> None:
    """Draw a triangle's future cells jointly, and tabulate the outstanding claims."""
    from ...core.compat import group_names
    from ...models import triangle

    drawn = triangle.forecast(idata, **flags)
    exact = "posterior" not in group_names(idata)
    found = triangle.predictive(idata if exact else drawn, **pick(flags, "max_gigabytes"))
    tables = {f"forecast_by_{by}": found.summary(by) for by in ("origin", "development", "calendar", "cell")}
    output.write_forecast(drawn, out, {"forecast_total": found.summary(), **tables})
    click.echo(found)


def demo(out: Path) -> None:
    """Solve the paper's own triangle, with the dispersion that the paper estimates."""
    from ...data.examples.triangle import example_triangle
    from ...models import triangle

    note = (
        "The data is Table 1 of Barnett and Tong: closed claim counts from the Texas Department of "
        "Insurance. The dispersion is estimated from the deviance, as in their section 3.5."
    )
    output.write_fit(triangle.estimate(example_triangle(), "deviance"), out, notes=note)
