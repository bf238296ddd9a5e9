import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hurdle_oracle import COVARIATES, GRAPH, panel
from monte_carlo import assert_mean_matches

from claimzoo import samplers
from claimzoo.core.compat import from_groups, get_group
from claimzoo.data import DataWarning, Graph, InputError
from claimzoo.models import hurdle

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning")


def build(table=None, graph=GRAPH, **kwargs):
    return hurdle.build(
        panel() if table is None else table,
        graph,
        **{"covariates": COVARIATES, "exposure": "exposure"} | kwargs,
    )


def sample(model, draws=300):
    return samplers.sample(model, draws, 50, 2, 1, cores=1, progressbar=False)


def changed(column, value, rows=(3, 50)):
    table = panel().astype({column: object})
    table.loc[list(rows), column] = value
    return table


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (changed("claims", -1), r"'claims' has negative counts .*3 \(-1\), 50 \(-1\)"),
        (changed("claims", 1.5), r"'claims' has fractional counts .*3 \(1.5\)"),
        (changed("exposure", 0), r"'exposure' has zero or negative values .*3 \(0\)"),
        (
            changed("date", pd.Timestamp("2020-01-01 09:00")),
            r"'region' and 'date' have duplicates.* 3 \(a, 2020-01-01",
        ),
        (
            changed("region", "Atlantis"),
            r"'region' has names that the graph lacks .*3 \(Atlantis\).*regions=",
        ),
        (changed("rain", "wet"), r"'rain' has values that are not numbers .*3 \(wet\)"),
        (changed("rain", np.inf), "'rain' has infinite values"),
        (changed("date", "soon"), "'date' has values that are not dates"),
        (panel().rename(columns={"wind": "winds"}), "no column 'wind'.*did you mean 'winds'"),
        (panel().assign(claims=0), "no claims at all"),
        (panel().assign(wind=np.nan), "No row is complete.*'wind' in 135"),
    ],
)
def test_bad_data_is_refused_with_its_column_and_rows(table, message):
    with pytest.raises(InputError, match=message):
        build(table)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"covariates": ["rain", "rain"]}, "rain is named twice"),
        ({"covariates": ["claims"]}, "is the count"),
        ({"priors": {"sigma": 1}}, "valid names are: omega_occurrence"),
        ({"priors": {"sigma_count": 0}}, "sigma_count is fixed at 0"),
        ({"priors": {"omega_count": pm.Normal.dist()}}, "omega_count lies between 0 and inf"),
        ({"priors": {"omega_count": 0.5}, "graph": None}, "no smoothing"),
        (
            {
                "priors": "paper",
                "min_multi_claim_days": 0,
                "table": panel().eval("claims = 1 * (claims > 0)"),
            },
            "improper",
        ),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        build(**arguments)


def test_rows_with_missing_values_are_counted():
    table = changed("rain", np.nan)
    table.loc[[3, 4], "wind"] = np.nan
    with pytest.warns(DataWarning, match="Dropped 3 of 135 rows.*'rain' in 2, 'wind' in 2"):
        assert build(table)["row_claims"].get_value().size == 132


def test_thin_regions_get_the_papers_fall_backs():
    base = panel().query("region == 'a'")
    has_claims = base["claims"] > 0
    regions = {
        "full": base,
        "gaps": base.iloc[::-1].drop(index=range(5, 10)),
        "collinear": base.assign(wind=np.where(has_claims, 2 * base["rain"] + 1, base["wind"])),
        "calm": base.assign(wind=3.0),
        "few": base.assign(claims=np.where(np.arange(45) < 4, 2, 0)),
        "ones": base.assign(claims=has_claims.astype(int)),
        "quiet": base.assign(claims=0),
        "one day": base.head(1),
    }
    table = pd.concat([rows.assign(region=name) for name, rows in regions.items()], ignore_index=True)
    graph = Graph.from_edges([("full", "few"), ("ones", "empty")], regions=regions)
    idata = sample(build(table, graph, priors="paper"))

    summary = hurdle.region_summary(idata)
    assert summary["count_model"].tolist() == [*4 * ["full"], "intercept only", *3 * ["binary"], "no data"]
    assert summary["days"].tolist() == [45, 40, 45, 45, 45, 45, 45, 1, 0]
    assert summary["dropped_count"].tolist() == ["", "", "wind", "wind", *5 * [""]]
    assert summary["dropped_occurrence"].tolist() == ["", "", "", "wind", "", "", "", "rain, wind", ""]
    posterior = get_group(idata, "posterior")
    assert all(np.isfinite(variable).all() for variable in posterior.values())
    assert not posterior["beta_count"].sel(region=["few", "ones", "empty"]).any()
    assert hurdle.inclusion_probabilities(idata, "count").notna().sum(axis=1).tolist() == [
        2,
        2,
        1,
        1,
        0,
        0,
        0,
        0,
        0,
    ]
    assert hurdle.inclusion_probabilities(idata, "count", everywhere=True).notna().all(axis=None)

    future = base.drop(columns="region")
    most = get_group(hurdle.forecast(idata, future, random_seed=1), "predictions")["claims"].max(
        ("chain", "draw", "time")
    )
    assert most.sel(region="ones") == 1 < most.sel(region="few")
    assert "empty" not in most["region"]
    with pytest.warns(DataWarning, match="no data for empty"):
        hurdle.forecast(idata, future.assign(region="empty"))


def test_without_a_graph_or_any_count_part():
    with pytest.warns(DataWarning, match="Left out level"):
        model = build(
            panel().eval("claims = 1 * (claims > 0)").assign(level=1),
            None,
            covariates=["rain", "level"],
            exposure=None,
        )
    posterior = get_group(sample(model, draws=1000), "posterior")
    assert not posterior["omega_occurrence"].any()
    assert_mean_matches(posterior["gamma_count"], 0.5)
    assert_mean_matches(posterior["gamma_count"].diff("region") == 0, 0.5)


def test_the_answer_does_not_depend_on_the_units_or_the_order_of_rows():
    rescaled = (
        panel().eval("rain = rain * 1000 + 5e4\nexposure = exposure * 1e6").sample(frac=1, random_state=0)
    )
    first, second = (get_group(sample(build(table), 1500), "posterior") for table in (panel(), rescaled))
    for part in ("occurrence", "count"):
        gap = first[f"beta_{part}"].values - second[f"beta_{part}"].values[::-1] * [1000, 1]
        assert_mean_matches(gap[:, :, :3], 0)
    assert_mean_matches(
        (first["intercept_count"].values - second["intercept_count"].values[::-1]), np.log(1e6)
    )


@pytest.mark.slow
def test_prior_and_posterior_predictive_sampling():
    model = build()
    prior = pm.sample_prior_predictive(400, model=model, random_seed=1)
    assert_mean_matches(get_group(prior, "prior")["gamma_count"], 0.5)
    assert get_group(prior, "prior_predictive")["positive_claims"].min() >= 1
    fit = from_groups(
        {
            "posterior": get_group(
                samplers.sample(model, 200, 50, 1, 1, progressbar=False, keep_latent=True), "posterior"
            )
        }
    )
    again = pm.sample_posterior_predictive(fit, model=model, random_seed=1, progressbar=False)
    share = get_group(again, "posterior_predictive")["occurred"].mean("row")
    assert share.quantile(0.05) < (panel()["claims"] > 0).mean() < share.quantile(0.95)
