"""An example panel of motor claims. It is simulated: the mixed-model paper's own data is private."""

import numpy as np
import pandas as pd

# Each region's policies, in thousands.
_REGIONS = {
    "Bay": 9.0, "Capital": 30.0, "Coast": 7.0, "Delta": 4.0, "East": 6.0, "Forest": 0.8,
    "Harbour": 14.0, "Highlands": 1.5, "Islands": 0.5, "Lakes": 2.5, "North": 5.0, "Valley": 3.0,
}  # fmt: skip
# Each class's share of the policies, and its claim rate relative to a car's.
_VEHICLES = {"car": (0.6, 1.0), "motorcycle": (0.3, 0.7), "truck": (0.1, 1.5)}
_DEDUCTIBLES = (300_000, 2_000_000)


def example_motor_claims() -> pd.DataFrame:
    """Return a simulated motor portfolio: 12 invented regions over the 24 months of 2022 and 2023.

    The counts follow the mixed model (`models.glmm`) with a monthly rate of 0.01 claims a car policy,
    -1.24e-7 per rupiah of deductible (Adam et al.'s estimate), `sigma_group` 0.3, `sigma_time` 0.12
    and `rho` 0.6. Islands joins in July 2022, and Lakes did not report in March and April 2023.

    Returns
    -------
    pandas.DataFrame
        One row for each `region`, `date`, `vehicle` and `deductible`, with its `policies` and `claims`.
    """
    rng = np.random.default_rng(2019)
    months = pd.date_range("2022-01-01", periods=24, freq="MS")
    levels = {
        "region": list(_REGIONS),
        "date": months,
        "vehicle": list(_VEHICLES),
        "deductible": _DEDUCTIBLES,
    }
    table = pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)
    region, month, vehicle, _ = np.indices([len(values) for values in levels.values()]).reshape(4, -1)
    share, relativity = np.array(list(_VEHICLES.values()))[vehicle].T

    lags = np.abs(np.subtract.outer(np.arange(len(months)), np.arange(len(months))))
    covariance = 0.3**2 + 0.12**2 * 0.6**lags / (1 - 0.6**2)
    effect = rng.standard_normal((len(_REGIONS), len(months))) @ np.linalg.cholesky(covariance).T
    rate = 0.01 * relativity * np.exp(-1.24e-7 * table["deductible"].to_numpy() + effect[region, month])
    policies = np.round(500 * np.array(list(_REGIONS.values()))[region] * share * 1.004**month).astype(int)
    table = table.assign(policies=policies, claims=rng.poisson(policies * rate))
    absent = (table["region"].eq("Islands") & (month < 6)) | (
        table["region"].eq("Lakes") & np.isin(month, (14, 15))
    )
    return table.loc[~absent].reset_index(drop=True)
