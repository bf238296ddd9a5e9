"""The model's density and its checks of the input, evaluated without compiling."""

import inspect

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from monte_carlo import assert_mean_matches
from scipy import integrate, stats
from scipy.special import expit, log_softmax
from storms_oracles import connected_subsets, path_log_probabilities

from claimzoo import data
from claimzoo.analysis.backtesting.storms import StormsAdapter
from claimzoo.core.compat import from_groups, get_group
from claimzoo.distributions import InverseWishart
from claimzoo.models import storms
from claimzoo.models.settings import read_settings
from claimzoo.models.storms.process.kernels import TotalDamage

COAST = data.Graph.from_edges([("A", "B"), ("B", "New C"), ("New C", "D")], regions=["A", "B", "New C", "D"])
PHASES = pd.Series({2000: "warm", 2001: "cold", 2002: "warm", 2003: "cold"})
TABLE = pd.DataFrame(
    {
        "name": ["Ann", "Bob", "Cy", "Di", "Ed"],
        "date": ["2000-05-01", "2000-09-10", "2001-08-02", "2003-11-30", "2003-07-04"],
        "states": ["A", "A b", "B; New C, D", ["D"], "New C"],
        "damage": [3.0, 40.0, 12.0, 0.5, 7.0],
    }
)
PATHS = np.array([[1, 0, 0, 0], [1, 1, 0, 0], [0, 1, 1, 1], [0, 0, 0, 1], [0, 0, 1, 0]])
PHASE_OF_STORM = [1, 1, 0, 0, 0]


@pytest.fixture(autouse=True)
def _without_compiling():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def build(table=TABLE, **options):
    return storms.build(table, PHASES, COAST, **options)


def random_point(model):
    rng = np.random.default_rng(1)
    return {name: value + rng.normal(0, 0.5, value.shape) for name, value in model.initial_point().items()}


def evaluate(model, outputs):
    """Return the tensors' values at a random point of the sampler's space."""
    point, outputs = random_point(model), model.replace_rvs_by_values(outputs)
    return model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")(point), point


def test_counts_days_and_paths_have_the_papers_likelihood():
    model = build(harmonics=1)
    names = ["annual_rate", "seasonality", "path_intercept", "path_effect", "clustering"]
    terms = model.logp([model[name] for name in ("storms", "day", "path")], sum=False)
    (rate, waves, intercept, effect, clustering, counts, days, paths), _ = evaluate(
        model, [*map(model.__getitem__, names), *terms]
    )
    np.testing.assert_allclose(counts, stats.poisson(rate[[1, 0, 1, 0]]).logpmf([2, 1, 0, 2]))
    angle = 2 * np.pi * (np.arange(214) + 0.5) / 214
    by_day = log_softmax(waves @ [np.sin(angle), np.cos(angle)], axis=1)
    np.testing.assert_allclose(days, by_day[PHASE_OF_STORM, [0, 132, 93, 213, 64]])
    subsets = connected_subsets(COAST)
    for found, path, phase in zip(paths, PATHS, PHASE_OF_STORM, strict=True):
        exact = path_log_probabilities(COAST, subsets, intercept[phase] + effect[phase], clustering)
        assert found == pytest.approx(exact[(subsets == path).all(axis=1)].item())


@pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning")
@pytest.mark.parametrize(("within", "between"), [(1.5, 0.7), (0.3, 2.0)])
def test_the_split_of_a_two_state_storm_matches_numerical_integration(within, between):
    fixed = {"damage_intercept": 2.0, "damage_variance": within, "severity_variance": between}
    model = build(TABLE.iloc[:2], priors=fixed)
    outputs = [model["damage_effect"], model["damage_share"], model.logp(model["damage"], sum=False)[0]]
    point = random_point(model)
    at = model.compile_fn(
        model.replace_rvs_by_values(outputs), inputs=model.value_vars, on_unused_input="ignore"
    )
    # Only the difference of the two noises matters, and it is normal with variance 2.
    nodes, weights = np.polynomial.hermite_e.hermegauss(100)
    results = [at(point | {"split_noise": np.array([np.sqrt(2) * node, 0])}) for node in nodes]
    mass = weights / weights.sum() * np.exp([result[2][1] for result in results])
    share = np.array([result[1][0] for result in results])

    means, total = 2.0 + results[0][0][1, :2], 40.0
    severity, severity_weights = np.sqrt(between) * nodes, weights / weights.sum()

    def joint(logit):
        """Eq. 8's density of the total and the share's logit, with the severity summed out."""
        parts = total * expit([logit, -logit])
        each = stats.lognorm.pdf(parts[:, None], np.sqrt(within), scale=np.exp(means[:, None] + severity))
        return each.prod(axis=0) @ severity_weights * parts.prod() / total * expit(logit) ** np.arange(3)

    exact = integrate.quad_vec(joint, -25, 25, epsrel=1e-8)[0]
    np.testing.assert_allclose([mass.sum(), mass @ share, mass @ share**2], exact, rtol=1e-5)


