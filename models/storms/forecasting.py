"""Simulated years of storms from a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ...core.arguments import check_memory, check_whole
from ...core.compat import InferenceData, from_groups
from ...core.errors import InputError, listing, warn
from ...core.old_names import renamed
from ...data.records.books import Exposure, read_future_books
from ..draws import RandomSeed, as_one_chain
from ..settings import read_settings, settings_dataset
from .fits import fitted_books, fitted_graph, fitted_impacts, fitted_phases, has_record, parameter_draws
from .inputs import MARKOV, checked_phases, phase_position, phase_probabilities
from .process.events import PARAMETERS, Books, Parameters, daily_chances, draw_events, seasonality_of
from .process.phases import run_chain, transition_weights
from .process.season import Season
from .record import record_group

DEFAULT_DRAWS = 100_000
# Roughly the bytes that one simulated storm, and one location in one year, need at the peak.
_BYTES_A_STORM, _BYTES_A_CELL = 150, 16


@renamed(years="periods")
def forecast(
    idata: InferenceData,
    phase: str | Mapping[str, float] | pd.Series | None = None,
    *,
    periods: int = 1,
    exposure: Exposure | None = None,
    last_phase: str | None = None,
    draws: int | None = None,
    random_seed: RandomSeed = None,
    max_gigabytes: float = 8,
) -> InferenceData:
    """Simulate the years after the record, storm by storm (eq. 9), with the parameters' uncertainty.

    Parameters
    ----------
    idata : InferenceData
        A fit of the storm model.
    phase : str, mapping, "markov" or None
        A label if the phase is known. A mapping from labels to probabilities, which hold for each year
        independently. "markov" for a chain fitted to the record (see `phase_transitions`). By default,
        each phase comes as often as in the record.
    periods : int
        Consecutive years in each draw. They share one draw of the parameters.
    exposure : table, Series or mapping, optional
        For a fit with exposure, the book to price, in any form that `build` takes: one for all the years, or
        one for each. By default each year has the latest book that `build` was given for it or before it.
        No hit costs more than the value insured.
    last_phase : str, optional
        With "markov", the phase of the year before the first. By default the last in the record.
    draws : int, optional
        Simulated futures; 100,000 by default. The posterior's draws are used in turn.
    random_seed : int or numpy.random.Generator, optional
    max_gigabytes : float
        A forecast that would need more memory than this is refused.

    Returns
    -------
    InferenceData
        `predictions` has `damage` (chain, draw, year, location), and by (chain, draw, year) its `total`,
        the number of `storms`, and `phase_index`, a position in the coordinate `phase`. `events` has every
        storm's damage at each location that it hit; `analysis.event_losses` reads it as a table. `record` has
        the fitted storms, restated to this book, which prices are set beside.

    Examples
    --------
    >>> years = storms.forecast(idata, "la_nina", exposure={"FL": 4e9, "GA": 1e9}, random_seed=1)
    >>> analysis.premiums(years)
    """
    settings = read_settings(idata, "storms")
    draws = DEFAULT_DRAWS if draws is None else check_whole("draws", draws)
    years = check_whole("periods", periods)
    rng = np.random.default_rng(random_seed)
    season, graph = Season.parse(settings["season"]), fitted_graph(settings)
    parameters = Parameters.of(parameter_draws(idata, settings, PARAMETERS, draws, rng))
    a_year = parameters.annual_rate.mean(axis=0).max() * _BYTES_A_STORM + len(graph) * _BYTES_A_CELL
    check_memory(
        f"{draws:,} draws of {years:,} year(s)", a_year * draws * years, max_gigabytes, "Ask for fewer"
    )
    phase_index = _draw_phases(fitted_phases(settings), phase, last_phase, (draws, years), rng)
    sample_of_year = np.repeat(np.arange(draws) % len(parameters.annual_rate), years)
    first_year = settings["years"][-1] + 1
    books = _books_to_price(idata, settings, exposure, list(range(first_year, first_year + years)))
    events = draw_events(parameters, sample_of_year, phase_index.ravel(), season, graph, rng, books)

    year_of_hit = events.year_of_storm[events.storm_of_hit]
    day_of_hit = events.day_of_storm[events.storm_of_hit]
    columns = {
        "event": events.storm_of_hit,
        "draw": (year_of_hit // years).astype(np.int32),
        "year": (year_of_hit % years + first_year).astype(np.int32),
        "month": season.calendar().month.to_numpy(np.int8)[day_of_hit],
        "day": season.calendar().day.to_numpy(np.int8)[day_of_hit],
        "location_index": events.location_of_hit.astype(np.int16),
        "damage": events.damage_of_hit,
    }
    hits = {name: ("hit", values) for name, values in columns.items()}
    cell = year_of_hit * len(graph) + events.location_of_hit
    damage = np.bincount(cell, events.damage_of_hit, draws * years * len(graph)).astype(float, copy=False)
    damage, dims = damage.reshape(draws, years, -1), ("sample", "year")
    storms = np.bincount(events.year_of_storm, minlength=draws * years).reshape(draws, years)
    predictions = xr.Dataset(
        {
            "damage": ((*dims, "location"), damage),
            "total": (dims, damage.sum(axis=-1)),
            "storms": (dims, storms),
            "phase_index": (dims, phase_index.astype(np.int16)),
        },
        {"year": first_year + np.arange(years), "phase": settings["phases"], "location": list(graph.regions)},
    )
    groups = {
        "predictions": as_one_chain(predictions),
        "events": xr.Dataset(hits, {"all_locations": list(graph.regions)}),
    }
    if has_record(idata):
        groups["record"] = record_group(idata, settings, books)
    constant = settings_dataset(settings.pop("model"), **settings)
    if books is not None:
        constant["exposure"] = predictions["damage"].isel(sample=0).copy(data=books.values)
    return from_groups(groups | {"constant_data": constant})


def _books_to_price(
    idata: InferenceData, settings: Mapping[str, Any], exposure: Exposure | None, years: list[int]
) -> Books | None:
    """Return the insured values of the forecast's years, or None for a fit without exposure."""
    fitted = fitted_books(idata)
    if fitted is None:
        if exposure is not None:
            raise InputError(
                "This fit was made without exposure, so it does not know what was insured when its storms "
                "struck. Pass exposure= to build (in the command, fit with --exposure)."
            )
        return None
    if exposure is None:
        values = fitted.reindex(years, method="ffill").to_numpy()
    else:
        values = read_future_books(exposure, settings["locations"], years).to_numpy(float)
    peak = fitted.loc[settings["years"]].max().to_numpy()
    if (new := (peak == 0) & values.any(axis=0)).any():
        warn(
            f"Nothing was insured in {listing(fitted.columns[new])} during the record, so the price there "
            "rests on its neighbours. It is too low if the table lacks the storms that hit there."
        )
    impacts = fitted_impacts(idata, settings)
    in_money = bool(np.all(impacts.damage <= impacts.value_hit))
    return Books(values, np.where(new, values.max(axis=0), peak), in_money)


