"""Maximum likelihood, as in the paper's sections 4 and 5."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arguments import check_whole
from ...core.compat import InferenceData, from_groups, get_group
from ...core.errors import ConvergenceWarning, InputError, warn
from ...data.seasons import Season
from ...data.tables.reading import Table
from ..draws import RandomSeed
from ..settings import read_settings
from .fits import as_dataset, data_groups, fitted_counts
from .inference.counts import Counts
from .inference.direct import maximise, standard_errors
from .inference.em import LEAST_SHAPE, MOST_SHAPE, run_em
from .inference.likelihood import Parameters, log_constants
from .inference.recursions import Floats
from .inference.scaled import LEAST_PROBABILITY
from .inference.starts import in_order, random_starts
from .inputs import MAX_GAP, OrderBy, check_fittable, checked_parameters, read_counts
from .results import state_problems

# Starts that end within this log-likelihood of each other count as finding the same optimum.
SAME_OPTIMUM = 0.01


def estimate(
    table: Table,
    *,
    states: int = 2,
    year: str = "year",
    period: str | None = "month",
    count: str = "claims",
    exposure: str | None = None,
    season: Season = None,
    order_by: OrderBy = "rate",
    method: Literal["em", "direct"] = "em",
    initial: Literal["stationary", "free"] = "stationary",
    starts: int | Sequence[Mapping[Any, Any]] = 100,
    tolerance: float = 1e-8,
    max_iterations: int = 2000,
    random_seed: RandomSeed = 0,
    max_gap: int = MAX_GAP,
) -> InferenceData:
    """Estimate the model by maximum likelihood, from many starts.

    Parameters
    ----------
    table, states, year, period, count, exposure, season, order_by, max_gap
        As for `build`.
    method : {"em", "direct"}
        The EM algorithm (eq. 12 to 14), or a quasi-Newton search of the likelihood (eq. 10).
        Both keep the shapes between 1 and 1,000.
    initial : {"stationary", "free"}
        The law of the first year's state: the stationary one, as the model states, or parameters of
        its own, as in the paper's printed EM update. "free" needs `method="em"`.
    starts : int or sequence of mappings
        The number of random starts, or your own, each with `rate`, `shape_mu`, `shape_nu` and
        `transition`. An earlier fit's `estimates` is such a mapping.
    tolerance : float
        EM stops when an iteration gains less log-likelihood; the direct search, at a hundredth of it.
    max_iterations : int
        For each start.
    random_seed : int or numpy.random.Generator
        For the starts. It is fixed by default, so that the same call gives the same estimates.

    Returns
    -------
    InferenceData
        Its `estimates` group has `rate`, `shape_mu`, `shape_nu`, `transition` and `stationary`, each
        with a standard error under its name plus `_se`; `log_likelihood`, `aic`, `bic` and the number
        of `parameters`; `start_log_likelihood` (start), where each start ended; and `history`
        (iteration), the log-likelihoods along the best one.

    Warns
    -----
    ConvergenceWarning
        If states are empty or cannot be told apart, or the best optimum may not have been found.
    """
    counts = read_counts(
        table, year=year, period=period, count=count, exposure=exposure, season=season, max_gap=max_gap
    )
    check_fittable(counts, states, order_by)
    _check_search(method, initial, tolerance, max_iterations)
    free_start = initial == "free"

    def run(start: Parameters) -> tuple[Parameters, Floats]:
        if method == "direct":
            return maximise(start, counts, tolerance, max_iterations)
        return run_em(
            start, counts.patterns, free_start=free_start, tolerance=tolerance, max_iterations=max_iterations
        )

    if isinstance(starts, Sequence) and not isinstance(starts, str) and len(starts):
        beginnings = [_own_start(start, counts, states, free_start) for start in starts]
    else:
        number = check_whole("starts", starts)
        beginnings = random_starts(counts, states, number, np.random.default_rng(random_seed), run)
    ends, histories = zip(*map(run, beginnings), strict=True)
    constant = log_constants(counts.claims, counts.at_risk).sum()
    reached = np.array([history[-1] for history in histories]) + constant
    if not np.isfinite(reached).any():
        raise InputError("The counts are impossible at every start. Give other starts.")
    best = int(np.nanargmax(reached))

    estimates = _describe(in_order(ends[best], order_by), reached[best], counts, free_start)
    estimates["start_log_likelihood"] = xr.DataArray(reached, {"start": np.arange(reached.size)})
    estimates["history"] = xr.DataArray(
        histories[best] + constant, {"iteration": np.arange(histories[best].size)}
    )
    data = data_groups(
        counts, order_by=order_by, method=method, initial=initial, max_iterations=int(max_iterations)
    )
    idata = from_groups({"estimates": estimates, **data})
    if problems := search_problems(idata) + state_problems(idata):
        warn(" ".join(problems), ConvergenceWarning)
    return idata


def compare_states(table: Table, states: int | Iterable[int] = 3, **options: Any) -> pd.DataFrame:
    """Estimate the model with each number of states, and tabulate the criteria (the paper's Table 3).

    Parameters
    ----------
    table : DataFrame or path
    states : int or iterable of int
        The numbers of states to try, or the largest of them.
    **options
        Passed to `estimate`.

    Returns
    -------
    pandas.DataFrame
        One row a number of states, with `parameters`, `log_likelihood`, `aic` and `bic` (lower is better),
        and the `problems` that `estimate` would warn of.
    """
    if not isinstance(states, Iterable):
        states = range(1, check_whole("states", states) + 1)
    source: Any = table
    rows = {}
    for number in states:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            fit = estimate(source, states=number, **options)
        source, found = fitted_counts(fit), get_group(fit, "estimates")
        rows[number] = {name: found[name].item() for name in ("parameters", "log_likelihood", "aic", "bic")}
        rows[number]["problems"] = " ".join(search_problems(fit) + state_problems(fit))
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("states")


def criteria(
    log_likelihood: float, states: int, periods: int, cells: int, free_start: bool
) -> dict[str, Any]:
    """Return the number of parameters, AIC and BIC. BIC counts the observed cells, as in Table 3."""
    # Two periods fix only one combination of the shapes, and one period none.
    parameters = states * min(3, periods) + (states + free_start) * (states - 1)
    return {
        "log_likelihood": log_likelihood,
        "parameters": parameters,
        "aic": 2 * parameters - 2 * log_likelihood,
        "bic": parameters * np.log(cells) - 2 * log_likelihood,
    }


def search_problems(idata: InferenceData) -> list[str]:
    """Say why the result of `estimate` may not be the best optimum."""
    found, problems = get_group(idata, "estimates"), []
    if found.sizes["iteration"] > read_settings(idata)["max_iterations"]:
        problems.append("The best start had not converged when it was stopped. Raise max_iterations.")
    if found.sizes["start"] > 1 and starts_at_best(found) == 1:
        problems.append(
            f"Only one of {found.sizes['start']} starts found the best optimum, so there may be a better "
            "one. Raise starts."
        )
    return problems


def starts_at_best(estimates: xr.Dataset) -> int:
    """Return the number of starts that ended at the best optimum."""
    return int((estimates["start_log_likelihood"] > estimates["log_likelihood"] - SAME_OPTIMUM).sum())


def _check_search(method: str, initial: str, tolerance: float, max_iterations: int) -> None:
    if method not in ("em", "direct"):
        raise InputError(f'method must be "em" or "direct", not {method!r}.')
    if initial not in ("stationary", "free") or (initial, method) == ("free", "direct"):
        raise InputError(f'initial must be "stationary", or "free" with method="em", not {initial!r}.')
    if not (isinstance(tolerance, int | float) and tolerance >= 0):
        raise InputError(f"tolerance must be a number from 0 up, not {tolerance!r}.")
    check_whole("max_iterations", max_iterations)


def _own_start(given: Mapping[Any, Any], counts: Counts, states: int, free_start: bool) -> Parameters:
    if not isinstance(given, Mapping):
        raise InputError(f"starts must be a number, or a list of mappings of parameters, not of {given!r}.")
    start = checked_parameters(given, len(counts.periods))
    if start.rate.size != states:
        raise InputError(f"A start has {start.rate.size} states, but states={states}.")
    return start._replace(
        shape_mu=start.shape_mu.clip(LEAST_SHAPE, MOST_SHAPE),
        shape_nu=start.shape_nu.clip(LEAST_SHAPE, MOST_SHAPE),
        transition=start.transition.clip(LEAST_PROBABILITY),
        initial=np.full(states, 1 / states) if free_start else start.initial,
    )


def _describe(best: Parameters, log_likelihood: float, counts: Counts, free_start: bool) -> xr.Dataset:
    periods = len(counts.periods)
    estimates = as_dataset(best, periods)
    names = ("rate", "shape_mu", "shape_nu", "transition", "stationary")
    for name, error in zip(names, standard_errors(best, counts, free_start), strict=True):
        if name in estimates:
            estimates[f"{name}_se"] = estimates[name].dims, error
    if free_start:
        estimates["initial"] = "state", best.initial
    cells = int(np.count_nonzero(counts.at_risk))
    return estimates.assign(criteria(log_likelihood, best.rate.size, periods, cells, free_start))
