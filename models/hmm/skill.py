"""Whether a fit's hidden states help to forecast, judged on its own record."""

import numpy as np
import pandas as pd

from ...core.compat import InferenceData
from ...core.errors import InputError
from .fits import fitted_counts, fitted_form, parameter_draws
from .inference.counts import Counts
from .inference.filtering import run_filter
from .inference.recursions import Floats
from .inference.search import Search
from .inference.terms import FULL, Form

LEAST_YEARS = 10
_REFITS = 5
_STARTS = 20
# A one-sided test at 5%.
_STANDARD_ERRORS = 1.645


def state_skill(idata: InferenceData) -> pd.DataFrame:
    """Compare a fit's number of states with one state, by how well each forecast the record's later half.

    Each of those years is forecast from the years before it, and scored by the log-probability of its counts.
    The parameters are estimated afresh at five origins, as by `estimate`, so a fit's own priors play no part.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit or the result of `estimate`, with several states and at least 10 observed years.

    Returns
    -------
    pandas.DataFrame
        One row for one state of the fit's own form, and one for one state of the recommended form if that is
        another. `gain` is by how much the fit's states score higher in an average year, `se` its standard
        error over so many `years`, and `states_help` whether the gain is above 1.645 standard errors.

    Examples
    --------
    >>> hmm.state_skill(hmm.estimate(hmm.simulate(100, random_seed=1).table, states=3))
    """
    counts, form, states = fitted_counts(idata), fitted_form(idata), parameter_draws(idata, 1).rate.shape[1]
    seen = np.flatnonzero(counts.at_risk.any(axis=1))
    if states == 1:
        raise InputError("This fit has one state, so there is nothing to compare. Fit it with states=2.")
    first = seen.size // 2
    if seen.size < max(LEAST_YEARS, 2 * states) or not counts.claims[seen[:first]].any():
        raise InputError(
            f"To score {states} states takes at least {max(LEAST_YEARS, 2 * states)} observed years, with "
            f"claims in the earlier half. The fit has {seen.size}."
        )
    spans = np.array_split(seen[first:], _REFITS)
    own, rows = _scores(counts, form, states, spans), {}
    for rival, name in ({form: "same form"} | {FULL: "recommended form"}).items():
        gain = own - _scores(counts, rival, 1, spans)
        rows[name] = {"gain": gain.mean(), "se": gain.std(ddof=1) / np.sqrt(gain.size), "years": gain.size}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("one_state")
    return table.assign(states_help=table["gain"] > _STANDARD_ERRORS * table["se"])


def _scores(counts: Counts, form: Form, states: int, spans: list[np.ndarray]) -> Floats:
    """Return each year's log-density given the years before, at the estimates from before its span."""
    fits = (Search(counts.over(counts.years[: span[0]]), form).best(states, _STARTS) for span in spans)
    return np.concatenate(
        [run_filter(at, counts).log_density[span] for at, span in zip(fits, spans, strict=True)]
    )
