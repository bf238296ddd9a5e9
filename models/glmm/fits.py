"""Reading a fit back: its panel, and joint draws of its parameters, from a posterior or an estimate."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...core.compat import InferenceData, from_groups, get_group
from ...core.errors import InputError
from ...data.timeline import Timeline
from ..draws import batches, fitted_group, is_estimate, number_of_draws, posterior_draws, require_variables
from ..settings import read_settings
from .inputs import Layout, Panel
from .pql.cells import Cells
from .pql.covariance import Components
from .pql.iteration import centre_on_means
from .pql.working import Solution, Working

_COMPONENTS = ("sigma_group", "sigma_time", "rho")
DRAWS_FROM_ESTIMATE = 2000


def fitted_panel(idata: InferenceData) -> Panel:
    """Return the panel that `idata` was fitted to."""
    layout = read_settings(idata, "glmm")["layout"]
    kept = get_group(idata, "constant_data")
    fitted = fitted_group(idata)
    require_variables(fitted, ("group_effect", "time_effect"))
    whole = kept["cell_group"].max() + 1, kept["row_cell"].max() + 1
    if (fitted.sizes["group"], fitted.sizes["cell"]) != whole:
        raise InputError("Some of the fit's groups or cells were removed. Use the whole fit.")
    rows = kept["row"].values
    return Panel(
        layout=Layout(**layout | {"timeline": Timeline(**layout["timeline"])}),
        groups=[str(name) for name in fitted["group"].values],
        rows=rows,
        cells=Cells(kept["cell_group"].values.astype(np.int64), kept["cell_period"].values.astype(np.int64)),
        cell=kept["row_cell"].values.astype(np.intp),
        counts=get_group(idata, "observed_data")["claims"].values.astype(float),
        exposure=kept["exposure"].values,
        design=kept["design"].values if "design" in kept else np.empty((len(rows), 0)),
        zero_truncated=layout["zero_truncated"],
    )


def variable_names(idata: InferenceData, panel: Panel) -> list[str]:
    """Return the variables of a posterior that the counts' distribution depends on."""
    optional = {"beta": panel.design.size, "alpha": read_settings(idata)["family"] == "negative_binomial"}
    return ["intercept", *_COMPONENTS, "group_effect", "time_effect", *filter(optional.get, optional)]


def parameter_draws(
    idata: InferenceData,
    panel: Panel,
    groups: NDArray[np.integer],
    cells: NDArray[np.integer],
    draws: int | None,
    rng: np.random.Generator,
) -> xr.Dataset:
    """Draw the parameters, with the effects of these groups and cells only, along `sample`."""
    if is_estimate(idata):
        count = number_of_draws(idata, draws, DRAWS_FROM_ESTIMATE)
        return _from_estimate(fitted_group(idata), panel, groups, cells, count, rng)
    posterior = get_group(idata, "posterior").drop_vars(["group", "cell"]).isel(group=groups, cell=cells)
    return posterior_draws(from_groups({"posterior": posterior}), variable_names(idata, panel), draws, rng)


def _from_estimate(
    found: xr.Dataset,
    panel: Panel,
    groups: NDArray[np.integer],
    cells: NDArray[np.integer],
    draws: int,
    rng: np.random.Generator,
) -> xr.Dataset:
    """Draw the fixed and random effects from a normal approximation, at the estimated variances."""
    values = {name: float(np.nan_to_num(found[name].values)) for name in _COMPONENTS}
    components = Components(values["sigma_group"] ** 2, values["sigma_time"] ** 2, values["rho"], 1.0)
    effects = found["group_effect"].values[panel.cells.group] + found["time_effect"].values
    log_rate = float(found["intercept"]) + effects[panel.cell]
    if "beta" in found:
        log_rate += panel.design @ found["beta"].values
    normal = centre_on_means(Solution(panel, Working.near(panel, log_rate), components))
    covariance = normal.covariance

    fixed = rng.multivariate_normal(normal.fixed, normal.fixed_covariance, draws, method="cholesky")
    group_effect, time_effect = np.empty((draws, len(groups))), np.empty((draws, len(cells)))
    for batch in batches(draws, len(panel.cells)):
        residual = normal.residual(fixed[batch])
        v = rng.normal(covariance.group_effects(residual), np.sqrt(covariance.group_uncertainty))
        u = covariance.time_effects(residual - covariance.per_cell(v)) + covariance.time_noise(len(v), rng)
        group_effect[batch], time_effect[batch] = v[:, groups], u[:, cells]
    coefficients = fixed @ panel.to_user_units.T
    return xr.Dataset(
        {name: ("sample", np.full(draws, value)) for name, value in values.items()}
        | {
            "intercept": ("sample", coefficients[:, 0]),
            "beta": (("sample", "covariate"), coefficients[:, 1:]),
            "group_effect": (("sample", "group"), group_effect),
            "time_effect": (("sample", "cell"), time_effect),
        }
    )
