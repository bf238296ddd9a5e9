"""Penalised quasi-likelihood with REML variance components, as in Adam et al. (eq. 7 and 8).

Each iteration linearises the counts around the current log-rates, which gives a linear mixed model.
One step of Fisher scoring on that model's restricted likelihood moves the variances and rho. Solving
the model at their new values is one Newton step for the fixed and random effects.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import lsq_linear

from .covariance import Array, Components
from .observations import Observations
from .working import Solution, Working

LARGEST_RHO = 0.999
# Smaller than the paper's start of 0.5 and 1, from which the first step often overshoots to zero.
_START = Components(group=0.2, time=0.1, rho=0.5, residual=0.5)
_LOWER = np.array(Components(group=0.0, time=0.0, rho=-LARGEST_RHO, residual=1e-8))
_UPPER = np.array(Components(group=np.inf, time=np.inf, rho=LARGEST_RHO, residual=np.inf))
# Newton's method overshoots a log-rate from below, though never from above.
_LARGEST_RISE = 2.0
_LARGEST_RHO_STEP = 0.3
_LONGEST_STEP = 4.0


@dataclass(frozen=True)
class Fit:
    """Where the iteration stopped.

    Attributes
    ----------
    solution : Solution
        The effects, solved with the working weights.
    components : Components
    information : array (4, 4)
        The components' Fisher information.
    free : array of bool
        Which components were estimated.
    """

    solution: Solution
    components: Components
    information: Array
    free: NDArray[np.bool_]
    converged: bool
    iterations: int


def fit_pql(
    panel: Observations,
    fixed: Mapping[str, float],
    *,
    tolerance: float,
    max_iterations: int,
    equal_weights: bool = False,
    ridge: Array | float = 0.0,
) -> Fit:
    """Iterate until no log-rate moves by `tolerance`, nor any component by that many standard errors.

    `fixed` may hold `sigma_group`, `sigma_time` and `rho`.
    """
    known = {name: fixed[f"sigma_{name}"] ** 2 for name in ("group", "time") if f"sigma_{name}" in fixed}
    known |= ({"rho": fixed["rho"]} if "rho" in fixed else {}) | ({} if equal_weights else {"residual": 1.0})
    free = np.array([name not in known for name in Components._fields])
    components = _START._replace(**known)

    def newton(log_rate: Array) -> Solution:
        return Solution(panel, Working.near(panel, log_rate), components._replace(residual=1.0), ridge)

    excess = panel.counts - panel.zero_truncated
    log_rate = np.log((excess / panel.exposure + panel.overall_rate) / 2)
    # The variances are worth scoring only once the working response has roughly settled.
    for _ in range(20):
        log_rate, moved = _advance(log_rate, newton(log_rate))
        if moved < 0.5:
            break

    iterations, restarted, length, last_step = 0, False, 1.0, np.zeros(4)
    while True:
        iterations += 1
        working = Working.near(panel, log_rate, equal_weights=equal_weights)
        current = Solution(panel, working, components, ridge)
        score, information = current.score_and_information()
        target = _scoring_target(components, score, information, free)
        step = target - np.array(components)
        # Aitken's rule: shorten steps that swing back and forth, and lengthen steps that creep.
        if (last_size := last_step @ information @ last_step) > 0:
            repeated = step @ information @ last_step / last_size
            length = float(np.clip(length / max(1 - repeated, 0.5), 0.02, _LONGEST_STEP))
        # The last step is taken in full, so that a component that is bound for a limit reaches it.
        settled = step @ information @ step < tolerance**2
        if settled:
            scored = current.at(Components(*target.tolist()))
        else:
            scored, length = _line_search(current, score, step, length)
        components, last_step = scored.components, step

        solution = newton(log_rate) if equal_weights else scored
        log_rate, moved = _advance(log_rate, solution)
        converged = bool(settled and moved < tolerance)
        if converged and components.time == 0 and free[1] and free[2] and not restarted:
            components, restarted = _restart_from_another_rho(scored), True
            converged = components == scored.components
        if converged or iterations >= max_iterations:
            return Fit(solution, scored.components, information, free, converged, iterations)


def centre_on_means(solution: Solution) -> Solution:
    """Move the normal approximation to the effects from their mode to their mean.

    Sparse counts skew an effect's posterior, and a normal about its mode would overstate every rate.
    The best normal (the variational one) has its weights at the mean rate, exp(mean + variance / 2).
    """
    panel = solution.panel
    half_variance, log_rate = np.zeros(len(panel.cells)), solution.log_rate()
    for _ in range(30):
        # Half steps, because a full one can swing back and forth when the variances are large.
        half_variance = (half_variance + solution.covariance.cell_uncertainty() / 2) / 2
        working = Working.near(panel, log_rate + half_variance[panel.cell]).shifted(-half_variance)
        solution = Solution(panel, working, solution.components, solution.ridge)
        log_rate, moved = _advance(log_rate, solution)
        if moved < 1e-3:
            break
    return solution


def _advance(log_rate: Array, solution: Solution) -> tuple[Array, float]:
    step = solution.log_rate() - log_rate
    return log_rate + np.clip(step, -5 * _LARGEST_RISE, _LARGEST_RISE), float(np.abs(step).max())


def _scoring_target(
    components: Components, score: Array, information: Array, free: NDArray[np.bool_]
) -> Array:
    """Return where one step of Fisher scoring leads (REML step 9), if it must stay within bounds."""
    start = np.array(components)
    moving = free & (np.diag(information) > 0)
    if not moving.any():
        return start
    lower, upper = _LOWER.copy(), _UPPER.copy()
    lower[2:] = np.maximum(lower[2:], [start[2] - _LARGEST_RHO_STEP, start[3] / 100])
    upper[2] = min(upper[2], start[2] + _LARGEST_RHO_STEP)

    # Maximising the quadratic model within bounds is a bounded least-squares problem.
    scale = np.sqrt(np.diag(information)[moving])
    values, vectors = np.linalg.eigh(information[np.ix_(moving, moving)] / np.outer(scale, scale))
    roots = np.sqrt(np.maximum(values, 1e-10))
    bounds = (lower - start)[moving] * scale, (upper - start)[moving] * scale
    best = lsq_linear(roots[:, None] * vectors.T, vectors.T @ (score[moving] / scale) / roots, bounds, "bvls")
    choices = [lower[moving], start[moving] + best.x / scale, upper[moving]]
    start[moving] = np.choose(best.active_mask.astype(int) + 1, choices)
    return np.where(moving, np.clip(start, lower, upper), start)


def _line_search(current: Solution, score: Array, step: Array, length: float) -> tuple[Solution, float]:
    """Go `length` times the step, halved until the restricted likelihood gains. Return that length too."""
    start = np.array(current.components)
    rounding = 1e-11 * abs(current.objective)
    for tried in length * 0.5 ** np.arange(20):
        point = np.where(step == 0, start, np.clip(start + tried * step, _LOWER, _UPPER))
        trial = current.at(Components(*point.tolist()))
        if trial.objective - current.objective >= 0.1 * max(score @ (point - start), 0) - rounding:
            return trial, float(tried)
    return current, length


def _restart_from_another_rho(stuck: Solution) -> Components:
    """With sigma_u at zero rho has no say, yet at another rho sigma_u might leave zero: look for one."""
    best, steepest = stuck.components, 1e-2
    for rho in (-0.9, -0.5, 0.0, 0.5, 0.9):
        components = stuck.components._replace(rho=rho)
        score, information = stuck.at(components).score_and_information()
        if (slope := score[1] / np.sqrt(information[1, 1])) > steepest:
            best, steepest = components, slope
    return best
