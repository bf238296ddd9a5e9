"""The table of parameters that every fit's report has."""

from dataclasses import replace

import pandas as pd

from ...core.compat import InferenceData
from ...models.draws import fitted_group
from ..tables import parameter_table
from .page import Summary


def parameter_summary(idata: InferenceData, remark: str = "", first: pd.DataFrame | None = None) -> Summary:
    """Return the table with its caption. In its file, a model's own columns come `first`."""
    table = parameter_table(idata)
    caption = "Posterior means, standard deviations, medians and 90% intervals."
    if "draw" not in fitted_group(idata).dims:
        caption = "Estimates, standard errors (sd) and 90% intervals."
        if table["sd"].isna().any():
            caption += " A standard error is blank where the data or a bound leaves it undefined."
    summary = Summary("parameters", "Parameters", f"{caption} {remark}".strip(), table)
    if first is None:
        return summary
    whole = first.reindex(table.index).join(table.drop(columns=first.columns, errors="ignore"))
    return replace(summary, table=whole, shown=list(table.columns))
