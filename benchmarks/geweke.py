"""Run the joint-distribution (Geweke) test of every custom step in full, and of broken ones for contrast.

Usage: python benchmarks/geweke.py. It exits with status 1 if a right step fails, or a broken one passes.
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

from hurdle_geweke import BROKEN, RIGHT, UNCERTAIN_SELECTION
from monte_carlo import STANDARD_ERRORS


def main() -> int:
    surprises = 0
    for cases, sweeps in ((RIGHT | UNCERTAIN_SELECTION, 30_000), (BROKEN, 15_000)):
        for name, run in cases.items():
            scores = np.abs(run(sweeps))
            surprises += (scores.max() < STANDARD_ERRORS) != (cases is not BROKEN)
            print(
                f"{name}: {sweeps:,} sweeps, {scores.size} moments, largest |z| {scores.max():.1f}",
                flush=True,
            )
    return int(surprises > 0)


if __name__ == "__main__":
    sys.exit(main())
