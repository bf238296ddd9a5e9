import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from ising_oracle import KITE, all_fields, grid_graph, log_normaliser, log_prior
from monte_carlo import STANDARD_ERRORS, assert_mean_matches

from claimzoo.data import Graph, InputError
from claimzoo.distributions import Ising, ising_normaliser, normaliser

PAIRS = [("a", "b"), ("b", "c"), ("a", "c"), ("d", "e")]


@pytest.mark.parametrize(
    "graph",
    [grid_graph(4, 4), KITE, Graph.from_edges(PAIRS, [0.001, 0.03, 5, 1])],
    ids=["lattice", "island", "uneven weights"],
)
def test_the_normaliser_matches_enumeration(graph):
    omega = np.concatenate([np.linspace(0, 2, 41), [3, 10, 100, 1e5]])
    found = ising_normaliser(graph)
    assert found.error < 0.003
    np.testing.assert_allclose(
        found(omega), log_normaliser(graph, omega), atol=STANDARD_ERRORS * found.error, rtol=0
    )


def test_without_edges_the_normaliser_is_exact():
    np.testing.assert_allclose(ising_normaliser(Graph.from_edges([], regions="abc"))([0, 5]), 3 * np.log(2))


def test_the_normaliser_is_cached_on_disk_and_survives_a_damaged_or_unwritable_cache(tmp_path, monkeypatch):
    calls = []
    result = ising_normaliser(KITE)
    monkeypatch.setattr(normaliser, "_integrate", lambda graph: calls.append(graph) or result)

    def fresh_process(folder):
        monkeypatch.setenv("CLAIMZOO_CACHE", str(folder))
        monkeypatch.setattr(normaliser, "_in_memory", {})
        assert ising_normaliser(KITE)(0.7) == result(0.7)
        return len(calls)

    assert [fresh_process(tmp_path), fresh_process(tmp_path)] == [1, 1]
    (saved,) = tmp_path.iterdir()
    saved.write_bytes(saved.read_bytes()[:100])
    assert [fresh_process(tmp_path), fresh_process(tmp_path)] == [2, 2]
    assert fresh_process(saved / "not a folder") == 3


def test_the_log_density_and_its_gradient_match_enumeration():
    omega, fields = pt.dscalar(), all_fields(5)
    density = pm.logp(Ising.dist(omega, KITE), fields)
    evaluate = pytensor.function([omega], [density, pytensor.grad(density[5], omega)])
    for value in (0.1, 0.8, 1.9):
        found, slope = evaluate(value)
        np.testing.assert_allclose(
            found, log_prior(KITE, value), atol=STANDARD_ERRORS * ising_normaliser(KITE).error
        )
        assert slope == pytest.approx(
            (evaluate(value + 1e-6)[0] - evaluate(value - 1e-6)[0])[5] / 2e-6, rel=1e-5
        )


def test_a_vector_of_omegas_gives_independent_columns():
    value = np.array([[0, 1], [0, 1], [1, 1], [0, 0], [1, 0]])
    separate = sum(
        pm.logp(Ising.dist(w, KITE), column) for w, column in zip([0.25, 1.5], value.T, strict=True)
    )
    together, outside = (pm.logp(Ising.dist([0.25, 1.5], KITE), v) for v in (value, 2 * value))
    found = pytensor.function([], [together, separate, outside])()
    assert found[0] == pytest.approx(found[1])
    assert found[2] == -np.inf


def test_draws_follow_the_distribution():
    draws = pm.draw(Ising.dist([0.3, 1.2], KITE, size=4000), random_seed=1)
    assert draws.shape == (4000, 5, 2)
    drawn = np.einsum("nkq,k->nq", draws, 2 ** np.arange(5))[..., None] == np.arange(32)
    exact = np.exp(log_prior(KITE, [0.3, 1.2]))
    assert_mean_matches(drawn[None], exact, exact_error=np.sqrt(exact / 4000) * (exact < 0.005))


def test_a_variable_that_does_not_fit_its_graph_is_refused():
    with pm.Model(coords={"reversed": list("edcba"), "short": list("abc")}):
        with pytest.raises(InputError, match="order of graph"):
            Ising("x", 0.5, KITE, dims="reversed")
        with pytest.raises(InputError, match=r"shape \(5,\)"):
            Ising("x", 0.5, KITE, dims="short")
        with pytest.raises(InputError, match="needs a Graph"):
            Ising("x", 0.5, np.eye(5))
