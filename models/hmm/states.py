"""Which state each year was in, and whether the data support the states."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp
from scipy.stats import chi2

from ...core.compat import InferenceData, get_group
from ..draws import RandomSeed, is_estimate, number_of_draws
from .fits import fitted_counts, fitted_form, parameter_draws
from .inference.counts import Counts
from .inference.em import improve_state
from .inference.filtering import Filtered, filter_each, smooth
from .inference.likelihood import log_emissions
from .inference.recursions import Floats, Integers, forward, stationary, viterbi, walk_back
from .inference.search import Search
from .inference.season import log_shares
from .inference.terms import PAPER, YEAR_VARIANCE, Form, Point

_LEAST_YEARS = 1.5
_MERGING_STEPS = 15


def state_probabilities(idata: InferenceData) -> pd.DataFrame:
    """Return the probability of each state in each year, given all the counts.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit, over whose draws the probabilities are averaged, or the result of `estimate`.

    Returns
    -------
    pandas.DataFrame
        One row a year and one column a state.
    """
    counts, draws = fitted_counts(idata), parameter_draws(idata)
    total = sum(map(smooth, filter_each(draws, counts)))
    states = pd.RangeIndex(1, draws.rate.shape[1] + 1, name="state")
    return pd.DataFrame(total / len(draws.rate), pd.Index(counts.years, name="year"), states)


def most_likely_path(idata: InferenceData, *, draws: int = 500) -> pd.Series:
    """Return the most likely sequence of states, by Viterbi's algorithm.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit or the result of `estimate`.
    draws : int
        For a sampled fit, so many evenly spaced draws each propose their best path, and the one with
        the highest probability averaged over those draws is returned.

    Returns
    -------
    pandas.Series
        Each year's state.
    """
    counts, sets = fitted_counts(idata), parameter_draws(idata, draws)
    proposals = [
        viterbi(run.log_emission, run.at.transition, run.at.initial) for run in filter_each(sets, counts)
    ]
    paths = np.unique(proposals, axis=0)
    scores = [_log_probabilities(paths, run) for run in filter_each(sets, counts)]
    best = paths[np.argmax(logsumexp(scores, axis=0))]
    return pd.Series(best + 1, pd.Index(counts.years, name="year"), name="state")


def _log_probabilities(paths: Integers, run: Filtered) -> np.ndarray:
    with np.errstate(divide="ignore"):
        first, moves = np.log(run.at.initial), np.log(run.at.transition)
    chain = first[paths[:, 0]] + moves[paths[:, :-1], paths[:, 1:]].sum(axis=1)
    return chain + run.log_emission[np.arange(paths.shape[1]), paths].sum(axis=1) - run.log_density.sum()


def sample_paths(
    idata: InferenceData, *, draws: int | None = None, random_seed: RandomSeed = None
) -> xr.DataArray:
    """Draw whole sequences of states from their posterior, by forward filtering and backward sampling.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit or the result of `estimate`.
    draws : int, optional
        By default one path for each draw of a sampled fit, with the same `chain` and `draw`, or 4,000
        at the estimates.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    xarray.DataArray
        States (chain, draw, year).
    """
    rng = np.random.default_rng(random_seed)
    counts, sets = fitted_counts(idata), parameter_draws(idata, draws)
    wanted = number_of_draws(idata, draws)
    repeats = np.bincount(np.resize(rng.permutation(len(sets.rate)), wanted))
    paths = 1 + np.array(
        [
            walk_back(run.log_filtered, run.at.transition, rng.random(counts.years.size))
            for run, times in zip(filter_each(sets, counts), repeats, strict=True)
            for _ in range(times)
        ]
    )
    lead = {"chain": np.arange(1), "draw": np.arange(wanted)}
    if draws is None and not is_estimate(idata):
        lead = {dim: get_group(idata, "posterior")[dim].values for dim in lead}
    shaped = paths.reshape(len(lead["chain"]), -1, counts.years.size)
    return xr.DataArray(shaped, lead | {"year": counts.years}, (*lead, "year"), name="path")


def state_problems(idata: InferenceData) -> list[str]:
    """Say which of a fit's states are empty or cannot be told apart.

    A state is empty if it is expected in fewer than 1.5 of the observed years. Two states cannot be
    told apart if giving them one rate and one season costs less log-likelihood than a 5% test of those
    parameters would ask for. That is a rule of thumb, as the test is not exact for hidden states.
    With terms beyond the paper's, the merged model is fitted again, and the test is at 1%.

    Parameters
    ----------
    idata : InferenceData
        The result of `estimate`, or a sampled fit, which is judged by the median of 200 draws.

    Returns
    -------
    list of str
        One sentence a problem; empty if none was found.
    """
    counts, form = fitted_counts(idata), fitted_form(idata)
    runs = list(filter_each(parameter_draws(idata, 200), counts))
    smoothed = [smooth(run) for run in runs]
    years = np.array([counts.at_risk.any(axis=1) @ probabilities for probabilities in smoothed])
    usual = np.median(years, axis=0)
    problems = [
        f"State {state + 1} is all but empty: it accounts for {usual[state]:.1f} year(s). Try fewer states."
        for state in np.flatnonzero((usual < _LEAST_YEARS) & (usual.size > 1))
    ]
    # An empty state's rate is free to wander, and its label with it.
    if usual.min() >= _LEAST_YEARS > np.median(years.min(axis=1)):
        problems.append("In most draws one of the states is all but empty. Try fewer states.")
    lost, search = min(3, len(counts.periods)), Search(counts, form)
    pairs = list(map(list, itertools.combinations(np.flatnonzero(usual >= _LEAST_YEARS).tolist(), 2)))
    if form == PAPER:
        needed = chi2.ppf(0.95, lost) / 2
        costs = [_usual_cost_of_merging(runs, smoothed, counts, pair) for pair in pairs]
    else:
        # A refit also loses the moves to and from the state. The level is stricter because a spare state
        # gains more than its parameters are worth, by picking the years that suit it.
        needed = chi2.ppf(0.99, lost + 2 * (usual.size - 1)) / 2
        best, history = search.climb(max(runs, key=lambda run: run.log_density.sum()).at)
        costs = [history[-1] - search.climb(_merged(best, pair, form))[1][-1] for pair in pairs]
    for pair, cost in zip(pairs, costs, strict=True):
        if cost < needed:
            problems.append(
                f"States {pair[0] + 1} and {pair[1] + 1} cannot be told apart: the counts are about as "
                "likely with the two merged. Try fewer states."
            )
    return problems


def _usual_cost_of_merging(
    runs: list[Filtered], smoothed: list[Floats], counts: Counts, pair: list[int]
) -> float:
    weights = (probabilities[:, pair].sum(axis=1) for probabilities in smoothed)
    return float(
        np.median(
            [_cost_of_merging(run, counts, pair, each) for run, each in zip(runs, weights, strict=True)]
        )
    )


def _cost_of_merging(run: Filtered, counts: Counts, pair: list[int], weights: Floats) -> float:
    """Return the log-likelihood lost when the years of both states (`weights`) share one rate and season."""
    at_risk, periods = counts.at_risk, len(counts.periods)
    claims, exposure = weights @ counts.claims, weights @ at_risk
    merged = np.array([[counts.mean_rate], [2.0], [2.0]])
    for _ in range(_MERGING_STEPS):
        merged[:, 0] = improve_state(*merged[:, 0], log_shares(*merged[1:], periods)[0], claims, exposure)
    shared = log_emissions(merged[0], log_shares(*merged[1:], periods), counts.claims, at_risk)
    log_emission = run.log_emission.copy()
    log_emission[:, pair] = shared + counts.log_constants[:, None]
    return run.log_density.sum() - forward(log_emission, run.at.transition, run.at.initial)[0].sum()


def _merged(at: Point, pair: list[int], form: Form) -> Point:
    """Return a start with the two states as one, and their variance handed to the years' shocks."""
    members = np.delete(np.eye(at.rate.size), pair[1], axis=0)
    members[pair[0], pair[1]] = 1
    weights = members * (at.initial + 1e-12)
    weights /= weights.sum(axis=1, keepdims=True)
    transition, terms = weights @ at.transition @ members.T, at.terms.copy()
    if form.overdispersion:
        terms[YEAR_VARIANCE] += weights[pair[0]] @ (at.rate / (weights[pair[0]] @ at.rate) - 1) ** 2
    return Point(
        *(weights @ values for values in at[:3]),
        transition=transition,
        initial=stationary(transition),
        terms=terms,
    )
