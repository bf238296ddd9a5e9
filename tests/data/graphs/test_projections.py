"""A map's coordinates have a reference system, and two places may share a name."""

import json

import geopandas
import pandas as pd
import pytest
import shapely

from claimzoo import data
from claimzoo.data import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::claimzoo.data.DataWarning")

BOXES = {
    "East": shapely.box(-81, 26, -80, 28),
    "West": shapely.box(-83, 26, -82, 28),
    "North": shapely.box(-83, 30, -80, 31),
}
FRAME = geopandas.GeoDataFrame({"region": list(BOXES)}, geometry=list(BOXES.values()), crs=4326)
TRACK = pd.DataFrame(
    {"time": pd.to_datetime(["2001-08-01", "2001-08-02"]), "longitude": [-79.0, -84.0]}
).assign(storm="AL012001", name="A", status="HU", latitude=27.0, wind=100.0)


def saved(frame, path):
    frame.to_file(path)
    return path


@pytest.mark.parametrize(
    "source",
    [
        lambda _: FRAME.to_crs(5070),
        lambda _: data.read_polygons(FRAME.to_crs(3857)),
        lambda at: saved(FRAME.to_crs(2236), at / "feet.shp"),
        lambda at: saved(FRAME.to_crs(32617), at / "metres.geojson"),
        lambda _: FRAME.set_geometry(FRAME.translate(360)),
    ],
)
def test_tracks_cross_a_map_in_any_system(source, tmp_path):
    assert data.storm_paths(TRACK, source(tmp_path))["states"].tolist() == ["East, West"]


def test_a_map_that_is_not_in_degrees_must_say_what_it_is_in():
    in_metres = FRAME.to_crs(5070)
    for source in (
        in_metres.set_crs(None, allow_override=True),
        in_metres.set_crs(4326, allow_override=True),
    ):
        with pytest.raises(InputError, match="not in degrees"):
            data.storm_paths(TRACK, source)
    unknown = json.loads(FRAME.to_json()) | {"crs": {"properties": {"name": "EPSG:999999"}}}
    with pytest.raises(InputError, match="cannot be converted"):
        data.storm_paths(TRACK, unknown)


def test_land_blocks_the_view_in_its_own_system():
    wall = geopandas.GeoDataFrame(
        {"region": ["wall"]}, geometry=[shapely.box(-90, 28.7, -70, 29.3).segmentize(0.5)], crs=4326
    )
    assert len(data.line_of_sight_graph(FRAME).edges) == 3
    assert data.line_of_sight_graph(FRAME, land=wall.to_crs(5070)).edges.tolist() == [[0, 1]]
    with pytest.raises(InputError, match="seems to be in degrees, and the other not"):
        data.line_of_sight_graph(FRAME, land=wall.to_crs(5070).geometry[0])


def test_a_tolerance_in_metres_on_a_map_in_degrees_is_pointed_out():
    with pytest.warns(DataWarning, match="tolerance=50 is wider than most.*degrees"):
        data.read_graph(FRAME, tolerance=50)
    with pytest.warns(DataWarning, match="No two regions of the map touch"):
        assert "in the system EPSG:4326" in data.understood(data.read_graph(FRAME))[0]


def test_two_places_of_one_name_are_not_joined_in_silence():
    boxes = [shapely.box(at, 0, at + 1, 1) for at in range(4)]
    frame = geopandas.GeoDataFrame(
        {"region": ["Herøy", "Lom", "Vik", "Herøy"], "code": [*"1234"]}, geometry=boxes
    )
    with pytest.warns(DataWarning, match="several features called 'Herøy'"):
        data.read_polygons(frame)
    assert len(data.read_polygons(frame.assign(code=[*"1231"]))) == 3
