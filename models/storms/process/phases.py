"""Climate phases: the record of past years, and the phases of simulated ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ....core.compat import InferenceData
from ....core.errors import InputError, listing, suggestion
from ....data.records.noaa import ENSO_PHASES
from ....data.tables.columns import as_label
from ...settings import read_settings

MARKOV = "markov"


def checked_phases(phases: Any) -> pd.Series:
    """Return the phases as a categorical Series on sorted whole years, with only the labels in use."""
    if not isinstance(phases, pd.Series | Mapping) or len(phases) == 0:
        raise InputError(
            "phases must be a Series (or a dict) from every observed year to its label, as data.read_oni "
            'returns. For no phases, give all years one label: pd.Series("all", range(1950, 2006)).'
        )
    given = pd.Series(phases)
    index = given.index.year if isinstance(given.index, pd.DatetimeIndex | pd.PeriodIndex) else given.index
    years = pd.Index(pd.to_numeric(index, errors="coerce"))
    if (odd := ~(years % 1 == 0)).any():
        raise InputError(f"The index of phases must hold years, not {listing(given.index[odd])}.")
    years = pd.Index(years.astype(np.int64), name="year")
    if years.has_duplicates:
        raise InputError(f"phases has more than one label for {listing(years[years.duplicated()].unique())}.")
    labels = ["" if pd.isna(label) else as_label(label) for label in given]
    if unlabelled := [year for year, label in zip(years, labels, strict=True) if not label]:
        raise InputError(f"phases has no label for {listing(unlabelled)}.")
    if isinstance(given.dtype, pd.CategoricalDtype):
        order = [as_label(label) for label in given.cat.categories]
    else:
        order = [*ENSO_PHASES, *sorted(labels)]
    used = [label for label in dict.fromkeys(order) if label in labels]
    return pd.Series(pd.Categorical(labels, used), years, name="phase").sort_index()


def recorded_phases(settings: Mapping[str, Any]) -> pd.Series:
    """Return the phases that a fit was made with."""
    labels = pd.Categorical.from_codes(settings["phase_of_year"], settings["phases"])
    return pd.Series(labels, pd.Index(settings["years"], name="year"), name="phase")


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
    phases = checked_phases(source) if is_record else recorded_phases(read_settings(source, "storms"))
    weights, labels = _transition_weights(phases), list(phases.cat.categories)
    return pd.DataFrame(
        weights / weights.sum(axis=1, keepdims=True),
        pd.Index(labels, name="phase"),
        pd.Index(labels, name="next_phase"),
    )


def draw_phases(
    record: pd.Series, phase: Any, last_phase: str | None, shape: tuple[int, int], rng: np.random.Generator
) -> NDArray[np.intp]:
    """Return the position of each simulated year's phase among the labels, shaped (draw, year)."""
    labels = list(record.cat.categories)
    if isinstance(phase, str) and phase == MARKOV and MARKOV not in labels:
        start = _position(record.iloc[-1] if last_phase is None else last_phase, labels)
        return _run_chain(_transition_weights(record), start, shape, rng)
    if last_phase is not None:
        raise InputError(f'last_phase starts a Markov chain, so it needs phase="{MARKOV}".')
    return rng.choice(len(labels), size=shape, p=_probabilities(record, phase, labels))


def _probabilities(record: pd.Series, phase: Any, labels: list[str]) -> NDArray[np.float64]:
    if phase is None:
        return np.bincount(record.cat.codes) / len(record)
    chances = np.zeros(len(labels))
    for label, chance in phase.items() if isinstance(phase, Mapping | pd.Series) else [(phase, 1.0)]:
        position = _position(label, labels)
        chances[position] += pd.to_numeric(chance, errors="coerce")
    if not (np.all(chances >= 0) and abs(chances.sum() - 1) < 1e-6):
        raise InputError(f"The phases' probabilities must be from 0 to 1 and sum to 1, not {dict(phase)}.")
    return chances / chances.sum()


def _position(label: Any, labels: list[str]) -> int:
    if as_label(label) not in labels:
        raise InputError(
            f"The fit has no phase {label!r}{suggestion(label, [*labels, MARKOV])}. "
            f"Its phases are {', '.join(labels)}."
        )
    return labels.index(as_label(label))


def _transition_weights(phases: pd.Series) -> NDArray[np.float64]:
    """Return the parameters of each row's Dirichlet posterior."""
    codes, consecutive = phases.cat.codes.to_numpy(), np.diff(phases.index) == 1
    weights = np.ones((len(phases.cat.categories),) * 2)
    np.add.at(weights, (codes[:-1][consecutive], codes[1:][consecutive]), 1)
    return weights


def _run_chain(
    weights: NDArray[np.float64], start: int, shape: tuple[int, int], rng: np.random.Generator
) -> NDArray[np.intp]:
    """Give each draw a transition matrix of its own from the posterior, and follow it through the years."""
    draws, years = shape
    thresholds = np.stack([rng.dirichlet(row, draws).cumsum(axis=1)[:, :-1] for row in weights])
    path = np.empty(shape, dtype=np.intp)
    current = np.full(draws, start)
    for year in range(years):
        passed = rng.random((draws, 1)) >= thresholds[current, np.arange(draws)]
        path[:, year] = current = passed.sum(axis=1)
    return path
