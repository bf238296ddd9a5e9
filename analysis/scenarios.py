"""The hurdle model's forecasts for many weather scenarios, here or on an executor."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from ..core.compat import InferenceData, from_groups, get_groups
from ..core.errors import InputError
from ..data.tables.reading import Table, read_table
from ..models import hurdle
from ..models.draws import RandomSeed
from ..models.settings import read_settings
from ..samplers.executors import AnyExecutor, progress, run_tasks, warn_again, whole_seed

_NOT_FOR_FORECASTS = ("sample_stats", "log_likelihood", "posterior_predictive", "prior", "prior_predictive")


def forecast_scenarios(
    idata: InferenceData,
    scenarios: Mapping[Any, Table] | Iterable[Table],
    freq: str | None = None,
    *,
    summarise: Callable[[InferenceData], Any] | None = None,
    random_seed: RandomSeed = None,
    executor: AnyExecutor = None,
    progressbar: bool = True,
    **options: Any,
) -> dict[Any, Any]:
    """Forecast the claims of each of many weather scenarios, such as an ensemble or a set of climate runs.

    All scenarios share one seed, and so their draws of the parameters. Each forecast is the one that
    `hurdle.forecast` gives with that seed.

    Parameters
    ----------
    idata : InferenceData
        A fit of the hurdle model.
    scenarios : mapping from names to tables, or sequence of tables
        Each is a DataFrame or a path, as `hurdle.forecast` takes. Files are read here, one at a time.
    freq : {"D", "W", "M", "Q", "Y"}, optional
        Sum the days by this period.
    summarise : callable, optional
        Applied to each forecast where it is made, such as `hurdle.forecast_summary`. Only its result is
        kept, so memory does not grow with the draws of every scenario.
    random_seed : int or numpy.random.Generator, optional
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where the scenarios run. It does not change the numbers.
    progressbar : bool
    **options
        Passed to `hurdle.forecast`, such as `draws`.

    Returns
    -------
    dict
        From each scenario's name, or its position, to its forecast or its summary, in the order given.

    Examples
    --------
    >>> tables = analysis.forecast_scenarios(idata, runs, "Y", summarise=hurdle.forecast_summary)
    >>> pd.concat(tables, names=["scenario"])
    """
    region = read_settings(idata, "hurdle")["region"]
    if isinstance(scenarios, pd.DataFrame | str) or not isinstance(scenarios, Iterable):
        raise InputError(
            "scenarios must be several tables, in a dict or a list. To split one table by a column, pass "
            'dict(list(table.groupby("scenario"))).'
        )
    tables = dict(scenarios if isinstance(scenarios, Mapping) else enumerate(scenarios))
    if not tables:
        raise InputError("There are no scenarios to forecast.")
    fit = from_groups(
        {name: group for name, group in get_groups(idata).items() if name not in _NOT_FOR_FORECASTS}
    )
    options |= {"freq": freq, "random_seed": whole_seed(random_seed)}

    def tasks() -> Iterator[tuple[Hashable, Callable[[], Any]]]:
        for name, table in tables.items():
            yield name, partial(_forecast, name, fit, read_table(table, text=[region]), summarise, options)

    outcomes = {}
    with progress(len(tables), "Scenarios", shown=progressbar) as advance:
        for name, outcome in run_tasks(tasks(), executor):
            outcomes[name] = outcome
            advance()
    for name in tables:
        warn_again(outcomes[name].warnings, f"Scenario {name}: ")
    return {name: outcomes[name].value for name in tables}


def _forecast(
    name: Hashable,
    fit: InferenceData,
    table: pd.DataFrame,
    summarise: Callable[..., Any] | None,
    options: dict[str, Any],
) -> Any:
    try:
        forecast = hurdle.forecast(fit, table, **options)
    except InputError as error:
        raise InputError(f"Scenario {name}: {error}") from error
    return forecast if summarise is None else summarise(forecast)
