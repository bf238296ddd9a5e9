"""The layouts in which neighbours are published, and matching their regions to the user's."""

import json
from pathlib import Path

import libpysal
import networkx
import numpy as np
import pandas as pd
import polars
import pytest
import shapely

from claimzoo import data
from claimzoo.data import DataWarning, InputError, read_graph
from claimzoo.data.graphs import links as link_limits
from claimzoo.models import hurdle

pytestmark = pytest.mark.filterwarnings("error::claimzoo.data.DataWarning", "ignore:The weights matrix")

CHAIN = {"A-B": 1, "B-C": 1}
ALL_PAIRS = "from,to,x\n" + "".join(f"{a},{b},{int(b - a == 1)}\n" for b in range(5) for a in range(b))
DISTANCES = ",A,B,C,D\nA,0,10,20,40\nB,10,0,10,20\nC,20,10,0,10\nD,40,20,10,0\n"


def links(graph):
    ends = ("-".join(sorted(graph.regions[end] for end in edge)) for edge in graph.edges)
    return dict(zip(ends, graph.weights, strict=True))


@pytest.fixture
def read(tmp_path):
    def call(source, name="graph.csv", **options):
        if isinstance(source, str):
            (tmp_path / name).write_text(source, encoding="utf-8")
            source = tmp_path / name
        return read_graph(source, **options)

    return call


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("g.csv", "region,first neighbour,second neighbour\nA,B,\nB,A,C\nC,B,NA\n"),
        ("g.csv", "region,neighbours\nA,B\nB,A,C\nC,B\n"),
        ("g.csv", '"","one","other"\n"1","A","B"\n"2","B","C"\n'),
        ("g.csv", ",0,1\n0,A,B\n1,B,C\n"),
        ("g.csv", "a,b\nA,B\nB,C\n"),
        ("g.csv", "town,A,B,C,people,remark\nA,0,1,0,90,\nB,1,0,1,50,coast\nC,0,1,0,70,\n"),
        ("g.csv", "C,B,A,town\n0,1,0,A\n1,0,1,B\n0,1,0,C\n"),
        ("g.csv", "state_a,town_a,state_b,town_b\nWA,A,WA,B\nWA,B,WA,C\n"),
        ("g.csv", "iso,name,border_iso,border_name\nA,Alba,B,Bora\nB,Bora,C,Cuma\n"),
        ("g.csv", "from,to,adjacent\nA,B,yes\nA,C,no\nB,C,yes\n"),
        ("g.csv", "from,to,weight\nA,B,1\nB,A,0.5\nB,C,0.5\nC,B,1\n"),
        ("g.txt", '"from" "to"\n"1" "A" "B"\n"2" "B" "C"\n'),
        ("g.txt", '"A" "B" "C"\n"A" 0 1 0\n"B" 1 0 1\n"C" 0 1 0\n'),
        ("g.txt", "A: B\nB: A, C\nC: B\n"),
        ("g.txt", "3\nA 1\nB\nB 2\nA C\nC 1\nB\n"),
        ("g.adjlist", "# written by networkx\nB A C\nA\nC\n"),
        ("g.edgelist", "A B {}\nB C {}\n"),
        ("g.json", '[{"source": "A", "target": "B"}, {"source": "B", "target": "C"}]'),
        (
            "g.json",
            json.dumps(
                {"nodes": [{"name": n} for n in "ABC"], "links": [{"source": 1, "target": n} for n in (0, 2)]}
            ),
        ),
        ("", pd.Series({"A": ["B"], "B": ["A", "C"], "C": ["B"]})),
        ("", pd.DataFrame({"from": [*"AB"], "to": [*"BC"]}).set_index("from")),
        ("", polars.DataFrame({"town": [*"ABC"], "next": [["B"], ["A", "C"], ["B"]]})),
        ("", libpysal.graph.Graph.from_dicts({"A": ["B"], "B": ["A", "C"], "C": ["B"]}).adjacency),
        ("", networkx.to_dict_of_dicts(networkx.path_graph("ABC"))),
    ],
    ids=lambda value: str(value)[:24],
)
def test_layouts(read, name, source):
    graph = read(source, name)
    assert (graph.regions, links(graph)) == (("A", "B", "C"), CHAIN)


