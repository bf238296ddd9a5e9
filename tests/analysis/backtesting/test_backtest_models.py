"""Each model's folds, scored against answers found from the raw data."""

import warnings

import numpy as np
import pandas as pd
import pytest
from backtest_cases import SHORT, group_panel, quietly, rolling, weather_panel
from monte_carlo import assert_mean_matches
from prior_fit import prior_as_fit

from claimzoo import samplers
from claimzoo.analysis import forecast_scenarios
from claimzoo.analysis.backtesting import job
from claimzoo.analysis.plots import backtest as plots
from claimzoo.core.compat import get_group
from claimzoo.data import DataWarning, Graph, InputError
from claimzoo.models import glmm, hmm, hurdle, storms, triangle

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning")

FORECAST = ["mean", "median", "lower_90", "upper_90", "predicted_class"]


def rows(result, level, forecast="model"):
    return result.at(level).query("forecast == @forecast")


def grid(result, column, forecast="model"):
    return rows(result, "region", forecast).pivot(index="time", columns="region", values=column)


def empirical_crps(past, value):
    past = np.asarray(past, dtype=float)
    return np.abs(past - value).mean() - np.abs(past[:, None] - past).mean() / 2


def assert_near(means, exact, sd, draws):
    assert np.all(np.abs(np.asarray(means) - exact) <= 4.5 * np.asarray(sd) / np.sqrt(draws) + 1e-9)


def with_its_fit(*data, sample=samplers.sample, **options):
    """Return a back-test of one fold, and the fit that it made."""
    fits = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(job, "sample", lambda *a, **k: fits.append(sample(*a, **k)) or fits[0])
        return quietly(*data, sample_options=SHORT, **options), fits[0]


