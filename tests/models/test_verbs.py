"""PyMC's and ArviZ's own verbs on a default fit of each model: the right values, or a refusal."""

import functools
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from contract_cases import CASES, uncompiled
from pymc.model.transform.conditioning import remove_value_transforms

from claimzoo import analysis, data, samplers
from claimzoo.core.compat import az, from_groups, get_group, get_groups

pytestmark = [
    pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning"),
    pytest.mark.parametrize("name", [name for name in CASES if "." not in name]),
]


@functools.cache
def default_fit(name, keep_latent=False):
    """As `samplers.sample` leaves it, without the variables that the model's plan calls latent."""
    case = CASES[name]
    with uncompiled():
        return samplers.sample(
            case.model, 30, 15, 2, 1, cores=1, progressbar=False, keep_latent=keep_latent, **case.short_steps
        )


def whole_fit(name):
    """Without the hurdle model's log-rates, its likelihood raises: see test_hurdle_verbs.py."""
    return default_fit(name, True) if samplers.Plan.of(CASES[name].model).latent else default_fit(name)


def copy_of(fit, draws=slice(None)):
    groups = get_groups(fit)
    return from_groups(
        {"posterior": groups["posterior"].isel(draw=draws)}
        | {n: groups[n] for n in ("constant_data", "observed_data")}
    )


@uncompiled()
def test_the_log_likelihood_and_log_prior_add_up_to_the_models_density(name):
    model, fit = CASES[name].model, copy_of(whole_fit(name), slice(0, 1))
    point = get_group(fit, "posterior").isel(chain=0, draw=0)
    found = 0.0
    for verb in (pm.compute_log_likelihood, pm.compute_log_prior):
        terms = verb(fit, model=model, extend_inferencedata=False, progressbar=False)
        found += sum(float(term.isel(chain=0).sum()) for term in terms.values())
    plain = remove_value_transforms(model)
    assert not plain.potentials
    expected = plain.compile_logp()({one.name: point[one.name].values for one in plain.free_RVs})
    assert found == pytest.approx(float(expected), rel=1e-6)


@uncompiled()
def test_pymcs_replicates_agree_with_the_models_own(name):
    case, fit = CASES[name], copy_of(default_fit(name), np.zeros(100, int))
    fit = from_groups(
        get_groups(fit) | {"posterior": get_group(fit, "posterior").assign_coords(draw=range(100))}
    )
    theirs = pm.sample_posterior_predictive(fit, case.model, progressbar=False, random_seed=1)
    options = {"glmm": {"time_effects": "fitted"}, "hurdle": {"freq": "D"}}.get(name, {})
    ours = get_group(case.family.posterior_predictive(fit, random_seed=1, **options), "posterior_predictive")
    theirs = get_group(theirs, "posterior_predictive")
    if name == "hurdle":
        ours = (ours["claims"] > 0).to_dataset(name="occurred")
    shared = set(ours) & set(theirs)
    assert shared
    for variable in shared:
        sums = [
            np.log1p(np.abs(one[variable].values)).reshape(2, 100, -1).sum(axis=2) for one in (ours, theirs)
        ]
        error = np.sqrt(sum(one.var(axis=1) for one in sums) / 100)
        assert (abs(sums[0].mean(axis=1) - sums[1].mean(axis=1)) < 4 * error).all(), variable


@uncompiled()
def test_do_sets_a_parameter_and_a_fit_without_it_says_what_to_do(name):
    case = CASES[name]
    groups = get_groups(whole_fit(name))
    point = groups["posterior"].isel(chain=0, draw=0)
    changed = remove_value_transforms(pm.do(case.model, {case.prior: np.full(point[case.prior].shape, 0.7)}))
    fixed = remove_value_transforms(case.build({case.prior: 0.7}))
    values = {one.name: point[one.name].values for one in fixed.free_RVs}
    assert changed.compile_logp()(values) == pytest.approx(fixed.compile_logp()(values))
    without = groups["posterior"].rename({case.prior: "another"})
    with pytest.raises(data.InputError, match=r"build's priors="):
        case.forecast(from_groups(groups | {"posterior": without}))


@uncompiled()
def test_observe_moves_a_prior_into_the_likelihood(name):
    case = CASES[name]
    point = get_group(whole_fit(name), "posterior").isel(chain=0, draw=0)
    plain = remove_value_transforms(case.model)
    values = {one.name: point[one.name].values for one in plain.free_RVs}
    observed = pm.observe(plain, {case.prior: values[case.prior]})
    rest = {key: value for key, value in values.items() if key != case.prior}
    assert observed.compile_logp()(rest) == pytest.approx(plain.compile_logp()(values))


@uncompiled()
def test_set_data_reaches_the_density_or_is_refused(name):
    for model in (CASES[name].build(), CASES[name].build().copy()):
        # Away from the start, where every coefficient is zero and no covariate matters.
        point = {k: v + (0.1 if v.dtype.kind == "f" else 1 - v) for k, v in model.initial_point().items()}
        before = model.compile_logp()(point)
        assert np.isfinite(before)
        for variable in model.data_vars:
            old = variable.get_value()
            try:
                pm.set_data(
                    {variable.name: np.where(old == 0, 1, 0 if old.dtype.kind in "iub" else 2 * old)},
                    model=model,
                )
            except data.InputError as error:
                assert "build" in str(error)
                continue
            assert model.compile_logp()(point) != before, variable.name
            pm.set_data({variable.name: old}, model=model)


def test_the_graph_shows_every_variable(name):
    source = pm.model_to_graphviz(model := CASES[name].model).source
    assert all(variable.name in source for variable in model.basic_RVs)


def test_arviz_summarises_the_fit_and_traces_its_headline(name):
    fit = default_fit(name)
    names = analysis.headline(fit)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # R-hat of a constant is 0 / 0
        summary = az.summary(fit, kind="stats", round_to="none")
    ours = analysis.parameter_table(fit)
    np.testing.assert_allclose(
        summary.loc[ours.index, "mean"].astype(float), ours["mean"], rtol=1e-6, atol=1e-12
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*max_subplots")
        az.plot_trace(fit, var_names=names)
    assert len(names) <= len(plt.gcf().axes) <= 40
    plt.close("all")


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_a_fit_can_be_compared_and_its_priors_scaled(name):
    fit = default_fit(name)
    assert analysis.compare({"one": fit, "same": fit})["elpd_diff"].abs().max() == 0
    table = analysis.prior_sensitivity(fit, CASES[name].model)
    assert np.isfinite(table.drop(columns="leans_on")).all(axis=None)
    assert table[CASES[name].prior].max() > 0
