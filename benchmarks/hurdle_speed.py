"""The hurdle model at national scale, against NumPy, stock PyMC and the paper's own scheme.

    python benchmarks/hurdle_speed.py MAP.geojson [sweep] [fit] [recommended] [scaling] [start]

The map should have 319 regions or more, such as Norway's municipalities. `fit` starts with empty caches,
and `scaling` needs about 10 GB and ten minutes. Run `recommended` twice and read the second result, or its
baseline may include compilation.
"""

import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pymc as pm
from hurdle_national_case import COVARIATES, DAYS, national_case, national_model, side_by_side

from claimzoo import data, samplers
from claimzoo.core.compat import az, get_group
from claimzoo.models import hurdle

CHAINS = range(4)  # each tunes its own excursions, so their sweeps differ in cost


def logit_arrays(case: hurdle.Simulation) -> tuple[np.ndarray, np.ndarray]:
    x = case.table[list(COVARIATES)].to_numpy().reshape(len(case.graph), -1, len(COVARIATES))
    x = np.ascontiguousarray((x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True))
    return x, case.table["claims"].to_numpy().reshape(x.shape[:2]) > 0


def tuned_sweeps(case: hurdle.Simulation) -> tuple[Callable[[int], Callable[[], None]], float]:
    """Return what tunes a chain from a seed and gives its sweep, and the steps' peak bytes."""
    model = national_model(case)
    start = model.initial_point()
    samplers.ReversibleJump(model=model, initial_point=start)  # so that loading the kernels is not counted
    tracemalloc.start()
    steps = [
        kind(model=model, initial_point=start) for kind in (samplers.ReversibleJump, samplers.CollapsedGibbs)
    ]
    peak = tracemalloc.get_traced_memory()[1] + sum(step._state.model.x.nbytes for step in steps)
    tracemalloc.stop()
    both = pm.CompoundStep(steps)

    def tuned(seed: int) -> Callable[[], None]:
        point = dict(start)
        for step, rng in zip(steps, np.random.default_rng(seed).spawn(2), strict=True):
            step.start_chain(rng)

        def advance() -> None:
            point.update(both.step(point)[0])

        timeit.timeit(advance, number=200)
        both.stop_tuning()
        return advance

    return tuned, peak


def in_turns(*tasks: tuple[Callable[[], object], int]) -> np.ndarray:
    """Return the seconds of one call of each. Taking turns keeps the machine's drift out of their ratio."""
    return np.mean([[timeit.timeit(task, number=n) / n for task, n in tasks] for _ in range(20)], axis=0)


def sweep(graph: data.Graph) -> None:
    case = national_case(graph)
    x, occurred = logit_arrays(case)
    beta = np.full((len(x), len(COVARIATES), 1), 0.05)

    def log_likelihood() -> np.ndarray:
        logit = (x @ beta)[..., 0] - 3
        return (occurred * logit - np.logaddexp(0, logit)).sum(axis=1)

    tuned = tuned_sweeps(case)[0]
    ours, numpy = np.mean([in_turns((tuned(seed), 20), (log_likelihood, 5)) for seed in CHAINS], axis=0)
    print(f"sweep {1e3 * ours:.1f} ms, NumPy pass {1e3 * numpy:.1f} ms, ratio {ours / numpy:.2f}")


def scaling(graph: data.Graph) -> None:
    case = national_case(graph)
    base, base_bytes = tuned_sweeps(case)
    for label in ("regions", "days"):
        grown, grown_bytes = tuned_sweeps(
            side_by_side(case, 10) if label == "regions" else national_case(graph, 10 * DAYS)
        )
        times = np.array([in_turns((base(seed), 20), (grown(seed), 3)) for seed in CHAINS])
        before, after = times.mean(axis=0)
        print(
            f"ten times the {label}, from {1e3 * before:.1f} ms and {base_bytes / 1e6:.0f} MB: "
            f"time x {after / before:.1f} (by chain {np.round(times[:, 1] / times[:, 0], 1)}), "
            f"memory x {grown_bytes / base_bytes:.1f}",
            flush=True,
        )
        del grown


def timed_fit(graph: data.Graph, path: str, options: dict[str, Any]) -> tuple[float, float]:
    """Fit in this process, and return the seconds and the peak memory in GB of any one process."""
    warnings.simplefilter("ignore")
    case, start = national_case(graph), time.perf_counter()
    idata = samplers.sample(national_model(case), progressbar=False, mp_ctx="fork", **options)
    seconds = time.perf_counter() - start
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    data.save(idata, path)
    return seconds, peak / 1e6


