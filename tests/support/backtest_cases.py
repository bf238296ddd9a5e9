"""Small simulated data sets, and short runs, for the tests of back-tests and executors."""

import numpy as np
import pandas as pd

from claimzoo.analysis.backtesting import backtest
from claimzoo.data import Graph
from claimzoo.models import glmm, hurdle

SHORT = {"draws": 60, "tune": 40, "chains": 2, "cores": 1}


def quietly(*data, **options):
    return backtest(*data, **{"random_seed": 1, "progressbar": False} | options)


def weather_panel():
    """Three regions whose claims follow the rain, for 100 weeks from Monday 1 January 2001."""
    everywhere = np.ones((3, 1))
    table, graph, _ = hurdle.simulate(
        Graph.from_edges([("a", "b"), ("b", "c")]),
        days=700,
        covariates=["precip_mm"],
        gamma_occurrence=everywhere,
        gamma_count=everywhere,
        effect_occurrence=2.0,
        effect_count=0.5,
        random_seed=1,
    )
    return table, graph


def group_panel():
    return glmm.simulate(groups=8, periods=12, rows_per_cell=2, random_seed=1).table


def rolling(table, **options):
    """A back-test of the mixed model whose folds take a moment each."""
    return quietly(
        glmm, table, **{"method": "pql", "rho": 0.5, "test": 4, "horizon": 1, "draws": 200} | options
    )


def assert_same_numbers(one, other):
    pd.testing.assert_frame_equal(one.cells, other.cells, check_exact=True)
    pd.testing.assert_frame_equal(one.folds.drop(columns="resumed"), other.folds.drop(columns="resumed"))
