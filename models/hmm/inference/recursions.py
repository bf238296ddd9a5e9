"""Inference about the hidden chain, on plain arrays, compiled by Numba.

`log_emission[t, j]` is the log-probability of year t's counts in state j (Lu and Zeng's eq. 9).
The filter is kept in logs. A scaled filter would round an unlikely state to zero, which goes wrong
when zero transition probabilities later leave that state as the only way to explain the data.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ....core.jit import kernel

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]

# Below this, a sum of probabilities may have lost terms to underflow, and is redone in logs.
_TINY = 1e-250
_LOG_TINY = math.log(_TINY)


@kernel
def _solve_balance(transition: Floats, right: Floats, transposed: bool) -> Floats:
    """Solve (I - P + 1) x = right, or its transpose. LAPACK would raise on a singular chain."""
    states = right.size
    system = np.empty((states, states + 1))
    for i in range(states):
        for j in range(states):
            system[i, j] = (i == j) + 1.0 - (transition[j, i] if transposed else transition[i, j])
        system[i, states] = right[i]
    for column in range(states):
        pivot = column
        for i in range(column + 1, states):
            if abs(system[i, column]) > abs(system[pivot, column]):
                pivot = i
        for j in range(states + 1):
            system[column, j], system[pivot, j] = system[pivot, j], system[column, j]
        for i in range(states):
            if i != column:
                factor = system[i, column] / system[column, column]
                for j in range(column, states + 1):
                    system[i, j] -= factor * system[column, j]
    solution = np.empty(states)
    for i in range(states):
        solution[i] = system[i, states] / system[i, i]
    return solution


@kernel
def stationary(transition: Floats) -> Floats:
    """Return the law that the chain leaves unchanged."""
    law = _solve_balance(transition, np.ones(len(transition)), np.bool_(True))
    for j in range(law.size):
        if law[j] < 0:
            law[j] = 0.0
    return law


@kernel
def stationary_gradient(transition: Floats, law: Floats, weights: Floats) -> Floats:
    """Return the gradient of `weights @ stationary(transition)`, where `law` is that stationary law."""
    response = _solve_balance(transition, weights, np.bool_(False))
    gradient = np.empty(transition.shape)
    for i in range(law.size):
        for j in range(law.size):
            gradient[i, j] = law[i] * response[j]
    return gradient


@kernel
def _log_dot(log_weights: Floats, values: Floats) -> float:
    """Return log(exp(log_weights) @ values) without underflow."""
    top = -np.inf
    for i in range(values.size):
        top = max(top, log_weights[i] + np.log(values[i]))
    if top == -np.inf:
        return top
    total = 0.0
    for i in range(values.size):
        total += np.exp(log_weights[i] + np.log(values[i]) - top)
    return top + np.log(total)


@kernel
def forward(log_emission: Floats, transition: Floats, initial: Floats) -> tuple[Floats, Floats, Floats]:
    """Run the forward recursion (eq. 10).

    Returns each year's log-density given the years before it, whose sum is the log-likelihood;
    the state probabilities given the years up to each; and their logs.
    """
    years, states = log_emission.shape
    log_density = np.empty(years)
    filtered = np.empty((years, states))
    log_filtered = np.empty((years, states))
    for t in range(years):
        top = -np.inf
        for j in range(states):
            if t == 0:
                log_predicted = np.log(initial[j])
            else:
                predicted = 0.0
                for i in range(states):
                    predicted += filtered[t - 1, i] * transition[i, j]
                if predicted > _TINY:
                    log_predicted = np.log(predicted)
                else:
                    log_predicted = _log_dot(log_filtered[t - 1], transition[:, j])
            log_filtered[t, j] = log_predicted + log_emission[t, j]
            top = max(top, log_filtered[t, j])
        total = 0.0
        for j in range(states):
            filtered[t, j] = np.exp(log_filtered[t, j] - top)
            total += filtered[t, j]
        log_density[t] = top + np.log(total)
        for j in range(states):
            filtered[t, j] /= total
            log_filtered[t, j] -= log_density[t]
    return log_density, filtered, log_filtered


@kernel
def backward(
    filtered: Floats, log_filtered: Floats, transition: Floats, initial: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the gradients of `weights @ log_density` in the three arguments of `forward`.

    With weights of one this is the E-step: the first gradient holds the state probabilities given
    all years, and the second, times `transition`, the expected numbers of moves.
    """
    years, states = filtered.shape
    by_emission = np.zeros((years, states))
    by_transition = np.zeros((states, states))
    for j in range(states):
        by_emission[years - 1, j] = filtered[years - 1, j] * weights[years - 1]
    for t in range(years - 2, -1, -1):
        for j in range(states):
            predicted = 0.0
            for i in range(states):
                predicted += filtered[t, i] * transition[i, j]
            if predicted > _TINY:
                ratio = by_emission[t + 1, j] / predicted
                for i in range(states):
                    by_transition[i, j] += filtered[t, i] * ratio
                    by_emission[t, i] += filtered[t, i] * ratio * transition[i, j]
            elif by_emission[t + 1, j] != 0:
                log_predicted = _log_dot(log_filtered[t], transition[:, j])
                for i in range(states):
                    # The slope in an impossible move can be too large for a float, so it is capped.
                    slope = by_emission[t + 1, j] * np.exp(
                        min(log_filtered[t, i] - log_predicted, -_LOG_TINY)
                    )
                    by_transition[i, j] += slope
                    by_emission[t, i] += slope * transition[i, j]
        for i in range(states):
            by_emission[t, i] += filtered[t, i] * (weights[t] - weights[t + 1])
    by_initial = np.zeros(states)
    for j in range(states):
        if initial[j] > 0:
            by_initial[j] = by_emission[0, j] / initial[j]
    return by_emission, by_transition, by_initial


