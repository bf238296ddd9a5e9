"""Tables of a fit's parameters, seasons and hidden states, and whether the data support the states."""

import itertools
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp, xlogy
from scipy.stats import chi2

from ...core.compat import InferenceData, get_group
from ...core.errors import InputError
from ..draws import RandomSeed, is_estimate, number_of_draws
from ..settings import read_settings
from ..tables import Variables, describe_forecast, describe_parameters, normal
from .fits import SHAPES, Filtered, filter_each, fitted_counts, parameter_draws, smooth
from .inference.counts import Counts
from .inference.em import LEAST_SHAPE, improve_state
from .inference.likelihood import log_constants, log_emissions, period_means
from .inference.recursions import Floats, Integers, forward, viterbi, walk_back
from .inference.season import log_shares

PERCENTILES = {"q5": 0.05, "q50": 0.5, "q95": 0.95}
_LEAST_YEARS = 1.5
_MERGING_STEPS = 15

VARIABLES = Variables(
    parameters=("rate", *SHAPES, "stationary", "transition", "initial"),
    laws={"rate": normal(0), "stationary": normal(0, 1), "transition": normal(0, 1)}
    | dict.fromkeys(SHAPES, normal(LEAST_SHAPE)),
    outcomes=["claims"],
    synonyms=dict.fromkeys(("time", "cell"), ("year", "period")),
)


def expected_counts(idata: InferenceData) -> pd.DataFrame:
    """Return the expected claims of each period in each state (eq. 6; the paper's Table 4).

    Parameters
    ----------
    idata : InferenceData
        A sampled fit, over whose draws the means are averaged, or the result of `estimate`.

    Returns
    -------
    pandas.DataFrame
        One row a period and one column a state, for one unit of exposure.
    """
    draws, periods = parameter_draws(idata), fitted_counts(idata).periods
    means = period_means(*draws[:3], len(periods)).mean(axis=0)
    states = pd.RangeIndex(1, len(means) + 1, name="state")
    return pd.DataFrame(means.T, pd.Index(periods, name="period"), states)


def parameter_table(idata: InferenceData) -> pd.DataFrame:
    """Tabulate the parameters.

    Parameters
    ----------
    idata : InferenceData
        From sampling, or from `estimate`.

    Returns
    -------
    pandas.DataFrame
        The posterior's `mean`, `sd` and percentiles `q5`, `q50` and `q95`; or each `estimate` and its `se`.
    """
    read_settings(idata, "hmm")
    table = describe_parameters(idata, VARIABLES, PERCENTILES)
    table = table.loc[~table.index.str.startswith("initial")]
    return table[["mean", "sd"]].set_axis(["estimate", "se"], axis=1) if is_estimate(idata) else table


def forecast_table(forecast: InferenceData, by: Literal["year", "period"] = "year") -> pd.DataFrame:
    """Tabulate a forecast's claims.

    Parameters
    ----------
    forecast : InferenceData
        From `forecast`.
    by : {"year", "period"}
        One row a year, or one for each period of each year.

    Returns
    -------
    pandas.DataFrame
        `mean`, `sd` and the percentiles `q5`, `q50` and `q95`. A year also has `q99.5` and its claims
        `so_far`; a period says whether it was `observed`.
    """
    read_settings(forecast, "hmm")
    if by == "year":
        table = describe_forecast(forecast, VARIABLES, "year", PERCENTILES | {"q99.5": 0.995})
        predictions = get_group(forecast, "predictions")
        table.insert(0, "so_far", (predictions["total"] - predictions["remaining"]).values[0, 0])
    elif by == "period":
        table = describe_forecast(forecast, VARIABLES, "cell", PERCENTILES)
        table.insert(0, "observed", get_group(forecast, "constant_data")["observed"].values.ravel() > 0)
    else:
        raise InputError(f'by must be "year" or "period", not {by!r}.')
    return table


def stateless_log_likelihood(idata: InferenceData) -> float:
    """Return the best log-likelihood without states, when every period has a mean of its own.

    States also serve to reshape a season that no single beta density fits. If this plain model does as
    well, that is all they do, and the counts give no evidence that years differ.
    """
    counts = fitted_counts(idata)
    claims, at_risk = counts.claims.sum(axis=0), counts.at_risk.sum(axis=0)
    fit = xlogy(claims, claims) - xlogy(claims, at_risk) - claims
    return float(fit.sum() + log_constants(counts.claims, counts.at_risk).sum())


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

    Parameters
    ----------
    idata : InferenceData
        The result of `estimate`, or a sampled fit, which is judged by the median of 200 draws.

    Returns
    -------
    list of str
        One sentence a problem; empty if none was found.
    """
    counts = fitted_counts(idata)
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
