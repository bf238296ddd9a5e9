"""The run-off triangle's commands."""

from pathlib import Path
from typing import Any

import click

from ...core.old_names import memory_limit
from .. import output
from ..flags import EXISTING_FILE, Flags, OldFlag, flag, pick, refuse, split_names, switch, take, whole
from ..request import Request
from ..shared import FORECAST_DRAWS, MAX_GIGABYTES, RANDOM_SEED, SAMPLING

ABOUT = "Outstanding claims from a run-off triangle (Barnett and Tong)."
QUESTION = "How many claims are still to come from past accident periods?"


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _rates(text: str) -> list[float]:
    try:
        rates = [float(part) for part in split_names([text])]
    except ValueError:
        rates = []
    # The report checks this too, but only after the fit.
    if not rates or not all(abs(rate) < 1 for rate in rates):
        raise click.BadParameter(f"give rates such as 0.03 for 3%, with commas between; not {text!r}.")
    return rates


# These go to `read_triangle`.
LAYOUT = [
    flag("--exposure", "Column of each origin's exposure."),
    switch("--cumulative", "The values are running totals."),
    flag("--origin", "Column of origin periods."),
    flag("--development", "Column of lags, ages or dates: of a long file, or one with origins on top."),
    flag("--value", "Column of claims (long files) or amounts (records)."),
    flag("--incurred", "Column of incurred amounts beside the paid, for --recommended (long files)."),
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
_RECORDS = [
    switch("--records", "One row a claim or a payment: --origin and --development name its two dates."),
    flag("--grain", "With --records: year (the default), half-year, quarter, month or week."),
    flag("--start", "With --records: the first origin."),
    flag("--claim-id", "With --records: a column by which a claim counts only once."),
    flag("--exposure-table", "With --records: a file of two columns, origin and exposure.", EXISTING_FILE),
]
OPTIONS = [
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
DISCOUNT = flag("--discount", "A yearly rate, as 0.03, or the spot rates for 1,2,3,... years.", parse=_rates)
REPORT_DRAWS = whole("--forecast-draws", "Simulated outcomes behind the results.")
_MODEL = [*LAYOUT, *_RECORDS, *OPTIONS]
_LIMIT = [MAX_GIGABYTES, OldFlag("--max-points", memory_limit(50)), OldFlag("--max-values", memory_limit(8))]
FIT = [*_MODEL, DISCOUNT, REPORT_DRAWS, *_LIMIT]
BACKTEST = _MODEL
FORECAST = [FORECAST_DRAWS, DISCOUNT, *_LIMIT]


def model_request(flags: Flags) -> Request:
    """Take the model's and the sampler's flags out of `flags`, and return what they ask, without data."""
    from ...models.triangle import RECOMMENDED

    sampling, terms, options = take(flags, SAMPLING), take(flags, _ONLY_MCMC), take(flags, OPTIONS)
    recommended = options.pop("recommended", False)
    method = options.pop("method", "mcmc" if terms or sampling else "importance" if recommended else "exact")
    if method != "mcmc":
        refuse(terms | sampling, method)
    if recommended:
        refuse(["recommended"] * (method == "exact"), method)
        options |= RECOMMENDED
    elif method == "importance" or "tail" in options:
        raise click.UsageError("--tail and --method importance need --recommended.")
    if terms.get("priors") == "default":
        del terms["priors"]
    return Request((), options | terms, sampling, method)


def request(flags: Flags, out: Path) -> Request:
    from ...data.triangles.reading import read_triangle

    asked, records = model_request(flags), take(flags, _RECORDS)
    file, layout = flags.pop("file"), take(flags, LAYOUT)
    claims = _from_records(file, out, layout | records) if records else read_triangle(file, **layout)
    return asked._replace(data=(claims,), options=asked.options | flags)


def _from_records(file: Path, out: Path, flags: Flags) -> Any:
    """Make the triangle of a file of records, and write it with the account of them all."""
    import pandas as pd

    from ...data.records.run_off import records_to_triangle
    from ...data.tables.writing import write_csv

    if not flags.pop("records", False):
        raise click.UsageError("--grain, --start, --claim-id and --exposure-table need --records.")
    if not {"origin", "development", "valuation"} <= flags.keys():
        raise click.UsageError(
            "--records needs --origin and --development, the columns of the dates of occurrence and of "
            "report or payment, and --valuation, the last day up to which the records are complete."
        )
    if flags.keys() & {"exposure", "cumulative", "blanks", "incurred"}:
        raise click.UsageError(
            "--records cannot go with --cumulative, --blanks, --incurred or --exposure. Each row holds its "
            "own amount, and the exposure comes from --exposure-table."
        )
    exposure = flags.pop("exposure_table", None)
    made = records_to_triangle(file, exposure=exposure, **flags)
    cells = made.triangle.to_frame()
    if exposure:
        cells = pd.DataFrame({"exposure": made.triangle.exposure}, cells.index).join(cells)
    for name, table in {
        "triangle": cells,
        "record_account": made.account,
        "dropped_records": made.dropped,
    }.items():
        write_csv(table, out / f"{name}.csv")
    return made.triangle


def fit(out: Path, forecast_draws: int | None = None, **flags: Any) -> None:
    from ...models import triangle

    seed, reporting = take(flags, [RANDOM_SEED]), take(flags, [*_LIMIT, DISCOUNT])
    asked = request(flags, out)
    if asked.method != "mcmc":
        idata = triangle.estimate(*asked.data, **asked.options, **seed)
    else:
        idata = asked.sample(triangle.build(*asked.data, **asked.options), **seed)
    output.write_fit(idata, out, draws=forecast_draws, **seed, **reporting)


def forecast(idata: Any, out: Path, discount: list[float] | None = None, **flags: Any) -> None:
    """Draw a triangle's future cells jointly, and tabulate the outstanding claims."""
    from ...analysis.reports.triangle import reserving_tables
    from ...core.compat import group_names
    from ...models import triangle
    from ...samplers.executors import whole_seed

    flags["random_seed"] = whole_seed(flags.get("random_seed"))  # so that all tables are of the same draws
    summaries, notes = reserving_tables(triangle.reserves(idata, **flags), discount)
    drawn = triangle.forecast(idata, **flags)
    exact = "posterior" not in group_names(idata)
    found = triangle.predictive(idata if exact else drawn, **pick(flags, "max_gigabytes"))
    tables = {f"forecast_by_{by}": found.summary(by) for by in ("origin", "development", "calendar", "cell")}
    tables |= {f"forecast_{summary.name}": summary.table for summary in summaries}
    output.write_forecast(drawn, out, {"forecast_total": found.summary(), **tables})
    click.echo("\n".join([*notes, repr(found)]))


def demo(out: Path) -> None:
    """Solve the paper's own triangle, with the dispersion that the paper estimates."""
    from ...data.examples.triangle import example_triangle
    from ...models import triangle

    note = (
        "The data is Table 1 of Barnett and Tong: closed claim counts from the Texas Department of "
        "Insurance. The dispersion is estimated from the deviance, as in their section 3.5."
    )
    output.write_fit(triangle.estimate(example_triangle(), "deviance"), out, notes=note)
