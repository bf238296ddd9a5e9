"""Turning a model's `priors=` argument into PyMC variables."""

import copy
import inspect
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.basic import Variable

from ..core.errors import InputError, suggestion
from ..data.tables.columns import as_label, match_labels

PriorsArgument: TypeAlias = Literal["paper"] | Mapping[str, Any] | None
Dims: TypeAlias = tuple[str, ...]


class Priors:
    """The priors that one model is built with.

    Each prior, the model's own or the user's, is one of:

    - an unnamed distribution, such as ``pm.Normal.dist(0, 1)``, repeated over the variable's dims;
    - a callable ``(name, dims)`` that makes the variable in the current model, hyperpriors and all;
    - an object with ``create_variable(name)``, such as pymc-extras' ``Prior``;
    - a number or an array, which fixes the value; one labelled as the model is, by label;
    - "paper", for the paper's prior on this variable alone.

    Parameters
    ----------
    given : None, "paper" or mapping
        The user's `priors=` argument.
    default : mapping
        The model's default prior for every valid key.
    paper : mapping
        The paper's priors, where they differ from the defaults.
    """

    def __init__(
        self, given: PriorsArgument, *, default: Mapping[str, Any], paper: Mapping[str, Any]
    ) -> None:
        if isinstance(given, str) and given == "paper":
            given = dict.fromkeys(default, "paper")
        if not isinstance(given, Mapping | None):
            raise InputError(
                f'priors must be None, "paper" or a mapping from names to priors, not {given!r}.'
            )
        self._priors = dict(default)
        self._sources = dict.fromkeys(default, "default")
        for name, prior in (given or {}).items():
            if name not in default:
                raise InputError(
                    f"There is no prior named {name!r}{suggestion(name, default)}. "
                    f"The valid names are: {', '.join(default)}."
                )
            from_paper = isinstance(prior, str) and prior == "paper"
            self._priors[name] = paper.get(name, default[name]) if from_paper else prior
            self._sources[name] = "paper" if from_paper else "user"

    def source(self, name: str) -> str:
        """Return whose prior `name` has: "default", "paper" or "user"."""
        return self._sources[name]

    def create(
        self, name: str, dims: str | Dims = (), *, lower: float = -np.inf, upper: float = np.inf
    ) -> Any:
        """Add the variable `name`, with these dims, to the current model and return it.

        A fixed value becomes a Deterministic, so that it stands in the fit like any other variable.
        It must lie between `lower` and `upper`, and where there is a bound, a distribution over the
        whole real line is refused.
        """
        model = pm.modelcontext(None)
        dims = (dims,) if isinstance(dims, str) else tuple(dims)
        shape = tuple(len(model.coords[dim]) for dim in dims)
        prior = self._priors[name]
        if _is_unnamed_distribution(prior):
            variable = model.register_rv(_resized(name, prior, shape), name, dims=dims or None)
            return _bounded(variable, lower, upper)
        if hasattr(prior, "create_variable"):
            made = _bounded(_with_dims(prior, dims).create_variable(name), lower, upper)
        elif callable(prior):
            made = _call(prior, name, dims)
        else:
            made = _fixed(name, _in_model_order(prior, dims), shape, lower, upper)
        return _named(name, made, dims, shape)


def _bounded(variable: Any, lower: float, upper: float) -> Any:
    """Return a prior's variable, unless it reaches over the whole real line where there is a bound."""
    model = pm.modelcontext(None)
    if not isinstance(variable, Variable) or not np.isfinite([lower, upper]).any():
        return variable
    if variable in model.free_RVs:
        unbounded = model.rvs_to_transforms[variable] is None
    else:  # a function of other variables, whose range shows only in its draws
        try:
            draws = pm.draw(variable, 200, random_seed=0, mode="FAST_COMPILE")
        except NotImplementedError:  # a flat prior
            return variable
        unbounded = ((draws < min(lower, 0)) | (draws > upper)).any()
    if unbounded:
        raise InputError(
            f"{variable.name} lies between {lower:g} and {upper:g}, so its prior must be continuous and "
            "bounded too. Use such a distribution, or pm.Truncated.dist."
        )
    return variable


def _is_unnamed_distribution(prior: Any) -> bool:
    return isinstance(prior, Variable) and prior.owner is not None and hasattr(prior.owner.op, "ndim_supp")


