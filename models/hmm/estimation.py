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
from ...data.understanding import reader
from ..draws import RandomSeed
from .checks import search_checks
from .fits import as_dataset, data_groups, form_settings
from .inference.direct import standard_errors
from .inference.em import LEAST_SHAPE, MOST_SHAPE
from .inference.filtering import run_filter
from .inference.scaled import LEAST_PROBABILITY
from .inference.search import Search
from .inference.starts import in_order
from .inference.terms import PAPER, Form, Point
from .inputs import MAX_GAP, OrderBy, check_fittable, checked_form, checked_parameters, read_counts
from .states import state_problems

_LAYOUT = {
    "year": "year",
    "period": "month",
    "count": "claims",
    "exposure": None,
    "season": None,
    "max_gap": MAX_GAP,
}


@reader
def estimate(
    table: Table,
    *,
    states: int = 2,
    year: str = "year",
    period: str | None = "month",
    count: str = "claims",
    exposure: str | None = None,
    season: Season = None,
    overdispersion: bool = False,
    trend: bool = False,
    flexible_season: bool = False,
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
    overdispersion, trend, flexible_season : bool
        As for `build`. The trend and the season's effects are shrunk toward zero by their default priors.
    method : {"em", "direct"}
        The EM algorithm (eq. 12 to 14), or a quasi-Newton search of the likelihood (eq. 10).
        Both keep the shapes between 1 and 1,000. With any of the three terms above, EM finds the
        candidates and the quasi-Newton search climbs the best of them.
    initial : {"stationary", "free"}
        The law of the first year's state: the stationary one, as the model states, or parameters of
        its own, as in the paper's printed EM update. "free" needs `method="em"` and the paper's form.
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
        Its `estimates` group has `rate`, `shape_mu`, `shape_nu`, `transition`, `stationary` and the
        variables of any further terms, each with a standard error under its name plus `_se`;
        `log_likelihood`, `aic`, `bic` and the number of `parameters`; `start_log_likelihood` (start), where
        each start ended; and `history` (iteration), the log-likelihoods along the best one. The last two
        include the penalty of the shrunken terms.

    Warns
    -----
    ConvergenceWarning
        If states are empty or cannot be told apart, or the best optimum may not have been found.

    Examples
    --------
    >>> fit = hmm.estimate(hmm.simulate(60, random_seed=1).table, **hmm.RECOMMENDED)
    >>> hmm.parameter_table(fit)
    """
    counts = read_counts(
        table, year=year, period=period, count=count, exposure=exposure, season=season, max_gap=max_gap
    )
    check_fittable(counts, states, order_by)
    form = checked_form(counts, overdispersion=overdispersion, trend=trend, flexible_season=flexible_season)
    _check_search(method, initial, tolerance, max_iterations, form)
    search = Search(counts, form, method, initial == "free", tolerance, max_iterations)

    if isinstance(starts, Sequence) and not isinstance(starts, str) and len(starts):
        climbs = [search.climb(_own_start(start, search, states)) for start in starts]
    else:
        number = check_whole("starts", starts)
        climbs = search.run(search.random_starts(states, number, np.random.default_rng(random_seed)))
    ends, histories = zip(*climbs, strict=True)
    constant = counts.log_constants.sum()
    reached = np.array([history[-1] for history in histories]) + constant
    if not np.isfinite(reached).any():
        raise InputError("The counts are impossible at every start. Give other starts.")
    best = int(np.nanargmax(reached))

    estimates = _describe(in_order(ends[best], order_by), reached[best], search)
    estimates["start_log_likelihood"] = xr.DataArray(reached, {"start": np.arange(reached.size)})
    estimates["history"] = xr.DataArray(
        histories[best] + constant, {"iteration": np.arange(histories[best].size)}
    )
    settings = {"method": method, "initial": initial, "max_iterations": int(max_iterations)}
    data = data_groups(counts, order_by=order_by, **settings, **form_settings(form, counts))
    idata = from_groups({"estimates": estimates, **data})
    if problems := _problems(idata):
        warn(problems, ConvergenceWarning)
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
    source: Any = read_counts(table, **{name: options.get(name, usual) for name, usual in _LAYOUT.items()})
    numbers, rows = [], {}
    # All are checked before any is fitted, and a mere limit is checked by itself, for the message's sake.
    if not isinstance(states, Iterable):
        check_fittable(source, states, None)
        states = range(1, states + 1)
    for number in states:
        check_fittable(source, number, options.get("order_by", "rate"))
        numbers.append(number)
    for number in numbers:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            fit = estimate(source, states=number, **options)
        found = get_group(fit, "estimates")
        rows[number] = {name: found[name].item() for name in ("parameters", "log_likelihood", "aic", "bic")}
        rows[number]["problems"] = _problems(fit)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("states")


def criteria(
    log_likelihood: float, states: int, periods: int, cells: int, free_start: bool, form: Form = PAPER
) -> dict[str, Any]:
    """Return the number of parameters, AIC and BIC. BIC counts the observed cells, as in Table 3."""
    # Two periods fix only one combination of the shapes, and one period none.
    parameters = states * min(3, periods) + (states + free_start) * (states - 1)
    # The season's effects add only what a rate and two shapes cannot do.
    parameters += sum(max(periods - 3, 0) if name == "season_effect" else 1 for name in form.names(periods))
    return {
        "log_likelihood": log_likelihood,
        "parameters": parameters,
        "aic": 2 * parameters - 2 * log_likelihood,
        "bic": parameters * np.log(cells) - 2 * log_likelihood,
    }


def _problems(idata: InferenceData) -> str:
    """Say why an estimate may not be the best optimum, and which states the data do not support."""
    search = [f"{check.meaning} {check.advice}" for check in search_checks(idata) if not check.passed]
    return " ".join(search + state_problems(idata))


def _check_search(method: str, initial: str, tolerance: float, max_iterations: int, form: Form) -> None:
    if method not in ("em", "direct"):
        raise InputError(f'method must be "em" or "direct", not {method!r}.')
    if initial not in ("stationary", "free") or (initial, method) == ("free", "direct"):
        raise InputError(f'initial must be "stationary", or "free" with method="em", not {initial!r}.')
    if initial == "free" and form != PAPER:
        raise InputError(
            'initial="free" is for the paper\'s form, without overdispersion, trend or flexible_season.'
        )
    if not (isinstance(tolerance, int | float) and tolerance >= 0):
        raise InputError(f"tolerance must be a number from 0 up, not {tolerance!r}.")
    check_whole("max_iterations", max_iterations)


def _own_start(given: Mapping[Any, Any], search: Search, states: int) -> Point:
    if not isinstance(given, Mapping):
        raise InputError(f"starts must be a number, or a list of mappings of parameters, not of {given!r}.")
    periods = len(search.counts.periods)
    start = checked_parameters(given, periods)
    if start.terms.any() or search.form == PAPER:
        start = start._replace(terms=start.terms * search.form.mask(periods))
    else:
        start = start._replace(terms=search.one_state.terms)
    if start.rate.size != states:
        raise InputError(f"A start has {start.rate.size} states, but states={states}.")
    return start._replace(
        shape_mu=start.shape_mu.clip(LEAST_SHAPE, MOST_SHAPE),
        shape_nu=start.shape_nu.clip(LEAST_SHAPE, MOST_SHAPE),
        transition=start.transition.clip(LEAST_PROBABILITY),
        initial=np.full(states, 1 / states) if search.free_start else start.initial,
    )


def _describe(best: Point, log_likelihood: float, search: Search) -> xr.Dataset:
    counts, form, free_start = search.counts, search.form, search.free_start
    estimates = as_dataset(best, counts.periods, form)
    for name, error in standard_errors(best, counts, form, free_start).items():
        if name in estimates:
            estimates[f"{name}_se"] = estimates[name].dims, error
    if free_start:
        estimates["initial"] = "state", best.initial
    if form != PAPER:  # without the penalty
        log_likelihood = run_filter(best, counts).log_density.sum()
    cells = int(np.count_nonzero(counts.at_risk))
    return estimates.assign(
        criteria(log_likelihood, best.rate.size, len(counts.periods), cells, free_start, form)
    )
