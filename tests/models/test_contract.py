"""What all five models promise alike, each on a tiny simulated data set."""

import importlib
import inspect
import pkgutil
import re
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from contract_cases import CASES, uncompiled
from matplotlib.text import Text
from pytensor.graph import ancestors
from record_library import PUBLIC, exported
from saved_fits import FOLDER

from claimzoo import analysis, data, models, samplers
from claimzoo.core.compat import PYMC_6, az, from_groups, get_group, get_groups
from claimzoo.models import triangle

SUMMARY = ["mean", "sd", "median", "lower", "upper"]


@pytest.fixture(params=[pytest.param(name, marks=[pytest.mark.slow] * ("." in name)) for name in CASES])
def case(request):
    return CASES[request.param]


class PriorObject:
    """Shaped like pymc-extras' Prior."""

    dims = None

    def create_variable(self, name):
        return pm.Gamma(name, 7e6, 1e6, dims=self.dims)


def test_every_model_is_under_the_contract():
    covered = {name.split(".")[0] for name in CASES}
    assert covered == {found.name for found in pkgutil.iter_modules(models.__path__) if found.ispkg}


def test_the_verbs_name_their_shared_arguments_alike(case):
    named_only = {
        "build": {"priors"},
        "simulate": {"random_seed"},
        "forecast": {"draws", "random_seed"},
        "log_likelihood": {"draws", "max_gigabytes"},
        "posterior_predictive": {"draws", "random_seed", "max_gigabytes"},
    }
    taken = {verb: inspect.signature(getattr(case.family, verb)).parameters for verb in named_only}
    assert set(named_only) <= set(case.family.__all__)
    for verb, names in named_only.items():
        assert {taken[verb][name].kind for name in names} == {inspect.Parameter.KEYWORD_ONLY}, verb
    firsts = {verb: next(iter(arguments)) for verb, arguments in taken.items()}
    assert {firsts[verb] for verb in ("forecast", "log_likelihood", "posterior_predictive")} == {"idata"}
    assert firsts["build"] == case.simulation._fields[0]
    defaults = {"priors": None, "random_seed": None, "count": "claims", "time": "date", "exposure": None}
    for verb in ("build", "forecast", "posterior_predictive"):
        for name in defaults.keys() & taken[verb].keys():
            assert taken[verb][name].default == defaults[name], (verb, name)
    if hasattr(case.family, "estimate"):
        for name, argument in inspect.signature(case.family.estimate).parameters.items():
            assert argument.default == taken["build"].get(name, argument).default, name


def test_no_public_function_shows_an_old_word():
    old = {"date", "interval", "intervals", "prob", "quantiles", "max_cells", "max_values", "max_points"}
    signatures = {
        f"{path}.{name}": set(re.findall(r"(?:^|; )(\w+)", signature))
        for path in PUBLIC
        for name, signature in exported(importlib.import_module(f"claimzoo.{path}"))
        if signature and name != "Backtest"  # a result, whose attributes keep their names
    }
    assert len(signatures) > 150
    assert not {name: words & old for name, words in signatures.items() if words & old}
    assert not [name for name, words in signatures.items() if "years" in words and "forecast" in name]
    assert not [name for name, words in signatures.items() if "season" in words and "hurdle" in name]
    fitting = [name for name in signatures if name.endswith((".build", ".estimate", ".records_to_panel"))]
    assert not [name for name in fitting if "freq" in signatures[name]]


def test_the_table_of_parameters_has_one_form(case):
    table = analysis.parameter_table(case.fit, level=0.8)
    assert list(table) == SUMMARY
    draws = get_group(case.fit, "posterior")[case.prior]
    last = {dim: draws[dim].values[-1] for dim in draws.dims[2:]}
    label = f"{case.prior}[{', '.join(map(str, last.values()))}]" if last else case.prior
    assert_summarises(table.loc[label], draws.sel(last), level=0.8)


@pytest.mark.parametrize("by", [None, "time"])
def test_the_table_of_a_forecast_has_one_form(case, by):
    forecast = case.family.forecast(case.fit, **case.forecast_options, draws=50, random_seed=1)
    table, draws = analysis.forecast_table(forecast, by=by, level=0.8), case.forecast(case.fit)[case.outcome]
    assert list(table) == SUMMARY
    total = draws.sum(draws.dims[2:])
    assert table["mean"].sum() == pytest.approx(float(total.mean()))
    if by is None:
        assert_summarises(table.iloc[0], total, level=0.8)


def assert_summarises(row, draws, level):
    draws = draws.values.ravel()
    assert (row["mean"], row["sd"]) == pytest.approx((draws.mean(), draws.std()))
    for column, share in (("lower", (1 - level) / 2), ("median", 0.5), ("upper", (1 + level) / 2)):
        assert (draws < row[column]).mean() <= share + 1e-9
        assert (draws <= row[column]).mean() >= share - 1e-9


@pytest.mark.parametrize(
    ("prior", "free"),
    [
        pytest.param(pm.Gamma.dist(7e6, 1e6), True, id="dist"),
        pytest.param(
            lambda name, dims: pm.Gamma(name, 7e6, pm.Gamma("hyper", 1e12, 1e6), dims=dims),
            True,
            id="callable",
        ),
        pytest.param(PriorObject(), True, id="object"),
        pytest.param(7, False, id="number"),
    ],
)
@uncompiled()
def test_a_prior_can_be_replaced(case, prior, free):
    model = case.build({case.prior: prior})
    variable = model[case.prior]
    np.testing.assert_allclose(pm.draw(variable, random_seed=1), 7, rtol=0.01)
    assert model.named_vars_to_dims.get(case.prior) == case.model.named_vars_to_dims.get(case.prior)
    assert (variable in model.free_RVs) == free
    assert variable in ancestors(model.observed_RVs), "the data does not depend on it"


