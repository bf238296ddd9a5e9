"""What the hidden Markov model can get wrong, for `analysis.check`."""

import numpy as np

from ...core.compat import InferenceData, get_group
from ...core.verdict import Check
from ..checks import Discrepancy
from ..draws import batches, is_estimate
from ..settings import read_settings
from .fits import fitted_counts, fitted_form, parameter_draws
from .inference.counts import Counts
from .inference.recursions import Floats
from .inference.search import SAME_OPTIMUM
from .inference.terms import Form, Point
from .residuals import statistics
from .simulation import replicate

_MOST_VALUES = 4_000_000
_FEWEST_DRAWS = 200
# Fewer years show no course over time.
_LEAST_YEARS = 6
_ADVICE = "Fit again with {}, as hmm.RECOMMENDED and --recommended do."
_SHORTER = "Fit the recent years alone, or give the exposure that explains the change."


def search_checks(idata: InferenceData) -> list[Check]:
    """Check that the result of `estimate` is the best optimum."""
    found, limit = get_group(idata, "estimates"), read_settings(idata)["max_iterations"]
    iterations, reached = found.sizes["iteration"] - 1, found["start_log_likelihood"]
    converged = Check(
        "convergence",
        iterations < limit,
        "iterations of the best start",
        "The best start had not converged when it was stopped.",
        "Raise max_iterations.",
        observed=iterations,
        lower=0,
        upper=limit - 1,
    )
    at_best = int((reached > reached.max() - SAME_OPTIMUM).sum())
    repeated = Check(
        "best optimum",
        at_best > 1,
        "starts that reached the best optimum",
        f"Only one of {reached.size} starts found the best optimum, so there may be a better one.",
        "Raise starts.",
        observed=at_best,
        lower=2,
        upper=np.inf,
    )
    return [converged, repeated] if reached.size > 1 else [converged]


def discrepancies(idata: InferenceData, draws: int, rng: np.random.Generator) -> list[Discrepancy]:
    """Return statistics of the counts beside those of at most `draws` replicates, each on new states."""
    counts, form = fitted_counts(idata), fitted_form(idata)
    if (cells := np.count_nonzero(counts.at_risk)) < _LEAST_YEARS:
        return []
    size = counts.claims.size * parameter_draws(idata, 1).rate.size
    draws = min(draws, max(_MOST_VALUES // size, _FEWEST_DRAWS))
    sets = parameter_draws(idata, draws)
    of_draw = np.resize(np.arange(len(sets.rate)), draws)
    seen = {name: values[of_draw] for name, values in _in_batches(sets, counts, None).items()}
    made = _in_batches(sets.take(of_draw), counts, rng)
    # A replicate has other states than the data, so its zeros are moved by what those states explain.
    made["zeros"] = made["zeros"] - made["expected_zeros"] + seen["expected_zeros"]
    if is_estimate(idata):
        # The replicates are not fitted again, and each parameter takes a count's worth off the squares.
        share = get_group(idata, "estimates")["parameters"].item() / cells
        seen["dispersion"] += share * np.median(made["dispersion"])
    pairs = {name: (seen[name], made[name]) for name in seen}

    found = _of_counts(pairs, form)
    if len(counts.periods) > 1:
        found += _of_season(pairs, form)
    if counts.at_risk.any(axis=1).sum() >= _LEAST_YEARS:
        found += _over_time(pairs, form)
    return found


def _in_batches(draws: Point, counts: Counts, rng: np.random.Generator | None) -> dict[str, Floats]:
    """Return the statistics at each draw: of a replicate or, without `rng`, of the data."""
    parts = []
    for batch in batches(len(draws.rate), counts.claims.size * draws.rate.shape[1], 200_000):
        some = draws.take(batch)
        if rng is None:
            claims = np.tile(counts.claims, (len(some.rate), 1, 1))
        else:
            claims = replicate(some, counts.at_risk, counts.elapsed, rng).astype(float)
        parts.append(statistics(some, claims, counts))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _advice(form: Form, term: str, otherwise: str) -> str:
    return otherwise if getattr(form, term) else _ADVICE.format(term)


def _of_counts(pairs: dict[str, tuple[Floats, Floats]], form: Form) -> list[Discrepancy]:
    usual = np.median(pairs["dispersion"][1])
    if np.median(pairs["dispersion"][0]) < usual:
        meaning = "The counts vary less than the model allows, so its intervals are too wide."
        advice = "See whether the counts were smoothed, rounded or divided by some number."
    else:
        meaning = "The counts vary more than the model allows, so its intervals are too narrow."
        advice = _advice(form, "overdispersion", "Look for periods that do not belong, or try more states.")
        advice += " The column must count claims: it cannot hold amounts."
    return [
        Discrepancy(
            "dispersion",
            "mean squared residual",
            *pairs["dispersion"],
            meaning,
            advice,
            side="either",
            negligible=0.1 * usual,
        ),
        Discrepancy(
            "zeros",
            "number of counts that are zero",
            *pairs["zeros"],
            "More counts are zero than the model allows.",
            "Leave a count empty where the period was not observed. "
            + _advice(form, "overdispersion", "Or sum the counts to longer periods."),
        ),
        Discrepancy(
            "tail",
            "largest residual",
            *pairs["largest"],
            "A count lies further out than the model allows, so it understates the extremes.",
            _advice(form, "overdispersion", "Correct that count, or price such events apart from the rest."),
        ),
    ]


def _of_season(pairs: dict[str, tuple[Floats, Floats]], form: Form) -> list[Discrepancy]:
    return [
        Discrepancy(
            "yearly totals",
            "mean squared residual of the years' totals",
            *pairs["totals"],
            "A year's periods move together more than the model allows, so its interval is too narrow.",
            _advice(form, "overdispersion", "Try more states."),
        ),
        Discrepancy(
            "season",
            "mean squared residual of the periods' totals",
            *pairs["season"],
            "The season has another shape than the model gives it.",
            _advice(form, "flexible_season", "Start the season at its quietest period, with season=."),
        ),
    ]


def _over_time(pairs: dict[str, tuple[Floats, Floats]], form: Form) -> list[Discrepancy]:
    wandering = _advice(form, "trend", f"Try more states. {_SHORTER}")
    found = [
        Discrepancy(
            "trend",
            "trend of the residuals in standard errors",
            *pairs["trend"],
            "The counts rise or fall over the years in a way that the model lacks.",
            _advice(form, "trend", _SHORTER),
            side="either",
        ),
        Discrepancy(
            "curve",
            "curvature of the residuals in standard errors",
            *pairs["curve"],
            "The counts rise and fall over the years in a way that the model lacks.",
            wandering,
            side="either",
        ),
        Discrepancy(
            "level shift",
            "largest step in the residuals in standard errors",
            *pairs["shift"],
            "The earlier years lie at another level than the later ones.",
            wandering,
        ),
        Discrepancy(
            "persistence",
            "correlation of one year's residual with the next",
            *pairs["persistence"],
            "High years follow high years more than the model allows.",
            wandering,
        ),
    ]
    if "timing" in pairs:
        meaning = "The season comes earlier or later as the years pass."
        measure = "drift of the season in standard errors"
        found.append(
            Discrepancy("timing", measure, *pairs["timing"], meaning, "Fit the recent years alone.", "either")
        )
    return found
