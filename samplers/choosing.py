"""Which sampler runs, so that every argument of `sample` has its effect or is refused."""

from collections.abc import Callable
from typing import Any

import pymc as pm
from pymc.sampling.mcmc import assign_step_methods

from ..core.compat import NUTPIE_HONOURS, InferenceData, from_groups, get_group, get_groups, nutpie_options
from ..core.errors import InputError
from ..core.interrupts import never_swallowed
from .nuts import Unsuited, nuts_suffices, sample_template

_FOR_EVERY_SAMPLER = {"var_names", "discard_tuned_samples", "quiet", "compute_convergence_checks"}
_SETTINGS = {"target_accept", "nuts_sampler", "nuts_sampler_kwargs", "nuts"}
_COMPILER_SETTINGS = {"backend", "gradient_backend"}
_PYMC_DEFAULT_TARGET = 0.8


def choose_sampler(
    model: pm.Model, given: dict[str, Any], target_accept: float, tune: int
) -> tuple[Callable[..., InferenceData], dict[str, Any]]:
    """Return a function that is called as `pm.sample` is, and its options in place of those `given`."""
    options = {name: value for name, value in given.items() if value is not None}
    if not options.pop("return_inferencedata", True):
        raise InputError("sample always returns a fit. For return_inferencedata=False, call pm.sample.")
    if "target_accept" in options and "target_accept" in options.get("nuts", {}):
        raise InputError("target_accept is given twice, once in nuts=.")
    further = options.keys() - _FOR_EVERY_SAMPLER - _SETTINGS
    asked = options.get("nuts_sampler", "nutpie" if "nuts_sampler_kwargs" in options else None)
    if asked == "nutpie":
        if ignored := sorted(further - NUTPIE_HONOURS) or ["tune=0"] * (tune == 0):
            raise InputError(f'nutpie cannot honour {", ".join(ignored)}. Pass nuts_sampler="pymc".')
        return _run_nutpie, {"target_accept": target_accept, **options, "nuts_sampler": asked}
    if asked is None and tune and not further and "nuts" not in options and not model.discrete_value_vars:
        return _run_nutpie, {"planned_target": target_accept, **options}
    if asked == "pymc" and "nuts_sampler_kwargs" in options:
        raise InputError('nuts_sampler_kwargs is for other samplers than "pymc", whose settings go in nuts=.')
    if asked is None and not further & {"backend", "compile_kwargs"}:
        options["nuts_sampler"] = "pymc"
    return _run_pymc, _with_target(model, options, target_accept)


def _with_target(model: pm.Model, options: dict[str, Any], target_accept: float) -> dict[str, Any]:
    """Add the plan's target, unless the user has one, or PyMC would refuse it for want of a NUTS step."""
    own = "target_accept" in options or "target_accept" in options.get("nuts", {})
    if (
        own
        or target_accept == _PYMC_DEFAULT_TARGET
        or pm.NUTS not in assign_step_methods(model, options.get("step"))[1]
    ):
        return options
    return options | {"nuts": {"target_accept": target_accept, **options.get("nuts", {})}}


def _run_pymc(*, progressbar: bool, **options: Any) -> InferenceData:
    options = {"quiet": not progressbar, "compute_convergence_checks": False} | options
    if "nuts" in options:
        options["nuts"] = dict(options["nuts"])  # PyMC writes into it
    with never_swallowed():
        idata = pm.sample(progressbar=progressbar, **options)
    # A callback may raise KeyboardInterrupt too, and PyMC then returns what it has.
    sizes = get_group(idata, "posterior").sizes
    if sizes["chain"] < options["chains"] or sizes["draw"] < options["draws"]:
        raise KeyboardInterrupt
    return idata


def _run_nutpie(*, model: pm.Model, planned_target: float | None = None, **options: Any) -> InferenceData:
    """Run kept code if the model and the options allow. Unless nutpie was asked for, fall back on PyMC."""
    given = dict(options)
    settings = {"target_accept": options.pop("target_accept", planned_target)}
    settings |= options.pop("nuts", {}) | options.pop("nuts_sampler_kwargs", {})
    if "max_treedepth" in settings:
        settings["maxdepth"] = settings.pop("max_treedepth")
    keep_warmup = not options.pop("discard_tuned_samples", True)
    if not (
        options.keys() & NUTPIE_HONOURS
        or settings.keys() & _COMPILER_SETTINGS
        or options.get("compute_convergence_checks")
    ):
        run = {name: options[name] for name in ("draws", "tune", "chains", "cores")}
        run |= {
            "save_warmup": keep_warmup,
            "progress_bar": bool(options["progressbar"]) and not options.get("quiet"),
        }
        try:
            with never_swallowed():
                return sample_template(
                    model, options.get("var_names"), options["random_seed"], **run | settings
                )
        except Unsuited:
            pass
    if planned_target is not None and not nuts_suffices(model):
        return _run_pymc(model=model, **_with_target(model, given, planned_target))
    idata = _run_pymc(model=model, **options | nutpie_options(settings, options["cores"], keep_warmup))
    # nutpie also stores the free variables on their transformed scale, whatever `var_names` says.
    groups = get_groups(idata)
    wanted = options.get("var_names") or [variable.name for variable in model.unobserved_RVs]
    if not options.get("idata_kwargs", {}).get("include_transformed"):
        groups["posterior"] = groups["posterior"][list(wanted)]
    return from_groups(groups, idata.attrs)
