import json
import sys
import zipfile

import geopandas
import libpysal
import networkx
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse

from claimzoo.data import DataWarning, InputError, read_graph, read_polygons

pytestmark = pytest.mark.filterwarnings("error::claimzoo.data.DataWarning", "ignore:The weights matrix")

# Three squares in an L, whose ends meet at a corner, and an island.
SQUARES = {
    "4601": shapely.box(1, 1, 2, 2),
    "0301": shapely.box(0, 0, 1, 1),
    "9000": shapely.box(2.05, 1, 3, 2),
    "1103": shapely.box(1, 0, 2, 1),
}
NEIGHBOURS = {"4601": ["0301", "1103"], "0301": ["1103", "4601"], "9000": [], "1103": ["0301", "4601"]}
QUEEN = {("0301", "1103"): 1, ("0301", "4601"): 1, ("1103", "4601"): 1}
MATRIX = np.array([[other in others for other in NEIGHBOURS] for others in NEIGHBOURS.values()], dtype=float)
FRAME = geopandas.GeoDataFrame(
    {"code": list(SQUARES), "county": "x"}, geometry=list(SQUARES.values()), crs=3857
)


def links(graph):
    return {
        tuple(sorted(graph.regions[end] for end in edge)): weight
        for edge, weight in zip(graph.edges, graph.weights, strict=True)
    }


def written(path, text):
    path.write_text(text)
    return path


def saved(path):
    FRAME.to_file(path)
    return path


def zipped_shapefile(folder):
    saved(folder / "map.shp")
    with zipfile.ZipFile(folder / "a.zip", "w") as archive:
        for part in folder.glob("map.*"):
            archive.write(part, part.name)
    return folder / "a.zip"


def row_standardised():
    weights = libpysal.weights.W(NEIGHBOURS, silence_warnings=True)
    weights.transform = "r"
    return weights


SOURCES = {
    "edge list": lambda at: written(at / "a.csv", "a;b\n0301;1103\n4601;0301\n1103;4601\n1103;0301\n9000;\n"),
    "no header": lambda at: written(at / "a.txt", "0301 1103\n4601 0301\n1103 4601\n9000\n"),
    "other columns first": lambda at: written(
        at / "a.csv", "id,To,From\n1,0301,1103\n2,4601,0301\n3,4601,1103\n4,,9000\n"
    ),
    "GAL": lambda at: written(
        at / "a.GAL", "0 4 map code\n9000 0\n\n0301 2\n1103 4601\n1103 2\n0301 4601\n4601 2\n0301 1103\n"
    ),
    "GeoJSON": lambda at: saved(at / "a.geojson"),
    "shapefile": lambda at: saved(at / "a.shp"),
    "zipped shapefile": zipped_shapefile,
    "GeoDataFrame": lambda _: FRAME,
    "GeoSeries": lambda _: FRAME.set_index("code").geometry,
    "parsed GeoJSON": lambda _: json.loads(FRAME.to_json()),
    "outlines": lambda _: SQUARES,
    "neighbours": lambda _: NEIGHBOURS,
    "networkx": lambda _: networkx.DiGraph(NEIGHBOURS),
    "libpysal W": lambda _: row_standardised(),
    "libpysal Graph": lambda _: libpysal.graph.Graph.build_contiguity(FRAME.set_index("code"), rook=False),
    "square table": lambda _: pd.DataFrame(MATRIX, list(SQUARES), list(SQUARES)).sort_index(),
    "square file": lambda at: written(
        at / "a.csv", pd.DataFrame(MATRIX, list(SQUARES), list(SQUARES)).to_csv()
    ),
    "several": lambda _: [
        [("0301", "1103"), ("1103", "4601")],
        pd.DataFrame({"a": [301, 9000], "b": [4601, None]}),
    ],
}


@pytest.mark.parametrize("kind", SOURCES)
def test_every_kind_of_source_gives_the_same_graph(kind, tmp_path):
    graph = read_graph(SOURCES[kind](tmp_path))
    assert graph.regions == ("0301", "1103", "4601", "9000")
    assert links(graph) == QUEEN