def intensity(
    idata: InferenceData, *, draws: int | None = None, random_seed: RandomSeed = None
) -> xr.DataArray:
    """Return the posterior of eq. 6's intensity, as the storms expected on each day of the season.

    Parameters
    ----------
    idata : InferenceData
        A fit of the storm model.
    draws : int, optional
        By default, every posterior draw.
    random_seed : int or numpy.random.Generator, optional
        Chooses the draws, if not all are used.

    Returns
    -------
    xarray.DataArray
        With dims (sample, phase, day); a day is "MM-DD". Its sum over the days is `annual_rate`.
    """
    settings = read_settings(idata, "storms")
    season = Season.parse(settings["season"])
    parameters = parameter_draws(idata, settings, ["annual_rate"], draws, np.random.default_rng(random_seed))
    return xr.DataArray(
        parameters["annual_rate"].values[..., None] * daily_chances(seasonality_of(parameters), season),
        {"phase": settings["phases"], "day": season.labels()},
        ("sample", "phase", "day"),
        name="intensity",
    )


def phase_transitions(source: InferenceData | pd.Series) -> pd.DataFrame:
    """Fit a Markov chain to a record of phases.

    Each row has a uniform Dirichlet prior. Only pairs of consecutive years count.

    Parameters
    ----------
    source : InferenceData or pandas.Series
        A fit of the storm model, or phases as `build` takes them.

    Returns
    -------
    pandas.DataFrame
        The posterior mean probability that a year of the row's phase is followed by the column's.
    """
    is_record = isinstance(source, pd.Series | dict)
    phases = checked_phases(source) if is_record else fitted_phases(read_settings(source, "storms"))
    weights, labels = transition_weights(phases.index, phases.cat.codes), list(phases.cat.categories)
    return pd.DataFrame(
        weights / weights.sum(axis=1, keepdims=True),
        pd.Index(labels, name="phase"),
        pd.Index(labels, name="next_phase"),
    )


def _draw_phases(
    record: pd.Series, phase: Any, last_phase: str | None, shape: tuple[int, int], rng: np.random.Generator
) -> NDArray[np.intp]:
    """Return the position of each simulated year's phase among the labels, shaped (draw, year)."""
    labels = list(record.cat.categories)
    if isinstance(phase, str) and phase == MARKOV and MARKOV not in labels:
        start = phase_position(record.iloc[-1] if last_phase is None else last_phase, labels)
        return run_chain(transition_weights(record.index, record.cat.codes), start, shape, rng)
    if last_phase is not None:
        raise InputError(f'last_phase starts a Markov chain, so it needs phase="{MARKOV}".')
    return rng.choice(len(labels), size=shape, p=phase_probabilities(record, phase))
