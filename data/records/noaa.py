"""Readers for NOAA's Oceanic Niño Index and for its HURDAT2 storm tracks."""

import re
from collections import Counter
from collections.abc import Iterator
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...core.errors import InputError, listing, warn
from ...core.files import FilePath
from ..examples.storm_states import storm_polygons
from ..graphs.polygons import read_polygons
from ..graphs.projections import in_degrees
from ..tables.decoding import read_bytes
from ..understanding import counted, reader, say

ENSO_PHASES = ("el_nino", "neutral", "la_nina")

_ONI_SEASONS = ("DJF", "JFM", "FMA", "MAM", "AMJ", "MJJ", "JJA", "JAS", "ASO", "SON", "OND", "NDJ")
_ONI_MISSING = 99  # NOAA writes -99.9 for a season still to come
# The relative index has no sea temperature. As that has two digits and an anomaly one, a row of either file
# cannot pass for one of the other, even with decimal commas.
_SEASON_AND_YEAR = rf"({'|'.join(_ONI_SEASONS)})[\s,;]+(\d{{4}})[\s,;]+"
_ANOMALY = r"([-+]?(?:\d|99)(?:[.,]\d+)?|[-+]?[.,]\d+)"
_INDICES = {
    "Oceanic Niño Index": re.compile(rf"{_SEASON_AND_YEAR}(?:\d\d|-99)(?:[.,]\d+)?[\s,;]+{_ANOMALY}"),
    "Relative Oceanic Niño Index": re.compile(_SEASON_AND_YEAR + _ANOMALY),
}

_STORM_HEADER = re.compile(r"([A-Z]{2}\d{6})[, ]+([^,]*?)[, ]+(\d{1,4})")
_FEW_FAULTS = 5
_RADII = [f"radius_{knots}_{quadrant}" for knots in (34, 50, 64) for quadrant in ("ne", "se", "sw", "nw")]
_MEASURES = ["wind", "pressure", *_RADII, "radius_max_wind"]
_TROPICAL = ("TD", "TS", "HU", "SD", "SS")


@reader
def read_oni(path: FilePath, *, season: str = "ASO", threshold: float = 0.5) -> pd.Series:
    """Read NOAA's Oceanic Niño Index, plain or relative, as each year's climate phase.

    As in NOAA's own table, an anomaly is rounded to one decimal before it meets the threshold.
    NOAA revises the index, so files of different dates disagree about some years.

    Parameters
    ----------
    path : path-like
        oni.ascii.txt, with the columns SEAS, YR, TOTAL and ANOM, or the relative index, RONI.ascii.txt, which
        has no TOTAL. It may be gzipped.
    season : str
        The three months that decide a year's phase. Mak, Bingham and Lu use August to October.
    threshold : float
        In degrees Celsius: El Niño at or above it, La Niña at or below its negative.

    Returns
    -------
    pandas.Series
        From year to "el_nino", "neutral" or "la_nina". Cut it to the years that your storms cover, as in
        ``phases.loc[1950:2005]``: the storm model takes any other year for a storm-free one.
    """
    months = season.upper()
    if months not in _ONI_SEASONS:
        raise InputError(f"season must be one of {', '.join(_ONI_SEASONS)}, not {season!r}.")
    if not threshold > 0:
        raise InputError(f"threshold must be positive, not {threshold}.")
    lines = [(number, line.upper().replace("\N{MINUS SIGN}", "-")) for number, line in _lines(path)]
    index = max(_INDICES, key=lambda name: sum(bool(_INDICES[name].fullmatch(line)) for _, line in lines))
    anomalies: dict[int, float] = {}
    started, total = False, "and " if "Relative" in index else "total and "
    for number, line in lines:
        row, is_header = _INDICES[index].fullmatch(line), re.fullmatch(r"SEAS\W+YR\W+(TOTAL\W+)?ANOM", line)
        if started and not (row or is_header):
            raise InputError(f"Line {number} of {path} is not a season, year, {total}anomaly: {line[:80]!r}.")
        started = started or bool(row or is_header)
        if row and row[1] == months and abs(anomaly := Decimal(row[3].replace(",", "."))) < _ONI_MISSING:
            if int(row[2]) in anomalies:
                raise InputError(f"Line {number} of {path} repeats {months} {row[2]}.")
            anomalies[int(row[2])] = float(anomaly.quantize(Decimal("0.1"), ROUND_HALF_UP))
    if not anomalies:
        raise InputError(
            f"{path} has no {months} rows. NOAA's oni.ascii.txt has the columns SEAS YR TOTAL ANOM, and its "
            "RONI.ascii.txt has SEAS YR ANOM."
        )
    values = pd.Series(anomalies).sort_index()
    labels = np.select([values >= threshold, values > -threshold], ENSO_PHASES[:2], ENSO_PHASES[2])
    tally = ", ".join(f"{(labels == phase).sum()} {phase}" for phase in ENSO_PHASES)
    say(
        f"Read {Path(path).name}: the {index} in {months} of {counted(len(values), 'year')}, from "
        f"{values.index[0]} to {values.index[-1]} ({tally})."
    )
    return pd.Series(labels, values.index.rename("year"), name="phase")


