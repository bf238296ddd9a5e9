"""Folds, chains and scenarios give the same numbers wherever they run."""

import os
import signal
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from backtest_cases import SHORT, assert_same_numbers, group_panel, quietly, rolling, weather_panel
from distributed import Client, LocalCluster
from monte_carlo import assert_mean_matches

from claimzoo import samplers
from claimzoo.analysis.scenarios import forecast_scenarios
from claimzoo.core.compat import get_group
from claimzoo.data import DataWarning, InputError
from claimzoo.models import hurdle
from claimzoo.samplers import executors

pytestmark = [
    pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning"),
]


@pytest.fixture(scope="module")
def cluster():
    without_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=without_dashboard,
    ) as started:
        yield started


@pytest.fixture
def client(cluster):
    with Client(cluster, set_as_default=False) as connected:
        connected.wait_for_workers(2, timeout=120)
        yield connected


@pytest.fixture(scope="module")
def fitted():
    table, graph = weather_panel()
    model = hurdle.build(table, graph, covariates=["precip_mm"])
    return table, model, samplers.sample(model, random_seed=1, progressbar=False, **SHORT)


@pytest.mark.slow
def test_a_cluster_gives_the_local_folds_although_a_worker_is_stopped_in_the_middle_of_one(
    cluster, client, tmp_path
):
    table, signpost, nanny = group_panel(), tmp_path / "fitting", cluster.workers[0]
    doomed, local = nanny.pid, rolling(table, test=8)

    def hang_between_fit_and_forecast():
        from claimzoo.analysis.backtesting.glmm import GlmmAdapter

        def hang(*_, **__):
            signpost.touch()
            time.sleep(120)

        GlmmAdapter.predict = hang
        return os.getpid()

    def stop_it_once_it_hangs():
        deadline = time.monotonic() + 120
        while not signpost.exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        os.kill(doomed, signal.SIGKILL)

    assert list(client.run(hang_between_fit_and_forecast, workers=[nanny.worker_address]).values()) == [
        doomed
    ]
    stopper = threading.Thread(target=stop_it_once_it_hangs)
    stopper.start()
    remote = rolling(table, test=8, executor=client, cache=tmp_path / "folds")
    stopper.join()
    assert signpost.exists()
    assert doomed not in client.run(os.getpid).values()
    assert_same_numbers(remote, local)
    assert rolling(table, test=8, cache=tmp_path / "folds").folds["resumed"].all()


def test_a_cluster_gives_the_local_chains_of_the_hurdle_model(client, fitted):
    _, model, local = fitted
    remote = samplers.sample(model, random_seed=1, progressbar=False, executor=client, **SHORT)
    for group in ("posterior", "constant_data", "observed_data"):
        # A worker loads the kernels that this process may have compiled, and their last bit can differ.
        xr.testing.assert_allclose(get_group(remote, group), get_group(local, group), rtol=1e-11, atol=1e-11)
    assert get_group(remote, "sample_stats").sizes["chain"] == 2


@pytest.mark.slow
def test_a_cluster_gives_the_local_sampled_folds_with_a_prior_that_is_a_lambda(client):
    priors = {"sigma_count": lambda name, **kwargs: pm.HalfNormal(name, 0.7, **kwargs)}
    options = {
        "covariates": ["precip_mm"],
        "priors": priors,
        "test": 8,
        "horizon": 4,
        "sample_options": SHORT,
    }
    local, remote = (quietly(hurdle, *weather_panel(), executor=where, **options) for where in (None, client))
    assert_same_numbers(remote, local)


@pytest.mark.slow
def test_chains_under_nuts_differ_from_each_other_but_not_between_executors(client):
    with pm.Model() as model:
        pm.Poisson("claims", pm.Gamma("rate", 2, 1), observed=[3, 5])
    with ThreadPoolExecutor(2) as threads:
        one, two = (
            get_group(samplers.sample(model, 1000, 300, 2, 1, progressbar=False, executor=where), "posterior")
            for where in (threads, client)
        )
    xr.testing.assert_equal(one, two)
    assert one["chain"].values.tolist() == [0, 1]
    assert not np.isin(one["rate"][0], one["rate"][1]).any()
    assert_mean_matches(one["rate"], 10 / 3)


