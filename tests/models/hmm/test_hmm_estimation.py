import threading

import numpy as np
import pytest
from hmm_oracle import THREE_STATES, as_table, enumerate_paths, short_series
from monte_carlo import STANDARD_ERRORS
from scipy.stats import poisson

from claimzoo.core.compat import get_group
from claimzoo.data import ConvergenceWarning, InputError
from claimzoo.models import hmm
from claimzoo.models.hmm.inference import em
from claimzoo.models.hmm.inference.likelihood import differentiate, evaluate, log_constants, slopes
from claimzoo.models.hmm.inference.scaled import expect_scaled, find_patterns
from claimzoo.models.hmm.inputs import checked_parameters

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning")
TWO_LEVELS = {"rate": [20, 200], "transition": [[0.8, 0.2], [0.4, 0.6]], "period": None}


def estimates(table, **options):
    return get_group(hmm.estimate(table, **options), "estimates")


@pytest.mark.parametrize("method", ["em", "direct"])
@pytest.mark.parametrize(
    ("count", "best"),
    [("storms", [-608.2069, -589.6300, -585.3763]), ("hurricanes", [-387.0092, -380.4266, -374.08])],
)
def test_defaults_reach_the_best_known_optima(landfalls, method, count, best):
    table = hmm.compare_states(landfalls, count=count, method=method)
    np.testing.assert_allclose(table["log_likelihood"], best, atol=0.005)
    assert table["parameters"].to_dict() == {1: 3, 2: 8, 3: 15}
    np.testing.assert_allclose(table["bic"], -2 * table["log_likelihood"] + table["parameters"] * np.log(654))


def test_one_state_of_hurricanes(landfalls):
    found = estimates(landfalls, count="hurricanes", states=1).squeeze()
    assert [found[name].item() for name in ("rate", "shape_mu", "shape_nu")] == pytest.approx(
        [1.6606, 3.2349, 3.2681], abs=1e-4
    )
    assert found["rate_se"].item() == pytest.approx(np.sqrt(181) / 109)


def test_the_storms_two_states_do_no_better_than_free_monthly_means(landfalls):
    fit = hmm.estimate(landfalls, count="storms")
    exact = poisson.logpmf(landfalls["storms"], landfalls.groupby("month")["storms"].transform("mean")).sum()
    assert hmm.state_skill(fit)["states_help"].tolist()[-1] is False
    assert exact > get_group(fit, "estimates")["log_likelihood"]
    assert hmm.state_problems(fit) == []


@pytest.mark.parametrize("free_start", [False, True])
@pytest.mark.parametrize("years", [4, 100])
def test_em_never_lowers_the_likelihood(years, free_start):
    """On a few years the stationary start weighs most, and the usual update of the matrix can go downhill."""
    rng = np.random.default_rng(1)
    for _ in range(20):
        exposure = rng.uniform(0.5, 2, (years, 6)) * (rng.random((years, 6)) > 0.1)
        claims = hmm.simulate(years, exposure=exposure, random_seed=rng).table["claims"]
        claims = claims.to_numpy(float, copy=True).reshape(years, 6)
        drawn = {name: rng.uniform(1, 9, 3) for name in THREE_STATES} | {
            "transition": rng.dirichlet([1] * 3, 3)
        }
        at = start = checked_parameters(drawn, 6).parameters
        plain = []
        for _ in range(200):
            value, at = em.step(at, find_patterns(claims, exposure), free_start)
            plain.append(value)
        accelerated = np.empty(200)
        written = em.climb(start, find_patterns(claims, exposure), free_start, 0.0, accelerated)[1]
        for history in (np.array(plain), accelerated[:written]):
            assert np.diff(history).min() > -1e-9
            assert history[-1] > history[0]


@pytest.mark.parametrize(("scale", "season"), [(1, (6, 11)), (1, (6, 7)), (5000, (6, 11))])
def test_the_scaled_e_step_matches_the_one_in_logs(scale, season):
    """Also when large counts force moves that are at the floor."""
    table = hmm.simulate(2000, season=season, exposure=scale, random_seed=1).table
    claims, exposure = (
        table[name].to_numpy(float, copy=True).reshape(2000, -1) for name in ("claims", "exposure")
    )
    at = checked_parameters(THREE_STATES | {"transition": np.eye(3)[[1, 2, 0]] + 1e-30}, 2).parameters
    log_density, *reused = evaluate(*at[:4], claims, exposure)
    value, expected = expect_scaled(at, reused[-1], find_patterns(claims, exposure))
    assert value + log_constants(claims, exposure).sum() == pytest.approx(log_density.sum(), rel=1e-10)
    exact = differentiate(*at[:4], claims, exposure, np.ones(2000), *reused)
    for found, wanted in zip(slopes(at, reused[-1], expected, False), exact, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-6)


def test_both_methods_agree_with_enumeration_given_exposure_and_gaps():
    claims, exposure = short_series()
    table = as_table(claims, exposure)
    em_fit, direct = (estimates(table, exposure="exposure", method=m) for m in ("em", "direct"))
    exact = enumerate_paths({name: em_fit[name].values for name in THREE_STATES}, claims, exposure)[0]
    assert em_fit["log_likelihood"].item() == pytest.approx(exact, abs=1e-9)
    assert direct["log_likelihood"].item() == pytest.approx(exact, abs=1e-5)
    assert em_fit["history"][-1] == em_fit["log_likelihood"] == em_fit["start_log_likelihood"].max()


