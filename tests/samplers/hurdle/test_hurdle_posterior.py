"""The samplers against the posterior that quadrature and enumeration give."""

import warnings

import numpy as np
import pymc as pm
import pytest
from hurdle_oracle import COVARIATES, GRAPH, INTERCEPTS, LOG_SIGMAS, OMEGAS, fixed_at, panel, posterior_means
from monte_carlo import assert_mean_matches
from scipy import stats

from claimzoo import samplers
from claimzoo.core.compat import get_group
from claimzoo.data import InputError
from claimzoo.models import hurdle
from claimzoo.models.hurdle.regressions import designs

UNIFORM = stats.uniform(0, 2).logpdf
PAPER = {
    "occurrence": {"intercept": stats.norm(0, 2).logpdf, "omega": UNIFORM},
    "count": {"intercept": np.zeros_like, "omega": UNIFORM, "sigma": lambda s: -np.log(s) - 0.5 / s**2},
}


def default_priors():
    usual = np.log(panel()["exposure"]).groupby(panel()["region"]).mean().reindex(list("abcd"), fill_value=0)
    count = {
        "intercept": stats.norm(-usual.to_numpy()[:, None], 2.5).logpdf,
        "sigma": stats.lognorm(0.75, scale=0.7).logpdf,
    }
    return {
        "occurrence": {"intercept": stats.norm(-3, 3).logpdf, "omega": UNIFORM},
        "count": count | {"omega": UNIFORM},
    }


def build(priors=None):
    return hurdle.build(panel(), GRAPH, covariates=COVARIATES, exposure="exposure", priors=priors)


def sample(model, draws=3000, **kwargs):
    options = {"tune": 300, "chains": 2, "cores": 1, "random_seed": 1, "quiet": True}
    return pm.sample(draws, model=model, compute_convergence_checks=False, **options, **kwargs)


def assert_posterior_is(idata, priors):
    for part, given in priors.items():
        for name, exact in posterior_means(part, **given).items():
            draws = get_group(idata, "posterior")[name].values[:, :, : len(exact)]
            assert_mean_matches(draws, exact)


@pytest.fixture
def no_general_steps():
    with warnings.catch_warnings():
        warnings.simplefilter("error", samplers.SlowSamplingWarning)
        yield


@pytest.mark.usefixtures("no_general_steps")
def test_default_priors():
    idata = sample(build(), draws=6000)
    assert_posterior_is(idata, default_priors())
    # Nothing informs region d, so its parameters follow their priors.
    alone = get_group(idata, "posterior").sel(region="d")
    assert_mean_matches((alone["intercept_occurrence"] + 3) ** 2, 9)
    assert_mean_matches(np.log(alone["sigma_count"]), np.log(0.7))
    assert not alone["beta_count"].any()
    rates = get_group(idata, "sample_stats").mean()
    assert len(rates) == 7
    assert all(0 < rate < 1 for rate in rates.values())


@pytest.mark.slow
@pytest.mark.parametrize("held", [False, True])
def test_exchanging_two_fields_keeps_the_posterior(monkeypatch, held):
    # Several times a sweep, so that the other moves cannot hide an error in it.
    plain = designs._standardise
    monkeypatch.setattr(designs, "_standardise", lambda *a: plain(*a)._replace(substitutes=((0, 1),) * 3))
    (a, b), weights = GRAPH.edges.T, GRAPH.weights
    apart = {"omega": fixed_at(0.205), "potential": lambda g: -1.5 * (g[:, a, 1] != g[:, b, 1]) @ weights}
    omegas = {f"omega_{part}": np.array([0.205, 1.705]) for part in PAPER} if held else {}
    posterior = get_group(sample(build(omegas)), "posterior")
    for part, given in default_priors().items():
        for name, exact in posterior_means(part, **given | (apart if held else {})).items():
            if name not in omegas:
                assert_mean_matches(posterior[name].values[:, :, : len(exact)], exact)


@pytest.mark.slow
@pytest.mark.usefixtures("no_general_steps")
@pytest.mark.parametrize(
    "scheme",
    [{}, {"reversible_jump": {"proposal": "iwls"}, "collapsed_gibbs": {"moves": "centred"}}],
    ids=["default moves", "the paper's moves"],
)
def test_the_papers_priors(scheme):
    assert_posterior_is(sample(build("paper"), draws=6000, **scheme), PAPER)


