"""What `simulate` returns, for a model whose data is one table."""

from typing import NamedTuple

import pandas as pd
import xarray as xr


class Simulation(NamedTuple):
    """A simulated table as `build` takes it, and the true parameters under their names in a posterior.

    Attributes
    ----------
    table : pandas.DataFrame
    truth : xarray.Dataset
    """

    table: pd.DataFrame
    truth: xr.Dataset
