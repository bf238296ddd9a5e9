"""The mixed model's commands."""

from pathlib import Path
from typing import Any

import click

from ...core.errors import InputError
from ...core.old_names import memory_limit
from .. import output, panel
from ..flags import EXISTING_FILE, Flags, OldFlag, flag, names, pick, refuse, switch, take, whole
from ..request import Request
from ..shared import FORECAST_DRAWS, MAX_GIGABYTES, PRIORS, RANDOM_SEED, SAMPLING

ABOUT = "Claim counts by group and period, with lasting and drifting effects (Adam et al.)."
QUESTION = "How many claims will each region or policyholder have in the coming periods?"

_MAX_PERIODS = whole("--max-periods", "Lifts the limit on the span of periods.")
_SIGMAS = [
    flag("--sigma-group", "Fix the group effect's sd.", click.FloatRange(min=0), metavar="FLOAT"),
    flag("--sigma-time", "Fix the AR(1) innovation's sd.", click.FloatRange(min=0), metavar="FLOAT"),
]
_NOT_PQL = [
    switch("--recommended", "The form that forecasts best: both of the next two flags."),
    switch("--period-effect", "Add an effect that all groups share in a period."),
    switch("--group-volatility", "Let some groups drift more than others."),
]
_RESIDUAL = flag(
    "--residual", "For pql: the working variance; the paper's is constant.", ["poisson", "constant"]
)
_MAX_ITERATIONS = whole("--max-iterations", "For pql and laplace: when to give up.")
FIT = BACKTEST = [
    names("--covariates", "Columns of numbers or categories."),
    flag("--formula", 'Instead of --covariates: terms such as "kind * log(size) + bs(age, df=4)".'),
    flag("--group", "Column of regions or policyholders.", default="region"),
    flag("--time", "Column of dates or of numbered periods.", default="date"),
    flag("--count", "Column of claim counts.", default="claims"),
    flag("--exposure", "Column of exposures."),
    names("--categorical", "Covariates whose numbers are codes."),
    *panel.STEP,
    flag("--rho", "Fix the autocorrelation; the paper has 0.5.", float),
    *_SIGMAS,
    switch("--zero-truncated", "Rows without claims are absent from the file."),
    flag("--family", "The distribution of the counts.", ["poisson", "negative_binomial"], default="poisson"),
    *_NOT_PQL,
    flag(
        "--method",
        "Bayesian; the paper's estimator; or Laplace's, which is quick and fits every form.",
        ["mcmc", "pql", "laplace"],
        default="mcmc",
    ),
    PRIORS,
    _RESIDUAL,
    _MAX_ITERATIONS,
    _MAX_PERIODS,
    *panel.RECORDS,
]
FORECAST = [
    click.Argument(["file"], required=False, type=EXISTING_FILE, help="The rows to forecast, as in the fit."),
    whole("--periods", "Without a file: repeat the last period's rows this often."),
    switch("--keep-rows/--no-keep-rows", "Keep each row's draws, besides the totals.", default=True),
    FORECAST_DRAWS,
    _MAX_PERIODS,
    MAX_GIGABYTES,
    OldFlag("--max-values", memory_limit(8)),
]


def request(flags: Flags, out: Path) -> Request:
    from ...models.glmm import RECOMMENDED

    method, sampling = flags.pop("method"), take(flags, SAMPLING)
    terms = {name: True for name, given in take(flags, _NOT_PQL).items() if given}
    if (family := flags.pop("family")) != "poisson":
        terms["family"] = family
    refuse(terms if method == "pql" else take(flags, [_RESIDUAL]), method)
    flags |= RECOMMENDED if terms.pop("recommended", False) else {}
    flags |= terms
    if method != "mcmc":
        refuse(sampling | take(flags, [PRIORS]), method)
    else:
        refuse(take(flags, [_MAX_ITERATIONS]), method)
        if sigmas := take(flags, _SIGMAS):
            if "priors" in flags:
                raise InputError(
                    "--priors paper cannot go with a fixed sigma. In Python, pass a mapping of priors."
                )
            flags["priors"] = sigmas
    panel.count_records(flags, out, flags["group"], take(flags, panel.RECORDS))
    return Request((flags.pop("file"),), flags, sampling, method)


def fit(out: Path, **flags: Any) -> None:
    from ...models import glmm

    seed = take(flags, [RANDOM_SEED])
    asked = request(flags, out)
    if asked.method != "mcmc":
        idata = glmm.estimate(*asked.data, **{"method": asked.method, **asked.options})
    else:
        idata = asked.sample(glmm.build(*asked.data, **asked.options), **seed)
    output.write_fit(idata, out, **seed)


def forecast(idata: Any, out: Path, file: Path | None = None, **flags: Any) -> None:
    """Forecast claims by row, group and period. If the file has the counts too, also write their MAPE."""
    from ...models import glmm

    drawn = glmm.forecast(idata, file, **flags)
    splits = {"total": None, "by_group": "group", "by_period": "time", "by_cell": "cell"}
    if flags["keep_rows"]:
        splits["by_row"] = "row"
    tables = {f"forecast_{name}": glmm.forecast_table(drawn, by) for name, by in splits.items()}
    if file and len(known := _rows_with_counts(idata, file)):
        tables["forecast_mape"] = glmm.mape(
            idata, known, **pick(flags, "draws", "random_seed", "max_periods")
        )
    output.write_forecast(drawn, out, tables)
    mean, _, lower, upper = tables["forecast_total"].iloc[0]
    click.echo(
        f"Expect {mean:,.1f} claims in all, with a 90% chance of between {lower:,.0f} and {upper:,.0f}."
    )


def _rows_with_counts(idata: Any, file: Path) -> Any:
    """Return the rows whose outcome is known, since `mape` refuses the others."""
    from ...data.tables import columns
    from ...data.tables.reading import read_with_names
    from ...models.settings import read_settings

    layout = read_settings(idata)["layout"]
    codes = [name for name, categories in layout["coding"].items() if categories]
    table, count = read_with_names(file, codes, text=[layout["group"]]), layout["count"]
    return table.dropna(subset=columns.find(table, count)) if columns.has(table, count) else table[:0]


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
