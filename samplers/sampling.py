"""`pm.sample` with each model's own run length, and a verdict on convergence."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from pytensor.compile.sharedvalue import SharedVariable

from ..core.arguments import check_whole
from ..core.compat import InferenceData, get_group
from ..core.errors import ConvergenceWarning, InputError, warn
from .chains import sample_chains
from .choosing import choose_sampler
from .diagnostics import convergence_problems
from .executors import AnyExecutor, warn_again


@dataclass(frozen=True)
class Plan:
    """How `sample` runs a model unless told otherwise.

    Attributes
    ----------
    draws, tune, chains : int
        The length of the run. None of them depends on the machine, so that a seed fixes the draws.
    target_accept : float
        For NUTS.
    latent : tuple of str
        Bulky or auxiliary variables to leave out of the trace.
    rounded : tuple of str
        Bulky variables to keep to 16 significant bits, about five digits, so that a saved fit is small.
    """

    draws: int = 1000
    tune: int = 1000
    chains: int = 4
    target_accept: float = 0.8
    latent: tuple[str, ...] = ()
    rounded: tuple[str, ...] = ()

    def attach(self, model: pm.Model) -> None:
        """Make this the plan of the model, and of every copy that is made of it from now on.

        Parameters
        ----------
        model : pymc.Model
        """
        if not _carriers(model):
            model.add_coord("claimzoo_plan", length=1)
        order = [variable.name for group in _groups(model) for variable in group]
        for variable in _carriers(model):
            variable.tag.claimzoo_plan = self, order

    @classmethod
    def of(cls, model: pm.Model) -> "Plan":
        """Return a model's plan, or the default one if none was attached.

        Parameters
        ----------
        model : pymc.Model

        Returns
        -------
        Plan
        """
        return _attached(model)[0]


def _carriers(model: pm.Model) -> list[Any]:
    """Return the tensors whose tags a copy of the model inherits but does not share. Any one will do."""
    return [*model.basic_RVs, *(n for n in model.dim_lengths.values() if isinstance(n, SharedVariable))]


def _groups(model: pm.Model) -> list[list[Any]]:
    return [model.free_RVs, model.observed_RVs, model.potentials, model.deterministics]


def _attached(model: pm.Model) -> tuple[Plan, list[str]]:
    """Return the model's plan, and the names of its variables in the order that they had then."""
    tags = (variable.tag for variable in _carriers(model))
    return next((tag.claimzoo_plan for tag in tags if hasattr(tag, "claimzoo_plan")), (Plan(), []))


def _restore_order(model: pm.Model) -> None:
    """Undo the shuffling of a copy's variables, since their order decides which random numbers each gets."""
    order, names = _attached(model)[1], [variable.name for group in _groups(model) for variable in group]
    if names != order and set(names) == set(order):
        for group in _groups(model):
            group.sort(key=lambda variable: order.index(variable.name))


def sample(
    model: pm.Model,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    random_seed: int | np.random.Generator | None = None,
    *,
    cores: int | None = None,
    progressbar: bool = True,
    keep_latent: bool = False,
    executor: AnyExecutor = None,
    **kwargs: Any,
) -> InferenceData:
    """Sample a model with the fastest valid sampler, and warn if the fit has not converged.

    A model that NUTS can sample alone goes to nutpie. Any other gets the step methods that
    `pm.sample` assigns, claimzoo's among them. nutpie's code is kept, so a model that differs from a recent
    one only in its priors' numbers or its data's values compiles nothing. Ctrl-C raises KeyboardInterrupt,
    and never returns a part of a fit.

    Parameters
    ----------
    model : pymc.Model
        From one of the `build` functions, or your own.
    draws, tune, chains : int, optional
        Kept draws and warm-up steps in each chain, and the number of chains. Each model has defaults.
    random_seed : int or numpy.random.Generator, optional
        One seed gives the same draws on any number of cores.
    cores : int, optional
        Chains to run at a time. By default, as many as the machine allows.
    progressbar : bool
        Whether to show progress.
    keep_latent : bool
        Whether to keep bulky latent variables, which no forecast needs, in the posterior.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Run each chain as a task there. One seed gives the same draws on every executor. Under the hurdle
        model's steps they are also the draws of a run without one; under NUTS they are other draws of the
        same posterior, because nutpie cannot run a later chain of a seed on its own.
    **kwargs
        Those of `pm.sample`. With one that nutpie cannot honour, such as `initvals`, PyMC's own NUTS runs.

    Returns
    -------
    InferenceData

    Warns
    -----
    ConvergenceWarning
        If chains disagree, effective draws are few, or NUTS diverged. It names the variables.
    """
    if not isinstance(model, pm.Model):
        raise InputError(f"sample needs a PyMC model, as `build` returns, not {type(model).__name__}.")
    plan = Plan.of(model)
    _restore_order(model)
    draws = check_whole("draws", plan.draws if draws is None else draws)
    tune = check_whole("tune", plan.tune if tune is None else tune, least=0)
    chains = check_whole("chains", plan.chains if chains is None else chains)
    cores = min(chains, check_whole("cores", _usable_cores() if cores is None else cores))
    if executor is not None:
        cores = 1
    if not keep_latent and not kwargs.get("idata_kwargs"):  # which may compute from every variable
        kwargs.setdefault("var_names", [v.name for v in model.unobserved_RVs if v.name not in plan.latent])
    run, kwargs = choose_sampler(model, kwargs, plan.target_accept, tune)
    options = {"draws": draws, "tune": tune, "cores": cores, "model": model}
    if executor is None:
        idata = run(chains=chains, random_seed=random_seed, progressbar=progressbar, **options, **kwargs)
    else:
        idata, caught = sample_chains(run, executor, chains, random_seed, progressbar, options | kwargs)
        warn_again(caught)
    posterior = get_group(idata, "posterior")
    for name in set(plan.rounded) & set(posterior):
        _round(posterior[name].values)
    if problems := convergence_problems(idata):
        warn(" ".join(["Do not rely on this fit yet.", *problems]), ConvergenceWarning)
    return idata


def _round(draws: np.ndarray) -> None:
    """Round in place to 16 significant bits, a chain at a time so as to need little memory."""
    for chain in draws:
        fraction, exponent = np.frexp(chain)
        chain[...] = np.ldexp(np.round(fraction * 2**16), exponent - 16)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