def _resized(name: str, dist: Any, shape: tuple[int, ...]) -> Any:
    """Return a fresh copy of `dist` with the given shape, so that one `.dist()` can serve many times."""
    if dist.name is not None:
        raise InputError(
            f"The prior for {name} is the named variable {dist.name!r}. Pass an unnamed distribution "
            "(.dist(...)), or a callable that makes the variable."
        )
    own = dist.type.shape
    if len(own) > len(shape) or any(
        a not in (None, 1, b) for a, b in zip(own[::-1], shape[::-1], strict=False)
    ):
        raise InputError(f"The prior for {name} has shape {own}, which does not fit {shape}.")
    return change_dist_size(dist, shape[: len(shape) - dist.owner.op.ndim_supp])


def _with_dims(prior: Any, dims: Dims) -> Any:
    """Give the variable's dims to a prior object that has none of its own."""
    if dims and hasattr(prior, "dims") and not prior.dims:
        prior = copy.deepcopy(prior)
        try:
            prior.dims = dims
        except AttributeError:  # a wrapper, such as pymc-extras' Scaled, has the dims of what it wraps
            wrapped = {name: part for name, part in vars(prior).items() if hasattr(part, "create_variable")}
            vars(prior).update({name: _with_dims(part, dims) for name, part in wrapped.items()})
    return prior


def _call(make: Callable[..., Any], name: str, dims: Dims) -> Any:
    """Call `make` with as much of (name, dims) as it takes."""
    signature = inspect.signature(make)
    given = dims or None
    for args, kwargs in (((name,), {"dims": given}), ((name, given), {}), ((name,), {}), ((), {})):
        try:
            signature.bind(*args, **kwargs)
        except TypeError:
            continue
        return make(*args, **kwargs)
    raise InputError(f"The prior for {name} must be callable as prior(name, dims).")


def _in_model_order(value: Any, dims: Dims) -> Any:
    """Reorder a Series, DataFrame or DataArray along each axis that has the model's own labels."""
    if not isinstance(value, pd.Series | pd.DataFrame | xr.DataArray):
        return value
    array = xr.DataArray(value)
    if set(array.dims) == set(dims):
        array = array.transpose(*dims)
    for axis, dim in zip(array.dims[::-1], dims[::-1], strict=False):
        given, known = array.get_index(axis), [str(label) for label in pm.modelcontext(None).coords[dim]]
        order = match_labels(known, [as_label(label) for label in given])
        if sorted(order) == list(range(len(given))) and not isinstance(given, pd.RangeIndex):
            array = array.isel({axis: order})
    return array.values


def _fixed(name: str, value: Any, shape: tuple[int, ...], lower: float, upper: float) -> Any:
    try:
        values = np.broadcast_to(np.asarray(value, dtype=float), shape)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The prior for {name} must be a .dist(), a callable (name, dims), an object with "
            f"create_variable, or numbers of shape {shape}; got {value!r}."
        ) from error
    if not np.all(np.isfinite(values) & (values >= lower) & (values <= upper)):
        raise InputError(
            f"{name} is fixed at {value!r}, but must be finite and between {lower:g} and {upper:g}."
        )
    return pt.constant(values.copy())


def _named(name: str, made: Any, dims: Dims, shape: tuple[int, ...]) -> Any:
    """Return the model's variable `name` with its dims, registering `made` under that name if need be."""
    model = pm.modelcontext(None)
    if not isinstance(made, Variable):
        raise InputError(f"The prior for {name} must return the PyMC variable that it made, not {made!r}.")
    if model.name_for(name) not in model.named_vars:
        if _is_unnamed_distribution(made) and made.name is None:
            return model.register_rv(_resized(name, made, shape), name, dims=dims or None)
        return pm.Deterministic(name, pt.broadcast_to(made, shape) if shape else made, dims=dims or None)
    variable = model[name]
    if made is not variable:
        raise InputError(f"The prior for {name} made a variable of that name but returned something else.")
    own = variable.type.shape
    if len(own) != len(shape) or any(a not in (None, b) for a, b in zip(own, shape, strict=True)):
        raise InputError(
            f"The prior for {name} must have dims {dims}: pass dims=dims to it. To share one value "
            "across them, give the variable another name and return it."
        )
    if dims:
        model.named_vars_to_dims.setdefault(variable.name, dims)
    return variable