class TestHurdle:
    OPTIONS = {"covariates": ["precip_mm"], "test": ("2002-03-04", "2002-12-01")}  # noqa: RUF012

    @pytest.fixture(scope="class")
    @classmethod
    def tested(cls):
        table, graph = weather_panel()
        return table, graph, *with_its_fit(hurdle, table, graph, **cls.OPTIONS)

    def test_weeks_and_climatology_are_those_of_the_table(self, tested):
        table, _, result, _ = tested
        week = table["date"].dt.to_period("W").dt.start_time
        weekly = table.groupby([week, "region"])["claims"].sum().unstack()
        past, later = weekly[:"2002-03-03"], weekly["2002-03-04":]
        np.testing.assert_array_equal(grid(result, "observed"), later)
        assert grid(result, "observed").index.tolist() == later.index.tolist()
        exact = [
            [empirical_crps(past[name], value) for name, value in row.items()] for _, row in later.iterrows()
        ]
        np.testing.assert_allclose(grid(result, "crps", "climatology"), exact)
        totals = [empirical_crps(past.sum(axis=1), value) for value in later.sum(axis=1)]
        np.testing.assert_allclose(rows(result, "total", "climatology")["crps"], totals)
        classes = pd.cut(later.stack(), [-1, 0, 3, np.inf]).value_counts(sort=False)
        assert result.class_table().loc["model"].sum(axis=1).tolist() == classes.tolist()
        likeliest = past.apply(lambda weeks: pd.cut(weeks, [-1, 0, 3, np.inf], labels=False).mode()[0])
        assert (grid(result, "predicted_class", "climatology") == likeliest.to_numpy()).all().all()

    def test_the_true_model_beats_climatology_with_honest_intervals(self, tested):
        result = tested[2]
        scores = result.summary().loc[("region", "model")]
        assert scores["skill"] > 2 * scores["skill_se"] > 0
        assert_mean_matches((np.abs(rows(result, "region")["pit"].to_numpy() - 0.5) < 0.25)[None], 0.5)

    def test_the_fit_and_its_scaling_see_only_the_past(self, tested):
        table, *_, fit = tested
        past, known = table[table["date"] < "2002-03-04"], get_group(fit, "constant_data")
        assert known.sizes["row"] == len(past)
        np.testing.assert_allclose(
            known["centre_occurrence"][:, 0], past.groupby("region")["precip_mm"].mean()
        )

    def test_held_out_claims_change_no_forecast(self, tested):
        table, graph, result, _ = tested
        other = table.assign(claims=table["claims"] + 7 * (table["date"] >= "2002-03-04"))
        changed = quietly(
            hurdle, other.sample(frac=1, random_state=0), graph, sample_options=SHORT, **self.OPTIONS
        )
        pd.testing.assert_frame_equal(changed.cells[FORECAST], result.cells[FORECAST])
        assert (changed.cells["observed"] > result.cells["observed"]).all()

    def test_a_week_with_gaps_is_scored_on_the_days_it_has(self, tested, monkeypatch):
        table, graph, _, fit = tested
        monkeypatch.setattr(job, "sample", lambda *_, **__: fit)
        in_b = table["region"] == "b"
        gaps = in_b & table["date"].between("2002-03-06", "2002-03-17")
        with pytest.warns(DataWarning, match="12 held-out row"):
            result = quietly(
                hurdle, table.assign(precip_mm=table["precip_mm"].mask(gaps)), graph, **self.OPTIONS
            )
        observed, usual = grid(result, "observed"), grid(result, "mean", "climatology")["b"]
        assert (
            observed["b"].iloc[0]
            == table["claims"][in_b & table["date"].between("2002-03-04", "2002-03-05")].sum()
        )
        assert np.isnan(observed["b"].iloc[1])
        assert_near(usual.iloc[0], usual.iloc[2] * 2 / 7, 0.5, 1000)
        np.testing.assert_allclose(rows(result, "total")["mean"], grid(result, "mean").sum(axis=1))

    def test_a_file_keeps_codes_that_are_one_number_apart(self, tmp_path):
        codes = {"a": "1.1", "b": "1.10", "c": "1.2"}
        weather_panel()[0].replace({"region": codes}).to_csv(file := tmp_path / "panel.csv", index=False)
        result, fit = with_its_fit(hurdle, file, **self.OPTIONS)
        assert grid(result, "observed").columns.tolist() == list(codes.values())
        with warnings.catch_warnings(action="ignore", category=hurdle.ExtrapolationWarning):
            (forecast,) = forecast_scenarios(fit, [file], "Y", draws=5, progressbar=False).values()
        assert get_group(forecast, "predictions")["region"].values.tolist() == list(codes.values())

    def test_a_covariate_made_from_the_claims_is_refused(self):
        with pytest.raises(InputError, match="its own answer"):
            quietly(hurdle, weather_panel()[0], covariates=["before"], derived={"before": "lag(claims)"})


class TestTriangle:
    def test_the_held_out_diagonals_match_the_exact_predictive(self):
        past, square, _ = triangle.simulate(7, exposure=np.linspace(500, 2000, 7), random_seed=1)
        result = quietly(triangle, square, method="exact", dispersion=1, test=(2008, None), draws=4000)
        exact = triangle.predictive(triangle.estimate(past, 1))
        reserve = rows(result, "reserve").iloc[0]
        assert reserve["observed"] == square.increments[past.future].sum()
        assert_near(reserve["mean"], exact.total.mean, exact.total.sd, 4000)
        by_diagonal = exact.summary("calendar")
        assert_near(rows(result, "total")["mean"], by_diagonal["mean"].to_numpy(), by_diagonal["sd"], 4000)
        assert grid(result, "observed").loc[2009, "2007"] == square.increments[6, 2]
        usual = np.nanmean(past.increments[:, 2] / past.exposure) * past.exposure[6]
        assert_near(grid(result, "mean", "climatology").loc[2009, "2007"], usual, 0.5, 1000)

    def test_only_cells_that_could_be_forecast_are_scored(self):
        claims = triangle.simulate(7, random_seed=1).triangle
        result = quietly("triangle", claims, method="exact", dispersion="pearson", test=2, horizon=1)
        assert rows(result, "region").groupby("time")["region"].agg(list).to_dict() == {
            2006: ["2002", "2003", "2004", "2005"],
            2007: ["2002", "2003", "2004", "2005", "2006"],
        }
        with pytest.raises(InputError, match="Let the test begin later"):
            quietly(triangle, claims, method="exact", test=(2002, None))

    def test_a_triangle_of_amounts_has_no_classes(self, real_data, tmp_path):
        result = quietly(
            triangle,
            real_data / "triangles/taylor_paid_wide_incremental.csv",
            method="exact",
            dispersion="pearson",
            test=2,
        )
        assert np.isfinite(result.cells["log_score"]).all()
        assert result.report(tmp_path / "paid.html").exists()


