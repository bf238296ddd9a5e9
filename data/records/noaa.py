"""Readers for NOAA's Oceanic Niño Index and for its HURDAT2 storm tracks."""

import re
from collections.abc import Iterator
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...core.errors import InputError, listing
from ...core.files import FilePath
from ..examples.storm_states import storm_polygons
from ..graphs.polygons import read_polygons
from ..tables.decoding import read_bytes

ENSO_PHASES = ("el_nino", "neutral", "la_nina")

_ONI_SEASONS = ("DJF", "JFM", "FMA", "MAM", "AMJ", "MJJ", "JJA", "JAS", "ASO", "SON", "OND", "NDJ")
_ONI_HEADER = ["SEAS", "YR", "TOTAL", "ANOM"]
_ONI_MISSING = 99  # NOAA writes -99.9 for a season still to come
_NUMBER = r"[-+]?\d*[.,]?\d+"
_ONI_ROW = re.compile(rf"([A-Z]{{3}})[\s,;]+(\d{{4}})[\s,;]+{_NUMBER}[\s,;]+({_NUMBER})")

_STORM_CODE = re.compile(r"[A-Z]{2}\d{6}")
_RADII = [f"radius_{knots}_{quadrant}" for knots in (34, 50, 64) for quadrant in ("ne", "se", "sw", "nw")]
_MEASURES = ["wind", "pressure", *_RADII, "radius_max_wind"]
_TROPICAL = ("TD", "TS", "HU", "SD", "SS")


def read_oni(path: FilePath, *, season: str = "ASO", threshold: float = 0.5) -> pd.Series:
    """Read NOAA's Oceanic Niño Index (oni.ascii.txt) as each year's climate phase.

    As in NOAA's own table, an anomaly is rounded to one decimal before it meets the threshold.
    NOAA revises the index, so files of different dates disagree about some years.

    Parameters
    ----------
    path : path-like
        The file with the columns SEAS, YR, TOTAL and ANOM. It may be gzipped.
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
    anomalies: dict[int, float] = {}
    started = False
    for number, line in _lines(path):
        if re.findall(r"\w+", line.upper()) == _ONI_HEADER:
            started = True
            continue
        row = _ONI_ROW.fullmatch(line.upper().replace("\N{MINUS SIGN}", "-"))
        if row is None or row[1] not in _ONI_SEASONS:
            if started:
                raise InputError(
                    f"Line {number} of {path} is not a season, year, total and anomaly: {line!r}."
                )
            continue
        started = True
        anomaly = Decimal(row[3].replace(",", "."))
        if row[1] == months and abs(anomaly) < _ONI_MISSING:
            if int(row[2]) in anomalies:
                raise InputError(f"Line {number} of {path} repeats {months} {row[2]}.")
            anomalies[int(row[2])] = float(anomaly.quantize(Decimal("0.1"), ROUND_HALF_UP))
    if not anomalies:
        raise InputError(
            f"{path} has no {months} rows. NOAA's oni.ascii.txt has the columns {' '.join(_ONI_HEADER)}."
        )
    values = pd.Series(anomalies).sort_index()
    labels = np.select([values >= threshold, values > -threshold], ENSO_PHASES[:2], ENSO_PHASES[2])
    return pd.Series(labels, values.index.rename("year"), name="phase")


def is_oni(path: FilePath) -> bool:
    """Tell whether a file holds the Oceanic Niño Index, and not a table of phases."""
    return any(_ONI_ROW.fullmatch(line.upper()) for _, line in _lines(path))


def read_hurdat2(path: FilePath) -> pd.DataFrame:
    """Read a HURDAT2 best-track file of the US National Hurricane Center.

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
    storm: list[str] = []
    for number, line in _lines(path):
        fields = [field.strip() for field in re.split(r"[,;\t]", line)]
        try:
            if _STORM_CODE.fullmatch(fields[0]):
                storm = [fields[0], fields[1].title()]
                promised[fields[0]] = int(fields[2])
            else:
                points.append([storm[0], storm[1], *_track_point(fields)])
        except (ValueError, IndexError) as error:
            raise InputError(
                f"Line {number} of {path} is neither a HURDAT2 storm header nor a track point: {line[:80]!r}."
            ) from error
    if not promised:
        raise InputError(f"{path} holds no HURDAT2 storm.")
    names = ["storm", "name", "time", "record", "status", "latitude", "longitude", *_MEASURES]
    tracks = pd.DataFrame(points, columns=names)
    found = tracks["storm"].value_counts()
    if uneven := [code for code, count in promised.items() if found.get(code, 0) != count]:
        raise InputError(
            f"In {path}, {listing(uneven)} has not the number of track points that its header states. "
            "The file may be cut short."
        )
    tracks[_MEASURES] = tracks[_MEASURES].where(tracks[_MEASURES] >= 0)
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
        Outlines in degrees. By default the 14 states of `storm_polygons`.
    min_wind : float
        A stretch of track counts if it starts as a tropical or subtropical storm with this wind, in knots.

    Returns
    -------
    pandas.DataFrame
        One row a storm: `storm`, `name`, the `date` (UTC) of its first crossing, the `states` in the order
        crossed, with commas between, and the highest `wind` on those stretches.
    """
    outlines = storm_polygons() if polygons is None else read_polygons(polygons)
    ahead = tracks.groupby("storm", sort=False)[["time", "longitude", "latitude"]].shift(-1)
    counted = (tracks["wind"] >= min_wind) & tracks["status"].isin(_TROPICAL)
    # A step across the date line would be drawn the long way round the globe.
    counted &= (ahead["longitude"] - tracks["longitude"]).abs() < 180
    starts, ends = tracks[counted], ahead[counted]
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


def _track_point(fields: list[str]) -> list[Any]:
    day, clock = fields[0], fields[1].zfill(4)
    time = pd.Timestamp(int(day[:4]), int(day[4:6]), int(day[6:]), int(clock[:2]), int(clock[2:]))
    # Files from before 2022 lack the last measure.
    measures = [float(field) if field else np.nan for field in fields[6 : 6 + len(_MEASURES)]]
    if len(measures) < len(_MEASURES) - 1:
        raise ValueError("too few fields")
    longitude = _degrees(fields[5], "EW")
    if abs(longitude) > 180:
        longitude -= np.sign(longitude) * 360
    place = [_degrees(fields[4], "NS"), longitude]
    return [time, fields[2], fields[3], *place, *measures, *[np.nan] * (len(_MEASURES) - len(measures))]


def _degrees(text: str, directions: str) -> float:
    return float(text[:-1]) * (1, -1)[directions.index(text[-1])]


def _lines(path: FilePath) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines that hold anything, without what a spreadsheet adds to them."""
    content = read_bytes(Path(path).expanduser())
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    for number, line in enumerate(content.decode(encoding, errors="replace").splitlines(), start=1):
        if text := line.replace('"', "").strip().strip(",;\x1a").strip():
            yield number, text
