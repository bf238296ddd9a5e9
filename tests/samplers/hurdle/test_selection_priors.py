"""The priors of the selection, inclusion and slab scale, against quadrature and enumeration."""

import numpy as np
import pymc as pm
import pytest
from hurdle_oracle import COVARIATES, GRAPH, INCLUSIONS, OMEGAS, fixed_at, panel, posterior_means
from monte_carlo import assert_mean_matches
from scipy import stats

from claimzoo import analysis, data, samplers
from claimzoo.core.compat import get_group
from claimzoo.data import InputError
from claimzoo.models import hurdle
from claimzoo.models.hurdle.regressions import designs
from claimzoo.samplers.hurdle.targets import find_target

pytestmark = pytest.mark.filterwarnings(
    "ignore::claimzoo.data.ConvergenceWarning", "error::claimzoo.samplers.SlowSamplingWarning"
)

PARTS = ("occurrence", "count")
UNIFORM = stats.uniform(0, 2).logpdf
OTHERS = {
    "occurrence": {"intercept": stats.norm(-3, 3).logpdf, "omega": UNIFORM},
    "count": {
        "intercept": stats.norm(-1, 1).logpdf,
        "omega": UNIFORM,
        "sigma": stats.lognorm(0.75, scale=0.7).logpdf,
    },
}
LOW, HIGH = INCLUSIONS[[18, 50]]
FIXED = {f"inclusion_{part}": [LOW, HIGH] for part in PARTS}
FIXED |= {"slab_scale_occurrence": 0.65, "slab_scale_count": 0.425}
UNCERTAIN = {f"inclusion_{part}": pm.Beta.dist([2, 4], [5, 2]) for part in PARTS}
UNCERTAIN |= {"slab_scale_occurrence": pm.Uniform.dist(0.4, 2), "slab_scale_count": pm.Uniform.dist(0.2, 1)}


def build(priors, graph=GRAPH):
    priors = {"intercept_count": pm.Normal.dist(-1, 1)} | priors
    return hurdle.build(panel(), graph, covariates=COVARIATES, exposure="exposure", priors=priors)


def sample(model, draws=3000, **options):
    return samplers.sample(model, draws, chains=2, random_seed=1, cores=1, progressbar=False, **options)


def fixed_densities(part):
    return {
        "inclusion": lambda p: np.array([fixed_at(value)(p) for value in (LOW, HIGH)]),
        "slab_scale": fixed_at(FIXED[f"slab_scale_{part}"]),
    }


def uncertain_densities(part):
    top = {"occurrence": 2, "count": 1}[part]
    return {
        "inclusion": stats.beta([[2], [4]], [[5], [2]]).logpdf,
        "slab_scale": lambda scale: np.where(scale < top, 0.0, -np.inf),
    }


def assert_posterior_is(idata, densities, **others):
    posterior = get_group(idata, "posterior")
    for part in PARTS:
        for name, exact in posterior_means(part, **OTHERS[part] | densities(part) | others).items():
            draws = posterior[name].values
            draws = draws[:, :, : len(exact)] if np.ndim(exact) else draws
            if np.ptp(draws, axis=(0, 1)).any():
                assert_mean_matches(draws, exact)
            else:
                np.testing.assert_allclose(draws[0, 0], exact)


def test_uncertain_inclusions_and_slab_scales_stay_in_the_compiled_steps():
    model = build(UNCERTAIN)
    assert sum(len(find_target(model.copy(), part).sampled) for part in PARTS) == len(model.free_RVs)
    idata = sample(model)
    assert_posterior_is(idata, uncertain_densities)
    assert "slab_scale_count" in analysis.parameter_table(idata).to_string()


def test_fixed_inclusions_and_slab_scales():
    assert_posterior_is(sample(build(FIXED)), fixed_densities)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("priors", "densities"),
    [(FIXED, fixed_densities), (UNCERTAIN, uncertain_densities)],
    ids=["fixed", "free"],
)
@pytest.mark.parametrize("moves", ["the paper's", "exchanges", "exchanges at a held omega"])
def test_the_other_moves_follow_them(monkeypatch, priors, densities, moves):
    options, omega = {}, {}
    if moves == "the paper's":
        options = {"reversible_jump": {"proposal": "iwls"}, "collapsed_gibbs": {"moves": "centred"}}
    else:
        plain = designs._standardise
        monkeypatch.setattr(designs, "_standardise", lambda *a: plain(*a)._replace(substitutes=((0, 1),) * 3))
    if moves.endswith("omega"):
        priors, omega = (
            priors | {f"omega_{part}": OMEGAS[70] for part in PARTS},
            {"omega": fixed_at(OMEGAS[70])},
        )
    assert_posterior_is(sample(build(priors), **options), densities, **omega)


