"""Small fits of simulated data, kept in tests/fits so that later versions must still open them.

After a change of format, `python tests/support/saved_fits.py` adds the new files. Keep the old ones.
"""

from pathlib import Path

import pandas as pd

from claimzoo import data, samplers
from claimzoo.data.storage import FORMAT_VERSION
from claimzoo.models import glmm, hmm, hurdle, storms, triangle

FOLDER = Path(__file__).parents[1] / "fits"
GRAPH = data.Graph.from_edges([("A", "B"), ("B", "C")])


def _hurdle(**options):
    table = hurdle.simulate(GRAPH, days=200, exposure=2e5, random_seed=1).table
    return hurdle.build(
        table, GRAPH, covariates=["precip_mm"], exposure="exposure", **hurdle.RECOMMENDED, **options
    )


def _storms(**options):
    phases = pd.Series(["cold", "warm"] * 5, range(2001, 2011))
    parameters = {"annual_rate": 2.0, "path_intercept": -1.0}
    return storms.build(
        storms.simulate(phases, GRAPH, parameters=parameters, random_seed=1).table, phases, GRAPH, **options
    )


BUILDERS = {
    "hurdle": _hurdle,
    "hurdle_recent": lambda: _hurdle(recent_claims=True),
    "triangle_evolving": lambda: triangle.build(
        triangle.simulate(5, evolving=True, random_seed=1).triangle, **triangle.RECOMMENDED
    ),
    "triangle": lambda: triangle.build(triangle.simulate(5, random_seed=1).triangle),
    "hmm": lambda: hmm.build(hmm.simulate(20, random_seed=1).table),
    "hmm_recommended": lambda: hmm.build(hmm.simulate(20, random_seed=1).table, **hmm.RECOMMENDED),
    "glmm": lambda: glmm.build(glmm.simulate(4, 5, 2, random_seed=1).table),
    "glmm_recommended": lambda: glmm.build(
        glmm.simulate(4, 5, 2, random_seed=1).table, formula="cr(deductible, df=2)", **glmm.RECOMMENDED
    ),
    "storms": _storms,
    "storms_recommended": lambda: _storms(exposure={"A": 1e13, "B": 2e13, "C": 4e13}, **storms.RECOMMENDED),
}

if __name__ == "__main__":
    for name, build in BUILDERS.items():
        if not (path := FOLDER / f"{name}-format{FORMAT_VERSION}.nc").exists():
            data.save(samplers.sample(build(), 20, 200, 2, 1, cores=1, progressbar=False), path)
