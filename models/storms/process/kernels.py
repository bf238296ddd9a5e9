"""The likelihoods of storms' days and damage (Mak, Bingham and Lu's eq. 6 and 8), with their gradients.

A day's probability is a softmax of the waves over the season, found once for each phase. A total's
log-median is the log-sum-exp of its locations' log-damages, and their shares are the softmax.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.jit import kernel, vector_kernel
from ....distributions.kernel_op import KernelOp, Shape

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_ERFC_UNDERFLOWS = -30.0


@vector_kernel
def _score_days(seasonality: Floats, waves: Floats, phase: Integers, day: Integers) -> tuple[Floats, Floats]:
    phases, count = seasonality.shape
    days = waves.shape[1]
    log_chance, mean_wave = np.zeros((phases, days)), np.zeros((phases, count))
    log_total = np.empty(phases)
    for k in range(phases):
        peak, total = -np.inf, 0.0
        for wave in range(count):
            for d in range(days):
                log_chance[k, d] += seasonality[k, wave] * waves[wave, d]
        for d in range(days):
            peak = max(peak, log_chance[k, d])
        for d in range(days):
            height = np.exp(log_chance[k, d] - peak)
            total += height
            for wave in range(count):
                mean_wave[k, wave] += height * waves[wave, d]
        for wave in range(count):
            mean_wave[k, wave] /= total
        log_total[k] = peak + np.log(total)
    log_probability, score = np.empty(day.size), np.zeros((day.size, count))
    for storm in range(day.size):
        k = phase[storm]
        if 0 <= day[storm] < days:
            log_probability[storm] = log_chance[k, day[storm]] - log_total[k]
            for wave in range(count):
                score[storm, wave] = waves[wave, day[storm]] - mean_wave[k, wave]
        else:
            log_probability[storm] = -np.inf
    return log_probability, score


@kernel
def _sum_scores(seasonality: Floats, phase: Integers, score: Floats, weight: Floats) -> Floats:
    gradient = np.zeros((len(seasonality), score.shape[1]))
    for storm in range(phase.size):
        for wave in range(score.shape[1]):
            gradient[phase[storm], wave] += weight[storm] * score[storm, wave]
    return gradient


class _SumScores(KernelOp):
    kernel = _sum_scores

    def shapes(self, *inputs: Shape) -> list[Shape]:
        return [inputs[0]]


class ScoreDays(KernelOp):
    """(seasonality, waves, phase, day) to each day's log-probability, and its gradient by its phase's row."""

    kernel = _score_days

    def shapes(self, *inputs: Shape) -> list[Shape]:
        return [inputs[2], (inputs[2][0], inputs[0][1])]

    def gradient(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        return [_SumScores()(inputs[0], inputs[2], outputs[1], *weights)]


@kernel
def _total_damage(
    intercept: Floats,
    effect: Floats,
    variances: Floats,
    noise: Floats,
    phase: Integers,
    size: Integers,
    location: Integers,
) -> tuple[Floats, Floats, Floats]:
    log_median, spread, share = np.empty(phase.size), np.empty(phase.size), np.empty(noise.size)
    sigma, hit, split = np.sqrt(variances[0]), 0, 0
    for storm in range(phase.size):
        k, count = phase[storm], size[storm]
        spread[storm] = np.sqrt(variances[1] + variances[0] / count)
        log_local = effect[k, location[hit]]
        if count > 1:
            peak, total, mean_noise = -np.inf, 0.0, 0.0
            for j in range(count):
                share[split + j] = effect[k, location[hit + j]] + sigma * noise[split + j]
                peak = max(peak, share[split + j])
                mean_noise += noise[split + j] / count
            for j in range(count):
                share[split + j] = np.exp(share[split + j] - peak)
                total += share[split + j]
            for j in range(count):
                share[split + j] /= total
            log_local = peak + np.log(total) - sigma * mean_noise
            split += count
        log_median[storm] = intercept[k] + log_local
        hit += count
    return log_median, spread, share


@kernel
def _total_damage_gradient(
    intercept: Floats,
    effect: Floats,
    variances: Floats,
    noise: Floats,
    phase: Integers,
    size: Integers,
    location: Integers,
    spread: Floats,
    share: Floats,
    by_median: Floats,
    by_spread: Floats,
    by_share: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    by_intercept, by_effect = np.zeros(intercept.size), np.zeros((len(effect), effect.shape[1]))
    by_variances, by_noise = np.zeros(2), np.zeros(noise.size)
    sigma, hit, split = np.sqrt(variances[0]), 0, 0
    for storm in range(phase.size):
        k, count, weight = phase[storm], size[storm], by_median[storm]
        by_intercept[k] += weight
        by_variances[0] += by_spread[storm] / (2 * spread[storm] * count)
        by_variances[1] += by_spread[storm] / (2 * spread[storm])
        if count == 1:
            by_effect[k, location[hit]] += weight
        else:
            mean_by_share = 0.0
            for j in range(split, split + count):
                mean_by_share += share[j] * by_share[j]
            for j in range(split, split + count):
                by_local = share[j] * (weight + by_share[j] - mean_by_share)
                by_effect[k, location[hit + j - split]] += by_local
                by_noise[j] = sigma * (by_local - weight / count)
                by_variances[0] += noise[j] * (by_local - weight / count) / (2 * sigma)
            split += count
        hit += count
    return by_intercept, by_effect, by_variances, by_noise


class _TotalDamageGradient(KernelOp):
    kernel = _total_damage_gradient

    def shapes(self, *inputs: Shape) -> list[Shape]:
        return list(inputs[:4])


class TotalDamage(KernelOp):
    """(intercept, effect, variances, noise, phase, size, location) to the totals' lognormals, and the shares.

    `phase` and `size` have one entry a storm, and `location` one a hit, storm after storm. `noise` and the
    shares have one for each hit of the storms that hit several locations.
    """

    kernel = _total_damage
    differentiable_outputs = 3

    def shapes(self, *inputs: Shape) -> list[Shape]:
        return [inputs[4], inputs[4], inputs[3]]

    def gradient(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        return _TotalDamageGradient()(*inputs, *outputs[1:], *weights)


@kernel
def _normal_log_cdf(point: Floats) -> tuple[Floats, Floats]:
    value, slope = np.empty(point.size), np.empty(point.size)
    for index in range(point.size):
        x = point[index]
        log_density = -(x * x + math.log(2 * math.pi)) / 2
        if x > _ERFC_UNDERFLOWS:
            value[index] = math.log(math.erfc(-x / math.sqrt(2)) / 2)
            slope[index] = math.exp(log_density - value[index])
        else:
            # Laplace's continued fraction for the density over the tail.
            slope[index] = -x - 1 / (x + 2 / (x + 3 / (x + 4 / x)))
            value[index] = log_density - math.log(slope[index])
    return value, slope


class NormalLogCdf(KernelOp):
    """A vector to the logarithm of the standard normal distribution function there, and its slope."""

    kernel = _normal_log_cdf

    def shapes(self, *inputs: Shape) -> list[Shape]:
        return [inputs[0], inputs[0]]

    def gradient(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        return [weights[0] * outputs[1]]