@pytest.mark.slow
def test_priors_that_the_kernels_do_not_know_are_slice_sampled_beside_them():
    def stretched(low, high):
        return lambda name: low + (high - low) * pm.Beta(f"{name}_share", 1, 1)

    priors = {f"inclusion_{part}": pm.Kumaraswamy.dist(2, 5) for part in PARTS}
    priors |= {"slab_scale_occurrence": stretched(0.4, 2), "slab_scale_count": stretched(0.2, 1)}
    idata = sample(build(priors), 1500)
    assert "tree_depth" not in get_group(idata, "sample_stats")
    kumaraswamy = {"inclusion": lambda p: np.log(p) + 4 * np.log1p(-(p**2))}
    assert_posterior_is(idata, lambda part: uncertain_densities(part) | kumaraswamy)


@pytest.mark.slow
def test_a_potential_on_the_indicators_goes_with_them():
    model = build(UNCERTAIN)
    with model:
        for part in PARTS:
            pm.Potential(f"belief_{part}", -0.3 * (model[f"gamma_{part}"].sum() - 2) ** 2)
    with pytest.warns(samplers.SlowSamplingWarning, match="evaluated at each flip"):
        idata = sample(model, 1500)
    assert_posterior_is(idata, uncertain_densities, potential=lambda g: -0.3 * (g.sum(axis=(1, 2)) - 2) ** 2)


def test_the_papers_values_add_no_variables_and_change_no_draws():
    papers = {f"inclusion_{part}": 0.5 for part in PARTS} | {
        "slab_scale_occurrence": 2,
        "slab_scale_count": 1,
    }
    default, stated = (get_group(sample(build(priors), 20), "posterior") for priors in ({}, papers))
    assert set(stated) - set(default) == set(papers)
    assert default.equals(stated[list(default)])


def test_without_a_graph_the_indicators_are_independent_draws_of_the_inclusion():
    model = build({"inclusion_count": 0.2, "slab_scale_occurrence": 0.5}, graph=None)
    names = ["gamma_count", "gamma_occurrence", "slab_occurrence"]
    count, occurrence, slab = pm.draw([model[name] for name in names], 1000, random_seed=1)
    assert_mean_matches(count[None], 0.2)
    alone = (occurrence[..., 0] == 1) & (occurrence[..., 1] == 0)
    assert_mean_matches(slab[..., 0][alone][None] ** 2, 0.5**2)


@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("inclusion_count", 0),
        ("inclusion_count", 1),
        ("inclusion_occurrence", 20),
        ("inclusion_occurrence", np.full((4, 2), 0.2)),
        ("inclusion_occurrence", pm.Normal.dist(0.2, 0.1)),
        ("slab_scale_count", 0),
        ("slab_scale_count", [1, 2]),
        ("slab_scale_occurrence", pm.Normal.dist(1, 1)),
    ],
)
def test_impossible_values_are_refused(name, prior):
    with pytest.raises(InputError, match=name):
        build({name: prior})


@pytest.mark.parametrize(
    ("priors", "lost"),
    [
        ({"omega_count": pm.Triangular.dist(0, 2, 0.5)}, "the excursions"),
        ({"sigma_count": lambda: pm.HalfNormal("shared")}, "remake its Laplace approximations"),
    ],
)
def test_on_a_large_map_a_parameter_that_another_step_moves_is_said_to_cost_time(priors, lost):
    graph = data.Graph.from_edges([(f"r{k}", f"r{k + 1}") for k in range(100)])
    table = hurdle.simulate(graph, days=60, random_seed=1).table
    model = hurdle.build(table, graph, covariates=["precip_mm"], priors=priors, min_multi_claim_days=1)
    with pytest.warns(samplers.SlowSamplingWarning, match=lost):
        samplers.CollapsedGibbs(model=model)
