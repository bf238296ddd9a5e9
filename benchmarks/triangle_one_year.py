"""Does the one-year risk hold on real companies? Fit, wait a year, fit again, and see how the estimate moved.

The file has the CAS squares, one row a cell: line, company, origin, lag, paid, incurred, premium and meyers.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

from claimzoo import data
from claimzoo.models import triangle


def percentiles(square: data.Triangle) -> dict[str, float]:
    """Return where the year's actual rise in the total ultimate lies in each method's distribution of it."""
    valuation = square.origin[-1]
    now, later = square.as_of(valuation), square.as_of(int(valuation) + 1)
    opening, closing = (
        triangle.reserves(triangle.estimate(one, **triangle.RECOMMENDED)) for one in (now, later)
    )
    rise = (closing.ultimates() - opening.ultimates()).loc["total", "ultimate"]
    before, after = (triangle.chain_ladder(one).loc["total"] for one in (now, later))
    return {
        "evolving": (-opening.development_result["total"] < rise).mean(),
        "Merz and Wüthrich": stats.norm.cdf(after["ultimate"], before["ultimate"], before["one_year_sd"]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("squares")
    parser.add_argument("--every", type=int, default=1, help="use only every so many of Meyers' 200 squares")
    parser.add_argument("--incurred", help="a column of incurred amounts to use beside the paid")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", data.DataWarning)
    cells = pd.read_csv(arguments.squares).query("meyers == 1")
    options = {"value": "paid", "exposure": "premium", "cumulative": True, "negatives": "keep"}
    options["incurred"] = arguments.incurred
    squares = list(data.read_triangles(cells, ["line", "company"], **options).values())[:: arguments.every]
    for name, column in pd.DataFrame(map(percentiles, squares)).items():
        found = column.dropna()
        inside = found.between(0.05, 0.95).mean()
        print(
            f"{name}: of {len(found)} squares, the 90% interval holds {inside:.0%} "
            f"(se {np.sqrt(inside * (1 - inside) / len(found)):.0%}), the 50% interval holds "
            f"{found.between(0.25, 0.75).mean():.0%}, and {(found > 0.995).sum()} pass the 99.5% point"
        )


if __name__ == "__main__":
    main()