@kernel
def held_out(log_emission: Floats, log_filtered: Floats, transition: Floats, initial: Floats) -> Floats:
    """Return each year's log-density given all the other years."""
    years, states = log_emission.shape
    log_density = np.empty(years)
    log_future = np.zeros(states)
    without, within, ones = np.empty(states), np.empty(states), np.ones(states)
    for t in range(years - 1, -1, -1):
        for j in range(states):
            log_predicted = np.log(initial[j]) if t == 0 else _log_dot(log_filtered[t - 1], transition[:, j])
            without[j] = log_predicted + log_future[j]
            within[j] = without[j] + log_emission[t, j]
        scale = _log_dot(within, ones)
        log_density[t] = scale - _log_dot(without, ones)
        for j in range(states):
            within[j] = log_future[j] + log_emission[t, j] - scale
        for i in range(states):
            log_future[i] = _log_dot(within, transition[i])
    return log_density


@kernel
def viterbi(log_emission: Floats, transition: Floats, initial: Floats) -> Integers:
    """Return the most likely sequence of states."""
    years, states = log_emission.shape
    best = np.empty((years, states))
    came_from = np.zeros((years, states), dtype=np.int64)
    path = np.zeros(years, dtype=np.int64)
    for j in range(states):
        best[0, j] = np.log(initial[j]) + log_emission[0, j]
    for t in range(1, years):
        for j in range(states):
            best[t, j] = -np.inf
            for i in range(states):
                score = best[t - 1, i] + np.log(transition[i, j]) + log_emission[t, j]
                if score > best[t, j]:
                    best[t, j], came_from[t, j] = score, i
    for j in range(states):
        if best[years - 1, j] > best[years - 1, path[years - 1]]:
            path[years - 1] = j
    for t in range(years - 1, 0, -1):
        path[t - 1] = came_from[t, path[t]]
    return path


@kernel
def _pick(probabilities: Floats, uniform: float) -> int:
    """Invert the cumulative probabilities. Rounding never picks a state that has none."""
    picked = 0
    for j in range(probabilities.size):
        if probabilities[j] > 0:
            picked = j
            uniform -= probabilities[j]
            if uniform < 0:
                break
    return picked


@kernel
def walk(transition: Floats, initial: Floats, uniforms: Floats) -> Integers:
    """Simulate the chain, with one uniform number a year."""
    path = np.empty(uniforms.size, dtype=np.int64)
    for t in range(uniforms.size):
        path[t] = _pick(initial if t == 0 else transition[path[t - 1]], uniforms[t])
    return path


@kernel
def walk_back(log_filtered: Floats, transition: Floats, uniforms: Floats) -> Integers:
    """Draw a path given all the counts, from the last year to the first."""
    years, states = log_filtered.shape
    path = np.empty(years, dtype=np.int64)
    onward, law = np.ones(states), np.empty(states)
    for t in range(years - 1, -1, -1):
        scale = _log_dot(log_filtered[t], onward)
        for i in range(states):
            law[i] = np.exp(log_filtered[t, i] + np.log(onward[i]) - scale)
        path[t] = _pick(law, uniforms[t])
        for i in range(states):
            onward[i] = transition[i, path[t]]
    return path


@kernel
def sorting_order(key: Floats, inverse: bool) -> Integers:
    """Return `argsort(key)` or its inverse. For a few states, counting compiles much faster than sorting."""
    order = np.zeros(key.size, dtype=np.int64)
    for i in range(key.size):
        rank = 0
        for j in range(key.size):
            rank += key[j] < key[i] or (key[j] == key[i] and j < i)
        if inverse:
            order[i] = rank
        else:
            order[rank] = i
    return order