def test_the_papers_three_states_come_back_within_their_standard_errors():
    table, truth = hmm.simulate(10_000, random_seed=1)
    found = estimates(table, states=3, starts=5)
    for name in ("rate", "shape_mu", "shape_nu", "stationary", "transition"):
        gap, error = abs(found[name] - truth[name]).values, found[f"{name}_se"].values
        on_bound = np.isnan(error)
        assert (gap < STANDARD_ERRORS * error)[~on_bound].all(), name
        assert (truth[name].values[on_bound] < 0.03).all(), name
    assert (found["rate_se"] < 0.03 * found["rate"]).all()


def test_standard_errors_match_the_spread_of_repeated_fits():
    model = {"rate": [6, 12], "shape_mu": [2, 6], "shape_nu": [3, 4], "transition": [[0.7, 0.3], [0.4, 0.6]]}
    rng, repeats = np.random.default_rng(1), 100
    fits = [
        estimates(hmm.simulate(400, **model, random_seed=rng).table, starts=[model]) for _ in range(repeats)
    ]
    for name in (*model, "stationary"):
        ratio = np.std([fit[name] for fit in fits], axis=0, ddof=1) / np.mean(
            [fit[f"{name}_se"] for fit in fits], 0
        )
        assert (abs(np.log(ratio)) < STANDARD_ERRORS / np.sqrt(2 * repeats)).all(), name


def test_a_free_start_with_plain_states_has_the_closed_form_of_a_known_path():
    table, truth = hmm.simulate(200, **TWO_LEVELS, random_seed=1)
    found, path = estimates(table, period=None, initial="free"), truth["path"].values - 1
    moves = np.bincount(2 * path[:-1] + path[1:]).reshape(2, 2)
    left = moves.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(found["rate"], table.groupby(path)["claims"].mean())
    np.testing.assert_allclose(found["transition"], moves / left)
    np.testing.assert_allclose(found["transition_se"], np.sqrt(moves * (left - moves) / left**3), rtol=1e-4)
    np.testing.assert_allclose(found["initial"], np.eye(2)[path[0]], atol=1e-12)
    assert "shape_mu" not in found
    assert found["parameters"] == 5


@pytest.mark.parametrize("method", ["em", "direct"])
def test_the_unit_of_exposure_only_scales_the_rates(method):
    table = hmm.simulate(40, exposure=1e4, random_seed=1).table
    small, large = (
        estimates(table.assign(exposure=unit), states=3, exposure="exposure", method=method, starts=20)
        for unit in (1e-3, 1e4)
    )
    np.testing.assert_allclose(small["rate"], 1e7 * large["rate"], rtol=1e-5)
    np.testing.assert_allclose(large["rate"], [2.9943, 3.9836, 7.0033], rtol=0.01)


def test_a_state_without_claims_and_the_order_of_states():
    table = hmm.simulate(200, **TWO_LEVELS | {"rate": [30, 0]}, random_seed=1).table
    found = estimates(table, period=None)
    assert found["rate"][0] < 1e-6 and np.isnan(found["rate_se"][0]) and found["rate_se"][1] > 0
    by_shape = estimates(hmm.simulate(500, random_seed=1).table, states=3, order_by="shape_mu", starts=10)
    assert (by_shape["shape_mu"].diff("state") > 0).all()
    assert by_shape["rate"].argmax("state") == 1


def test_warnings_name_what_is_wrong():
    table = hmm.simulate(100, **TWO_LEVELS, random_seed=1).table
    even = np.full((3, 3), 1 / 3)
    for rate, message in (
        ([20, 200, 5000], "State 3 is all but empty"),
        ([20, 20, 200], "1 and 2 cannot be told"),
    ):
        with pytest.warns(ConvergenceWarning, match=message):
            hmm.estimate(table, states=3, period=None, starts=[{"rate": rate, "transition": even}])
    with pytest.warns(ConvergenceWarning, match="Raise max_iterations.*Raise starts"):
        hmm.estimate(hmm.simulate(random_seed=1).table, states=3, max_iterations=1, starts=3)
    assert hmm.compare_states(table, [2], period=None).loc[2, "problems"] == ""


def test_a_seed_fixes_the_starts():
    table = hmm.simulate(random_seed=1).table
    first, again, other = (estimates(table, starts=3, random_seed=seed) for seed in (1, 1, 2))
    assert first.identical(again)
    assert first["history"][0] != other["history"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "newton"}, "method must be"),
        ({"method": "direct", "initial": "free"}, "initial must be"),
        ({"starts": 0}, "starts must be"),
        ({"starts": [THREE_STATES]}, "has 3 states"),
        ({"starts": [{"rate": [1, 2]}]}, "lack transition, shape_mu"),
        ({"states": 11}, "10 observed year"),
        ({"order_by": "peak"}, "order_by must be"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        hmm.estimate(hmm.simulate(10, random_seed=1).table, **options)


@pytest.mark.parametrize(
    "options", [{}, {"method": "direct"}, hmm.RECOMMENDED], ids=["em", "direct", "recommended"]
)
def test_an_interrupt_reaches_the_caller_from_the_compiled_search(options, ctrl_c):
    table = hmm.simulate(2000, random_seed=1).table
    hmm.estimate(table.head(60), starts=5, **options)
    for delay in (0.2, 0.25, 0.3):
        timer = threading.Timer(delay, ctrl_c)
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            hmm.estimate(table, states=4, starts=300, **options)
