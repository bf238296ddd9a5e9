"""Each part's standardised covariates, and the fall-backs for regions with too little data (Figure 4)."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ....core.errors import listing, warn
from ....data.graphs.graph import Graph
from ....samplers.hurdle.parts import Design
from .features import Features

_COLLINEAR = 1e-6  # the share of a covariate's variance that the earlier ones must leave unexplained
_SUBSTITUTE = 0.5  # the mean correlation from which one covariate may stand in for another
_MATERIAL_EXCESS = 10  # claims beyond the first of each day


@dataclass(frozen=True)
class Panel:
    """Complete rows, sorted by region and then day. `region` holds positions in `graph.regions`."""

    graph: Graph
    region: np.ndarray
    day: np.ndarray
    features: Features
    weather: np.ndarray
    exposure: np.ndarray
    claims: np.ndarray


class CountModel(IntEnum):
    """What a region's count part is. The numbers are part of the saved format."""

    NO_DATA = 0
    BINARY = 1
    INTERCEPT_ONLY = 2
    FULL = 3


class Designs(NamedTuple):
    """Both parts' designs. `claim_rows` are the panel's rows that the count part is fitted to."""

    occurrence: Design
    positive: Design
    count_model: np.ndarray
    claim_rows: np.ndarray


def make_designs(panel: Panel, min_claim_days: int | None, min_multi_claim_days: int) -> Designs:
    regions, covariates = panel.graph.regions, panel.features.labels
    if min_claim_days is None:
        min_claim_days = 3 * (len(covariates) + 1)
    days, claim_days, multi_claim_days = (
        np.bincount(panel.region[panel.claims >= least], minlength=len(regions)) for least in range(3)
    )
    count_model = np.select(
        [
            days == 0,
            (multi_claim_days < min_multi_claim_days) | (claim_days == 0),
            claim_days < min_claim_days,
        ],
        [CountModel.NO_DATA, CountModel.BINARY, CountModel.INTERCEPT_ONLY],
        CountModel.FULL,
    )
    excess = np.bincount(panel.region, panel.claims, len(regions)) - claim_days
    if lost := np.flatnonzero((count_model == CountModel.BINARY) & (excess >= _MATERIAL_EXCESS)).tolist():
        named = listing(f"{regions[k]} ({excess[k]:,.0f})" for k in lost)
        warn(
            f"These regions rarely have two claims in a day, so they get no count part and a forecast of 0 "
            f"or 1, which ignores this many of their claims: {named}. "
            "Pass min_multi_claim_days=1 to keep them."
        )
    rows = np.flatnonzero((panel.claims > 0) & (count_model >= CountModel.INTERCEPT_ONLY)[panel.region])
    occurrence = _standardise(panel.weather, panel.region, days > 0, panel.claims > 0, np.zeros(0))
    if useless := [
        name for name, usable in zip(covariates, occurrence.usable.T, strict=True) if not usable.any()
    ]:
        warn(f"Left out {listing(useless)}: in every region it is constant, or follows from earlier ones.")
    full, offset = count_model == CountModel.FULL, np.log(panel.exposure[rows])
    count = _standardise(panel.weather[rows], panel.region[rows], full, panel.claims[rows], offset)
    # The paper's own form keeps to its moves, and so to the draws that a seed has always given.
    if panel.features.saturate or panel.features.recent_claims:
        occurrence, count = _with_substitutes(occurrence), _with_substitutes(count)
    return Designs(occurrence, count, count_model, rows)


def _with_substitutes(design: Design) -> Design:
    both = design.usable[:, :, None] & design.usable[:, None, :]
    mean = (np.abs(design.correlation) * both).sum(axis=0) / np.maximum(both.sum(axis=0), 1)
    pairs = np.argwhere(np.triu(mean, 1) > _SUBSTITUTE).tolist()
    return design._replace(substitutes=tuple((i, j) for i, j in pairs))


def _standardise(
    weather: np.ndarray,
    region: np.ndarray,
    has_covariates: np.ndarray,
    response: np.ndarray,
    offset: np.ndarray,
) -> Design:
    regions, covariates = has_covariates.size, weather.shape[1]
    start = np.searchsorted(region, np.arange(regions + 1)).astype(np.int64)
    x = np.zeros((covariates, len(weather)))
    centre, spread = np.zeros((regions, covariates)), np.ones((regions, covariates))
    usable, correlation = np.zeros((regions, covariates), bool), np.tile(np.eye(covariates), (regions, 1, 1))
    for k in np.flatnonzero(has_covariates):
        rows = weather[start[k] : start[k + 1]]
        centre[k], varies = rows.mean(axis=0), np.ptp(rows, axis=0) > 1e-10 * np.abs(rows).max(axis=0)
        spread[k, varies] = rows[:, varies].std(axis=0)
        standard = (rows - centre[k]) / spread[k] * varies
        every = standard.T @ standard / len(rows)
        for j in np.flatnonzero(varies):
            before = every[usable[k], j]
            usable[k, j] = (
                1 - before @ np.linalg.solve(every[np.ix_(usable[k], usable[k])], before) > _COLLINEAR
            )
        x[:, start[k] : start[k + 1]] = (standard * usable[k]).T
        correlation[k] = np.where(np.outer(usable[k], usable[k]), every, correlation[k])
    return Design(x, start, response, offset, usable, centre, spread, correlation)