def test_an_unknown_prior_lists_the_valid_ones(case):
    with pytest.raises(
        data.InputError, match=rf"did you mean '{case.prior}'.*valid names are:.*{case.prior}"
    ):
        case.build({f"{case.prior}x": 1})


def test_the_papers_priors_keep_the_variables_names(case):
    model = case.build("paper")
    names = set(case.simulation.truth) & set(case.model.named_vars)
    assert case.prior in names
    assert names <= set(model.named_vars)


@uncompiled()
def test_the_prior_predictive_draws_every_observed_variable(case):
    drawn = pm.sample_prior_predictive(10, case.model, random_seed=1)
    for name, observed in get_group(drawn, "observed_data").items():
        simulated = get_group(drawn, "prior_predictive")[name]
        assert simulated.shape == (1, 10, *observed.shape)
        assert np.isfinite(simulated).all()
        assert simulated.std("draw").any()
    assert get_group(drawn, "prior")[case.prior].min() > 0


@pytest.mark.parametrize("compiled", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_plain_pm_sample_moves_and_is_enough_to_forecast(case, compiled):
    fit = case.sample(1) if compiled else case.fit
    drawn = get_group(fit, "posterior")[case.prior]
    assert (drawn.std("draw") > 0).all()
    assert drawn.dims[2:] == case.simulation.truth[case.prior].dims
    outcome = case.forecast(fit)[case.outcome]
    assert outcome.shape[:2] == (1, 50)
    assert (outcome >= case.least_outcome).all()
    assert outcome.std("draw").any()


@uncompiled()
def test_pymcs_posterior_predictive_leaves_the_model_whole(case):
    before = list(case.model.observed_RVs)
    drawn = pm.sample_posterior_predictive(case.fit, case.model, progressbar=False)
    assert set(get_group(drawn, "posterior_predictive")) == {variable.name for variable in before}
    assert case.model.observed_RVs == before


def test_a_saved_fit_comes_back_whole_and_forecasts_the_same(case, tmp_path):
    loaded = data.load(data.save(case.fit, tmp_path / "fit.nc"))
    assert type(loaded) is type(case.fit)
    for name in ("posterior", "observed_data", "constant_data"):
        xr.testing.assert_equal(get_group(loaded, name), get_group(case.fit, name))
    xr.testing.assert_equal(case.forecast(loaded), case.forecast(case.fit))


def test_a_fit_of_another_model_is_refused(case):
    other = "hmm" if case.family is triangle else "triangle"
    with pytest.raises(data.InputError, match=f"a fit of the {other} model"):
        case.forecast(data.load(FOLDER / f"{other}-format1.nc"))


def test_a_seed_fixes_the_simulation_and_the_forecast(case):
    def made(seed):
        simulated = case.simulate(random_seed=seed)[0]
        table = simulated if isinstance(simulated, pd.DataFrame) else simulated.to_frame()
        return table, case.forecast(case.fit, seed)

    for first, again, other in zip(made(1), made(1), made(2), strict=True):
        assert first.equals(again)
        assert not first.equals(other)


def test_a_copy_of_the_model_is_sampled_as_the_model_is(case):
    copy = case.model.copy()
    assert samplers.Plan.of(copy) == samplers.Plan.of(case.model)
    with warnings.catch_warnings(action="error", category=samplers.SlowSamplingWarning):
        fit = case.sample_uncompiled(1, model=copy)
    for group in ("posterior", "sample_stats", "constant_data"):  # the statistics are named by the steps
        assert set(get_group(fit, group)) == set(get_group(case.fit, group))
    assert (get_group(fit, "posterior")[case.prior].std("draw") > 0).all()
    assert case.forecast(fit)[case.outcome].std("draw").any()


def test_a_seed_fixes_the_draws(case):
    first, again, other = (
        get_group(fit, "posterior") for fit in (case.fit, *map(case.sample_uncompiled, (1, 2)))
    )
    xr.testing.assert_equal(again, first)
    assert (other[case.prior] != first[case.prior]).all()


def test_arviz_summarises_a_fit_under_readable_labels(case):
    posterior, name = get_group(case.fit, "posterior"), case.plotted or case.prior
    named = [variable for variable in posterior if variable in case.simulation.truth]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # R-hat of a constant is 0 / 0
        rows = az.summary(case.fit, var_names=named).index
    assert f"{name}[{case.label}]" in rows
    assert not [dim for dim in posterior[named].dims if re.search(r"_dim_\d", dim)]


@pytest.mark.parametrize("plot", ["plot_trace", "plot_forest"])
def test_arviz_plots_a_fit_under_readable_labels(case, plot):
    name = case.plotted or case.prior
    getattr(az, plot)(
        case.fit, var_names=[name], **{"compact": False} if plot == "plot_trace" and not PYMC_6 else {}
    )
    shown = " ".join(text.get_text() for text in plt.gcf().findobj(Text) if text.get_visible())
    plt.close("all")
    assert name in shown
    assert re.search(rf"(?<![\w.]){case.label}(?![\w.])", shown)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_compares_fits(case):
    groups = get_groups(case.fit)
    posterior = groups["posterior"]
    spoilt = from_groups(groups | {"posterior": posterior.assign({case.prior: 30 * posterior[case.prior]})})
    table = az.compare(
        {"spoilt": case.family.log_likelihood(spoilt), "fitted": case.family.log_likelihood(case.fit)}
    )
    assert table.index.tolist() == ["fitted", "spoilt"]
