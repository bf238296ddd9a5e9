"""The recursions against enumeration of all paths, and the paper's tables."""

import numpy as np
import pytest
from hmm_oracle import THREE_STATES, as_table, enumerate_paths, fit_at, marginals, short_series
from monte_carlo import assert_mean_matches
from scipy import integrate, special, stats

from claimzoo.core.compat import get_group
from claimzoo.models import hmm
from claimzoo.models.hmm.estimation import criteria
from claimzoo.models.hmm.inference.likelihood import differentiate, evaluate
from claimzoo.models.hmm.inference.season import log_shares

OTHER = THREE_STATES | {
    "rate": np.array([3.0, 3.5, 5.0]),
    "transition": np.full((3, 3), 0.1) + 0.7 * np.eye(3),
}
CLAIMS, EXPOSURE = short_series()


def fit(*parameter_sets):
    return fit_at(as_table(CLAIMS, EXPOSURE), *parameter_sets, exposure="exposure")


def densities(idata, given):
    return get_group(hmm.log_likelihood(idata, given=given), "log_likelihood")["claims"]


def test_likelihood_and_state_probabilities_match_enumeration():
    exact = [enumerate_paths(p, CLAIMS, EXPOSURE) for p in (THREE_STATES, OTHER)]
    idata = fit(THREE_STATES, OTHER)
    np.testing.assert_allclose(densities(idata, "past").sum("year")[0], [e[0] for e in exact], rtol=1e-12)
    np.testing.assert_allclose(
        hmm.state_probabilities(idata), np.mean([marginals(*e[1:]) for e in exact], axis=0), atol=1e-12
    )


@pytest.mark.parametrize("given", ["past", "other_years"])
def test_yearly_densities_are_ratios_of_enumerated_likelihoods(given):
    def hiding(years):
        claims = CLAIMS.copy()
        claims[years] = np.nan
        return enumerate_paths(THREE_STATES, claims, EXPOSURE)[0]

    seen = [0, 1, 2, 4, 5]
    if given == "past":
        exact = [hiding(slice(t + 1, None)) - hiding(slice(t, None)) for t in seen]
    else:
        exact = [hiding([]) - hiding([t]) for t in seen]
    found = densities(fit(THREE_STATES), given)
    assert found["year"].values.tolist() == [2000 + t for t in seen]
    np.testing.assert_allclose(found[0, 0], exact, rtol=1e-10)


@pytest.mark.parametrize("sets", [[THREE_STATES], [OTHER], [THREE_STATES, OTHER]])
def test_most_likely_path_is_the_best_of_all_paths(sets):
    _, paths, _ = enumerate_paths(sets[0], CLAIMS, EXPOSURE)
    probabilities = sum(enumerate_paths(p, CLAIMS, EXPOSURE)[2] for p in sets)
    assert hmm.most_likely_path(fit(*sets)).tolist() == list(paths[probabilities.argmax()] + 1)


def test_drawn_paths_have_the_enumerated_moves():
    _, paths, probabilities = enumerate_paths(THREE_STATES, CLAIMS, EXPOSURE)
    drawn = hmm.sample_paths(fit(THREE_STATES), draws=10_000, random_seed=1).values - 1

    def moves(path):
        return np.eye(9)[3 * path[..., :-1] + path[..., 1:]]

    assert_mean_matches(moves(drawn), np.tensordot(probabilities, moves(paths), 1))
    assert not moves(drawn)[..., 8].any()


def test_each_posterior_draw_gets_its_own_path():
    stuck = [THREE_STATES | {"transition": np.eye(3)[[state] * 3]} for state in (2, 0, 1)]
    assert hmm.sample_paths(fit(*stuck)).values[0, :, 0].tolist() == [3, 1, 2]


def test_an_empty_state_is_reported_though_its_label_changes():
    sets = [THREE_STATES | {"rate": rate} for rate in ([400, 2, 6], [2, 400, 6], [2, 6, 400])]
    table = hmm.simulate(200, random_seed=1).table
    assert "one of the states is all but empty" in hmm.state_problems(fit_at(table, *sets))[0]