@pytest.mark.parametrize("spatial", ["mcar", "independent"])
def test_the_gradient_is_that_of_the_density(spatial):
    model = build(spatial=spatial)
    point = random_point(model)
    logp, slope = model.compile_logp(), model.compile_dlogp()(point)
    numeric = []
    for value in model.value_vars:
        for step in 1e-6 * np.eye(point[value.name].size):
            ends = [point[value.name] + sign * step.reshape(point[value.name].shape) for sign in (1, -1)]
            numeric.append(np.subtract(*[logp(point | {value.name: end}) for end in ends]) / 2e-6)
    np.testing.assert_allclose(slope, numeric, atol=1e-5)


def test_a_term_on_the_shares_has_its_gradient():
    rng = np.random.default_rng(1)
    design = np.array(PHASE_OF_STORM), PATHS.sum(axis=1), np.nonzero(PATHS)[1]
    point = [rng.normal(size=2), rng.normal(size=(2, 4)), np.array([1.3, 0.4]), rng.normal(size=5)]
    pytensor.gradient.verify_grad(lambda *inputs: TotalDamage()(*inputs, *design)[2], point, rng=rng)


def test_sum_and_ratio_keep_the_variances_priors():
    model = build(priors={"damage_variance": "paper", "severity_variance": "paper"})
    (variances, found), point = evaluate(model, [model["variances"], model.logp(model["variances"])])
    np.testing.assert_allclose(
        np.log([variances.sum(), np.divide(*variances)]), point["variances_sumratio__"]
    )
    # By hand, d(v1, v2) = v1 v2 d(log sum, log ratio).
    assert found == pytest.approx(
        stats.invgamma(0.01, scale=0.01).logpdf(variances).sum() + np.log(variances).sum()
    )


def test_priors_can_be_replaced_in_every_way():
    def pooled(name, dims):
        return pm.Normal(name, pm.Normal("overall", 5, 0.01), 0.01, dims=dims)

    model = build(
        priors={
            "annual_rate": pm.Gamma.dist(40, 10),
            "damage_intercept": pooled,
            "clustering": 0.5,
            "severity_variance": 0,
            "path_covariance": InverseWishart.dist(30, 27 * np.array([[1, 0.5], [0.5, 2]])),
            "damage_covariance": 0,
        }
    )
    prior = get_group(pm.sample_prior_predictive(300, model=model, random_seed=1), "prior")
    assert_mean_matches(prior["annual_rate"], 4)
    assert_mean_matches(prior["damage_intercept"], 5)
    assert_mean_matches(prior["path_covariance"], [[1, 0.5], [0.5, 2]])
    assert (prior["clustering"] == 0.5).all()
    assert not prior["damage_effect"].any()
    assert np.isfinite(model.compile_dlogp()(model.initial_point())).all()


def test_a_covariance_can_come_from_lkj():
    def lkj(name):
        factor = pm.LKJCholeskyCov("packed", n=2, eta=2, sd_dist=pm.HalfNormal.dist(1))[0]
        return factor @ factor.T

    model = build(priors={"path_covariance": lkj})
    assert np.isfinite(model.compile_dlogp()(model.initial_point())).all()