@pytest.mark.parametrize(
    ("file", "kind"),
    [
        ("virginia/virginia_queen.dat", None),
        ("virginia/virginia_queen.mtx", None),
        ("virginia/virginia_queen.txt", "stata_text"),
        ("wmat/geobugs_scot", "geobugs_text"),
        ("wmat/stata_full.txt", "stata_text"),
        ("wmat/stata_sparse.txt", "stata_text"),
        ("wmat/wmat.mtx", None),
    ],
)
def test_other_programs_files_give_what_libpysal_reads(file, kind):
    path = Path(libpysal.__file__).parent / "examples" / file
    oracle = libpysal.io.open(str(path), "r", *filter(None, [kind])).read()
    pairs = [(f"{a:.0f}", f"{b:.0f}") for a, others in oracle.neighbors.items() for b in others]
    graph = read_graph(path)
    assert len(graph) == oracle.n
    assert set(links(graph)) == {"-".join(sorted(pair)) for pair in pairs}


@pytest.mark.parametrize("placeholder", ["-", "NA", "NULL", "none"])
def test_a_placeholder_is_no_region(read, placeholder):
    assert read(f"from,to\nA,B\nC,{placeholder}\n").regions == ("A", "B", "C")


def test_an_island_in_the_first_row_is_no_header(read):
    graph = read("D,0,NA,NA\nA,1,B,NA\nB,2,A,C\nC,1,B,NA\n")
    assert (graph.regions, links(graph)) == ((*"ABCD",), CHAIN)


def test_namibia_and_region_0_are_regions_unless_the_rest_shows_otherwise(read):
    assert links(read("from,to\nZA,NA\n")) == {"NA-ZA": 1}
    assert links(read("from,to\n1,2\n2,0\n")) == {"1-2": 1, "0-2": 1}
    assert read("from,to\n1,2\n2,1\n3,0\n").regions == ("1", "2", "3")


def test_weights_are_never_dropped_in_silence(read):
    weighted = {"A-B": 2, "B-C": 4}
    assert links(read({"A": {"B": 2}, "B": {"C": 4}})) == weighted
    assert links(read([("A", "B", 2), ("B", "C", 4)])) == weighted
    for name, text in (("g.csv", "A,B,2\nB,C,4\n"), ("g.gwt", "0 3 map id\nA B 2\nB C 4\n")):
        with pytest.warns(DataWarning, match='weight="weight".*distance="distance"'):
            assert links(read(text, name)) == CHAIN
        assert links(read(text, name, weight="weight")) == weighted
        assert links(read(text, name, distance="distance")) == {"A-B": 0.5, "B-C": 0.25}
    with pytest.warns(DataWarning, match="may hold distances"):
        read(DISTANCES)
    assert links(read(DISTANCES, distance="km"))["A-D"] == 1 / 40


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.csv", ",A,B,C\nA,0,1,0\nB,1,0,1\nK,0,1,0\n", "Only a row: 'K'. Only a column: 'C'"),
        ("g.csv", ",A,B,C\nA,0,1,0\nB,1,0,1\n", "Only a column: 'C'"),
        ("g.csv", "0,1,0\n1,0,1\n0,1,0\n", "regions= must give a different name for each row"),
        ("g.csv", "0,1,0,0,1,0\n1,0,1,0,0,0\n0,1,0,1,0,0\n", "not square"),
        ("g.csv", "town,A,B,C\nA,0,1,0\nB,1,0,#REF!\nC,0,1,0\n", "not numbers: '#REF!'"),
        ("g.csv", "region,population\nA,10\nB,20\n", "share no name"),
        ("g.csv", ALL_PAIRS, "every pair.*weight=.*'x'"),
        ("g.csv", "1,2,3\n2,3,4\n3,4,1\n4,1,2\n", 'two ways.*weight="weight".*region,n1,n2'),
        ("g.csv", "from,to\nA,B\n,C\n", "empty names in row 3"),
        ("g.txt", "list(num = c(1, 2), adj = c(2, 1))", "as many as num adds up to"),
        ("g.mtx", "%%MatrixMarket matrix coordinate real general\n9999999 9999999 0\n", "1,000,000 rows"),
        ("g.json", '{"A": ["B"], "A": ["C"]}', "gives 'A' twice"),
        ("g.geojson", '{"features": ' + "[" * 5000 + "]" * 5000 + "}", "nested over 100 levels"),
        ("g.json", '{"a":' * 5000, "nested over 100 levels"),
        ("g.graphml", "<graphml/>", "networkx.read_graphml"),
    ],
    ids=lambda value: value[:24],
)  # fmt: skip
def test_what_is_no_graph_is_refused_with_its_cause(read, name, text, message):
    with pytest.raises(InputError, match=message):
        read(text, name)


def test_the_longest_row_may_come_last_and_aligned_names_may_hold_spaces(read):
    spokes = [f"R{at}" for at in range(300)]
    assert len(read("".join(f"{name},Hub\n" for name in spokes) + ",".join(["Hub", *spokes])).edges) == 300
    assert read("from       to\nNew York   New Jersey\nOhio       Iowa\n", "g.txt").regions[1] == "New Jersey"


