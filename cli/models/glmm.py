"""`claimzoo fit glmm`, its forecast and its demo."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import options, output

QUESTION = "How many claims will each region or policyholder have in the coming periods?"


class Method(StrEnum):
    mcmc = "mcmc"
    pql = "pql"


class Family(StrEnum):
    poisson = "poisson"
    negative_binomial = "negative_binomial"


class Residual(StrEnum):
    poisson = "poisson"
    constant = "constant"


MaxPeriods = Annotated[int | None, typer.Option(min=1, help="Lifts the limit on the span of periods.")]


def fit(
    file: options.File,
    out: options.Out,
    covariates: Annotated[list[str] | None, typer.Option(help="Columns of numbers or categories.")] = None,
    group: Annotated[str, typer.Option(help="Column of regions or policyholders.")] = "region",
    time: Annotated[str, typer.Option(help="Column of dates or of numbered periods.")] = "date",
    count: Annotated[str, typer.Option(help="Column of claim counts.")] = "claims",
    exposure: Annotated[str | None, typer.Option(help="Column of exposures.")] = None,
    categorical: Annotated[list[str] | None, typer.Option(help="Covariates whose numbers are codes.")] = None,
    freq: Annotated[str | None, typer.Option(help="Put dates into periods: D, W, M, Q or Y.")] = None,
    rho: Annotated[float | None, typer.Option(help="Fix the autocorrelation; the paper has 0.5.")] = None,
    sigma_group: Annotated[float | None, typer.Option(min=0, help="Fix the group effect's sd.")] = None,
    sigma_time: Annotated[float | None, typer.Option(min=0, help="Fix the AR(1) innovation's sd.")] = None,
    family: Annotated[Family, typer.Option(help="The distribution of the counts.")] = Family.poisson,
    zero_truncated: Annotated[
        bool, typer.Option("--zero-truncated", help="Rows without claims are absent from the file.")
    ] = False,
    method: Annotated[Method, typer.Option(help="Bayesian, or the paper's estimator.")] = Method.mcmc,
    residual: Annotated[
        Residual | None, typer.Option(help="For pql: the working variance; the paper's is constant.")
    ] = None,
    max_iterations: Annotated[int | None, typer.Option(min=1, help="For pql: when to give up.")] = None,
    priors: options.Priors = options.PriorSet.default,
    draws: options.Draws = None,
    tune: options.Tune = None,
    chains: options.Chains = None,
    random_seed: options.RandomSeed = None,
    max_periods: MaxPeriods = None,
) -> None:
    """Claim counts by group and period, with lasting and drifting effects (Adam et al.)."""
    from ...models import glmm
    from ...samplers import sample

    run = options.given(draws=draws, tune=tune, chains=chains)
    own = method_arguments(
        method,
        list(run),
        options.given(priors=priors.argument(), family=family.value),
        options.given(residual=residual and residual.value, max_iterations=max_iterations),
        options.given(sigma_group=sigma_group, sigma_time=sigma_time),
    )
    output.prepare_folder(out)
    shared: dict[str, Any] = {
        "covariates": options.split_names(covariates),
        "categorical": options.split_names(categorical),
        "group": group,
        "time": time,
        "count": count,
        "exposure": exposure,
        "freq": freq,
        "rho": rho,
        "zero_truncated": zero_truncated,
        "max_periods": max_periods,
    }
    if method is Method.pql:
        idata = glmm.estimate(file, **shared, **own)
    else:
        idata = sample(glmm.build(file, **shared, **own), random_seed=random_seed, **run)
    output.write_fit(idata, out, **options.given(random_seed=random_seed))


def forecast(
    fit: options.Fit,
    file: Annotated[
        Path | None, typer.Argument(help="The rows to forecast, as in the fit.", exists=True, dir_okay=False)
    ] = None,
    periods: Annotated[
        int | None, typer.Option(min=1, help="Without a file: repeat the last period's rows this often.")
    ] = None,
    out: options.ForecastOut = None,
    keep_rows: Annotated[bool, typer.Option(help="Keep each row's draws, besides the totals.")] = True,
    draws: options.ForecastDraws = None,
    random_seed: options.RandomSeed = None,
    max_periods: MaxPeriods = None,
    max_values: Annotated[
        int | None, typer.Option(min=1, help="Lifts the limit on a forecast's size.")
    ] = None,
) -> None:
    """Forecast claims by row, group and period. If the file has the counts too, also write their MAPE."""
    from ...data.storage import load
    from ...data.tables import columns
    from ...data.tables.reading import read_table
    from ...models import glmm
    from ...models.settings import read_settings

    out = fit.parent if out is None else out
    output.prepare_folder(out)
    idata = load(fit)
    layout = read_settings(idata)["layout"]
    table = None if file is None else read_table(file, text=[layout["group"]])
    drawing = options.given(draws=draws, random_seed=random_seed, max_periods=max_periods)
    drawn = glmm.forecast(
        idata, table, periods=periods, keep_rows=keep_rows, **drawing, **options.given(max_values=max_values)
    )
    total = glmm.forecast_table(drawn)
    tables = {
        "forecast_total": total,
        "forecast_by_group": glmm.forecast_table(drawn, "group"),
        "forecast_by_period": glmm.forecast_table(drawn, "time"),
        "forecast_by_cell": glmm.forecast_table(drawn, "cell"),
    }
    if keep_rows:
        tables["forecast_by_row"] = glmm.forecast_table(drawn, "row")
    count = layout["count"]
    if table is not None and columns.has(table, count) and columns.column(table, count).notna().any():
        tables["forecast_mape"] = glmm.mape(idata, table.dropna(subset=columns.find(table, count)), **drawing)
    output.write_forecast(drawn, out, tables)
    mean, _, lower, upper = total.iloc[0]
    typer.echo(
        f"Expect {mean:,.1f} claims in all, with a 90% chance of between {lower:,.0f} and {upper:,.0f}."
    )


def demo(out: Path) -> None:
    """Fit 21 months of a simulated motor portfolio, and forecast the 3 that were held out."""
    from ...data.examples.motor_claims import example_motor_claims
    from ...models import glmm
    from ...samplers import sample

    table = example_motor_claims()
    held_out = table["date"] >= "2023-10-01"
    model = glmm.build(table.loc[~held_out], covariates=["deductible", "vehicle"], exposure="policies")
    idata, holdout = sample(model, draws=500, tune=400, random_seed=1), table.loc[held_out]
    note = (
        "The data is simulated: an invented motor portfolio, with deductibles in rupiah. Its last three "
        f"months were held out of the fit, and had {holdout['claims'].sum():,} claims."
    )
    output.write_fit(
        idata, out, notes=note, forecast=glmm.forecast(idata, holdout, random_seed=1), holdout=holdout
    )


def method_arguments(
    method: str,
    sampled: list[str],
    bayesian: dict[str, Any],
    scoring: dict[str, Any],
    sigmas: dict[str, float],
) -> dict[str, Any]:
    """Return the arguments that only `build` or only `estimate` takes, and refuse the other one's flags."""
    from ...core.errors import InputError

    bayesian = {name: value for name, value in bayesian.items() if value != Family.poisson}
    options.refuse_unless(method == Method.mcmc, [*sampled, *bayesian], method)
    options.refuse_unless(method == Method.pql, scoring, method)
    if method == Method.pql:
        return scoring | sigmas
    if sigmas and "priors" in bayesian:
        raise InputError("--priors paper cannot go with a fixed sigma. In Python, pass a mapping of priors.")
    return bayesian | ({"priors": sigmas} if sigmas else {})
