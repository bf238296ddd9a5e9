"""The steps that sample an Ising variable and its parameters under any likelihood, by the model's own terms.

A field is swept twice: each site is drawn from its full conditional, and then each cluster of Swendsen and
Wang (1987) is flipped or kept, with the odds that the likelihood gives. Omega and the inclusion are
slice sampled (Neal, 2003).
"""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, Competence
from rich.progress import TextColumn
from rich.table import Column
from scipy.special import expit, logit

from ...core.compat import ChainStart
from ...core.errors import InputError
from ...distributions.ising import is_ising, ising_parameters
from ...distributions.lattice import Lattice, draw_clusters, lattice_of, local_field
from ..densities import log_density, slice_step
from ..terms import AtPoint, Point, Terms, value_variables


class ReportingStep(ChainStart, BlockedStep):
    """A step whose statistics are rates, of which the progress bar shows those in `shown`."""

    shown: ClassVar[dict[str, str]] = {}

    @classmethod
    def _progressbar_config(cls, n_chains: int = 1) -> Any:
        columns = [
            TextColumn(f"{{task.fields[{stat}]:.2f}}", table_column=Column(title, ratio=1))
            for stat, title in cls.shown.items()
        ]
        return columns, {stat: [0.0] * n_chains for stat in cls.shown}

    @classmethod
    def _make_progressbar_update_functions(cls) -> Any:
        return (lambda stats: {stat: stats[stat] for stat in cls.shown},)


def rates(*names: str) -> dict[str, Any]:
    """Declare scalar statistics."""
    return {name: (float, []) for name in names}


def sweep_with_any_likelihood(
    rng: np.random.Generator,
    lattice: Lattice,
    omega: float,
    spins: np.ndarray,
    log_odds: np.ndarray,
    rest: Callable[[np.ndarray], float],
) -> None:
    """Gibbs-sample each site and then each Swendsen-Wang cluster, in place.

    The target is the Ising prior, times `log_odds` at each site, times ``exp(rest(spins))``.
    """
    current = rest(spins)

    def consider(sites: Any, prior_odds: float) -> None:
        nonlocal current
        gain = np.sum((1 - 2 * spins[sites]) * (log_odds[sites] + prior_odds))
        spins[sites] ^= 1
        proposed = rest(spins)
        # Equality also covers two impossible states, between which a chain wanders until it is in range.
        if rng.random() < expit(gain + (0.0 if proposed == current else proposed - current)):
            current = proposed
        else:
            spins[sites] ^= 1

    for site in range(spins.size):
        consider(site, omega * local_field(lattice, spins, site))
    root = np.empty(spins.size, np.int64)
    draw_clusters(rng, lattice, spins, omega, root)
    for cluster in np.flatnonzero(np.bincount(root) > 1):
        consider(root == cluster, 0.0)


def density_of_column(total: AtPoint, point: Point, name: str, column: int) -> Callable[[np.ndarray], float]:
    """Return `total` as a function of one field of the variable `name`, which it overwrites in `point`."""
    fields = point[name].reshape(len(point[name]), -1)

    def density(spins: np.ndarray) -> float:
        fields[:, column] = spins
        return float(total(point)[0])

    return density


class IsingGibbs(ReportingStep):
    """Single-site Gibbs and cluster updates for `Ising` variables, under any likelihood.

    `pm.sample` assigns it by itself. Each update evaluates the terms of the model that depend on the
    variable. The share of indicators that changed is `ising_flip_rate` in `sample_stats`.

    Parameters
    ----------
    vars : list of Ising variables
    model : pymc.Model, optional
    rng : int or numpy.random.Generator, optional
    """

    name = "ising_gibbs"
    stats_dtypes_shapes = rates("ising_flip_rate")
    shown: ClassVar[dict[str, str]] = {"ising_flip_rate": "Flips"}

    def __init__(self, vars: Any, *, model: pm.Model | None = None, rng: Any = None, **_: Any) -> None:
        terms = Terms(pm.modelcontext(model))
        self.vars = value_variables(terms.model, vars)
        self.rng = np.random.default_rng(rng)
        self._fields = []
        for value in self.vars:
            variable = terms.model.values_to_rvs[value]
            if not is_ising(variable):
                raise InputError(f"IsingGibbs samples Ising variables, and {variable.name} is not one.")
            *parameters, graph = ising_parameters(variable)
            others = terms.total([owner for owner in terms.dependents(variable) if owner is not variable])
            self._fields.append((value.name, lattice_of(graph), AtPoint(terms.model, parameters), others))

    def step(self, point: Any) -> Any:
        new = dict(point)
        for name, lattice, parameters, others in self._fields:
            new[name] = point[name].copy()
            fields = new[name].reshape(len(new[name]), -1)
            for column, (omega, inclusion) in enumerate(zip(*map(np.ravel, parameters(new)), strict=True)):
                spins, log_odds = fields[:, column].astype(np.int64), np.full(len(fields), logit(inclusion))
                rest = density_of_column(others, new, name, column)
                sweep_with_any_likelihood(self.rng, lattice, float(omega), spins, log_odds, rest)
                fields[:, column] = spins
        changed = np.concatenate([np.ravel(new[value.name] != point[value.name]) for value in self.vars])
        return new, [{"ising_flip_rate": changed.mean()}]

    @staticmethod
    def competence(var: Any, has_grad: bool = False) -> Competence:
        return (
            Competence.IDEAL
            if is_ising(var) and not hasattr(var.tag, "claimzoo_part")
            else Competence.INCOMPATIBLE
        )


class _Element(NamedTuple):
    total: AtPoint
    point: Point
    values: np.ndarray
    position: int


@log_density.register(_Element)
def _element_density(element: _Element, x: float) -> float:
    element.values[element.position] = x
    return float(element.total(element.point)[0])


class IsingCoupling(ReportingStep):
    """Slice sampling of an Ising variable's omega or inclusion, or of a slab's scale, under any prior.

    `pm.sample` assigns it by itself. Unlike PyMC's general steps it evaluates only the terms that depend on
    the variable, and so never the likelihood.

    Parameters
    ----------
    vars : list of continuous variables
    model : pymc.Model, optional
    rng : int or numpy.random.Generator, optional
    """

    name = "ising_coupling"

    def __init__(self, vars: Any, *, model: pm.Model | None = None, rng: Any = None, **_: Any) -> None:
        terms = Terms(pm.modelcontext(model))
        self.vars = value_variables(terms.model, vars)
        self.rng = np.random.default_rng(rng)
        self._totals = [
            terms.total(terms.dependents(terms.model.values_to_rvs[value])) for value in self.vars
        ]

    def step(self, point: Any) -> Any:
        new = dict(point)
        for value, total in zip(self.vars, self._totals, strict=True):
            new[value.name] = np.array(point[value.name])
            values = new[value.name].reshape(-1)
            for position, start in enumerate(values.tolist()):
                values[position] = slice_step.py_func(
                    self.rng, _Element(total, new, values, position), start, 2.0
                )
        return new, [{}]

    @staticmethod
    def competence(var: Any, has_grad: bool = False) -> Competence:
        wanted = hasattr(var.tag, "claimzoo_sliced") and not hasattr(var.tag, "claimzoo_part")
        return Competence.IDEAL if wanted else Competence.INCOMPATIBLE
