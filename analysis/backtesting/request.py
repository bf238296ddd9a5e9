"""Checking the arguments of a back-test, before any fold is fitted."""

import inspect
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from ...core.arguments import check_whole
from ...core.errors import InputError, suggestion
from ...core.old_names import in_new_names
from ...samplers.executors import AnyExecutor
from .adapter import Adapter
from .glmm import GlmmAdapter
from .hmm import HmmAdapter
from .hurdle import HurdleAdapter
from .job import MCMC
from .scoring import Measures
from .storms import StormsAdapter
from .triangle import TriangleAdapter

ADAPTERS: dict[str, type[Adapter]] = {
    "hurdle": HurdleAdapter,
    "triangle": TriangleAdapter,
    "hmm": HmmAdapter,
    "glmm": GlmmAdapter,
    "storms": StormsAdapter,
}


def model_name(model: ModuleType | str) -> str:
    for name, kind in ADAPTERS.items():
        if model is kind.model or (isinstance(model, str) and model == name):
            return name
    given = (
        f"{model!r}{suggestion(model, ADAPTERS)}" if isinstance(model, str) else f"a {type(model).__name__}"
    )
    raise InputError(
        f"backtest builds and fits each fold itself. Its first argument is one of {', '.join(ADAPTERS)}, "
        f"from claimzoo.models, not {given}."
    )


def model_arguments(
    name: str, method: str, data: tuple[Any, ...], options: dict[str, Any], freq: str | None
) -> dict[str, Any]:
    """Return every argument of the model's `build` or `estimate` by name, defaults included."""
    kind = ADAPTERS[name]
    if method not in (methods := (MCMC, *kind.estimators)):
        raise InputError(
            f"For the {name} model, method is {' or '.join(map(repr, methods))}, not {method!r}."
        )
    verb = "build" if method == MCMC else "estimate"
    fitting = getattr(kind.model, verb)
    signature, summed = inspect.signature(fitting), {} if freq is None else {"freq": freq}
    if not kind.takes_freq:  # then it can only be the mixed model's old name for `step`
        options, summed = options | summed, {}
    options = in_new_names(fitting, options)
    if "freq" in options:
        raise InputError(f"freq is for the hurdle model. The {name} model has periods of its own.")
    for option in options.keys() - signature.parameters.keys():
        raise InputError(
            f"Neither backtest nor {name}.{verb} takes {option!r}{suggestion(option, signature.parameters)}. "
            "Options of the sampler go in sample_options=, and those of the forecast in forecast_options=."
        )
    try:
        bound = signature.bind(*data, **options)
    except TypeError as error:
        raise InputError(f"backtest takes the data and options of {name}.{verb}: {error}.") from None
    bound.apply_defaults()
    return bound.arguments | summed | ({"method": method} if "method" in signature.parameters else {})


def checked_knowledge(name: str, lead: int | None, see_future: bool) -> dict[str, Any]:
    """Return `lead` and `see_future`, where given, as arguments for the model's adapter."""
    kind, given = ADAPTERS[name], {}
    if lead is not None:
        given["lead"] = check_whole("lead", lead)
        if not kind.takes_lead:
            able = " and ".join(other for other, one in ADAPTERS.items() if one.takes_lead)
            raise InputError(
                f"lead is for the {able} models. The {name} model cannot take in new counts without a refit: "
                "to forecast one period ahead, fit again after each, with horizon=1."
            )
    if not isinstance(see_future, bool | np.bool_):
        raise InputError(f"see_future must be True or False, not {see_future!r}. The span goes in test=.")
    if see_future:
        given["see_future"] = True
        if not kind.takes_future:
            able = " and ".join(other for other, one in ADAPTERS.items() if one.takes_future)
            raise InputError(
                f"see_future is for the {able} models. The {name} model forecasts only what follows its data."
            )
    return given


def checked_measures(level: float | Sequence[float], classes: Sequence[int]) -> Measures:
    levels, bounds = np.atleast_1d(level), np.atleast_1d(classes)
    if levels.dtype.kind != "f" or not levels.size or not ((levels > 0) & (levels < 1)).all():
        raise InputError(f"level must lie between 0 and 1, such as 0.9 or (0.5, 0.9), not {level!r}.")
    if bounds.dtype.kind not in "iu" or (np.diff(bounds, prepend=0) <= 0).any():
        raise InputError(f"classes must be rising whole numbers from 1 up, such as (1, 4), not {classes!r}.")
    return Measures(tuple(np.unique(levels).tolist()), tuple(bounds.tolist()))


def checked_sample_options(
    given: Mapping[str, Any] | None, method: str, executor: AnyExecutor
) -> dict[str, Any]:
    if given and method != MCMC:
        raise InputError(f"sample_options cannot go with method={method!r}, which does not sample.")
    for name in {"random_seed", "executor"} & set(given or ()):
        raise InputError(f"Give {name} to backtest itself, not in sample_options.")
    # A worker has been given one core, and Dask's may not start processes.
    return {"progressbar": False} | ({} if executor is None else {"cores": 1}) | dict(given or {})


def checked_forecast_options(
    kind: type[Adapter], given: Mapping[str, Any] | None, draws: int
) -> dict[str, Any]:
    given = in_new_names(kind.model.forecast, given or {})
    taken = {"idata", "table", "freq", "periods", "exposure", "keep_rows", "draws", "random_seed"}
    taken |= {"recent", "lead"}
    valid = [name for name in inspect.signature(kind.model.forecast).parameters if name not in taken]
    for name in set(given) - set(valid):
        reason = "is set by backtest" if name in taken else f"is unknown{suggestion(name, valid)}"
        raise InputError(f"In forecast_options, {name!r} {reason}. It may hold {', '.join(valid)}.")
    return given | {"draws": check_whole("draws", draws, least=2)}
