"""Reading a fit back: its panel, and joint draws of its parameters, from a posterior or an estimate."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...core.compat import InferenceData, from_groups, get_group
from ...core.errors import InputError
from ...data.timeline import Timeline
from ..draws import batches, fitted_group, is_estimate, number_of_draws, posterior_draws, require_variables
from ..settings import read_settings
from .approximations.cells import Cells
from .approximations.conditioning import Prior, draw_effects
from .approximations.covariance import Array, Components
from .approximations.pql import centre_on_means
from .approximations.spreads import PAPER_SPREADS, PERIOD_SPREADS, SCALES, Spreads
from .approximations.working import Solution, Working
from .form import Form
from .panel import Layout, Panel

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
        coded=kept["formula_columns"].values if "formula_columns" in kept else np.empty((len(rows), 0)),
    )


def fitting_method(idata: InferenceData) -> str:
    """Return "mcmc", "pql" or "laplace"."""
    return read_settings(idata).get("method", "pql") if is_estimate(idata) else "mcmc"


def variable_names(idata: InferenceData, panel: Panel) -> list[str]:
    """Return the variables of a posterior that the counts' distribution depends on."""
    form = Form.of(read_settings(idata))
    optional = {"beta": panel.design.size, "period_effect": form.period_effect}
    optional["volatility"] = form.group_volatility
    always = ["intercept", *PAPER_SPREADS, "group_effect", "time_effect"]
    return [*always, *form.added, *filter(optional.get, optional)]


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
        draw = _from_laplace if fitting_method(idata) == "laplace" else _from_pql
        return draw(fitted_group(idata), panel, groups, cells, count, rng)
    posterior = get_group(idata, "posterior").drop_vars(["group", "cell"]).isel(group=groups, cell=cells)
    return posterior_draws(from_groups({"posterior": posterior}), variable_names(idata, panel), draws, rng)


def _from_pql(
    found: xr.Dataset,
    panel: Panel,
    groups: NDArray[np.integer],
    cells: NDArray[np.integer],
    draws: int,
    rng: np.random.Generator,
) -> xr.Dataset:
    """Draw the fixed and random effects from a normal approximation, at the estimated variances."""
    values = {name: float(np.nan_to_num(found[name].values)) for name in PAPER_SPREADS}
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
    return _as_draws(panel, values, fixed, group_effect, time_effect)


def _from_laplace(
    found: xr.Dataset,
    panel: Panel,
    groups: NDArray[np.integer],
    cells: NDArray[np.integer],
    draws: int,
    rng: np.random.Generator,
) -> xr.Dataset:
    """Draw what the groups share from a normal, and each group's volatility and effects from its nodes.

    An error in what is shared moves the effects the other way, as it would under one normal for each group.
    Of the spreads only the period effect's are drawn, since few periods leave those most in doubt.
    """
    values = {name: float(np.nan_to_num(found[name].values)) for name in Spreads._fields if name in found}
    size, periods = len(panel.standardised), found.sizes.get("period", 0)
    coefficients = np.r_[found["intercept"].values, found["beta"].values if "beta" in found else []]
    covariance = found["shared_covariance"].values
    errors = rng.multivariate_normal(np.zeros(len(covariance)), covariance, draws, method="cholesky")
    fixed_errors, period_errors, spread_errors = np.split(errors, [size, size + periods], axis=1)

    alpha, rank = values.get("alpha", np.inf), panel.cells.distinct_periods[1]
    row_weight = found["fitted"].values / (1 + found["fitted"].values / alpha) + 1e-300
    design = np.array([panel.cell_sums(row_weight * x) for x in panel.standardised]) / panel.cell_sums(
        row_weight
    )
    chances, volatilities, means, weights, evidence = (
        found[f"node_{name}"].values
        for name in ("probability", "volatility", "group_mean", "weight", "evidence")
    )
    whole = Prior.of(panel.cells, *(values[name] for name in PAPER_SPREADS))
    at_node, below = (
        whole._replace(lasting=float(found["node_sigma_group"]) ** 2),
        chances.cumsum(axis=0)[:-1],
    )
    typical = whole.scaled(panel.cells, np.sum(chances * volatilities, axis=0))
    weight = np.sum(chances[:, panel.cells.group] * weights, axis=0)
    every_group, every_cell = np.arange(len(panel.groups)), np.arange(len(panel.cells))
    group_effect, volatility = np.empty((2, draws, len(groups)))
    time_effect, no_noise = np.empty((draws, len(cells))), np.zeros(len(every_cell) + len(every_group))
    for k in range(draws):
        node = np.sum(rng.random(len(every_group)) > below, axis=0)
        scale, at = volatilities[node, every_group], (node[panel.cells.group], every_cell)
        noise = rng.standard_normal(len(no_noise))
        v, u = draw_effects(*at_node.scaled(panel.cells, scale), weights[at], evidence[at], noise)
        moved = fixed_errors[k] @ design + (period_errors[k, rank] if periods else 0)
        v_moved, u_moved = draw_effects(*typical, weight, -weight * moved, no_noise)
        group_effect[k] = (means[node, every_group] + v + v_moved)[groups]
        volatility[k], time_effect[k] = scale[groups], (u + u_moved)[cells]

    fixed = np.linalg.solve(panel.to_user_units, coefficients) + fixed_errors
    drawn = _as_draws(panel, values, fixed, group_effect, time_effect)
    if periods:
        drawn["period_effect"] = ("sample", "period"), found["period_effect"].values + period_errors
    for name, error in zip(PERIOD_SPREADS, spread_errors.T, strict=False):
        there, back, _ = SCALES[name]
        drawn[name] = "sample", back(there(values[name]) + error)
    if "volatility" in found:
        drawn["volatility"] = ("sample", "group"), volatility
    return drawn


def _as_draws(
    panel: Panel, values: dict[str, float], fixed: Array, group_effect: Array, time_effect: Array
) -> xr.Dataset:
    draws, coefficients = len(fixed), fixed @ panel.to_user_units.T
    return xr.Dataset(
        {name: ("sample", np.full(draws, value)) for name, value in values.items()}
        | {
            "intercept": ("sample", coefficients[:, 0]),
            "beta": (("sample", "covariate"), coefficients[:, 1:]),
            "group_effect": (("sample", "group"), group_effect),
            "time_effect": (("sample", "cell"), time_effect),
        }
    )
