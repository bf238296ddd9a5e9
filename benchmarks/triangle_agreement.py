"""Compare `estimate` with a sampled fit on real triangles, and time it beside chainladder's bootstrap.

    python benchmarks/triangle_agreement.py SQUARES.csv [--triangles 20]

The file is as for triangle_reserves.py. To save minutes of compiling, NUTS is compiled once and given each
triangle's data in turn, in units of its resolution so that this is the same for all.
"""

import argparse
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import triangle_bootstrap as bootstrap
from triangle_reserves import squares, upper

from claimzoo.core.compat import from_groups, get_group
from claimzoo.data import Triangle
from claimzoo.models import triangle
from claimzoo.models.triangle.inputs import evolving_design
from claimzoo.models.triangle.parameters import default_priors
from claimzoo.samplers import Plan

BATCHES, DRAWS, FUTURES = 10, 700, 20_000


def changing_data(claims: Triangle) -> dict[str, Any]:
    priors = default_priors(claims, evolving_design(claims))
    return {
        "increments": np.nan_to_num(claims.increments),
        "exposure": claims.exposure,
        "observed": claims.increments[claims.observed],
        **{f"{name}_centre": np.log(priors[name].median) for name in ("claim_rate", "delay")},
    }


def compile_once(claims: Triangle) -> tuple[Any, float]:
    data, defaults = changing_data(claims), default_priors(claims, evolving_design(claims))

    def centred(name: str) -> Any:
        return pm.LogNormal(name, pm.Data(f"{name}_centre", data[f"{name}_centre"]), defaults[name].sd)

    model = triangle.build(claims, priors={"claim_rate": centred, "delay": centred}, **triangle.RECOMMENDED)
    constant, shared = (
        model.rvs_to_values[model["claims"]],
        pm.Data("observed", data["observed"], model=model),
    )
    model.rvs_to_values[model["claims"]], model.values_to_rvs[shared] = (
        shared,
        model.values_to_rvs.pop(constant),
    )
    return nutpie.compile_pymc_model(model), Plan.of(model).target_accept


def figures(posterior: Any, constant_data: Any) -> tuple[Any, Any, float]:
    """Return the total's mean and 95% point, their Monte Carlo errors from batches of draws, and its sd."""
    totals = []
    for seed, part in enumerate(np.array_split(np.arange(posterior.sizes["draw"]), BATCHES)):
        fit = from_groups({"posterior": posterior.isel(draw=part), "constant_data": constant_data})
        drawn = triangle.forecast(fit, draws=FUTURES // BATCHES, random_seed=seed)
        totals.append(get_group(drawn, "predictions")["total"].values.ravel())
    by_batch = np.array([np.mean(totals, axis=1), np.quantile(totals, 0.95, axis=1)])
    found = np.array([np.mean(totals), np.quantile(totals, 0.95)])
    return found, by_batch.std(axis=1, ddof=1) / np.sqrt(BATCHES), float(np.std(totals))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("squares", type=Path)
    parser.add_argument("--triangles", type=int, default=20)
    arguments = parser.parse_args()
    cases, rows, compiled = list(squares(arguments.squares, 10)), [], None
    for count, place in enumerate(np.linspace(0, len(cases) - 1, arguments.triangles).astype(int)):
        claims = replace(upper(cases[place].square), incurred=None)
        claims = replace(claims, increments=claims.increments / evolving_design(claims).resolution)
        compiled = compiled or compile_once(claims)
        trace = nutpie.sample(
            compiled[0].with_data(**changing_data(claims)),
            draws=DRAWS,
            tune=200,
            chains=1,
            seed=count + 1,
            target_accept=compiled[1],
            progress_bar=False,
        )
        start = time.process_time()
        triangle.forecast(fit := triangle.estimate(claims, **triangle.RECOMMENDED), random_seed=0)
        seconds = {"estimate s": time.process_time() - start}
        if count % 4 == 1:
            with warnings.catch_warnings(action="ignore"):
                theirs, start = bootstrap.as_chainladder(claims), time.process_time()
                bootstrap.outstanding(bootstrap.resample(theirs))
            seconds["bootstrap s"] = time.process_time() - start
        (ours, error, _), (sampled, its_error, sd) = (
            figures(get_group(each, "posterior"), get_group(fit, "constant_data")) for each in (fit, trace)
        )
        gap, error = 100 * (ours - sampled) / sd, 100 * np.hypot(error, its_error) / sd
        rows.append(
            {"line": cases[place].labels["line"], "company": cases[place].labels["company"]}
            | {"mean": gap[0], "its error": error[0], "95%": gap[1], "its error ": error[1]}
            | {"effective": float(get_group(fit, "estimates")["effective_draws"])}
            | {"divergences": int(get_group(trace, "sample_stats")["diverging"].sum()), **seconds}
        )
    print("The estimate less the sampled fit, in percent of the total's sd")
    print(pd.DataFrame(rows).round(2).to_string())


if __name__ == "__main__":
    main()