def is_oni(path: FilePath) -> bool:
    """Tell whether a file holds the Oceanic Niño Index, and not a table of phases."""
    return any(row.fullmatch(line.upper()) for _, line in _lines(path) for row in _INDICES.values())


@reader
def read_hurdat2(path: FilePath) -> pd.DataFrame:
    """Read a HURDAT2 best-track file of the US National Hurricane Center.

    Its releases have had a few malformed rows. One that only lacks a comma is read, and any other is left
    out. Both raise a warning that names the line.

    Parameters
    ----------
    path : path-like
        The Atlantic or the Pacific file. It may be gzipped.

    Returns
    -------
    pandas.DataFrame
        One row a track point: `storm` (such as "AL122005"), `name`, `time` (UTC), `record` ("L" marks a
        landfall), `status` ("HU", "TS", ...), `latitude` and `longitude` (degrees north and east), `wind`
        (knots), `pressure` (millibars), and in nautical miles `radius_34_ne` to `radius_64_nw` and
        `radius_max_wind`. What NOAA marks as missing is NaN.
    """
    points: list[list[Any]] = []
    promised: dict[str, int] = {}
    found, storm, repaired, left_out = Counter[str](), [], [], []
    for number, line in (lines := list(_lines(path))):
        fields = [field.strip() for field in re.split(r"[,;\t]", line)]
        if header := _STORM_HEADER.fullmatch(",".join(fields)):
            storm = [header[1], header[2].title()]
            promised[header[1]] = int(header[3])
            continue
        point, is_mended = _track_point(fields), False
        if point is None:
            point, is_mended = _track_point(_with_lost_commas(fields)), True
        # A faulty last line is the sign of a download that broke off.
        if not storm or (
            point is None and ((number == lines[-1][0] and len(fields) < 19) or not line[0].isdigit())
        ):
            raise InputError(
                f"Line {number} of {path} is neither a HURDAT2 storm header nor a track point: {line[:80]!r}."
            )
        found[storm[0]] += 1
        if is_mended:
            (repaired if point else left_out).append(
                f"{number} ({storm[0]}: {' '.join(line.split())[:45]!r})"
            )
        if point:
            points.append([*storm, *point])
    if not promised:
        raise InputError(f"{path} holds no HURDAT2 storm.")
    if uneven := [code for code, count in promised.items() if found[code] != count]:
        raise InputError(
            f"In {path}, {listing(uneven)} has not the number of track points that its header states. "
            "The file may be cut short."
        )
    if len(left_out) > max(_FEW_FAULTS, len(points) / 100) or not points:
        raise InputError(
            f"{path} has too few track points that can be read. See line(s) {listing(left_out, 3)}."
        )
    names = ["storm", "name", "time", "record", "status", "latitude", "longitude", *_MEASURES]
    tracks = pd.DataFrame(points, columns=names)
    tracks[_MEASURES] = tracks[_MEASURES].where(tracks[_MEASURES] >= 0)
    years = tracks["time"].dt.year
    faults = [
        f" {what}: line(s) {listing(which, 3)}."
        for what, which in (("Read in spite of a lost comma", repaired), ("Left out", left_out))
        if which
    ]
    if faults:
        warn(f"{Path(path).name} has malformed track points.{''.join(faults)}")
    say(
        f"Read {Path(path).name}: {counted(len(tracks), 'track point')} of "
        f"{counted(len(promised), 'storm')}, from {years.min()} to {years.max()}.{''.join(faults)}"
    )
    return tracks


