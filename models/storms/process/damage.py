"""Drawing the damage of storms on given paths (eq. 8), with or without a bound on each storm's total.

A storm's log-damages are their medians, contrasts that sum to zero, and a common part: its severity plus the
mean of its local noise. A bound truncates the common part, given the contrasts.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri_exp

Floats = NDArray[np.float64]

# A damage that passes its bound by less than this part of it lies on the bound.
ROUNDING = 1e-12


def draw_damage(
    storm: NDArray[np.intp],
    log_median: Floats,
    damage_variance: Floats,
    severity_variance: Floats,
    bound: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Return the damage of each hit.

    `storm` and `log_median` have one entry a hit, and the others one a storm. A hit on no insured value has
    the `log_median` -inf, and does no damage.
    """
    severity = rng.normal(0, np.sqrt(severity_variance))
    noise = rng.normal(0, np.sqrt(damage_variance)[storm])
    damage = noise + log_median
    damage += severity[storm]
    np.exp(damage, out=damage)
    total = np.bincount(storm, damage, bound.size)
    over = np.flatnonzero(total > bound)
    if over.size:
        # A common part that fell below its limit already has the truncated law. The others are drawn again.
        hits = np.flatnonzero((total > bound)[storm] & (log_median > -np.inf))
        owner = np.searchsorted(over, storm[hits])
        size = np.bincount(owner)
        common = severity[over] + np.bincount(owner, noise[hits]) / size
        spread = np.sqrt(severity_variance[over] + damage_variance[over] / size)
        limit = common + np.log(bound[over] / total[over])
        damage[hits] *= np.exp(normal_below(limit, spread, rng) - common)[owner]
    return damage


def normal_below(limit: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
    """Draw normals of mean 0 that are truncated above, however far into the lower tail the limit lies."""
    return spread * ndtri_exp(log_ndtr(limit / spread) - rng.standard_exponential(np.shape(limit)))
