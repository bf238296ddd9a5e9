"""Sampling with nutpie, whose compiled code is kept for the next model of the same form.

nutpie is given a stand-in for the model: one flat variable, which is the distance from the model's starting
point, and the model's log-density as a template (see templates.py) whose numbers can be swapped.
"""

import time
from collections import OrderedDict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.backends.arviz import find_constants, find_observations
from pymc.initial_point import make_initial_point_fn
from pymc.logprob.utils import ParameterValueError
from pymc.sampling.mcmc import assign_step_methods
from pymc.util import get_random_generator
from pytensor.graph.replace import graph_replace

from ..core.compat import InferenceData, from_groups, get_groups, labelled
from ..core.errors import InputError, listing
from .templates import UNCOMPILED, Template, make_template

_MOST_KEPT = 8
_compiled: OrderedDict[Hashable, Any] = OrderedDict()


class Unsuited(Exception):
    """The model cannot be made into a template, though nutpie may still sample it."""


def nuts_suffices(model: pm.Model) -> bool:
    """Say whether PyMC would give every variable to NUTS."""
    return not model.discrete_value_vars and set(assign_step_methods(model)[1]) == {pm.NUTS}


def sample_template(
    model: pm.Model, var_names: Sequence[str] | None, random_seed: Any, **settings: Any
) -> InferenceData:
    """Sample with `nutpie.sample`'s `settings`, and return a fit as `pm.sample` would."""
    import nutpie  # Importing it takes a second, which the hurdle model need not wait for.

    seed = int(get_random_generator(random_seed).integers(2**30))
    names, template, start = _prepare(model, var_names, seed)
    numbers = template.numbers | {"start": np.concatenate([value.ravel() for value in start])}
    form = template.form, model.check_bounds, tuple(value.shape for value in start)
    if (compiled := _compiled.get(form)) is not None:
        program = compiled.with_data(**{name: numbers[name] for name in _slots(compiled)})
    elif nuts_suffices(model):
        stand_in = _stand_in(model, template, start, numbers["start"])
        program = compiled = nutpie.compile_pymc_model(stand_in, freeze_model=False)
    else:
        raise Unsuited
    started = time.perf_counter()
    trace = nutpie.sample(program, seed=seed, **settings)
    _compiled[form] = compiled
    _compiled.move_to_end(form)
    if len(_compiled) > _MOST_KEPT:
        _compiled.popitem(last=False)
    attrs = {"inference_library": "nutpie", "inference_library_version": nutpie.__version__}
    attrs |= {"sampling_time": time.perf_counter() - started, "tuning_steps": settings["tune"]}
    return _as_fit(trace, model, names, attrs)


def _prepare(
    model: pm.Model, var_names: Sequence[str] | None, seed: int
) -> tuple[list[str], Template, list[np.ndarray]]:
    """Return the names to keep, the template of the log-density and of those, and the starting point."""
    known = {variable.name: variable for variable in model.unobserved_RVs}
    names = list(known if var_names is None else var_names)
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f"var_names has {listing(unknown)}, but the model's variables are {listing(known, 20)}."
        )
    try:
        template = make_template(model, [known[name] for name in names])
        hash(template.form)
    except (ParameterValueError, NotImplementedError, TypeError) as error:
        # Also a check that PyMC would turn into minus infinity, or an operation that has no hash.
        raise Unsuited from error
    with pytensor.config.change_flags(mode=UNCOMPILED, cxx=""):
        point = make_initial_point_fn(model=model, return_transformed=True)(seed)
    return names, template, [np.asarray(point[value.name], float) for value in model.value_vars]


def _stand_in(model: pm.Model, template: Template, start: list[np.ndarray], joined: np.ndarray) -> pm.Model:
    with pm.Model(model=None, check_bounds=model.check_bounds) as stand_in:
        point = pm.Flat("distance", shape=joined.size) + pytensor.shared(joined, "start", shape=joined.shape)
        ends = np.cumsum([value.size for value in start]).tolist()
        values = {
            variable: point[end - value.size : end].reshape(value.shape).astype(variable.dtype)
            for variable, value, end in zip(model.value_vars, start, ends, strict=True)
        }
        log_density, *kept = graph_replace(template.outputs, values, strict=False)
        pm.Potential("log_density", log_density)
        for place, variable in enumerate(kept):
            pm.Deterministic(f"kept_{place}", variable)
    return stand_in


def _slots(compiled: Any) -> set[str]:
    """Return the names of the numbers that the compiled code still reads, after its simplification."""
    return {
        one.name for function in (compiled.logp_func, compiled.expand_func) for one in function.get_shared()
    }


def _as_fit(trace: InferenceData, model: pm.Model, names: list[str], attrs: dict[str, Any]) -> InferenceData:
    groups = get_groups(trace)
    for name in groups.keys() & {"posterior", "warmup_posterior"}:
        drawn = {own: groups[name][f"kept_{place}"].values for place, own in enumerate(names)}
        groups[name] = labelled(drawn, model, drawn=True).assign_attrs(attrs)
    for name, arrays in (
        ("constant_data", find_constants(model)),
        ("observed_data", find_observations(model)),
    ):
        if arrays:
            groups[name] = labelled(arrays, model, drawn=False)
    return from_groups(groups)
