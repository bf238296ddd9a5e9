"""What a triangle's fit can get wrong, as statistics for `analysis.check`."""

import numpy as np
import pandas as pd

from ...core.compat import InferenceData, get_group
from ...core.verdict import Check
from ..checks import Discrepancy
from ..draws import is_estimate
from ..pointwise import MAX_GIGABYTES, flat_draws, thin
from ..settings import read_settings
from .estimation import FEWEST_EFFECTIVE
from .fits import evolving_values, fitted_triangle, is_evolving
from .inputs import evolving_design
from .likelihood import draw_claims
from .outstanding.evolving import Design, Values, mode_variances, observed_claims
from .outstanding.poisson import unit_deviance
from .parameters import parameter_names
from .patterns import FIT_RECOMMENDED, LOOK_AT_CELL, ORIGINS_DIFFER, pattern, worst_cell
from .pointwise import poisson_cells
from .results import fitted_sigma_cell, residuals

# A variance that is a quarter too small makes intervals only a tenth too narrow.
_NEGLIGIBLE_VARIANCE = 0.25
_MOST_VALUES = 4_000_000


def search_checks(idata: InferenceData) -> list[Check]:
    """Check the importance sampling of the evolving model. The paper's estimate is in closed form."""
    if not is_evolving(idata):
        return []
    effective = float(get_group(idata, "estimates")["effective_draws"])
    return [
        Check(
            "effective draws",
            effective >= FEWEST_EFFECTIVE,
            "effective number of importance draws",
            "Importance sampling gave too few effective draws of the parameters.",
            "Sample the model instead (--method mcmc).",
            observed=effective,
            lower=FEWEST_EFFECTIVE,
            upper=np.inf,
        )
    ]


