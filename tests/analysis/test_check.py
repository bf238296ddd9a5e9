"""How a statistic is judged against its replicates, and what `check` makes of triangles and hurdle fits."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from prior_fit import prior_as_fit
from scipy import stats

from claimzoo import analysis, data
from claimzoo.analysis.reports.composing import compose
from claimzoo.core.compat import from_groups, get_groups
from claimzoo.models import hurdle, triangle
from claimzoo.models.checks import Discrepancy, judge

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning")

NORMAL = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)


def judged(observed, replicated=NORMAL, **options):
    return judge([Discrepancy("name", "measure", observed, replicated, "Wrong.", "Try.", **options)])


@pytest.mark.parametrize(
    ("side", "p_value", "bounds"),
    [
        ("above", 0.0359, (-np.inf, 1.645)),
        ("below", 0.9641, (-1.645, np.inf)),
        ("either", 0.0719, (-1.96, 1.96)),
    ],
)
def test_the_p_value_and_the_bounds_are_those_of_the_replicates_law(side, p_value, bounds):
    (found,) = judged(1.8, side=side)
    assert (found.p_value, found.lower, found.upper) == pytest.approx((p_value, *bounds), abs=0.003)
    assert found.passed == (side != "above")


def test_the_checks_share_the_false_alarms_and_those_without_a_value_drop_out():
    several = [Discrepancy(str(n), "", value, NORMAL, "", "") for n, value in enumerate([1.8, 2.0, np.nan])]
    assert [(one.name, one.passed) for one in judge(several)] == [("0", True), ("1", False)]


def test_ties_and_negligible_distances_pass():
    assert judged(0, np.zeros(200), side="either")[0].passed
    assert not judged(0.1, NORMAL / 100)[0].passed
    assert judged(0.1, NORMAL / 100, negligible=0.2)[0].passed


def failed(fit):
    checks = analysis.check(fit)
    return set(checks.index[~checks["passed"]])


def test_a_poisson_fit_of_the_papers_triangle_fails_and_its_report_opens_with_that(tmp_path):
    poisson, scaled = (triangle.estimate(data.example_triangle(), how) for how in (None, "deviance"))
    assert analysis.check(poisson).loc["dispersion", "observed"] == pytest.approx(113.823 / 12, abs=1e-3)
    assert ("dispersion" in failed(poisson), failed(scaled)) == (True, set())
    html = analysis.report(poisson, tmp_path / "fit.html").read_text(encoding="utf-8")
    assert html.index("Do not rely") < html.index("vary more than") < html.index("are expected to come to")


def test_true_poisson_triangles_seldom_fail():
    alarms = sum(
        bool(failed(triangle.estimate(triangle.simulate(random_seed=n).triangle))) for n in range(60)
    )
    assert alarms <= stats.binom.isf(0.001, 60, 0.05)


def with_cells(claims, cells, factor):
    increments = claims.increments.copy()
    increments[cells] *= factor
    return replace(claims, increments=increments)


@pytest.mark.parametrize(
    "options", [{"dispersion": "pearson"}, triangle.RECOMMENDED], ids=["paper", "evolving"]
)
def test_a_wrong_cell_is_named(options):
    claims = triangle.simulate(exposure=1e5, evolving="evolving" in options, random_seed=1).triangle
    row = analysis.check(triangle.estimate(with_cells(claims, (3, 1), 20), **options)).loc["tail"]
    assert not row["passed"]
    assert row["meaning"].startswith("Origin 2004 has") and "at development 1," in row["meaning"]


def test_seasons_fail_the_evolving_model():
    claims = triangle.simulate(24, 6, exposure=1e6, random_seed=1).triangle
    quarters = [f"{2001 + n // 4}Q{n % 4 + 1}" for n in range(24)]
    for factor, expected in ((1, False), (2, True)):
        table = with_cells(claims, claims.calendar_index % 4 == 0, factor).to_frame().set_axis(quarters)
        fit = triangle.estimate(table.rename_axis("origin"), draws=1000, **triangle.RECOMMENDED)
        assert ("seasons" in failed(fit)) == expected


def test_a_fit_is_never_called_sound_without_a_predictive_check():
    fit = triangle.estimate(np.array([[5.0]]))
    assert failed(fit) == {"enough data"}
    assert "too few data" in compose(fit).problems[0]
    with pytest.raises(data.InputError, match="needs the fit itself"):
        analysis.check(triangle.forecast(triangle.estimate(data.example_triangle()), draws=10))


GRAPH, DAYS = data.Graph.from_edges([("a", "b"), ("b", "c"), ("c", "d")]), 1500
SURGES = np.tile(np.arange(DAYS) % 25 == 0, 4)
FAULTS = {
    "totals": lambda claims: claims + 3 * SURGES,
    "trend": lambda claims: (
        claims * (np.random.default_rng(0).random(4 * DAYS) < np.tile(np.linspace(0.4, 1, DAYS), 4))
    ),
    "zeros": lambda claims: claims * (np.arange(4 * DAYS) // 60 % 7 > 0),
    "sizes of counts": lambda claims: 2 * claims,
    "seasons": lambda claims: claims * np.tile(np.arange(DAYS) % 365 > 40, 4),
}


@pytest.mark.parametrize("fault", [None, *FAULTS])
def test_the_hurdle_checks_hold_the_true_parameters_to_their_own_claims(fault):
    table, _, truth = hurdle.simulate(
        GRAPH, days=DAYS, covariates=["precip_mm"], exposure=1.5e5, random_seed=1
    )
    model = hurdle.build(table, GRAPH, covariates=["precip_mm"], exposure="exposure")
    groups = get_groups(prior_as_fit(model, 1))
    groups["posterior"] = truth.expand_dims(chain=[0], draw=[0])
    if fault:
        claims = groups["constant_data"]["row_claims"]
        groups["constant_data"] = groups["constant_data"].assign(
            row_claims=xr.DataArray(FAULTS[fault](claims.values), dims="row")
        )
    found = failed(from_groups(groups)) - {"chains agree"}
    assert fault in found if fault else not found


def test_the_claims_that_were_fitted_are_checked_and_not_those_recorded():
    claims = triangle.simulate(5, random_seed=1).triangle
    doubled = 2 * claims.increments[claims.observed].astype(int)
    fit = prior_as_fit(pm.observe(triangle.build(claims), {"claims": doubled}))
    np.testing.assert_array_equal(triangle.fitted_triangle(fit).increments, 2 * claims.increments)