def storm_paths(tracks: pd.DataFrame, polygons: Any = None, *, min_wind: float = 34) -> pd.DataFrame:
    """List the storms whose centre crossed a region, in the form that the storm model takes.

    HURDAT2 has no damage, so join your own to the result. A centre's track is not a damage footprint:
    it misses a storm that stayed just offshore.

    Parameters
    ----------
    tracks : pandas.DataFrame
        From `read_hurdat2`.
    polygons : path-like, mapping or GeoDataFrame, optional
        Outlines in degrees, or in a reference system that the map states. By default
        the 14 states of `storm_polygons`.
    min_wind : float
        A stretch of track counts if it starts as a tropical or subtropical storm with this wind, in knots.

    Returns
    -------
    pandas.DataFrame
        One row a storm: `storm`, `name`, the `date` (UTC) of its first crossing, the `states` in the order
        crossed, with commas between, and the highest `wind` on those stretches.
    """
    outlines = storm_polygons() if polygons is None else in_degrees(read_polygons(polygons))
    ahead = tracks.groupby("storm", sort=False)[["time", "longitude", "latitude"]].shift(-1)
    is_storm = (tracks["wind"] >= min_wind) & tracks["status"].isin(_TROPICAL)
    # A step across the date line would be drawn the long way round the globe.
    is_storm &= (ahead["longitude"] - tracks["longitude"]).abs() < 180
    starts, ends = tracks[is_storm], ahead[is_storm]
    corners = [part[["longitude", "latitude"]].to_numpy(float) for part in (starts, ends)]
    stretches: Any = shapely.linestrings(np.stack(corners, axis=1))
    shapes = shapely.make_valid(list(outlines.values()))
    region, stretch = shapely.STRtree(stretches).query(shapes, predicate="intersects")
    inside = shapely.intersection(stretches[stretch], shapes[region])
    way = shapely.distance(shapely.points(corners[0][stretch]), inside)
    fraction = way / np.maximum(shapely.length(stretches[stretch]), 1e-12)
    crossings = starts.iloc[stretch].assign(region=np.array(list(outlines))[region])
    crossings["time"] += (ends["time"] - starts["time"]).to_numpy()[stretch] * fraction
    by_storm = crossings.sort_values("time").groupby(["storm", "name"], sort=False)
    paths = by_storm.agg(
        date=("time", "min"), states=("region", lambda names: ", ".join(names.unique())), wind=("wind", "max")
    )
    return paths.assign(date=paths["date"].dt.normalize()).reset_index()


def _track_point(fields: list[str]) -> list[Any] | None:
    """Return a point's time, marks, place and measures, or None if it is malformed."""
    # Files from before 2022 lack the last measure.
    if len(fields) - 6 not in (len(_MEASURES) - 1, len(_MEASURES)) or len(fields[0]) != len("20050829"):
        return None
    day, clock = fields[0], fields[1].zfill(4)
    try:
        time = pd.Timestamp(int(day[:4]), int(day[4:6]), int(day[6:]), int(clock[:2]), int(clock[2:]))
        measures = [float(field) if field else np.nan for field in fields[6:]]
        latitude, longitude = _degrees(fields[4], "NS"), _degrees(fields[5], "EW")
    except (ValueError, IndexError, OverflowError):
        return None
    wind, pressure = measures[:2]  # a lost field moves the others into places where they make no sense
    if not (abs(latitude) <= 90 and abs(longitude) <= 360) or wind > 250 or 0 < pressure < 800:
        return None
    if abs(longitude) > 180:
        longitude -= np.sign(longitude) * 360
    return [time, *fields[2:4], latitude, longitude, *measures, *[np.nan] * (len(_MEASURES) - len(measures))]


def _with_lost_commas(fields: list[str]) -> list[str]:
    """Split the fields that hold two values, as "63.3N 7.5E" and "-999-999" do."""
    parts = [part for field in fields for part in re.split(r"\s+|(?<=\d)(?=-)|(?<=\d[NSEW])(?=\d)", field)]
    is_unmarked = len(parts) > 2 and len(parts[2]) == 2  # the status stands where the blank mark should
    return [*parts[:2], "", *parts[2:]] if is_unmarked else parts


def _degrees(text: str, directions: str) -> float:
    return float(text[:-1]) * (1, -1)[directions.index(text[-1])]


def _lines(path: FilePath) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines that hold anything, without what a spreadsheet adds to them."""
    content = read_bytes(Path(path).expanduser())
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    for number, line in enumerate(content.decode(encoding, errors="replace").splitlines(), start=1):
        if text := line.replace('"', "").strip().strip(",;\x1a").strip():
            yield number, text