def discrepancies(idata: InferenceData, draws: int, rng: np.random.Generator) -> list[Discrepancy]:
    """Return statistics of the triangle beside those of at most `draws` replicates."""
    table = residuals(idata)
    draws = min(draws, max(_MOST_VALUES // len(table), 200))
    if is_evolving(idata):
        return _of_evolving(idata, table, draws, rng)
    return _of_cells(idata, table, draws, rng) + _of_periods(table, draws, rng)


def _of_cells(
    idata: InferenceData, table: pd.DataFrame, draws: int, rng: np.random.Generator
) -> list[Discrepancy]:
    """Compare the paper's residuals with those of replicates, in which the rates are estimated again."""
    dispersion, sigma = read_settings(idata)["dispersion"], fitted_sigma_cell(idata)
    if is_estimate(idata):
        replicates = draw_claims(rng, np.tile(table["fitted"].to_numpy(), (draws, 1)), dispersion)
    else:
        mean, _, sigmas = poisson_cells(thin(idata, draws, len(table), MAX_GIGABYTES))
        chosen = np.arange(draws) % len(mean)
        replicates = draw_claims(rng, mean[chosen], dispersion, None if sigmas is None else sigmas[chosen])
    lag = table.groupby("development", sort=False)["observed"]
    telling = ((lag.transform("sum") > 0) & (lag.transform("size") > 1)).to_numpy()
    if not telling.any():
        return []
    table = table[telling]
    claims = np.vstack([table["observed"], replicates[:, telling]])
    same_lag = pd.get_dummies(table["development"]).to_numpy(float)
    weight = table["fitted"].to_numpy()
    fitted = weight * ((claims @ same_lag / (weight @ same_lag)) @ same_lag.T)
    variance = np.maximum(dispersion * fitted + (sigma * fitted) ** 2, 1e-300)
    squares = (claims - fitted) ** 2 / variance
    ratio = squares.sum(axis=1) / (len(table) - same_lag.shape[1])
    deviance = unit_deviance(claims, fitted) * fitted / variance
    large = weight > np.median(weight)
    with np.errstate(all="ignore"):
        largest = np.sqrt(deviance.max(axis=1) / deviance.mean(axis=1))
        spread = (squares @ large / large.sum()) / (squares @ ~large / (~large).sum())
    zeros = (claims == 0).sum(axis=1)
    return [
        Discrepancy(
            "dispersion",
            "variance of the claims over the model's",
            ratio[0],
            ratio[1:],
            "The claims vary more than this fit allows, so its intervals are too narrow.",
            'Fit again with dispersion="pearson" or overdispersion, or with --recommended.',
            negligible=_NEGLIGIBLE_VARIANCE,
        ),
        Discrepancy(
            "spread by size",
            "variance of large cells' residuals over that of small cells'",
            spread[0],
            spread[1:],
            "One dispersion does not suit both early and late development, so the intervals are wrong.",
            FIT_RECOMMENDED,
            side="either",
            negligible=_NEGLIGIBLE_VARIANCE,
        ),
        _zeros(zeros[0], zeros[1:]),
        Discrepancy(
            "tail",
            "largest residual over the typical one",
            largest[0],
            largest[1:],
            worst_cell(table),
            LOOK_AT_CELL,
        ),
    ]


def _of_periods(table: pd.DataFrame, draws: int, rng: np.random.Generator) -> list[Discrepancy]:
    """Test whether whole origins, or whole calendar periods, lie off the paper's fit."""
    faults = {
        "origin": (ORIGINS_DIFFER, FIT_RECOMMENDED),
        "calendar": (
            "Whole calendar periods lie above or below the fit, so the forecast may be biased.",
            "Calendar effects, or --recommended, would allow for that.",
        ),
    }
    return [
        Discrepancy(
            f"{by} periods",
            f"variance between {by} periods over that within them",
            found.ratio,
            rng.f(found.groups, found.degrees_of_freedom, 20 * draws),
            *fault,
        )
        for by, fault in faults.items()
        if (found := pattern(table, by)) is not None
    ]


def _of_evolving(
    idata: InferenceData, table: pd.DataFrame, draws: int, rng: np.random.Generator
) -> list[Discrepancy]:
    """Compare the cells' scores, which in each draw are standard normal if the model holds, with such."""
    design = evolving_design(fitted_triangle(idata))
    drawn = flat_draws(idata, [*parameter_names(design), *design.effects])
    chosen = np.resize(rng.permutation(len(drawn["noise"])), draws)
    values = evolving_values({name: array[chosen] for name, array in drawn.items()})
    cells, claims = observed_claims(design, values), design.claims.amount
    scores = np.stack([cells.score(claims), rng.standard_normal(cells.location.shape)])
    follows = (np.diff(design.claims.row) == 0) & (np.diff(design.claims.column) == 1)
    if not follows.any():
        return []
    variance = (scores**2).mean(axis=-1)
    runs = (scores[..., 1:] * scores[..., :-1])[..., follows].mean(axis=-1) / variance
    # The effects follow each cell by a share equal to its score's variance over the draws. Undo that.
    left_out = scores[0].mean(axis=0) / np.sqrt(np.maximum(1 - scores[0].var(axis=0), 0.1))
    # A zero where next to nothing was expected has no bearing on the reserve.
    sizeable = (table["fitted"] > 0.05 * table["fitted"].mean()).to_numpy()
    half_unit = max(design.resolution / 2, 1e-9 * np.abs(claims).max())
    zeros = (np.abs(np.vstack([claims, cells.at(scores[1])]))[:, sizeable] < half_unit).sum(axis=1)
    return [
        Discrepancy(
            "dispersion",
            "variance of the claims over the model's",
            variance[0],
            variance[1],
            "The claims vary more than this fit allows, so its intervals are too narrow.",
            "Widen the priors of noise and sigma_cell.",
            negligible=_NEGLIGIBLE_VARIANCE,
        ),
        _zeros(zeros[0], zeros[1:]),
        Discrepancy(
            "tail",
            "largest residual",
            np.abs(left_out).max(),
            np.abs(scores[1]).max(axis=-1),
            worst_cell(table.assign(deviance=left_out)),
            LOOK_AT_CELL,
        ),
        Discrepancy(
            "runs",
            "correlation of each residual with the origin's next",
            runs[0],
            runs[1],
            "Within an origin, one period's surprise foretells the next, which the forecast ignores.",
            "Look for payments that were booked a period late, or for a change in how claims are settled.",
            side="either",
            negligible=0.15,
        ),
        *_of_effects(design, values, rng),
    ]


def _of_effects(design: Design, values: Values, rng: np.random.Generator) -> list[Discrepancy]:
    """Look for single periods, and for seasons, among effects that the model takes to drift smoothly."""
    variances = dict(zip(design.effects, mode_variances(design, values), strict=True))
    periods_a_year = round(1 / design.period)
    jumps, seasons = [], []
    for name in ("origin_effect", "calendar_effect"):
        modes, variance = design.walks[design.effects[name]].modes, variances[name]
        both = np.stack([values[name] @ modes, rng.normal(0, np.sqrt(variance))])
        # Each effect's distance from what the others imply, in standard deviations.
        surprise = (both / variance) @ modes.T / np.sqrt((1 / variance) @ modes.T**2)
        jumps.append(np.abs(surprise).max(axis=-1))
        if periods_a_year > 1 and len(modes) > 2 * periods_a_year:
            yearly = (surprise[..., periods_a_year:] * surprise[..., :-periods_a_year]).mean(axis=-1)
            seasons.append(yearly / (surprise**2).mean(axis=-1))
    largest = np.max(jumps, axis=0)
    found = [
        Discrepancy(
            "whole periods",
            "largest jump of an origin or a calendar period, in standard deviations",
            largest[0],
            largest[1],
            "One origin or calendar period stands apart from its neighbours, and widens every interval.",
            "Find it in parameter_table, and check its exposure, or leave out what is known to be one-off.",
        )
    ]
    if seasons:
        strongest = np.max(seasons, axis=0)
        found.append(
            Discrepancy(
                "seasons",
                "correlation of a period's effect with that of a year before",
                strongest[0],
                strongest[1],
                "The claims have seasons, which the model lacks, so forecasts of single periods will miss.",
                "Sum the triangle to years, or put the origins' seasons in the exposure.",
            )
        )
    return found


def _zeros(observed: float, replicated: np.ndarray) -> Discrepancy:
    return Discrepancy(
        "zeros",
        "number of cells without claims",
        observed,
        replicated,
        "More cells are zero than the model can explain.",
        "If they are unknown and not zero, leave them blank. If claims come in lumps, use longer periods.",
    )
