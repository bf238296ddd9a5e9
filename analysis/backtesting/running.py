"""`backtest`: checking the request, running the folds, and gathering their scores."""

import inspect
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track

from ...data.errors import ConvergenceWarning, InputError, suggestion
from ...data.files import FilePath
from ...models.draws import RandomSeed
from ...samplers.executors import AnyExecutor, Outcome, as_executor, run_tasks, warn_again, whole_seed
from .hurdle import HurdleSubject
from .job import MCMC, Job
from .result import Backtest
from .scoring import CLIMATOLOGY, MODEL, Measures
from .spans import Span, choose_spans, shown
from .subject import Subject

SUBJECTS: dict[str, type[Subject]] = {"hurdle": HurdleSubject}


def backtest(
    model: ModuleType | str,
    *data: Any,
    test: int | Sequence[Any] | None = None,
    horizon: int | None = None,
    freq: str | None = None,
    method: str = MCMC,
    draws: int = 1000,
    sample_options: Mapping[str, Any] | None = None,
    forecast_options: Mapping[str, Any] | None = None,
    intervals: Sequence[float] = (0.5, 0.9),
    classes: Sequence[int] = (1, 4),
    random_seed: RandomSeed = None,
    executor: AnyExecutor = None,
    cache: FilePath | None = None,
    progressbar: bool = True,
    **options: Any,
) -> Backtest:
    """Fit a model to the past, forecast what followed, and score the forecast beside climatology.

    Each fold is fitted afresh to the data before its first held-out period. So nothing later reaches its
    parameters, the scaling of its covariates, its default priors or the baseline.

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
    freq : {"D", "W", "M", "Q", "Y"}, optional
        The hurdle model's scored period, by default the week. For the mixed model, as in its `build`.
    method : str
        "mcmc" samples each fold. "exact" (triangle), "em" and "direct" (hmm), and "pql" (glmm) use the
        model's `estimate`.
    draws : int
        Simulated outcomes in each forecast.
    sample_options, forecast_options : mapping, optional
        Passed to `samplers.sample` and to the model's `forecast`. For storms, ``{"phase": "observed"}``
        tells the forecast each held-out year's phase.
    intervals : sequence of float
        The levels of the central intervals.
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
        Print it, or see its `summary`.

    Examples
    --------
    >>> analysis.backtest(hurdle, table, graph, covariates=["rain"], test=("2014-01-06", "2016-01-03"))
    >>> analysis.backtest(hmm, counts, method="em", test=(1980, 2007), horizon=1)
    """
    name = _model_name(model)
    kind, executor = SUBJECTS[name], as_executor(executor)
    measures = _measures(intervals, classes)
    sampling = _sample_options(sample_options, method, executor, progressbar)
    forecasting = _forecast_options(kind, forecast_options, draws)
    subject = kind(_arguments(name, method, data, options, freq))
    spans = choose_spans(subject.times, subject.period, subject.locate, test, horizon)
    seed = whole_seed(random_seed)
    jobs = {
        span: Job(
            _name(subject, span), kind, subject.fold(span), method, sampling, forecasting, measures, seed
        )
        for span in spans
    }

    outcomes: dict[Span, Outcome[pd.DataFrame]] = {}
    resumed = set(outcomes)
    waiting = {span: job for span, job in jobs.items() if span not in resumed}
    finished = run_tasks(waiting, executor)
    if progressbar and waiting:
        finished = track(
            finished, f"Fitting {len(waiting):,} fold(s)", len(waiting), console=Console(stderr=True)
        )
    for span, outcome in finished:
        outcomes[span] = outcome

    said: dict[tuple[type[Warning], str], list[str]] = {}
    for span, job in jobs.items():
        for warning in outcomes[span].warnings:
            said.setdefault(warning, []).append(job.name)
    for warning, names in said.items():
        warn_again(
            [warning], f"Holding out {names[0]}{f' (and in {len(names) - 1} more)' * (len(names) > 1)}: "
        )
    return Backtest(
        name,
        _cells(subject, jobs, outcomes),
        _folds(subject, spans, outcomes, resumed),
        dict(kind.meanings),
        kind.region_name,
        measures.intervals,
        measures.classes,
    )


def _model_name(model: ModuleType | str) -> str:
    for name, kind in SUBJECTS.items():
        if model is kind.model or (isinstance(model, str) and model == name):
            return name
    given = (
        f"{model!r}{suggestion(model, SUBJECTS)}" if isinstance(model, str) else f"a {type(model).__name__}"
    )
    raise InputError(
        f"backtest builds and fits each fold itself. Its first argument is one of {', '.join(SUBJECTS)}, "
        f"from claimzoo.models, not {given}."
    )