def diagnose(path: str) -> float:
    """Print the diagnostics of every element that varies, and return the smallest ESS per second."""
    posterior = get_group(data.load(path), "posterior")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ess, r_hat = az.ess(posterior), az.rhat(posterior)
    varies = posterior.std(("chain", "draw")) > 0
    all_ess, all_r_hat = (
        np.concatenate([d[name].values[varies[name].values] for name in posterior]) for d in (ess, r_hat)
    )
    omega = min(float(ess[f"omega_{part}"].min()) for part in ("occurrence", "count"))
    error = max(
        float((posterior[n].std(("chain", "draw")) / ess[n] ** 0.5).max())
        for n in ("gamma_occurrence", "gamma_count")
    )
    seconds = posterior.attrs["sampling_time"]
    print(
        f"  R-hat: largest {np.nanmax(all_r_hat):.3f}, "
        f"{np.mean(all_r_hat <= 1.02):.2%} of {all_r_hat.size:,} at most 1.02"
    )
    print(f"  smallest ESS of omega {omega:.0f}; largest error of an inclusion probability {error:.3f}")
    print(f"  smallest ESS {all_ess.min():.1f} in {seconds:.0f} s of sampling")
    return all_ess.min() / seconds


def stock_sweep(case: hurdle.Simulation) -> float:
    x, occurred = logit_arrays(case)
    with pm.Model() as model:
        gamma = pm.Bernoulli("gamma", 0.5, shape=(len(x), len(COVARIATES)))
        beta = pm.Normal("beta", shape=gamma.shape) * gamma
        logit = pm.Normal("intercept", -3, shape=(len(x), 1)) + (x @ beta[..., None])[..., 0]
        pm.Bernoulli("occurred", logit_p=logit, observed=occurred)
        step, point = pm.BinaryGibbsMetropolis([gamma]), model.initial_point()
    # Each indicator costs one evaluation of the whole likelihood, so a tenth of them stands for all.
    every, step.order = len(step.order), step.order[::10]
    start = time.perf_counter()
    step.step(point)
    return (time.perf_counter() - start) * every / len(step.order)


def fit(graph: data.Graph) -> None:
    claims = national_case(graph).table.groupby("region")["claims"]
    rare = (claims.agg(lambda counts: (counts > 1).sum()) < 3).mean()
    print(f"largest region {claims.sum().max() / 9:.0f} claims a year; {rare:.0%} rarely have two in a day")
    papers = {"reversible_jump": {"proposal": "iwls"}, "collapsed_gibbs": {"moves": "centred"}}
    runs = {
        "default, from empty caches": {"random_seed": 1},
        "default, with another seed": {"random_seed": 2},
        "the paper's scheme": papers | {"random_seed": 1, "draws": 400, "tune": 100, "chains": 2},
    }
    rates = []
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(
            NUMBA_CACHE_DIR=folder, CLAIMZOO_CACHE=folder, PYTENSOR_FLAGS=f"base_compiledir={folder}"
        )
        for name, options in runs.items():
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                seconds, memory = fresh.submit(timed_fit, graph, f"{folder}/fit.nc", options).result()
            print(f"{name}: {seconds:.0f} s in all, {memory:.2f} GB", flush=True)
            rates.append((seconds, diagnose(f"{folder}/fit.nc")))
    stock = stock_sweep(national_case(graph))
    print(f"one stock sweep {stock:.0f} s, so the default fit takes {rates[0][0] / stock:.1f} of them")
    print(f"smallest ESS per second: {rates[0][1] / rates[-1][1]:.0f} times the paper's scheme")


def cost_of_form(graph: data.Graph, path: str, options: dict[str, Any]) -> tuple[float, float]:
    """Fit on one core in this process, and return the CPU seconds and the peak memory in GB."""
    warnings.simplefilter("ignore")
    case, start = national_case(graph), time.process_time()
    idata = samplers.sample(national_model(case, **options), progressbar=False, cores=1, random_seed=1)
    cost = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    data.save(idata, path)
    return cost


def recommended(graph: data.Graph) -> None:
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for name, options in {"the paper's form": {}, "recommended": dict(hurdle.RECOMMENDED)}.items():
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                seconds, memory = fresh.submit(cost_of_form, graph, f"{folder}/fit.nc", options).result()
            print(f"{name}: {seconds:.0f} CPU s, {memory:.2f} GB", flush=True)
            diagnose(f"{folder}/fit.nc")
            times.append(seconds)
    print(f"the recommended form takes {times[1] / times[0]:.2f} times as long")


def start_up(_: data.Graph) -> None:
    def seconds(*arguments: str) -> float:
        command = [sys.executable, *arguments]
        return min(timeit.repeat(lambda: subprocess.run(command, check=True, capture_output=True), number=1))

    ours, pymc = seconds("-m", "claimzoo.cli", "--help"), seconds("-c", "import pymc")
    print(f"claimzoo --help {ours:.2f} s, importing PyMC {pymc:.2f} s, ratio {ours / pymc:.2f}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    parts = {"sweep": sweep, "fit": fit, "recommended": recommended, "scaling": scaling, "start": start_up}
    for part in sys.argv[2:] or parts:
        parts[part](data.read_graph(sys.argv[1]))
