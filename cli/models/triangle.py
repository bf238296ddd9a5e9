"""`claimzoo fit triangle`, its forecast and its demo."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import options, output

QUESTION = "How many claims are still to come from past accident periods?"


class Method(StrEnum):
    exact = "exact"
    mcmc = "mcmc"


MaxPoints = Annotated[
    int | None, typer.Option(min=1, help="Lifts the limit on the outcomes of a convolution.")
]
MaxValues = Annotated[
    int | None, typer.Option(min=1, help="Lifts the limit on a forecast's draws times cells.")
]


def fit(
    file: options.File,
    out: options.Out,
    exposure: Annotated[str | None, typer.Option(help="Column of each origin's exposure.")] = None,
    cumulative: Annotated[bool, typer.Option("--cumulative", help="The values are running totals.")] = False,
    origin: Annotated[str | None, typer.Option(help="Column of origin periods.")] = None,
    development: Annotated[
        str | None, typer.Option(help="Column of lags, ages or dates (long files).")
    ] = None,
    value: Annotated[str | None, typer.Option(help="Column of claims (long files).")] = None,
    development_grain: Annotated[str | None, typer.Option(help="year, half-year, quarter or month.")] = None,
    valuation: Annotated[
        str | None, typer.Option(help="Leave out what follows this calendar period.")
    ] = None,
    blanks: Annotated[str | None, typer.Option(help="What a blank past cell is: missing or zero.")] = None,
    negatives: Annotated[
        str, typer.Option(help="For negative increments: refuse, net or missing.")
    ] = "refuse",
    dispersion: Annotated[
        str | None, typer.Option(help="Quasi-Poisson: a number, deviance or pearson.")
    ] = None,
    calendar_effects: Annotated[
        bool, typer.Option("--calendar-effects", help="Add calendar effects.")
    ] = False,
    smooth: Annotated[bool, typer.Option("--smooth", help="Smooth the rates across development.")] = False,
    overdispersion: Annotated[
        bool, typer.Option("--overdispersion", help="Negative binomial counts.")
    ] = False,
    method: Annotated[
        Method | None, typer.Option(help="By default exact, unless a flag needs sampling.")
    ] = None,
    priors: Annotated[
        options.PriorSet | None, typer.Option(help="Weakly informative, or the paper's.")
    ] = None,
    draws: options.Draws = None,
    tune: options.Tune = None,
    chains: options.Chains = None,
    random_seed: options.RandomSeed = None,
    max_points: MaxPoints = None,
    max_values: MaxValues = None,
) -> None:
    """Outstanding claims from a run-off triangle (Barnett and Tong)."""
    from ...data.triangles.reading import read_triangle
    from ...models import triangle
    from ...samplers.sampling import sample

    terms = {"calendar_effects": calendar_effects, "smooth": smooth, "overdispersion": overdispersion}
    run = options.given(draws=draws, tune=tune, chains=chains)
    sampled = [name for name, on in terms.items() if on] + list(run) + list(options.given(priors=priors))
    needs_sampling = choose_method(method, sampled) == Method.mcmc
    output.prepare_folder(out)
    names = options.given(origin=origin, development=development, value=value, exposure=exposure)
    reading = options.given(
        development_grain=development_grain, valuation=valuation, blanks=blanks, negatives=negatives
    )
    claims = read_triangle(file, cumulative=cumulative, **names, **reading)
    if needs_sampling:
        chosen = priors.argument() if priors else None
        model = triangle.build(claims, dispersion=parse_dispersion(dispersion), priors=chosen, **terms)
        idata = sample(model, random_seed=random_seed, **run)
    else:
        idata = triangle.estimate(claims, parse_dispersion(dispersion))
    output.write_fit(
        idata, out, **options.given(random_seed=random_seed, max_points=max_points, max_values=max_values)
    )


def forecast(
    fit: options.Fit,
    out: options.ForecastOut = None,
    draws: options.ForecastDraws = None,
    random_seed: options.RandomSeed = None,
    max_points: MaxPoints = None,
    max_values: MaxValues = None,
) -> None:
    """Draw a triangle's future cells jointly, and tabulate the outstanding claims."""
    from ...core.compat import group_names
    from ...data.storage import load
    from ...models import triangle

    out = fit.parent if out is None else out
    output.prepare_folder(out)
    idata = load(fit)
    drawn = triangle.forecast(
        idata, draws=draws, random_seed=random_seed, **options.given(max_values=max_values)
    )
    found = triangle.predictive(
        idata if "estimates" in group_names(idata) else drawn, **options.given(max_points=max_points)
    )
    tables = {f"forecast_by_{by}": found.summary(by) for by in ("origin", "development", "calendar", "cell")}
    output.write_forecast(drawn, out, {"forecast_total": found.summary(), **tables})
    typer.echo(found)


def demo(out: Path) -> None:
    """Solve the paper's own triangle, with the dispersion that the paper estimates."""
    from ...data.triangles.reading import example_triangle
    from ...models import triangle

    note = (
        "The data is Table 1 of Barnett and Tong: closed claim counts from the Texas Department of "
        "Insurance. The dispersion is estimated from the deviance, as in their section 3.5."
    )
    output.write_fit(triangle.estimate(example_triangle(), "deviance"), out, notes=note)


def choose_method(method: str | None, sampled: list[str]) -> str:
    """Return the method, which by default is exact unless some flags, `sampled`, need sampling."""
    method = method or ("mcmc" if sampled else "exact")
    options.refuse_unless(method == "mcmc", sampled, method)
    return method


def parse_dispersion(text: str | None) -> Any:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text