class TestHmm:
    def test_one_state_forecasts_the_past_rate_times_each_years_exposure(self):
        exposure = np.linspace(10, 50, 20)
        table = hmm.simulate(
            20,
            rate=[2.0],
            shape_mu=[3],
            shape_nu=[3],
            transition=[[1]],
            exposure=exposure,
            first_year=1991,
            random_seed=1,
        ).table
        # The training span ends in an unfinished year, a year is absent, and a held-out month is unknown.
        unknown = (table["year"] == 2005) & (table["month"] > 8) | (table["year"] == 2006)
        table = table.assign(
            claims=table["claims"].mask(unknown | (table["year"] == 2008) & (table["month"] == 6))
        )
        result = quietly(hmm, table, states=1, exposure="exposure", method="em", starts=2, test=(2006, 2010))
        fit = hmm.estimate(table[table["year"] < 2006], states=1, exposure="exposure", starts=2)
        exact = get_group(fit, "estimates")["rate"].item() * exposure[[16, 18, 19]]
        totals = rows(result, "total").set_index("time")
        assert_near(totals.loc[[2007, 2009, 2010], "mean"], exact, np.sqrt(exact), 1000)
        assert (
            totals["observed"].to_dict()
            == table[table["year"] > 2006].groupby("year")["claims"].sum().to_dict()
        )
        assert grid(result, "observed").columns.tolist() == ["6", "7", "8", "9", "10", "11"]
        assert np.isnan(grid(result, "observed").loc[2008, "6"])

    def test_yearly_counts_have_only_a_total(self, tmp_path):
        yearly = hmm.simulate(30, random_seed=1).table.groupby("year", as_index=False)["claims"].sum()
        result = quietly(hmm, yearly, period=None, method="em", starts=2, horizon=3)
        assert list(result.levels) == ["total"]
        assert rows(result, "total")["lead"].tolist() == [1, 2, 3, 1, 2, 3]
        assert result.report(tmp_path / "yearly.html").exists()


class TestGlmm:
    def test_a_fold_is_the_forecast_of_a_fit_to_the_periods_before(self):
        table = group_panel()
        held = table["date"] >= table["date"].unique()[-3]
        result = rolling(table, test=3, horizon=None, draws=4000, covariates=["deductible"])
        fit = glmm.estimate(table[~held], rho=0.5, covariates=["deductible"])
        direct = get_group(glmm.forecast(fit, table[held], draws=4000, random_seed=2), "predictions")[
            "cell_total"
        ][0]
        assert_near(grid(result, "mean").T, direct.mean("draw").values, direct.std("draw") * np.sqrt(2), 4000)
        observed = table[held].groupby(["date", "region"])["claims"].sum().unstack()
        np.testing.assert_array_equal(grid(result, "observed"), observed)
        mape = (
            100 * (np.abs(grid(result, "mean").to_numpy() - observed) / observed.where(observed > 0)).mean()
        )
        np.testing.assert_allclose(result.summary("region").xs("model", level="forecast")["mape"], mape)

    def test_a_later_period_changes_nothing_in_the_folds_before_it(self):
        table = group_panel()
        late = table["date"] >= table["date"].unique()[-2]
        other = table.assign(claims=table["claims"] * np.where(late, 9, 1))
        one, two = (rolling(data, covariates=["deductible"]).cells for data in (table, other))
        pd.testing.assert_frame_equal(one[one["fold"] < 3], two[two["fold"] < 3])
        pd.testing.assert_frame_equal(*(cells.loc[cells["fold"] == 3, FORECAST] for cells in (one, two)))
        assert (two["mean"] > one["mean"])[(one["fold"] == 4) & (one["level"] == "total")].all()

    def test_groups_may_come_and_go_and_climatology_follows_the_exposure(self):
        table = pd.DataFrame(
            {
                "region": ["old", "old", "old", "old", "gone", "gone", "late", "late", "new"],
                "date": [1, 2, 3, 4, 1, 2, 3, 4, 4],
                "claims": [2, 8, 7, 0, 5, 1, 6, 1, 3],
                "exposure": [1, 2, 1, 10, 1, 1, 3, 1, 6],
            }
        )
        result = rolling(table, test=1, exposure="exposure", sigma_group=0.5, sigma_time=0.3)
        usual = grid(result, "mean", "climatology").iloc[0].to_dict()
        assert usual == pytest.approx({"old": 130 / 3, "late": 2, "new": 21}, rel=0.01)
        assert rows(result, "total")["observed"].item() == 4
        assert result.summary().loc[("region", "model"), "mape_left_out"] == 1


