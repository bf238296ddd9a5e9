"""Time a refit after one prior's number has changed, beside another checkout of claimzoo in the same run.

Usage: python benchmarks/refit.py [--baseline FOLDER] [MODEL ...]. FOLDER holds a checkout named claimzoo, as
made by `git archive --prefix=claimzoo/ COMMIT`. Each model is fitted to its example with default settings,
and then built and sampled again. The times are CPU seconds, over all cores.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

MODELS = ("triangle", "hmm", "glmm", "storms")


def build(name: str, scale: float) -> Any:
    import pymc as pm

    from claimzoo import data
    from claimzoo.models import glmm, hmm, storms, triangle

    if name == "triangle":
        priors = {"sigma_cell": pm.HalfNormal.dist(scale)}
        return triangle.build(data.example_triangle(), overdispersion=True, priors=priors)
    if name == "hmm":
        return hmm.build(data.example_landfall_counts(), priors={"rate": pm.LogNormal.dist(0.4, scale)})
    if name == "glmm":
        options = {"covariates": ["deductible", "vehicle"], "exposure": "policies"}
        return glmm.build(
            data.example_motor_claims(), **options, priors={"sigma_time": pm.HalfNormal.dist(scale)}
        )
    return storms.build(*data.example_storms(), priors={"clustering": pm.Normal.dist(0, 2 * scale)})


def fit_twice(name: str, path: Path) -> None:
    """Run in a process of its own, under either checkout."""
    from claimzoo import data, samplers

    warnings.simplefilter("ignore")
    seconds = []
    for scale in (1.0, 0.7):
        started = time.process_time()
        fit = samplers.sample(build(name, scale), random_seed=1, progressbar=False)
        seconds.append(time.process_time() - started)
    data.save(fit, path)
    print(json.dumps(seconds))


def measure(name: str, checkout: Path) -> tuple[float, str]:
    from claimzoo import analysis, data, samplers

    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, __file__, name, "--worker", str(path := Path(folder) / "fit.nc")]
        printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(checkout)}, text=True)
        fit = data.load(path)
    first, again = json.loads(printed.splitlines()[-1])
    table = samplers.convergence(fit, analysis.headline(fit))
    quality = f"R-hat {table['r_hat'].max():.3f}, ESS {table['ess_bulk'].min():,.0f}"
    return again, f"first {first:.1f} s, refit {again:.1f} s, {quality}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=MODELS)
    parser.add_argument("--baseline", type=Path)
    parser.add_argument("--worker", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.worker:
        return fit_twice(arguments.models[0], arguments.worker)
    for name in arguments.models:
        ours, text = measure(name, Path(__file__).resolve().parents[2])
        if arguments.baseline:
            theirs, other = measure(name, arguments.baseline)
            text += f"; baseline: {other}; ratio {theirs / ours:.1f}"
        print(f"{name}: {text}", flush=True)


if __name__ == "__main__":
    main()