@pytest.mark.parametrize("options", [{}, {"spatial": "independent", "harmonics": 0}])
def test_the_prior_predictive_draws_possible_storms(options):
    idata = pm.sample_prior_predictive(100, model=build(**options), random_seed=1)
    prior, drawn = get_group(idata, "prior"), get_group(idata, "prior_predictive")
    assert (drawn["path"].values[..., None, :] == connected_subsets(COAST)).all(axis=-1).any(axis=-1).all()
    assert_mean_matches(drawn["path"].values - prior["hit_probability"].values[:, :, PHASE_OF_STORM], 0)
    assert drawn["day"].isin(np.arange(214)).all()
    assert (np.isfinite(drawn["damage"]) & (drawn["damage"] > 0)).all()
    assert prior["path_covariance"][..., 0, 1].any() == ("spatial" not in options)


def test_the_default_priors_do_not_depend_on_the_currency():
    models = build(), build(TABLE.assign(damage=TABLE["damage"] * 1e6))
    small, large = (evaluate(model, [model.logp()])[0][0] for model in models)
    assert small - large == pytest.approx(len(TABLE) * np.log(1e6))


def test_pymc_can_undo_the_transforms_for_its_own_log_likelihood():
    model = build()
    drawn = get_group(pm.sample_prior_predictive(4, model=model, random_seed=1), "prior")
    idata = pm.compute_log_likelihood(from_groups({"posterior": drawn}), model=model, progressbar=False)
    assert np.isfinite(get_group(idata, "log_likelihood")["path"]).sum() == 4 * len(TABLE)


def test_a_season_may_run_over_new_year():
    table = TABLE.iloc[:3].assign(date=["2000-11-01", "2001-04-30", "2004-02-29"])
    model = build(table, season=(11, 4))
    np.testing.assert_array_equal(model.rvs_to_values[model["storms"]].eval(), [2, 0, 0, 1])
    np.testing.assert_array_equal(model.rvs_to_values[model["day"]].eval(), [0, 180, 119])


def test_one_phase_and_no_storm_with_several_locations():
    model = storms.build(TABLE.iloc[[0, 3, 4]], dict.fromkeys(range(2000, 2004), "all"), COAST)
    assert np.isfinite(model.compile_dlogp()(model.initial_point())).all()
    assert read_settings(pm.sample_prior_predictive(1, model=model))["phases"] == ["all"]


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("states", "A D", r"Storm Bob 2000 \(A apart from D\) has a path that is not connected"),
        ("states", "A, Nwe C", r"Storm Bob 2000 \('Nwe C' \(did you mean 'New C'.*the graph lacks"),
        ("states", None, "Storm Bob 2000 .* no location"),
        ("states", " , ", "Storm Bob 2000 .* no location"),
        (
            "date",
            "2000-12-01",
            r"Storm Bob 2000 \(2000-12-01\) has a date outside the season, 05-01 to 11-30",
        ),
        ("date", "1999-08-01", "Storm Bob 1999 .* a year without a phase"),
        ("date", "soon", "'date'.*soon"),
        ("damage", 0, r"Storm Bob 2000 \(0\) has a damage that is not positive"),
        ("damage", -2, r"Storm Bob 2000 \(-2\)"),
        ("damage", np.nan, r"Storm Bob 2000 \(empty\)"),
    ],
)
def test_a_bad_storm_is_named(column, value, message):
    table = TABLE.copy()
    table.loc[1, column] = value
    with pytest.raises(data.InputError, match=message):
        build(table)


@pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"path_covariance": [[1, 2], [2, 1]]}}, "positive definite"),
        ({"priors": {"path_covariance": pm.HalfNormal.dist(1)}}, "whole covariance matrices"),
        ({"priors": {"damage_variance": 0}}, "damage_variance must be positive"),
        ({"priors": "paper"}, "Phase cold, warm has storms on fewer than 5 days.*no proper posterior"),
        ({"priors": "paper", "harmonics": 0, "table": TABLE.iloc[2:]}, "Phase warm has no storm"),
        ({"priors": "paper", "harmonics": 0, "table": TABLE.drop(1)}, "no storm that hit several"),
        ({"harmonics": -1}, "harmonics must be"),
        ({"season": ("May", "soon")}, "season must be"),
        ({"spatial": "car"}, "spatial must be"),
        ({"damage": "loss"}, "no column 'loss'"),
        ({"table": TABLE.iloc[:0]}, "no storms"),
        ({"phases": ["warm", "cold"]}, "phases must be a Series"),
        ({"phases": PHASES.reset_index(drop=True)}, "a year without a phase"),
        ({"phases": PHASES.where(PHASES.index != 2002)}, "no label for 2002"),
        ({"phases": PHASES.rename({2002: 2001})}, "more than one label for 2001"),
        ({"graph": data.Graph.from_edges([(n, n + 1) for n in range(400)])}, "401 locations.*at most 24"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(data.InputError, match=message):
        storms.build(**{"table": TABLE, "phases": PHASES, "graph": COAST} | options)


def test_suspect_records_are_pointed_out():
    with pytest.warns(data.DataWarning, match=r"no storm from 2004 to 2019.*loc\[2000:2003\]") as empty:
        storms.build(TABLE, PHASES.reindex(range(2000, 2020), fill_value="warm"), COAST)
    with pytest.warns(data.DataWarning, match="Ann 2000 #2 repeat") as repeated:
        build(TABLE.iloc[[0, 3, 0]])
    assert empty.pop(data.DataWarning).filename == repeated.pop(data.DataWarning).filename == __file__


@pytest.mark.parametrize(("name", "date"), [("Cy", "2001-08-02"), ("CY ", "2001-08-05")])
def test_a_storm_with_a_row_for_each_location_is_named(name, date):
    table = pd.concat([TABLE, pd.DataFrame([[name, date, "A", 2.0]], columns=TABLE.columns)])
    with pytest.raises(data.InputError, match=r"Storm Cy 2001 \(B New C D; A\) has several rows"):
        build(table)


@pytest.mark.filterwarnings("error::claimzoo.data.DataWarning")
def test_storms_that_only_share_a_name_are_distinct():
    assert len(build(TABLE.assign(name="Ann")).coords["storm"]) == 5
    close = TABLE.assign(name="Not named", date=TABLE["date"].replace("2000-09-10", "2000-05-03"))
    assert len(build(close).coords["storm"]) == 5


def test_rows_for_each_location_are_pointed_out_without_names_too():
    table = TABLE.drop(columns="name").assign(states=[["A"], ["A", "B"], ["B", "New C"], ["D"], ["A"]])
    with pytest.warns(data.DataWarning, match="4 rows share their date .* first 2000-09-10"):
        build(table.explode("states"))


def test_a_back_test_keeps_location_codes_as_text(tmp_path):
    TABLE.assign(states=["1.1", "1.10", "1.10", "1.1", "1.10"]).to_csv(tmp_path / "storms.csv", index=False)
    given = tmp_path / "storms.csv", PHASES, data.Graph.from_edges([("1.1", "1.10")])
    arguments = inspect.signature(storms.build).bind(*given)
    arguments.apply_defaults()
    assert StormsAdapter(arguments.arguments).hits.sum(axis=0).tolist() == [2, 3]


def test_dic_and_loo_find_the_true_number_of_harmonics():
    two_peaks = {"annual_rate": 60, "seasonality": [0, 0, 0.5, 1]}
    table, phases, *_ = storms.simulate(PHASES[PHASES == "warm"], COAST, parameters=two_peaks, random_seed=1)
    run = {"draws": 250, "tune": 150, "chains": 2, "cores": 1, "nuts_sampler": "pymc", "progressbar": False}
    scores = storms.compare_harmonics(table, phases, [0, 1, 2], priors="paper", random_seed=1, **run)
    assert scores["dic"].idxmin() == scores["elpd_loo"].idxmax() == 2
    assert scores.loc[0, "dic"] == pytest.approx(2 * len(table) * np.log(214))
    # With flat priors and this many storms, both count the coefficients. The deviance's mean, a
    # chi-square's with 4 degrees of freedom, has an error of at most 0.2 from 200 effective draws.
    np.testing.assert_allclose(scores["p_dic"], [0, 2, 4], atol=0.9)
    np.testing.assert_allclose(-2 * scores["elpd_loo"], scores["dic"], atol=2)
