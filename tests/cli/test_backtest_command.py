import pandas as pd
import pytest
from backtest_cases import group_panel, quietly, rolling, weather_panel
from distributed import LocalCluster

from claimzoo.analysis.backtesting import job
from claimzoo.models import storms, triangle

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning")

AS_ROLLING = ["--method", "pql", "--rho", 0.5, "--horizon", 1, "--forecast-draws", 200, "--seed", 1]


def assert_wrote(out, result):
    written = pd.read_csv(out / "scores.csv", index_col=["level", "forecast"])
    assert written["crps"].to_dict() == pytest.approx(result.summary()["crps"].to_dict(), rel=1e-12)


@pytest.fixture
def built(monkeypatch):
    """Stop a back-test once its first model is built, and collect that fold's job."""
    jobs = []

    def stop(self, seed):
        self.adapter.model.build(**self.fold.arguments)
        jobs.append(self)
        raise ValueError("stopped before sampling")

    monkeypatch.setattr(job.Job, "_fit", stop)
    return jobs


@pytest.mark.slow
def test_worker_processes_give_the_librarys_scores_and_a_second_run_resumes(command, tmp_path):
    group_panel().to_csv(tmp_path / "panel.csv", sep=";", decimal=",", index=False)
    out = tmp_path / "out"
    flags = [*AS_ROLLING, "--test", 4]
    arguments = ["backtest", "glmm", tmp_path / "panel.csv", "--out", out, "--separator", "semicolon", *flags]
    status, printed = command(*arguments, "--workers", 1)
    assert status == 0, printed
    assert "against climatology's" in printed
    assert_wrote(out, rolling(group_panel()))
    assert {"backtest.html", "cells.csv", "scores_by_region.csv", "pit.png"} <= {
        path.name for path in out.iterdir()
    }
    assert "Resumed 4 of 4 fold(s)" in command(*arguments)[1]


def test_a_scheduler_runs_the_folds_and_gives_the_librarys_scores(command, tmp_path):
    group_panel().to_csv(tmp_path / "panel.csv", index=False)
    flags = [*AS_ROLLING, "--test", 2]
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    without_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, threads_per_worker=1, scheduler_kwargs=without_dashboard, **local
    ) as cluster:
        flags += ["--scheduler", cluster.scheduler_address]
        status, printed = command("backtest", "glmm", tmp_path / "panel.csv", "--out", tmp_path, *flags)
        assert status == 0, printed
        assert cluster.workers[0].state.executed_count == 2
    assert_wrote(tmp_path, rolling(group_panel(), test=2))


def test_a_triangle_is_exact_by_default(command, tmp_path):
    claims = triangle.simulate(7, exposure=1.0, rate=[200, 90, 40, 30], random_seed=1).triangle
    claims.to_frame().cumsum(axis=1).to_csv(tmp_path / "claims.csv")
    flags = ["--cumulative", "--dispersion", "pearson", "--test", "2006..", "--seed", 1]
    status, printed = command("backtest", "triangle", tmp_path / "claims.csv", "--out", tmp_path, *flags)
    assert status == 0, printed
    assert_wrote(tmp_path, quietly(triangle, claims, method="exact", dispersion="pearson", test=2))


def test_the_hurdle_model_takes_claim_records_and_scores_by_freq(command, tmp_path, built):
    table, _ = weather_panel()
    table.loc[table.index.repeat(table["claims"]), ["region", "date"]].to_csv(
        tmp_path / "claims.csv", index=False
    )
    table[["region", "date", "precip_mm"]].to_csv(tmp_path / "weather.csv", index=False)
    (tmp_path / "edges.csv").write_text("from,to\na,b\n")
    flags = ["--weather", tmp_path / "weather.csv", "--graph", tmp_path / "edges.csv", "--islands", "c"]
    flags += ["--covariates", "precip_mm", "--freq", "M", "--test", "2002-06..2002-08", "--tune", 9]
    flags += ["--start", "2001-01-01", "--end", "2002-12-01"]
    assert (
        "stopped before sampling"
        in command("backtest", "hurdle", tmp_path / "claims.csv", "--out", tmp_path, *flags)[1]
    )
    fold = built[0].fold
    assert fold.periods.month.tolist() == [6, 7, 8]
    assert (
        fold.targets[0].observed.sum()
        == table["claims"][table["date"].between("2002-06-01", "2002-08-31")].sum()
    )
    assert (len(fold.arguments["graph"]), built[0].sample_options["tune"]) == (3, 9)


def test_the_other_models_flags_reach_their_build(command, tmp_path, built):
    record = storms.simulate(random_seed=1)
    record.table.to_csv(tmp_path / "storms.csv", index=False)
    record.phases.to_csv(tmp_path / "phases.csv")
    group_panel().to_csv(tmp_path / "panel.csv", index=False)
    triangle.simulate(random_seed=1).triangle.to_frame().to_csv(tmp_path / "triangle.csv")
    events = ["--time", "date", "--years", "1950-2005", "--season", "5-11"]
    for model, file, flags in [
        (
            "storms",
            "storms.csv",
            ["--phases", tmp_path / "phases.csv", "--phase", "observed", "--harmonics", 1],
        ),
        ("hmm", "storms.csv", [*events, "--states", 3]),
        (
            "glmm",
            "panel.csv",
            ["--sigma-time", 0.2, "--family", "negative_binomial", "--covariates", "deductible"],
        ),
        ("triangle", "triangle.csv", ["--smooth"]),
    ]:
        assert (
            "stopped before sampling"
            in command("backtest", model, tmp_path / file, "--out", tmp_path, *flags)[1]
        )
    of_storms, of_hmm, of_glmm, of_triangle = (found.fold.arguments for found in built)
    assert (of_storms["harmonics"], built[0].forecast_options["phase"]) == (1, "observed")
    assert (of_hmm["states"], of_hmm["table"]["year"].max()) == (3, 1994)
    assert (of_glmm["priors"], of_glmm["family"]) == ({"sigma_time": 0.2}, "negative_binomial")
    assert of_triangle["smooth"]


@pytest.mark.parametrize(
    ("model", "flags", "message"),
    [
        ("glmm", ["--test", "2020-01"], "--test takes FIRST..LAST"),
        ("glmm", ["--test", "2020"], "give its first and last period"),
        ("glmm", ["--method", "pql", "--tune", 5], "--tune cannot go with --method pql"),
        ("glmm", ["--level", "wide"], "--level takes numbers"),
        ("triangle", ["--method", "exact", "--smooth"], "--smooth cannot go with --method exact"),
        ("hmm", ["--compare-states", 3], "No such option"),
        ("storms", ["--phases", __file__, "--harmonics", "loo"], "would have seen the held-out years"),
    ],
)
def test_bad_flags_give_one_message(command, tmp_path, model, flags, message):
    group_panel().to_csv(tmp_path / "panel.csv", index=False)
    status, printed = command("backtest", model, tmp_path / "panel.csv", "--out", tmp_path, *flags)
    assert status != 0
    assert message in printed
    assert "Traceback" not in printed