@pytest.mark.parametrize(
    "matrix", [MATRIX, sparse.csr_array(MATRIX), sparse.coo_matrix(np.triu(MATRIX) + np.eye(4))]
)
def test_a_matrix_needs_names(matrix):
    assert links(read_graph(matrix, regions=SQUARES)) == QUEEN
    with pytest.raises(InputError, match="regions= must give a different name for each row"):
        read_graph(matrix)


def test_regions_add_islands_and_restore_leading_zeros():
    graph = read_graph(
        pd.DataFrame({"a": [301], "b": [1103]}), regions=pd.Series(["1103", "0301", "9000", "1103"])
    )
    assert graph.regions == ("1103", "0301", "9000")
    assert links(graph) == {("0301", "1103"): 1}
    assert read_graph(graph) is graph
    assert read_graph(graph, regions=[5, 301]).regions == ("5", "0301", "1103", "9000")
    assert len(read_graph([("01", "1")])) == 2


def test_a_misspelt_region_gets_the_nearest_name():
    with pytest.warns(DataWarning, match=r"'Olso' \(did you mean 'Oslo'\?\)"):
        read_graph([("Oslo", "Asker")], regions=["Olso", "Asker"])


def test_positions_never_pass_for_names():
    with pytest.raises(InputError, match="never by position"):
        read_graph(networkx.path_graph(3), regions=["A", "B", "C"])
    for nameless in (FRAME.geometry, json.loads(FRAME[["geometry"]].to_json())):
        with pytest.raises(InputError, match="--map-region"):
            read_graph(nameless)


def test_weights_and_distances(tmp_path):
    edges = written(tmp_path / "edges.csv", "from,to\nA,B\nB,C\n")
    bridges = written(tmp_path / "bridges.csv", "from;to;Gap km\nC;D;2,5\nC;B;2\nE;;\n")
    graph = read_graph([edges, bridges], distance="gap_km")
    assert links(graph) == {("A", "B"): 1, ("B", "C"): 0.5, ("C", "D"): 0.4}
    assert links(read_graph(graph, regions=["F"])) == links(graph)
    assert links(read_graph(bridges, weight="gap km")) == {("B", "C"): 2, ("C", "D"): 2.5}
    assert links(read_graph(networkx.Graph([("A", "B", {"weight": 3}), ("B", "C", {})]))) == {
        ("A", "B"): 3,
        ("B", "C"): 1,
    }
    assert links(read_graph(np.array([[0, 2], [2, 0]]), regions=["A", "B"])) == {("A", "B"): 2}


def test_one_way_links_and_a_doubtful_header_are_pointed_out(tmp_path):
    with pytest.warns(DataWarning, match="now go both ways: B - C"):
        read_graph(np.array([[0, 1, 0], [1, 0, 0], [0, 1, 0]]), regions=[*"ABC"])
    with pytest.warns(DataWarning, match=r"\(Hitra, Frøya\) was taken as its header"):
        read_graph(written(tmp_path / "a.csv", "Hitra,Frøya\nOslo,Asker\n"))


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("a.csv", "a,b,km\nx,y,1\n", {"distance": "kms"}, "did you mean 'km'"),
        ("a.csv", "a,b,km\nx,y,0\n", {"distance": "km"}, "zero or negative values in row 2"),
        ("a.csv", "a,b,weight\nx,y,\nx,z,1\n", {}, "empty values in row 2"),
        ("a.csv", "a,b,weight\nx,y,1\ny,x,2\n", {}, "twice with different weights"),
        ("a.csv", "a\nx\ny\n", {}, "needs two columns"),
        ("a.csv", "a,b\n", {}, "names no region"),
        ("a.csv", ",x,y\nx,0,2\ny,3,0\n", {}, "different weight in each direction"),
        ("a.gal", "2\nA 1\nB\n", {}, "has 2 regions, but has 1"),
        ("a.gal", "2\nOslo 1\nAsker\nAsker 1\nOlso\n", {}, "did you mean 'Oslo'"),
        ("a.gal", "1\nNew York 0\n", {}, "cannot hold a space"),
        ("a.gal", "", {}, "not a GAL file"),
        ("a.geojson", "{", {}, "is not GeoJSON"),
        ("a.geojson", "[]", {}, "not a GeoJSON FeatureCollection"),
        ("a.geojson", '{"features": [{"properties": {"region": "A"}}]}', {}, "outline of 'A' is empty"),
        ("a.geojson", FRAME.to_json(), {"region": "kode"}, "did you mean 'code'"),
        ("a.geojson", FRAME.to_json(), {"weight": "w"}, "no column or edge attribute 'w'"),
        ("a.geojson", FRAME.to_json().replace("2.05", "Infinity"), {}, "'9000' has infinite"),
        ("a.shp", "junk", {}, "cannot be read as a map"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, name, text, options, message):
    with pytest.raises(InputError, match=message):
        read_graph(written(tmp_path / name, text), **options)


