"""The predictive checks, on records whose true parameters stand in for a fit."""

import numpy as np
import pandas as pd
import pytest
from storms_oracles import fit_at

from claimzoo import data
from claimzoo.models import storms
from claimzoo.models.checks import judge

PHASES = pd.Series(["cold", "warm"] * 30, range(1951, 2011))
COAST = data.Graph.from_edges(["ab", "bc", "cd", "de"])
TRUTH = {"annual_rate": 4, "path_intercept": -2, "path_effect": 0, "damage_intercept": 0, "damage_effect": 0}
TRUTH |= {"damage_variance": 1, "severity_variance": 1}
BOOKS = pd.DataFrame(np.outer(1.05 ** np.arange(60), np.ones(5)), PHASES.index, [*"abcde"])


def failed(seed=1, change=None, fitted=None, phases=PHASES, exposure=None, **truth):
    """Return the names of the checks that fail, for a record from `truth` and a fit at TRUTH or `fitted`."""
    options = {"exposure": exposure, "random_seed": seed}
    record = storms.simulate(phases, COAST, parameters=TRUTH | truth, **options)
    if change is not None:
        table = record.table
        record = record._replace(
            table=change(table, table["date"].dt.year - 1951, np.random.default_rng(seed))
        )
    at = storms.simulate(phases, COAST, parameters=TRUTH | (fitted or {}), **options).truth
    found = storms.checks.discrepancies(
        fit_at([at], record, exposure=exposure), 600, np.random.default_rng(seed)
    )
    return {check.name for check in judge(found) if not check.passed}


def test_records_of_the_fitted_form_pass():
    new = {"max_damage": 30, "damage_year_sd": 1}
    verdicts = [failed(seed) for seed in range(6)]
    verdicts += [failed(seed, fitted=new, exposure=BOOKS, **new) for seed in range(6, 12)]
    # At a false-alarm rate of 5%, four of twelve would fail in one run of 450.
    assert sum(map(bool, verdicts)) <= 3


def thinned(chance):
    return lambda table, year, rng: table[rng.random(len(table)) < chance(year, rng)]


def scaled(factor):
    return lambda table, year, rng: table.assign(damage=table["damage"] * factor(year, rng))


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        (
            "count dispersion",
            {"annual_rate": 12, "change": thinned(lambda year, rng: rng.random(60)[year] ** 2)},
        ),
        ("storm-free years", {"change": thinned(lambda year, _: year % 5 > 0)}),
        ("count trend", {"annual_rate": 8, "change": thinned(lambda year, _: 0.97**year)}),
        (
            "runs of years",
            {"annual_rate": 8, "change": thinned(lambda year, _: 0.2 + 0.8 * (abs(year - 30) < 12))},
        ),
        ("season", {"seasonality": [0, 0, 1, 0]}),
        ("path length", {"clustering": 2}),
        (
            "path trend",
            {
                "change": lambda table, year, _: table.assign(
                    states=table["states"].mask((year > 40) & (year % 3 > 0), "a")
                )
            },
        ),
        ("average damage", {"max_damage": 3}),
        ("damage skew", {"max_damage": 3}),
        ("damage tails", {"change": scaled(lambda year, rng: np.exp(rng.standard_t(2, len(year))))}),
        ("damage trend", {"change": scaled(lambda year, _: 1.04**year)}),
        ("damage within years", {"damage_year_sd": 1.2}),
        ("exposure", {"exposure": BOOKS, "change": scaled(lambda year, _: 1.05**-year)}),
    ],
)
def test_each_check_finds_its_fault(name, fault):
    assert name in failed(**fault)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("years", [1, 3, 6])
def test_a_short_record_gets_the_checks_that_it_allows(years):
    assert len(failed(phases=PHASES.iloc[:years], annual_rate=4)) <= 1
