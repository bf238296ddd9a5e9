"""The PyMC model. Graphs that are evaluated only a few times run uncompiled, which is much quicker."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from hmm_oracle import THREE_STATES, as_table, enumerate_paths, fit_at, period_means, short_series
from monte_carlo import assert_mean_matches
from pymc.initial_point import make_initial_point_fn
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import special, stats

from claimzoo import samplers
from claimzoo.core.compat import get_group, pointwise_loo
from claimzoo.data import InputError
from claimzoo.models import hmm
from claimzoo.models.hmm.likelihood import Likelihood

CLAIMS, EXPOSURE = short_series()
TABLE = as_table(CLAIMS, EXPOSURE)


@pytest.fixture
def uncompiled():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def build(**options):
    return hmm.build(TABLE, **{"states": 3, "exposure": "exposure"} | options)


def random_point(model, seed):
    rng = np.random.default_rng(seed)
    return {name: rng.normal(size=value.shape) for name, value in model.initial_point().items()}


def values_at(model, point, names=tuple(THREE_STATES)):
    outputs = model.replace_rvs_by_values([model[name] for name in names])
    values = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")(point)
    return dict(zip(names, values, strict=True))


def prior_draws(model, draws=200):
    return get_group(pm.sample_prior_predictive(draws, model=model, random_seed=1), "prior")


@pytest.mark.usefixtures("uncompiled")
class TestGraph:
    def test_likelihood_matches_enumeration_and_gradient_matches_finite_differences(self):
        model = build()
        likelihood = model.compile_fn(model.observedlogp, inputs=model.value_vars)
        logp, gradient = model.compile_logp(), model.compile_dlogp()
        for seed in range(3):
            point = random_point(model, seed)
            exact = enumerate_paths(values_at(model, point), CLAIMS, EXPOSURE)[0]
            assert likelihood(point) == pytest.approx(exact, rel=1e-10)
            slopes = [
                (logp(point | {name: point[name] + step}) - logp(point | {name: point[name] - step})) / 2e-6
                for name in (value.name for value in model.value_vars)
                for step in 1e-6 * np.eye(point[name].size).reshape(-1, *point[name].shape)
            ]
            np.testing.assert_allclose(gradient(point), slopes, rtol=1e-5, atol=1e-6)

    def test_pymcs_own_log_likelihood_is_each_year_given_the_past(self):
        fit = fit_at(TABLE, THREE_STATES, exposure="exposure")
        ours = get_group(hmm.log_likelihood(fit, given="past"), "log_likelihood")["claims"]
        theirs = pm.compute_log_likelihood(fit, model=build(), extend_inferencedata=False, progressbar=False)
        np.testing.assert_allclose(theirs["claims"].sel(year=ours["year"]), ours)

    def test_gradient_of_unevenly_weighted_years(self):
        def densities(rate, mu, nu, weights):
            transition = weights / weights.sum(axis=1, keepdims=True)
            return Likelihood()(rate, mu, nu, transition, np.nan_to_num(CLAIMS), EXPOSURE)[0]

        point = [value + 0.1 for value in THREE_STATES.values()]
        pytensor.gradient.verify_grad(densities, point, rng=np.random.default_rng(1))

    @pytest.mark.parametrize("order_by", ["rate", "shape_mu"])
    def test_sorting_changes_the_labels_and_not_the_density(self, order_by):
        ordered, plain = build(order_by=order_by), build(order_by=None)
        logp, plain_logp = ordered.compile_logp(), plain.compile_logp()
        for seed in range(3):
            point = random_point(ordered, seed)
            assert logp(point) == pytest.approx(plain_logp(point) + np.log(6))
            found, unsorted = values_at(ordered, point), values_at(plain, point)
            order = np.argsort(unsorted[order_by])
            for name, value in unsorted.items():
                np.testing.assert_allclose(found[name], value[np.ix_(*[order] * value.ndim)])

    def test_priors_by_state_apply_to_the_sorted_states(self):
        shapes = np.array([2.0, 5, 9])
        flat, by_state = (
            build(priors={"rate": pm.Gamma.dist(a, 1), "shape_mu": shapes}) for a in ([1] * 3, shapes)
        )
        point = random_point(flat, 1) | {"rate_log__": np.log([7, 1, 3.0])}
        gain = stats.gamma.logpdf([1, 3, 7], shapes).sum() - stats.expon.logpdf([1, 3, 7]).sum()
        assert by_state.compile_logp()(point) - flat.compile_logp()(point) == pytest.approx(gain)
        np.testing.assert_array_equal(values_at(by_state, point)["shape_mu"], shapes)

    def test_the_model_survives_copying_and_forward_sampling(self):
        model = build()
        point = random_point(model, 1)
        before = model.compile_logp()(point)
        assert model.copy().compile_logp()(point) == pytest.approx(before)
        assert np.isfinite(list(pm.do(model, {"shape_mu": np.full(3, 2.0)}).point_logps().values())).all()
        prior_draws(model, 2)
        assert model.compile_logp()(point) == before

    def test_prior_predictive_is_ordered_and_has_the_models_mean(self):
        drawn = pm.sample_prior_predictive(500, model=build(), random_seed=1)
        prior, claims = get_group(drawn, "prior"), get_group(drawn, "prior_predictive")["claims"].values
        assert (prior["rate"].diff("state") > 0).all() and (prior["shape_mu"] >= 1).all()
        means = np.einsum("cds,cdsp->cdp", prior["stationary"], period_means(prior, 4))
        assert_mean_matches(claims - means[:, :, None] * EXPOSURE * ~np.isnan(CLAIMS), 0)

    def test_default_priors_follow_the_unit_of_exposure(self):
        per_thousand = hmm.build(
            TABLE.assign(exposure=TABLE["exposure"] / 1000), states=3, exposure="exposure"
        )
        np.testing.assert_allclose(
            prior_draws(per_thousand, 5)["rate"], 1000 * prior_draws(build(), 5)["rate"]
        )

    def test_prior_overrides(self):
        def pooled(name, dims):
            return pm.LogNormal(name, pm.Normal("level", 3, 0.01), 0.01, dims=dims)

        priors = {"rate": pm.Uniform.dist(10, 14), "shape_mu": pooled, "shape_nu": 2.5}
        model = build(priors=priors | {"transition": THREE_STATES["transition"]})
        prior = prior_draws(model)
        assert_mean_matches(prior["rate"], [11, 12, 13])
        assert_mean_matches(np.log(prior["shape_mu"]), 3)
        assert (prior["shape_nu"] == 2.5).all() and (prior["transition"] == THREE_STATES["transition"]).all()
        rate = values_at(model, random_point(model, 1), ["rate"])["rate"]
        assert 10 < rate[0] < rate[1] < rate[2] < 14
        hierarchical = build(priors={"rate": pooled})
        assert (np.diff(values_at(hierarchical, random_point(hierarchical, 2), ["rate"])["rate"]) > 0).all()

    @pytest.mark.parametrize(
        ("priors", "message"),
        [
            ({"rate": pm.Normal.dist()}, "bounded"),
            ({"rate": -1}, "between 0"),
            ({"transition": pm.Beta.dist(1, 1)}, "Dirichlet"),
            ({"transition": 0.5}, "sum to 1"),
            ({"transition": np.eye(3)}, "no single stationary"),
        ],
    )
    def test_bad_priors(self, priors, message):
        with pytest.raises(InputError, match=message):
            build(priors=priors)

    def test_a_prior_that_cannot_be_sorted_says_so(self):
        with pytest.warns(UserWarning, match="order_by=None"):
            build(priors={"rate": pm.Uniform.dist([0, 2, 4], [3, 5, 7])})

    @pytest.mark.parametrize("states", [1, 2])
    def test_one_period_is_the_plain_poisson_model(self, states):
        model = hmm.build(as_table(CLAIMS[:, :1]), period=None, states=states, priors="paper")
        point = random_point(model, 1)
        exact = enumerate_paths(values_at(model, point, ["rate", "transition"]), CLAIMS[:, :1])[0]
        assert "shape_mu" not in model.named_vars
        assert model.compile_fn(model.observedlogp, inputs=model.value_vars)(point) == pytest.approx(exact)

    def test_chains_start_with_every_state_in_use_when_counts_are_large(self):
        table, truth = hmm.simulate(20, exposure=1e4, random_seed=1)
        model = hmm.build(table, states=3, exposure="exposure")
        jittered = make_initial_point_fn(model=model, jitter_rvs=set(model.free_RVs))
        for seed in range(5):
            start = values_at(model, jittered(seed))
            for name in ("rate", "shape_mu", "shape_nu"):
                np.testing.assert_allclose(start[name], truth[name], rtol=0.03)
        # The stretched transforms leave the density what it was.
        bare = remove_value_transforms(model)
        point = jittered(0)
        plain = bare.compile_logp()(values_at(model, point))
        assert model.compile_logp(jacobian=False)(point) == pytest.approx(plain, abs=1e-6)
        check = model.rvs_to_transforms[model["rate"]].base
        free = pytensor.tensor.constant(point["rate_log__"])
        slopes = (check.backward(free + 1e-4) - check.backward(free - 1e-4)).eval() / 2e-4
        np.testing.assert_allclose(check.log_jac_det(free).eval(), np.log(slopes), rtol=1e-6)
        narrow = hmm.build(table, states=3, exposure="exposure", priors={"rate": pm.Uniform.dist(0, 5)})
        assert np.isfinite(narrow.compile_logp()(narrow.initial_point()))

    def test_plain_pm_sample_matches_quadrature_and_forecasts(self):
        """Two rates that nearly tie, under priors that differ by state: the hard case for sorting."""
        claims, transition = np.array([[2.0], [5], [1], [3]]), np.array([[0.7, 0.3], [0.4, 0.6]])
        priors = {"rate": pm.Gamma.dist([3, 4], 1), "transition": transition}
        with hmm.build(as_table(claims), period=None, priors=priors):
            idata = pm.sample(
                500, tune=200, chains=2, cores=1, nuts_sampler="pymc", random_seed=1, quiet=True
            )
        nodes, weights = special.roots_legendre(20)
        low, gap = (axis.ravel() for axis in np.meshgrid(*[7 * (nodes + 1)] * 2))
        rates = np.column_stack([low, low + gap])
        likelihood = np.exp(
            [enumerate_paths({"rate": r, "transition": transition}, claims)[0] for r in rates]
        )
        mass = np.outer(weights, weights).ravel() * stats.gamma.pdf(rates, [3, 4]).prod(axis=1) * likelihood
        assert_mean_matches(get_group(idata, "posterior")["rate"], mass @ rates / mass.sum())
        assert get_group(hmm.forecast(idata, 2), "predictions")["total"].shape == (1, 1000, 2)


@pytest.mark.slow
def test_two_states_of_storms_converge_across_both_labellings(landfalls):
    idata = samplers.sample(hmm.build(landfalls, count="storms"), random_seed=1, cores=1, progressbar=False)
    posterior = get_group(idata, "posterior")
    assert set(posterior) == {"rate", "shape_mu", "shape_nu", "transition", "stationary"}
    assert samplers.convergence(idata)["r_hat"].max() <= 1.01
    assert samplers.convergence_problems(idata) == hmm.state_problems(idata) == []
    assert (posterior["rate"].diff("state") > 0).all()
    # Either season may be the quieter one. Every chain must visit both cases.
    narrow_is_quieter = (posterior["shape_mu"].diff("state") < 0).mean("draw")
    assert ((narrow_is_quieter > 0.1) & (narrow_is_quieter < 0.9)).all()
    elpd, pareto_k = pointwise_loo(hmm.log_likelihood(idata))
    assert elpd.shape == (109,) and pareto_k.max() < 0.7


@pytest.mark.slow
def test_with_large_counts_every_chain_finds_every_state():
    """The path is then certain, so each rate's posterior is that of its own years' total."""
    table, truth = hmm.simulate(30, exposure=1e4, random_seed=1)
    model = hmm.build(table, states=3, exposure="exposure")
    idata = samplers.sample(model, 500, random_seed=1, cores=1, progressbar=False)
    assert samplers.convergence_problems(idata) == []
    assert hmm.most_likely_path(idata).tolist() == truth["path"].values.tolist()
    years = table.groupby("year")["claims"].sum().groupby(truth["path"].values)
    mean, sd = (years.mean() / 1e4).to_numpy(), (np.sqrt(years.sum()) / years.size() / 1e4).to_numpy()
    rate = get_group(idata, "posterior")["rate"]
    assert_mean_matches(rate, mean)
    assert_mean_matches((rate - mean) ** 2, sd**2)