def test_contiguity_and_tolerance():
    rook = {("0301", "1103"), ("1103", "4601")}
    assert set(links(read_graph(SQUARES, contiguity="rook"))) == rook
    assert set(links(read_graph(SQUARES, contiguity="rook", tolerance=0.1))) == rook | {("4601", "9000")}
    assert set(links(read_graph(SQUARES, tolerance=0.1))) == {*QUEEN, ("4601", "9000"), ("1103", "9000")}


def test_geojson_needs_no_extra_but_a_shapefile_says_which(tmp_path, monkeypatch):
    geojson, shapefile = saved(tmp_path / "a.geojson"), saved(tmp_path / "a.shp")
    monkeypatch.setitem(sys.modules, "geopandas", None)
    assert links(read_graph(geojson)) == QUEEN
    with pytest.raises(ImportError, match=r"\[geo\]"):
        read_graph(shapefile)


def test_choosing_the_property_that_names_the_regions():
    frame = FRAME.assign(label=[*"ABCD"], code=[4601, 301, 9000, 1103])
    with pytest.raises(InputError, match=r"code, county, label.*--map-region"):
        read_polygons(frame)
    assert links(read_graph(frame, regions=SQUARES)) == QUEEN
    assert list(read_polygons(frame.rename(columns={"label": "NAME"}))) == [*"ABCD"]
    assert read_polygons(frame, region="County")["x"].area == pytest.approx(3.95)
    with pytest.raises(InputError, match="is a Point"):
        read_polygons(FRAME.set_geometry(FRAME.centroid))


@pytest.mark.parametrize("place", ["nyc_nfip", "chicago_basement", "norway_municipalities"])
def test_real_maps_give_the_neighbours_that_libpysal_finds(real_data, place):
    path = real_data / place / "regions.geojson"
    frame = geopandas.read_file(path).set_index("region").make_valid()
    oracle = libpysal.graph.Graph.build_contiguity(frame, rook=False, strict=True)
    expected = {(a, b) for a, others in oracle.neighbors.items() for b in others if a < b}
    found = set(links(read_graph(path)))
    # libpysal misses neighbours whose simplified outlines overlap.
    assert expected <= found
    assert all(frame[a].overlaps(frame[b]) for a, b in found - expected)


def test_norways_islands_and_bridges(real_data):
    folder = real_data / "norway_municipalities"
    regions = read_polygons(folder / "regions.geojson")
    mainland = read_graph(folder / "edges.csv", regions=regions)
    assert (len(mainland), len(set(mainland.components())), "0301" in mainland.regions) == (357, 29, True)
    bridged = read_graph([folder / "edges.csv", folder / "bridges.csv"], regions=regions)
    assert len(bridged.edges) == len(mainland.edges) + len(pd.read_csv(folder / "bridges.csv"))


def test_an_edge_list_keeps_codes_that_are_one_number_apart(tmp_path):
    (tmp_path / "edges.csv").write_text("From,To\n1.1,1.2\n1.10,1.2\n")
    graph = read_graph(tmp_path / "edges.csv")
    assert (graph.regions, graph.edges.tolist()) == (("1.1", "1.10", "1.2"), [[0, 2], [1, 2]])


def test_whole_codes_lose_their_thousands_marks(tmp_path):
    (tmp_path / "edges.csv").write_text("from;to\n1 103;4 601\n")
    assert read_graph(tmp_path / "edges.csv").regions == ("1103", "4601")