@pytest.mark.slow
def test_replaced_priors_and_a_potential_on_the_indicators():
    model = build(
        {
            "omega_occurrence": pm.Gamma.dist(2, 4),
            "intercept_occurrence": pm.StudentT.dist(3, mu=0.5, sigma=0.3),
            "omega_count": pm.Triangular.dist(0, 2, 0.5),
            "intercept_count": pm.Laplace.dist(-1, 0.5),
            "sigma_count": pm.HalfNormal.dist(0.5),
        }
    )

    def potential(gamma):
        return -0.3 * (gamma.sum(axis=(-2, -1)) - 2) ** 2 + 1.5 * gamma[..., 0, 1] * gamma[..., 2, 0]

    with model:
        for part in ("occurrence", "count"):
            pm.Potential(f"belief_{part}", potential(model[f"gamma_{part}"]))
    occurrence = {"intercept": stats.t(3, 0.5, 0.3).logpdf, "omega": stats.gamma(2, scale=0.25).logpdf}
    count = {"intercept": stats.laplace(-1, 0.5).logpdf, "omega": stats.triang(0.25, 0, 2).logpdf}
    count["sigma"] = stats.halfnorm(0, 0.5).logpdf
    added = {"potential": potential}
    with pytest.warns(samplers.SlowSamplingWarning) as caught:
        idata = sample(model)
    assert sorted(str(said.message).split(",")[0] for said in caught) == [
        f"The added term belief_{part} depends on gamma_{part}" for part in ("count", "occurrence")
    ]
    assert_posterior_is(idata, {"occurrence": occurrence | added, "count": count | added})


@pytest.mark.slow
def test_hyperpriors_and_unfamiliar_priors_share_a_compound_step_with_nuts():
    def pooled(name, dims):
        return pm.Normal(name, pm.Normal("level", 0, 1), 0.3, dims=dims)

    model = build({"intercept_occurrence": pooled, "intercept_count": pm.Logistic.dist(-1, 0.3)})
    with pytest.warns(samplers.SlowSamplingWarning, match="A general step samples intercept_count"):
        idata = sample(model, draws=2000)
    assert {"tree_depth", "count_flip_rate"} <= set(get_group(idata, "sample_stats"))
    priors = default_priors()
    priors["occurrence"] |= {"intercept": stats.norm(0, 0.3).logpdf, "hyper": stats.norm.logpdf}
    priors["count"]["intercept"] = stats.logistic(-1, 0.3).logpdf
    assert_posterior_is(idata, priors)


@pytest.mark.usefixtures("no_general_steps")
def test_fixed_values():
    omega, intercept, sigma = OMEGAS[70], INTERCEPTS[85], np.exp(LOG_SIGMAS[17])
    model = build({"omega_occurrence": omega, "intercept_occurrence": intercept, "sigma_count": sigma})
    priors = default_priors()
    priors["occurrence"] = {"intercept": fixed_at(intercept), "omega": fixed_at(omega)}
    priors["count"]["sigma"] = fixed_at(sigma)
    assert_posterior_is(sample(model), priors)


@pytest.mark.slow
def test_general_steps_take_over_when_a_term_depends_on_the_coefficients():
    # The general steps see only the model's log-density, so this also checks that against the oracle.
    model = build("paper")
    with model:
        for part in ("occurrence", "count"):
            pm.Potential(f"nothing_{part}", 1e-9 * model[f"beta_{part}"].sum())
    with pytest.warns(samplers.SlowSamplingWarning, match="the added term nothing_.* depends on slab"):
        idata = sample(model, draws=1000)
    assert "count_flip_rate" not in get_group(idata, "sample_stats")
    assert_posterior_is(idata, PAPER)


def test_a_compiled_step_refuses_what_it_cannot_sample():
    model = build({"intercept_occurrence": pm.Logistic.dist(0, 1)})
    with model:
        with pytest.raises(InputError, match="cannot sample intercept_occurrence"):
            samplers.ReversibleJump([model[f"{name}_occurrence"] for name in ("gamma", "slab", "intercept")])
        with pytest.raises(InputError, match="slab_occurrence has another step"):
            samplers.ReversibleJump([model["gamma_occurrence"]])
        with pytest.raises(InputError, match="'laplace' or 'iwls'"):
            samplers.ReversibleJump(proposal="newton")
        with pytest.raises(InputError, match="gamma variable was replaced"):
            samplers.CollapsedGibbs(model=pm.do(model, {"gamma_count": np.ones((4, 2), "int16")}))
        pm.Potential("sparse", -model["gamma_count"].sum())
        with pytest.raises(InputError, match="cannot follow a term"):
            samplers.CollapsedGibbs(moves="centred")
        pm.Potential("smooth", -(model["log_rate"] ** 2).sum())
        with pytest.raises(InputError, match="the added term smooth depends on log_rate"):
            samplers.CollapsedGibbs()
        pm.set_data({"row_weather": 2 * model["row_weather"].get_value()})
        with pytest.raises(InputError, match="row_weather changed after the model was built"):
            pm.sample()
