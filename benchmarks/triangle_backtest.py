"""Forecast the lower half of Taylor's fully observed square from its upper half, with every variant.

python benchmarks/triangle_backtest.py taylor_counts_square_wide_incremental.csv
"""

import sys
import warnings
from typing import Any

import triangle_bootstrap as bootstrap

from claimzoo import samplers
from claimzoo.core.compat import pointwise_loo
from claimzoo.data import DataWarning
from claimzoo.data.triangles.reading import read_triangle
from claimzoo.models import triangle
from claimzoo.models.triangle.outstanding.distribution import SampledDistribution

SAMPLED: list[dict[str, Any]] = [
    {},
    {"smooth": True},
    {"calendar_effects": True},
    {"overdispersion": True},
    {"smooth": True, "overdispersion": True},
    {"smooth": True, "calendar_effects": True, "overdispersion": True},
]


def show(name: str, total: triangle.Distribution, actual: float, elpd: str = "") -> None:
    intervals = " | ".join("{:.0f} to {:.0f}".format(*total.interval(level)) for level in (0.9, 0.99))
    print(f"| {name} | {total.mean:.0f} | {total.sd:.0f} | {intervals} | {total.cdf(actual):.1%} | {elpd} |")


def main(path: str) -> None:
    square = read_triangle(path, exposure="vehicles")
    claims = square.as_of(square.origin[-1])
    actual = square.increments[claims.future].sum()
    print(f"Valued at {claims.valuation}; the true outstanding count is {actual:.0f}.\n")
    print("| Variant | Mean | sd | 90% interval | 99% interval | cdf at the truth | elpd (LOO) |")
    print("|---" * 7 + "|")
    for dispersion in (None, "deviance", "pearson"):
        total = triangle.predictive(triangle.estimate(claims, dispersion)).total
        show(f"exact, `dispersion={dispersion!r}`".replace("'", '"'), total, actual)
    for options in SAMPLED:
        model = triangle.build(claims, **options)
        fit = samplers.sample(model, draws=2500, random_seed=1, progressbar=False)
        elpd, pareto_k = pointwise_loo(triangle.log_likelihood(fit))
        name = ", ".join(f"`{option}`" for option in options) or "no option"
        total = triangle.predictive(fit, random_seed=1).total
        show(f"sampled, {name}", total, actual, f"{elpd.sum():.0f} ({(pareto_k > 0.7).sum()})")
    totals = bootstrap.outstanding(bootstrap.resample(bootstrap.as_chainladder(claims)))
    show("chainladder's ODP bootstrap", SampledDistribution(totals, 1), actual)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", DataWarning)
    main(sys.argv[1])
