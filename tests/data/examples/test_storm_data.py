"""NOAA's files, line-of-sight graphs and the example storms."""

import gzip

import numpy as np
import pandas as pd
import pytest
from shapely import box

from claimzoo import data
from claimzoo.data.examples.storms import example_phases
from claimzoo.models import storms

ONI = """ SEAS  YR   TOTAL   ANOM
  JAS 2000  27.00   2.00
  ASO 2000  27.00   0.45
  ASO 2001  27.00   0.44
  ASO 2002  26.00  -0.45
  ASO 2003  26.00  -0.44
  ASO 2004 -99.90 -99.90
"""
RADII = ", ".join(["-999"] * 11)
HURDAT2 = f"""AL012001,            MADEUP,      3,
20010801, 1800,  , HU, 27.0N,  78.0W,  80,  970, 60, {RADII},
20010802, 0030, L, TS, 27.0N,  84.0W,  50, -999, 40, {RADII},
20010802, 0600,  , TD, 32.0N,  92.5W, -99, 1005,  0, {RADII}, 15
EP022001,            UNNAMED,      2,
20010901, 0000,  , TS, 30.0N, 179.0W,  40, 1000,  0, {RADII},
20010901, 0600,  , TS, 30.0S, 179.0E,  40, 1000,  0, {RADII},
"""


def written(tmp_path, content):
    (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / "file"


def links(graph):
    return {frozenset(np.array(graph.regions)[pair].tolist()) for pair in graph.edges}


@pytest.mark.parametrize(
    "content",
    [
        ONI,
        ONI.encode("utf-16"),
        gzip.compress(ONI.encode()),
        "Title\r\n\r\n" + ONI.replace(".", ",").replace("  ", ";"),
    ],
    ids=["plain", "utf-16", "gzip", "spreadsheet"],
)
def test_oni_is_rounded_before_the_threshold(tmp_path, content):
    phases = data.read_oni(written(tmp_path, content))
    assert phases.to_dict() == {2000: "el_nino", 2001: "neutral", 2002: "la_nina", 2003: "neutral"}


def test_oni_takes_another_season_and_threshold(tmp_path):
    assert data.read_oni(written(tmp_path, ONI), season="jas", threshold=2.5).to_dict() == {2000: "neutral"}


def test_the_real_oni_gives_the_papers_phases(real_data):
    old, new = (
        data.read_oni(real_data / "hurricanes" / f"oni.ascii.{date}.txt") for date in ("2017-07", "2025-05")
    )
    assert old.to_dict() == example_phases().to_dict()
    assert old.loc[:2005].value_counts().to_dict() == {"el_nino": 16, "neutral": 27, "la_nina": 13}
    assert (old != new.loc[old.index]).sum() == 5


def test_hurdat2_fields(tmp_path):
    tracks = data.read_hurdat2(written(tmp_path, HURDAT2))
    landfall = tracks.iloc[1]
    assert landfall[["storm", "name", "record", "status", "wind"]].tolist() == [
        "AL012001",
        "Madeup",
        "L",
        "TS",
        50,
    ]
    assert landfall["time"] == pd.Timestamp("2001-08-02 00:30")
    np.testing.assert_array_equal(tracks["longitude"], [-78, -84, -92.5, -179, 179])
    np.testing.assert_array_equal(tracks["latitude"], [27, 27, 32, 30, -30])
    np.testing.assert_array_equal(tracks["pressure"][:3], [970, np.nan, 1005])
    np.testing.assert_array_equal(tracks["radius_max_wind"][:3], [np.nan, np.nan, 15])
    assert np.isnan(tracks["wind"][2])
    assert data.storm_paths(tracks).values.tolist() == [
        ["AL012001", "Madeup", pd.Timestamp("2001-08-01"), "FL, LA, MS", 80]
    ]
    assert data.storm_paths(tracks, min_wind=64)["states"].tolist() == ["FL"]
    assert data.storm_paths(tracks, min_wind=200).empty


def test_the_real_hurdat2(real_data):
    tracks = data.read_hurdat2(real_data / "hurricanes" / "hurdat2-1851-2024.txt.gz")
    assert (tracks["time"].dt.year.min(), tracks["time"].dt.year.max()) == (1851, 2024)
    assert tracks.query("storm == 'AL252005'")["pressure"].min() == 882  # Wilma, the Atlantic record
    katrina = data.storm_paths(tracks).set_index("storm").loc["AL122005"]
    assert katrina[["date", "states"]].tolist() == [pd.Timestamp("2005-08-25"), "FL, LA, MS"]


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (data.read_oni, ONI + "ASO 2005 27.0\n", "Line 8"),
        (data.read_oni, ONI + "ASO 2003 27.0 1.0\n", "repeats ASO 2003"),
        (data.read_oni, HURDAT2, "no ASO rows"),
        (data.read_oni, gzip.compress(ONI.encode())[:-9], "damaged or cut short"),
        (data.read_hurdat2, HURDAT2.rstrip()[:-60], "neither a HURDAT2 storm header nor a track point"),
        (data.read_hurdat2, HURDAT2.rsplit("2001", 1)[0], "EP022001.*cut short"),
        (data.read_hurdat2, ONI, "Line 1"),
        (data.read_hurdat2, "", "no HURDAT2 storm"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_damaged_files_are_refused(tmp_path, read, content, message):
    with pytest.raises(data.InputError, match=message):
        read(written(tmp_path, content))


def test_sight_lines_cross_the_sea_and_stop_at_land():
    # A bay that opens to the south, an inland region behind it, and an island to the west.
    regions = {
        "west": box(0, 0, 1, 4),
        "head": box(1, 3, 5, 4),
        "east": box(5, 0, 6, 4),
        "inland": box(2, 4, 4, 5),
        "island": box(-4, 1, -3, 2),
    }
    hinterland = box(0, 4, 6, 9)
    borders = {frozenset(pair) for pair in [("west", "head"), ("head", "east"), ("head", "inland")]}
    borders.add(frozenset(("west", "island")))
    open_bay = data.line_of_sight_graph(regions, land=hinterland)
    assert open_bay.regions == tuple(regions)
    assert links(open_bay) == borders | {frozenset(("west", "east"))}
    assert (
        links(data.line_of_sight_graph(regions, land={"a": hinterland, "spit": box(2.9, -2, 3.1, 3)}))
        == borders
    )


def test_the_bundled_states(real_data):
    graph = data.storm_graph()
    assert tuple(data.storm_polygons()) == graph.regions
    assert links(graph) == links(data.read_graph(real_data / "hurricanes" / "line_of_sight_edges.csv"))


def test_the_example_storms_fit_the_model():
    table, phases = data.example_storms()
    assert (len(table), phases.index[0], phases.index[-1]) == (94, 1950, 2012)
    assert table.set_index("name").loc[["Gloria", "Erin"], "states"].tolist() == ["NC NY CT ME", "FL"]
    assert len(storms.build(table, phases).coords["storm"]) == 94
