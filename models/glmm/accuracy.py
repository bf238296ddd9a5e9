"""The paper's measure of accuracy."""

import numpy as np
import pandas as pd

from ...data import columns
from ...data.stack import InferenceData, get_group
from ...data.tables import Table, read_table
from ..draws import RandomSeed
from .covariance import Array
from .panel import Panel, is_estimate
from .parameters import number_of_draws
from .prediction import predict
from .scenario import Scenario


def mape(
    idata: InferenceData,
    table: Table | None = None,
    *,
    draws: int | None = None,
    random_seed: RandomSeed = 0,
    max_periods: int | None = None,
) -> pd.DataFrame:
    """Return each group's mean absolute percentage error, as in the paper's Tables 3 and 4.

    Counts and predictions are first summed over the rows of each period. The prediction is the
    predictive mean; for the fitted rows of an estimate it is `fitted`, as in the paper.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit, or the result of `estimate`.
    table : DataFrame or path, optional
        Held-out rows, with their counts. By default, the fitted rows.
    draws, random_seed, max_periods
        As for `forecast`. The seed is fixed by default, so that a score is repeatable.

    Returns
    -------
    pandas.DataFrame
        One row a group: `mape` in percent; `periods`, how many it averages; `left_out`, the periods
        without claims, where it is undefined; and the totals `observed` and `predicted` of all periods.
    """
    panel = Panel.from_fit(idata)
    layout = panel.layout
    if table is None:
        scenario, counts = Scenario.of_panel(panel), panel.counts
    else:
        table = read_table(table, text=[layout.group])
        scenario, counts = Scenario.read(panel, table), columns.counts(table, layout.count)
        columns.refuse(table, layout.count, np.isnan(counts), "empty counts", "Leave those rows out.")
        panel.check_reach(scenario.cells.period, max_periods)

    if table is None and is_estimate(idata):
        mean: Array = get_group(idata, "estimates")["fitted"].values
    else:
        batches = predict(idata, panel, scenario, draws, np.random.default_rng(random_seed))
        mean = np.zeros(len(counts))
        for _, expected, _ in batches:
            mean += expected.sum(axis=0) / number_of_draws(idata, draws)
    observed, predicted = np.bincount(scenario.cell, counts), np.bincount(scenario.cell, mean)
    scored = observed > 0
    cells = pd.DataFrame(
        {
            "mape": 100 * np.abs(predicted - observed) / np.where(scored, observed, np.nan),
            "periods": scored,
            "left_out": ~scored,
            "observed": observed.astype(np.int64),
            "predicted": predicted,
        },
        pd.Index(np.array(scenario.groups, dtype=object)[scenario.cells.group], name="group"),
    )
    return cells.groupby("group").agg({"mape": "mean"} | dict.fromkeys(cells.columns[1:], "sum"))