def _arguments(
    name: str, method: str, data: tuple[Any, ...], options: dict[str, Any], freq: str | None
) -> dict[str, Any]:
    """Return every argument of the model's `build` or `estimate` by name, defaults included."""
    kind = SUBJECTS[name]
    if method not in (methods := (MCMC, *kind.estimators)):
        raise InputError(
            f"For the {name} model, method is {' or '.join(map(repr, methods))}, not {method!r}."
        )
    verb = "build" if method == MCMC else "estimate"
    signature = inspect.signature(getattr(kind.model, verb))
    if freq is not None and name not in ("hurdle", "glmm"):
        raise InputError(f"freq is for the hurdle and glmm models. The {name} model has periods of its own.")
    for option in options.keys() - signature.parameters.keys():
        raise InputError(
            f"Neither backtest nor {name}.{verb} takes {option!r}{suggestion(option, signature.parameters)}. "
            "Options of the sampler go in sample_options=, and those of the forecast in forecast_options=."
        )
    try:
        bound = signature.bind(*data, **options)
    except TypeError as error:
        raise InputError(f"backtest takes the data and options of {name}.{verb}: {error}.") from None
    bound.apply_defaults()
    shared = {"freq": freq} if freq is not None else {}
    return bound.arguments | shared | ({"method": method} if "method" in signature.parameters else {})


def _measures(intervals: Sequence[float], classes: Sequence[int]) -> Measures:
    levels, bounds = np.atleast_1d(intervals), np.atleast_1d(classes)
    if levels.dtype.kind != "f" or not levels.size or not ((levels > 0) & (levels < 1)).all():
        raise InputError(f"intervals must lie between 0 and 1, such as (0.5, 0.9), not {intervals!r}.")
    if bounds.dtype.kind not in "iu" or (np.diff(bounds, prepend=0) <= 0).any():
        raise InputError(f"classes must be rising whole numbers from 1 up, such as (1, 4), not {classes!r}.")
    return Measures(tuple(np.unique(levels).tolist()), tuple(bounds.tolist()))


def _sample_options(
    given: Mapping[str, Any] | None, method: str, executor: AnyExecutor, progressbar: bool
) -> dict[str, Any]:
    if given and method != MCMC:
        raise InputError(f"sample_options cannot go with method={method!r}, which does not sample.")
    for name in {"random_seed", "executor"} & set(given or ()):
        raise InputError(f"Give {name} to backtest itself, not in sample_options.")
    # A worker has been given one core, and Dask's may not start processes.
    return {"progressbar": False} | ({} if executor is None else {"cores": 1}) | dict(given or {})


def _forecast_options(kind: type[Subject], given: Mapping[str, Any] | None, draws: int) -> dict[str, Any]:
    if isinstance(draws, bool) or not isinstance(draws, int | np.integer) or draws < 2:
        raise InputError(f"draws must be a whole number from 2 up, not {draws!r}.")
    taken = {
        "idata",
        "table",
        "freq",
        "years",
        "periods",
        "recent",
        "exposure",
        "keep_rows",
        "draws",
        "random_seed",
    }
    valid = [name for name in inspect.signature(kind.model.forecast).parameters if name not in taken]
    for name in set(given or ()) - set(valid):
        reason = "is set by backtest" if name in taken else f"is unknown{suggestion(name, valid)}"
        raise InputError(f"In forecast_options, {name!r} {reason}. It may hold {', '.join(valid)}.")
    return dict(given or {}) | {"draws": int(draws)}


def _name(subject: Subject, span: Span) -> str:
    return " to ".join(dict.fromkeys(shown(subject.times[at]) for at in (span.start, span.stop - 1)))


def _cells(
    subject: Subject, jobs: dict[Span, Job], outcomes: dict[Span, Outcome[pd.DataFrame]]
) -> pd.DataFrame:
    parts = []
    for number, (span, job) in enumerate(jobs.items(), start=1):
        scored = outcomes[span].value
        period = scored["period"].to_numpy()
        placed = {"time": job.fold.periods[period], "fold": number, "lead": period + 1}
        parts.append(scored.drop(columns="period").assign(**placed))
    cells = pd.concat(parts, ignore_index=True)
    regions = cells["region"].tolist()
    orders = {
        "forecast": [MODEL, CLIMATOLOGY],
        "level": list(subject.meanings),
        "region": list(dict.fromkeys(regions)),
    }
    cells = cells.assign(
        **{name: pd.Categorical(cells[name].tolist(), order) for name, order in orders.items()}
    )
    keys = [*orders, "time", "fold", "lead"]
    return cells[[*keys, *cells.columns.drop(keys)]].sort_values(keys, ignore_index=True)


def _folds(
    subject: Subject, spans: list[Span], outcomes: dict[Span, Outcome[pd.DataFrame]], resumed: set[Span]
) -> pd.DataFrame:
    rows = [
        {
            "trained_to": subject.times[span.start - 1],
            "first": subject.times[span.start],
            "last": subject.times[span.stop - 1],
            "converged": not any(issubclass(kind, ConvergenceWarning) for kind, _ in outcomes[span].warnings),
            "resumed": span in resumed,
            "warnings": " ".join(text for _, text in outcomes[span].warnings),
        }
        for span in spans
    ]
    return pd.DataFrame(rows, pd.RangeIndex(1, len(spans) + 1, name="fold"))
