"""Making a plain `pm.sample()` choose claimzoo's steps, and general ones where those do not apply.

PyMC gives each variable to the registered step that declares the highest competence for it. The steps then
run in turn, each given the others' variables: Metropolis within Gibbs.
"""

from typing import Any, ClassVar

import pymc as pm
from pymc.step_methods import STEP_METHODS, CompoundStep
from pymc.step_methods.compound import BlockedStep, Competence

from ..distributions.ising import is_ising
from .hurdle.parts import role_of
from .hurdle.steps import CollapsedGibbs, ReversibleJump
from .hurdle.targets import SlowSamplingWarning as SlowSamplingWarning
from .hurdle.targets import UnsuitedError, find_target, warn_of_slowness
from .ising.steps import IsingCoupling, IsingGibbs
from .missing_latents import allow_missing_latents


class _Assigner(BlockedStep):
    """Bids for a part's variables, and returns the steps that will sample them.

    PyMC shows `competence` one variable and not its model, so whether the compiled step suits the model can
    be settled only here, when the step is made.
    """

    step_class: ClassVar[Any]

    def __new__(
        cls,
        vars: list[Any],
        *,
        model: pm.Model,
        initial_point: Any = None,
        compile_kwargs: Any = None,
        **options: Any,
    ) -> Any:
        common = {"model": model, "initial_point": initial_point, "compile_kwargs": compile_kwargs}
        part_name, steps = cls.step_class.part_name, []
        try:
            steps.append(cls.step_class(find_target(model, part_name, vars), **common, **options))
        except UnsuitedError as reason:
            warn_of_slowness(f"General steps sample the {part_name} part, because {reason}.")
        left = [model.values_to_rvs[value] for value in vars if not steps or value not in steps[0].vars]
        fields = [variable for variable in left if is_ising(variable)]
        sliced = [variable for variable in left if hasattr(variable.tag, "claimzoo_sliced")]
        others = [variable for variable in left if variable not in fields + sliced]
        if steps and others:
            names = ", ".join(variable.name for variable in others)
            warn_of_slowness(
                f"A general step samples {names}, as the compiled one cannot follow its prior or its uses."
            )
        discrete = [variable for variable in others if not variable.dtype.startswith("float")]
        smooth = [variable for variable in others if variable not in discrete]
        general = (
            (IsingGibbs, fields),
            (IsingCoupling, sliced),
            (pm.NUTS, smooth),
            (pm.Metropolis, discrete),
        )
        steps += [step_class(variables, **common) for step_class, variables in general if variables]
        return steps[0] if len(steps) == 1 else CompoundStep(steps)

    def step(self, point: Any) -> Any:
        raise NotImplementedError

    @classmethod
    def competence(cls, var: Any, has_grad: bool = False) -> Competence:
        ours = (role := role_of(var)) and role.part.name == cls.step_class.part_name
        return Competence.IDEAL if ours else Competence.INCOMPATIBLE


class _AssignOccurrence(_Assigner):
    name = ReversibleJump.name
    step_class = ReversibleJump


class _AssignCount(_Assigner):
    name = CollapsedGibbs.name
    step_class = CollapsedGibbs


def register() -> None:
    """Add claimzoo's steps to those that `pm.sample` chooses from. Calling it again changes nothing."""
    allow_missing_latents()
    for method in (_AssignOccurrence, _AssignCount, IsingGibbs, IsingCoupling):
        if method not in STEP_METHODS:
            STEP_METHODS.append(method)