@pytest.mark.parametrize("scale", [1, 5000])
def test_ten_thousand_years_with_impossible_moves_stay_finite(scale):
    parameters = THREE_STATES | {"rate": scale * THREE_STATES["rate"], "transition": np.eye(3)[[1, 2, 0]]}
    # Drawn from another chain, so that the counts ask for the impossible moves.
    table = hmm.simulate(10_000, **parameters | {"transition": np.full((3, 3), 1 / 3)}, random_seed=1).table
    claims = table["claims"].to_numpy(float, copy=True).reshape(-1, 6)
    means = hmm.expected_counts(idata := fit_at(table, parameters)).to_numpy().T
    cycles = [
        stats.poisson.logpmf(claims, means[(np.arange(10_000) + first) % 3]).sum() for first in range(3)
    ]
    assert densities(idata, "past").sum().item() == pytest.approx(
        special.logsumexp(cycles, b=1 / 3), rel=1e-10
    )
    assert np.isfinite(densities(idata, "other_years")).all()
    np.testing.assert_allclose(hmm.state_probabilities(idata).iloc[0], special.softmax(cycles), atol=1e-6)
    arguments = (*parameters.values(), claims, np.ones_like(claims))
    gradient = differentiate(*arguments, np.ones(10_000), *evaluate(*arguments)[1:])
    assert all(np.isfinite(part).all() for part in gradient)


@pytest.mark.parametrize(
    ("mu", "nu", "periods"),
    [(1, 1, 6), (2.5, 3.2, 12), (0.3, 0.5, 4), (50.5, 3, 52), (900, 1000, 6), (2, 3, 1)],
)
def test_shares_and_their_derivatives(mu, nu, periods):
    def shares(mu, nu):
        return log_shares(np.array([mu], float), np.array([nu], float), periods)[0]

    exact = np.diff(stats.beta.cdf(np.linspace(0, 1, periods + 1), mu, nu))
    np.testing.assert_allclose(np.exp(shares(mu, nu)[0]), exact, atol=1e-12)
    for row, (a, b) in enumerate(1e-5 * np.eye(2), start=1):
        slope = (shares(mu + a, nu + b)[0] - shares(mu - a, nu - b)[0]) / 2e-5
        np.testing.assert_allclose(shares(mu, nu)[row], slope, atol=1e-6)


def test_a_share_far_below_the_smallest_float_keeps_its_log():
    edge = stats.beta.logpdf(1 / 6, 1000, 20)
    area = integrate.quad(lambda s: np.exp(stats.beta.logpdf(s, 1000, 20) - edge), 0.15, 1 / 6)[0]
    assert edge < -1000
    assert log_shares(np.array([1000.0]), np.array([20.0]), 6)[0, 0, 0] == pytest.approx(edge + np.log(area))


def test_table_4_follows_from_table_1():
    table, truth = hmm.simulate(random_seed=1)
    printed = [
        [0.592, 0.688, 0.640, 0.533, 0.379, 0.163],
        [0.001, 0.124, 1.067, 1.945, 0.815, 0.031],
        [0.592, 1.486, 1.836, 1.671, 1.096, 0.322],
    ]
    np.testing.assert_allclose(hmm.expected_counts(fit_at(table, truth)).T, printed, atol=5e-4)
    np.testing.assert_allclose(truth["stationary"], [0.4339, 0.4213, 0.1448], atol=1e-4)


@pytest.mark.parametrize(
    ("states", "parameters", "log_likelihood", "aic", "bic"),
    [
        (1, 3, -705.9197, 1417.8394, 1431.2887),
        (2, 8, -677.0744, 1370.1488, 1406.0137),
        (3, 15, -666.8919, 1363.7838, 1431.0304),
        (1, 3, -389.2729, 784.5458, 797.9951),
        (2, 8, -382.9192, 781.8384, 817.7033),
        (3, 15, -377.1822, 784.3644, 851.6110),
    ],
)
def test_table_3_follows_from_its_log_likelihoods(states, parameters, log_likelihood, aic, bic):
    found = criteria(log_likelihood, states, periods=6, cells=109 * 6, free_start=False)
    assert [found["parameters"], found["aic"], found["bic"]] == pytest.approx(
        [parameters, aic, bic], abs=1e-4
    )
