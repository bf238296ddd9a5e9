"""`backtest`: running the folds, and gathering their scores."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import pandas as pd

from ...core.errors import ConvergenceWarning, DataWarning
from ...core.files import FilePath
from ...core.old_names import renamed
from ...models.draws import RandomSeed
from ...samplers.executors import (
    AnyExecutor,
    Outcome,
    as_executor,
    progress,
    run_tasks,
    warn_again,
    whole_seed,
)
from ..reports.backtest import compose
from ..scorecard import BASELINE_FIGURES, BASELINES, CLIMATOLOGY, MODEL, Scorecard, shown
from .adapter import Adapter
from .cache import FoldCache, read_fold, write_fold
from .job import MCMC, Job
from .request import (
    ADAPTERS,
    checked_forecast_options,
    checked_knowledge,
    checked_measures,
    checked_sample_options,
    model_arguments,
    model_name,
)
from .spans import Span, choose_spans


class Backtest(Scorecard):
    __doc__ = Scorecard.__doc__

    def report(self, path: FilePath, *, polygons: Any = None) -> Path:
        """Write the verdict, the plots and the tables as one self-contained HTML file.

        Parameters
        ----------
        path : path-like
        polygons : anything that `data.read_polygons` takes, optional
            The regions' outlines, for a map of the skill.
        """
        return compose(self, polygons).write(path)


@renamed(intervals="level")
def backtest(
    model: ModuleType | str,
    *data: Any,
    test: int | Sequence[Any] | None = None,
    horizon: int | None = None,
    lead: int | None = None,
    see_future: bool = False,
    freq: str | None = None,
    method: str = MCMC,
    draws: int = 1000,
    sample_options: Mapping[str, Any] | None = None,
    forecast_options: Mapping[str, Any] | None = None,
    level: float | Sequence[float] = (0.5, 0.9),
    classes: Sequence[int] = (1, 4),
    random_seed: RandomSeed = None,
    executor: AnyExecutor = None,
    cache: FilePath | None = None,
    progressbar: bool = True,
    **options: Any,
) -> Backtest:
    """Fit a model to the past, forecast what followed, and score the forecast beside plain baselines.

    Each fold is fitted afresh to the data before its first held-out period. So nothing later reaches its
    parameters, the scaling of its covariates, its default priors or the baselines. These are climatology;
    climatology of the same season, where periods are shorter than a year; and with `lead`, an
    autoregression on the recent counts.

    Parameters
    ----------
    model : module or str
        `hurdle`, `triangle`, `hmm`, `glmm` or `storms`, from `claimzoo.models`, or its name.
    *data
        The whole data, as the model's `build` takes it.
    test : int, (first, last) or list of such pairs, optional
        What to hold out: so many final periods, or a span with both ends included. `last` may be None.
        By default the last fifth of the periods.
    horizon : int, optional
        Roll the origin: fit again after every so many periods. By default one fit forecasts a whole span.
    lead : int, optional
        Forecast each period from the counts up to so many periods before it, without a refit: 1 is one
        period ahead. For the hurdle model with ``recent_claims=True``, and the hidden Markov model. By
        default a forecast knows no count later than its fit.
    see_future : bool
        Fit each fold to the data after it too, as Scheel et al. do when they hold out a middle year. That
        is no honest forecast, and every table and plot says so. For the hurdle and mixed models.
    freq : {"D", "W", "M", "Q", "Y"}, optional
        The period that the hurdle model's claims are summed to and scored by. By default the week,
        and never shorter than the data's own step.
    method : str
        "mcmc" samples each fold. "exact" and "importance" (triangle), "em" and "direct" (hmm), and "pql" and
        "laplace" (glmm) use the model's `estimate`.
    draws : int
        Simulated outcomes in each forecast.
    sample_options, forecast_options : mapping, optional
        Passed to `samplers.sample` and to the model's `forecast`. For storms, ``{"phase": "observed"}``
        tells the forecast each held-out year's phase.
    level : float or sequence of float
        The probability inside each central interval.
    classes : sequence of int
        The least count of each class after the first. The default gives Scheel et al.'s 0, 1 to 3 and 4+.
    random_seed : int or numpy.random.Generator, optional
        One seed gives the same numbers with any executor, and whether or not the run was resumed.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where the folds run. By default here, one after another.
    cache : path-like, optional
        A folder that keeps each finished fold. The same call then skips them, and a call with other data,
        options or seed does not.
    progressbar : bool
    **options
        Passed to the model's `build`, or to its `estimate`.

    Returns
    -------
    Backtest
        Print it, or see its `summary` and its `skill`.

    Examples
    --------
    >>> analysis.backtest(hurdle, table, graph, covariates=["rain"], test=("2014-01-06", "2016-01-03"))
    >>> analysis.backtest(hmm, counts, method="em", test=(1980, 2007), horizon=1)
    """
    name = model_name(model)
    kind, executor = ADAPTERS[name], as_executor(executor)
    measures = checked_measures(level, classes)
    sampling = checked_sample_options(sample_options, method, executor)
    forecasting = checked_forecast_options(kind, forecast_options, draws)
    knowledge = checked_knowledge(name, lead, see_future)
    adapter = kind(model_arguments(name, method, data, options, freq) | knowledge)
    spans = choose_spans(adapter.times, adapter.period, adapter.locate, test, horizon, see_future)
    seed = whole_seed(random_seed)
    kept = None if cache is None else FoldCache(cache, seeded=random_seed is not None)

    def job_of(span: Span) -> Job:
        fold = adapter.fold(span)
        return Job(_name(adapter, span), kind, fold, method, sampling, forecasting, measures, seed, lead)

    with progress(len(spans), "Folds", shown=progressbar) as advance:
        done = _run_folds(spans, job_of, executor, kept, advance)

    said: dict[tuple[type[Warning], str], list[str]] = {}
    for fold in done:
        for warning in fold.outcome.warnings:
            said.setdefault(warning, []).append(_name(adapter, fold.span))
    for warning, (first, *others) in said.items():
        warn_again([warning], f"Holding out {first}{f' (and in {len(others)} more)' * bool(others)}: ")
    cells, baseline_cells = _cells(adapter, done)
    folds = _folds(adapter, done, see_future)
    if see_future:
        cells, baseline_cells, folds = (t.assign(sees_future=True) for t in (cells, baseline_cells, folds))
    levels = {name: kind.meanings[name] for name in cells["level"].cat.categories}
    return Backtest(
        name,
        cells,
        folds,
        levels,
        kind.region_name,
        measures.intervals,
        measures.classes,
        baseline_cells=baseline_cells,
        lead=lead,
    )


class _Done(NamedTuple):
    span: Span
    periods: pd.Index
    outcome: Outcome[pd.DataFrame]
    resumed: bool


def _run_folds(
    spans: list[Span],
    job_of: Callable[[Span], Job],
    executor: AnyExecutor,
    cache: FoldCache | None,
    advance: Callable[[], None],
) -> list[_Done]:
    """Read each fold from the cache, or else run it and keep it at once."""
    done, periods = [], {}

    # One fold is cut at a time: together their training tables could be hundreds of times the data.
    def unfinished() -> Iterator[tuple[tuple[Span, Path | None], Job]]:
        for span in spans:
            job = job_of(span)
            periods[span], path = job.fold.periods, cache.path_of(job) if cache else None
            if path and (outcome := read_fold(path)):
                done.append(_Done(span, periods[span], outcome, resumed=True))
                advance()
            else:
                yield (span, path), job

    for (span, path), outcome in run_tasks(unfinished(), executor):
        if path:
            write_fold(path, outcome)
        done.append(_Done(span, periods[span], outcome, resumed=False))
        advance()
    return sorted(done, key=lambda fold: fold.span)


def _name(adapter: Adapter, span: Span) -> str:
    return " to ".join(dict.fromkeys(shown(adapter.times[at]) for at in (span.start, span.stop - 1)))


def _cells(adapter: Adapter, done: list[_Done]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows of the model and of climatology, and those of the stronger baselines."""
    parts = []
    for number, fold in enumerate(done, start=1):
        period = fold.outcome.value["period"].to_numpy()
        placed = {"time": fold.periods[period], "fold": number, "lead": period + 1}
        parts.append(fold.outcome.value.drop(columns="period").assign(**placed))
    cells = pd.concat(parts, ignore_index=True)
    orders = {
        "forecast": [MODEL, *BASELINES],
        "level": [level for level in adapter.meanings if (cells["level"] == level).any()],
        "region": sorted(dict.fromkeys(cells["region"]), key=lambda region: region == ""),
    }
    cells = cells.assign(
        **{name: pd.Categorical(cells[name].tolist(), order) for name, order in orders.items()}
    )
    keys = [*orders, "time", "fold", "lead"]
    cells = cells[[*keys, *cells.columns.drop(keys)]].sort_values(keys, ignore_index=True)
    stronger = ~cells["forecast"].isin([MODEL, CLIMATOLOGY])
    main, others = (
        rows.assign(forecast=rows["forecast"].cat.remove_unused_categories()).reset_index(drop=True)
        for rows in (cells.loc[~stronger], cells.loc[stronger, [*keys, *BASELINE_FIGURES]])
    )
    return main, others


def _folds(adapter: Adapter, done: list[_Done], see_future: bool) -> pd.DataFrame:
    rows = [
        {
            "trained_to": adapter.times[
                -1 if see_future and span.stop < len(adapter.times) else span.start - 1
            ],
            "first": adapter.times[span.start],
            "last": adapter.times[span.stop - 1],
            "converged": not any(issubclass(kind, ConvergenceWarning) for kind, _ in outcome.warnings),
            "resumed": resumed,
            "warnings": " ".join(
                text for kind, text in outcome.warnings if issubclass(kind, DataWarning | ConvergenceWarning)
            ),
        }
        for span, _, outcome, resumed in done
    ]
    return pd.DataFrame(rows, pd.RangeIndex(1, len(done) + 1, name="fold"))
