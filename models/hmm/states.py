"""What a fit says about each year's hidden state, and whether the data support the states."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp
from scipy.stats import chi2

from ...data.arguments import check_whole
from ...data.stack import InferenceData
from ..draws import RandomSeed, as_one_chain
from .counts import Counts, counts_of
from .em import improve_state
from .fits import Filtered, filter_each, is_sampled, parameter_dataset, parameter_draws, smooth
from .likelihood import log_constants, log_emissions
from .recursions import Floats, Integers, forward, viterbi, walk_back
from .season import log_shares

DRAWS_FROM_ESTIMATES = 4000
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
    counts, draws = counts_of(idata), parameter_draws(idata)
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
    counts, sets = counts_of(idata), parameter_draws(idata, draws)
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
    counts, sets = counts_of(idata), parameter_draws(idata, draws)
    aligned = draws is None and is_sampled(idata)
    wanted = len(sets.rate) if aligned else draws or DRAWS_FROM_ESTIMATES
    check_whole("draws", wanted)
    repeats = np.bincount(np.resize(rng.permutation(len(sets.rate)), wanted))
    paths = 1 + np.array(
        [
            walk_back(run.log_filtered, run.at.transition, rng.random(counts.years.size))
            for run, times in zip(filter_each(sets, counts), repeats, strict=True)
            for _ in range(times)
        ]
    )
    if aligned:
        coords = {dim: parameter_dataset(idata)[dim].values for dim in ("chain", "draw")}
        shaped = paths.reshape(len(coords["chain"]), -1, counts.years.size)
        return xr.DataArray(shaped, coords | {"year": counts.years}, (*coords, "year"), name="path")
    return as_one_chain(xr.Dataset({"path": (("sample", "year"), paths)}, {"year": counts.years}))["path"]


def state_problems(idata: InferenceData) -> list[str]:
    """Say which of a fit's states are empty or cannot be told apart.

    A state is empty if it is expected in fewer than 1.5 of the observed years. Two states cannot be
    told apart if giving them one rate and one season costs less log-likelihood than a 5% test of those
    parameters would ask for. That is a rule of thumb, as the test is not exact for hidden states.

    Parameters
    ----------
    idata : InferenceData
        The result of `estimate`, or a sampled fit, which is judged by the median of 200 draws.

    Returns
    -------
    list of str
        One sentence a problem; empty if none was found.
    """
    counts = counts_of(idata)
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
    needed = chi2.ppf(0.95, min(3, len(counts.periods))) / 2
    for pair in map(list, itertools.combinations(np.flatnonzero(usual >= _LEAST_YEARS).tolist(), 2)):
        costs = [
            _cost_of_merging(run, counts, pair, probabilities[:, pair].sum(axis=1))
            for run, probabilities in zip(runs, smoothed, strict=True)
        ]
        if np.median(costs) < needed:
            problems.append(
                f"States {pair[0] + 1} and {pair[1] + 1} cannot be told apart: the counts are about as "
                "likely with the two merged. Try fewer states."
            )
    return problems


def _cost_of_merging(run: Filtered, counts: Counts, pair: list[int], weights: Floats) -> float:
    """Return the log-likelihood lost when the years of both states (`weights`) share one rate and season."""
    at_risk, periods = counts.at_risk, len(counts.periods)
    claims, exposure = weights @ counts.claims, weights @ at_risk
    merged = np.array([[counts.mean_rate], [2.0], [2.0]])
    for _ in range(_MERGING_STEPS):
        merged[:, 0] = improve_state(*merged[:, 0], log_shares(*merged[1:], periods)[0], claims, exposure)
    shared = log_emissions(merged[0], log_shares(*merged[1:], periods), counts.claims, at_risk)
    log_emission = run.log_emission.copy()
    log_emission[:, pair] = shared + log_constants(counts.claims, at_risk)[:, None]
    return run.log_density.sum() - forward(log_emission, run.at.transition, run.at.initial)[0].sum()