class TestStorms:
    @pytest.fixture(scope="class")
    @classmethod
    def tested(cls):
        phases = pd.Series(["calm", "wild"] * 15, range(1971, 2001))
        graph = Graph.from_edges([("A", "B"), ("B", "C")])
        data = storms.simulate(phases, graph, parameters={"annual_rate": [1.0, 6.0]}, random_seed=1)[:3]
        priors = {
            "annual_rate": [1.0, 6.0],
            "path_intercept": -1,
            "clustering": 0.5,
            "path_spatial_variance": 0.1,
        }
        options = {"test": (1995, 2000), "harmonics": 0, "spatial": "independent", "priors": priors}
        return data, *with_its_fit(storms, *data, sample=prior_as_fit, **options)

    def test_hits_storms_and_damage_are_those_of_the_record(self, tested, tmp_path):
        (table, *_), result, fit = tested
        year, years = table["date"].dt.year, range(1995, 2001)
        damage = table.groupby(year)["damage"].sum().reindex(range(1971, 2001), fill_value=0)
        np.testing.assert_allclose(rows(result, "total")["observed"], damage[years])
        exact = [empirical_crps(damage.loc[:1994], value) for value in damage[years]]
        np.testing.assert_allclose(rows(result, "total", "climatology")["crps"], exact)
        assert rows(result, "storms")["observed"].tolist() == [(year == y).sum() for y in years]
        hits = [sum("B" in states for states in table["states"][year == y]) for y in years]
        assert grid(result, "observed")["B"].tolist() == hits
        assert get_group(fit, "observed_data")["storms"].sum() == (year < 1995).sum()
        assert result.report(tmp_path / "storms.html").exists()
        with pytest.raises(InputError, match="Classes are for counts"):
            plots.plot_classes(result, "total")

    def test_the_forecast_knows_a_years_phase_only_when_told(self, tested, monkeypatch):
        data, blind, fit = tested
        monkeypatch.setattr(job, "sample", lambda *_, **__: fit)
        told = quietly(storms, *data, test=(1995, 2000), forecast_options={"phase": "observed"})
        rate = get_group(fit, "posterior")["annual_rate"].mean(("chain", "draw")).values
        assert_near(rows(blind, "storms")["mean"], rate.mean(), 3.5, 1000)
        assert_near(rows(told, "storms")["mean"], np.tile(rate, 3), np.tile(np.sqrt(1.2 * rate), 3), 1000)
        hit = get_group(fit, "posterior")["hit_probability"].mean(("chain", "draw")).values
        exact = np.tile(rate[:, None] * hit, (3, 1))
        assert_near(grid(told, "mean"), exact, np.sqrt(1.2 * exact), 1000)
