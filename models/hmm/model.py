"""Lu and Zeng's model as a PyMC model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm

from ...core.old_names import read_only_options
from ...data.seasons import Season
from ...data.tables.reading import Table
from ...data.understanding import reader
from ...samplers.sampling import Plan
from ..fixed_data import fix_data
from ..priors import PriorsArgument
from ..settings import record_settings
from .fits import GRID, form_settings, state_coords
from .inference.likelihood import LEAST_RATE
from .inference.terms import FULL, PAPER
from .inputs import MAX_GAP, OrderBy, check_fittable, checked_form, read_counts
from .likelihood import Stationary, hidden_markov_extended, hidden_markov_poisson
from .priors import choose_priors, create_terms, create_transition, keep_in_order, start_near_the_best_fit

RECOMMENDED: Mapping[str, Any] = read_only_options(FULL._asdict())
"""The options that forecast best on real counts, for `build`, `estimate` and `analysis.backtest`."""


@reader
def build(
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
    priors: PriorsArgument = None,
    max_gap: int = MAX_GAP,
) -> pm.Model:
    """Build the seasonal Poisson hidden Markov model of Lu and Zeng.

    Each year is in a hidden state, which follows a stationary Markov chain. In state j, the count of
    a period is Poisson with mean ``exposure * rate[j] * share[j, period]`` (eq. 4 and 6). The shares
    are those of a Beta(``shape_mu[j]``, ``shape_nu[j]``) density over the season (eq. 13 and 15).
    The states are summed out (eq. 10), so NUTS samples the model.

    In that form, only further states can explain noise, growth or a season of another shape. For a
    forecast, pass ``**hmm.RECOMMENDED``, which gives each of them a term of its own.

    Parameters
    ----------
    table : DataFrame or path
        One row a year and period. An empty count is not observed, and neither is a period without
        a row. `count_events` makes such a table from dated events.
    states : int
        The number of hidden states. They are labelled from 1.
    year, period, count : str
        The names of the columns. Periods are numbers or the names of months. With `period=None` there
        is one count a year and no shapes: the plain Poisson hidden Markov model.
    exposure : str, optional
        A column with the exposure in force, such as the number of policies. `rate` is then per unit.
    season : (first, last) or list, optional
        The periods in which claims can occur, such as (6, 11). By default, those in the table.
    overdispersion : bool
        Multiply each year's means, and each period's, by random factors with mean 1 and the standard
        deviations `sigma_year` and `sigma_period`. The counts are then negative binomial.
    trend : bool
        Multiply all rates by ``exp(trend)`` each year. `rate` is then that of the record's middle year.
    flexible_season : bool
        Add `season_effect[period]` to the log of every state's shares, which still sum to 1.
    order_by : {"rate", "shape_mu", "shape_nu", None}
        The variable that increases from the first state to the last. States that differ more in their
        season than in their rate are easier to read when ordered by a shape.
    priors : mapping, optional
        Overrides for `rate`, `shape_mu`, `shape_nu`, `transition` and the variables of the three terms.
    max_gap : int
        Refuse a table with more years than this between two rows, which is more likely a typing error.

    Returns
    -------
    pymc.Model
        With `rate`, `shape_mu`, `shape_nu` and `stationary` (state), `transition` (state, next_state),
        the variables of the terms chosen, and the observed `claims` (year, period).

    Examples
    --------
    >>> table = hmm.simulate(60, random_seed=1).table
    >>> idata = samplers.sample(hmm.build(table, states=2, **hmm.RECOMMENDED), random_seed=1)
    """
    counts = read_counts(
        table, year=year, period=period, count=count, exposure=exposure, season=season, max_gap=max_gap
    )
    check_fittable(counts, states, order_by)
    form = checked_form(counts, overdispersion=overdispersion, trend=trend, flexible_season=flexible_season)
    prior = choose_priors(priors, counts, states, order_by, form)

    with pm.Model(coords=counts.coords | state_coords(states)) as model:
        record_settings("hmm", columns=counts.columns, order_by=order_by, **form_settings(form, counts))
        at_risk = pm.Data("exposure", counts.exposure, dims=GRID)
        at_risk = at_risk * pm.Data("observed", counts.observed.astype(float), dims=GRID)

        transition = create_transition(prior)
        pm.Deterministic("stationary", Stationary()(transition), dims="state")
        rate = prior.create("rate", "state", lower=0)
        mu = nu = np.ones(states)
        if len(counts.periods) > 1:
            mu, nu = (prior.create(name, "state", lower=LEAST_RATE) for name in ("shape_mu", "shape_nu"))
        claims = {"observed": counts.claims.astype(np.int64), "dims": GRID}
        if form == PAPER:
            hidden_markov_poisson("claims", rate, mu, nu, transition, at_risk, **claims)
        else:
            terms = create_terms(prior, form, len(counts.periods))
            hidden_markov_extended(
                "claims", (rate, mu, nu, transition), terms, at_risk, counts.elapsed, **claims
            )

        start_near_the_best_fit(counts, states, order_by, form)
        if states > 1 and order_by is not None:
            keep_in_order(order_by)
    fix_data(model, changeable=["exposure", "observed"])
    # A draw with the shared terms costs several times as much, and so many still pass the convergence checks.
    draws, tune = (2000, 1000) if form == PAPER else (1000, 500)
    Plan(draws, tune, target_accept=0.9).attach(model)
    return model