def test_each_scenario_is_the_plain_forecast_wherever_it_runs(client, fitted, tmp_path):
    table, _, fit = fitted
    usual = table.loc[table["date"] < "2001-03-01"].drop(columns="claims")
    usual.to_csv(tmp_path / "usual.csv", index=False)
    scenarios = {"wet": usual.assign(precip_mm=usual["precip_mm"] + 100), "usual": tmp_path / "usual.csv"}
    options = {"draws": 50, "random_seed": 3, "progressbar": False}
    with pytest.warns(hurdle.ExtrapolationWarning, match="Scenario wet: "):
        remote = forecast_scenarios(fit, scenarios, "W", executor=client, **options)
    tables = forecast_scenarios(fit, scenarios.values(), "W", summarise=hurdle.forecast_summary, **options)
    assert list(remote) == ["wet", "usual"]
    for position, (name, weather) in enumerate(scenarios.items()):
        plain = hurdle.forecast(fit, weather, "W", draws=50, random_seed=3)
        xr.testing.assert_equal(get_group(remote[name], "predictions"), get_group(plain, "predictions"))
        pd.testing.assert_frame_equal(tables[position], hurdle.forecast_summary(plain))
    with pytest.raises(InputError, match=r"Scenario dry: .* no column 'precip_mm'"):
        forecast_scenarios(fit, {"dry": usual.drop(columns="precip_mm")}, executor=client, **options)
    with pytest.raises(InputError, match="several tables"):
        forecast_scenarios(fit, usual)


def test_threads_give_the_local_folds_also_when_tasks_are_held_back(monkeypatch):
    monkeypatch.setattr(executors, "_MOST_BYTES_SENT", 0)
    with ThreadPoolExecutor(3) as threads:
        assert_same_numbers(rolling(group_panel(), executor=threads), rolling(group_panel()))


def test_a_failure_cancels_what_has_not_begun_and_keeps_what_is_under_way(tmp_path):
    def fail():
        raise InputError("the first task failed")

    def slow(number):
        (tmp_path / str(number)).touch()
        time.sleep(0.2)
        warnings.warn("slow", DataWarning, stacklevel=1)
        return number

    finished = []
    tasks = [(0, fail), *((number, lambda number=number: slow(number)) for number in range(1, 200))]
    with ThreadPoolExecutor(2) as threads, pytest.raises(InputError, match="the first task failed"):
        for key, outcome in executors.run_tasks(tasks, threads):
            assert outcome == (key, [(DataWarning, "slow")])
            finished.append(key)
    assert sorted(finished) == sorted(int(path.name) for path in tmp_path.iterdir())
    assert len(finished) < 199


def test_options_that_cannot_cross_to_a_worker_are_refused(fitted):
    with (
        ThreadPoolExecutor(1) as threads,
        pytest.raises(InputError, match="callback= cannot go with executor="),
    ):
        samplers.sample(fitted[1], executor=threads, callback=print)
    with pytest.raises(InputError, match="such as ProcessPoolExecutor"):
        samplers.sample(fitted[1], executor=ProcessPoolExecutor)


@pytest.mark.slow
def test_a_task_under_way_on_dask_is_kept_when_another_fails_and_a_waiting_one_is_cancelled(client, tmp_path):
    def wait_for(name):
        while not (tmp_path / name).exists():
            time.sleep(0.02)

    def fail():
        wait_for("begun")
        (tmp_path / "failed").touch()
        raise ValueError("planted")

    def slow():
        (tmp_path / "begun").touch()
        wait_for("failed")
        time.sleep(2)
        return "kept"

    tasks = [("fails", fail), ("slow", slow), *((number, lambda: time.sleep(3)) for number in range(6))]
    done = {}
    with pytest.raises(ValueError, match="planted"):
        for key, outcome in executors.run_tasks(tasks, client):
            done[key] = outcome.value
    assert (done["slow"], len(done) < 5) == ("kept", True)