def test_brackets_in_names_are_no_nesting(read):
    assert len(read(json.dumps({"[" * 200 + '"': ["B"]}), "g.json")) == 2


def test_links_are_counted_before_they_are_made(monkeypatch):
    monkeypatch.setattr(link_limits, "MOST_LINKS", 1000)
    with pytest.raises(InputError, match="over 1,000 links"):
        read_graph({str(at): shapely.box(0, 0, 1, 1) for at in range(200)})
    with pytest.raises(InputError, match="over 1,000 links"):
        read_graph(np.ones((40, 40)), regions=range(40))


@pytest.mark.parametrize(
    ("source", "options", "message", "regions"),
    [
        ("from,to\nSt Olaf,Lom\nst\xa0olaf,Vik\n", {}, "more than one way", ("Lom", "St Olaf", "Vik")),
        ("from,to\nOSLO,Lom\n", {"regions": ["Oslo"]}, "'OSLO' as 'Oslo'", ("Oslo", "Lom")),
        ("from,to\n07,8\n7,9\n", {}, "only in leading zeros", ("07", "7", "8", "9")),
        ("from,to,via\nA,B,C\nB,C,A\nA,C,B\nA,D,B\n", {}, "'via' also names regions", (*"ABCD",)),
        ({"A": ["B"], "B": ["A", "C"]}, {}, "one way only.*B - C", (*"ABC",)),
        ([("A", "B")], {"regions": [*"XYZ"]}, "none of the regions X, Y, Z", (*"XYZAB",)),
        (
            [(11, 12), (12, 13)],
            {"regions": [11, 12, 31]},
            "islands: '31'.*also has 13",
            ("11", "12", "31", "13"),
        ),
    ],
)
def test_doubts_about_names_and_links_are_stated(read, source, options, message, regions):
    with pytest.warns(DataWarning, match=message):
        assert read(source, **options).regions == regions


def test_spellings_that_are_meant_to_differ_and_zeros_that_a_sheet_stripped(read):
    assert len(read({"a": ["A"], "A": ["a"]})) == 2
    assert links(read("from,to\n0301,1103\n0219,301\n")) == {"0301-1103": 1, "0219-0301": 1}
    assert read("one,other\n1.1,1.2\n1.10,1.2\n").regions == ("1.1", "1.10", "1.2")


@pytest.mark.parametrize("codes", [[2, 4, 1, 3], [10, 20, 30, 40], [1, 2, 3, 4, 5]])
def test_row_numbers_never_pass_for_codes(codes):
    with pytest.raises(InputError, match="never by position"):
        read_graph(networkx.path_graph(4), regions=codes)


def test_a_format_that_only_numbers_its_regions(read):
    inla = "3\n1 1 2\n2 2 1 3\n3 1 2\n"
    assert links(read(inla, "g.graph")) == {"1-2": 1, "2-3": 1}
    assert links(read(inla, "g.graph", regions=[*"CBA"])) == CHAIN
    with pytest.raises(InputError, match="two ways"):
        read(inla, "g.graph", regions=[2, 1, 3])


def test_the_account_has_the_layout_and_all_that_was_not_used(read):
    said = " ".join(data.understood(read("id,from,to,km\n1,A,B,3\n2,B,B,0\n", regions=["Z"])))
    for part in ("2 rows", "from 'from' to 'to'", "Not used: 'id', 'km'", "1 pair of a region with itself"):
        assert part in said
    assert "3 regions and 1 link, in 2 connected parts. Without neighbours: Z." in said


def panel(regions):
    rng, days = np.random.default_rng(0), pd.date_range("2020", periods=60)
    table = pd.DataFrame([(region, day) for region in regions for day in days], columns=["region", "date"])
    return table.assign(claims=rng.poisson(1, len(table)), rain=rng.random(len(table)))


@pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning")
def test_a_model_takes_the_codes_or_the_names_that_its_table_has():
    both = pd.DataFrame(
        {
            "County Name": ["Lom", "Vik"],
            "County GEOID": ["01", "02"],
            "Neighbor Name": ["Vik", "Gol"],
            "Neighbor GEOID": ["02", "03"],
        }
    )
    assert hurdle.build(panel([1, 2, 3]), both, covariates=["rain"]).coords["region"] == ("01", "02", "03")
    assert "Gol" in hurdle.build(panel(["Lom", "Vik"]), both, covariates=["rain"]).coords["region"]
    with pytest.raises(InputError, match="never by position"):
        hurdle.build(panel([1, 2, 3]), networkx.path_graph(3), covariates=["rain"])
    with pytest.warns(DataWarning, match="has a region 0, and the table has not"):
        hurdle.build(panel([1, 2, 3]), networkx.path_graph(4), covariates=["rain"])
