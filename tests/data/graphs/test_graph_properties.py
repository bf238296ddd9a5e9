"""Random maps are read back exactly from every layout, and damaged files raise nothing but InputError."""

import contextlib
import json

import pytest
import shapely
from graph_files import Land, program_files, random_source
from random_files import Dice, damaged

from claimzoo.data import InputError, read_graph

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning", "error::RuntimeWarning")
SEEDS = pytest.mark.parametrize(
    "seeds", [range(250), pytest.param(range(250, 1500), marks=pytest.mark.slow)], ids=["quick", "long"]
)
FEATURES = [
    {"id": name, "properties": {"name": name}, "geometry": shapely.box(at, 0, at + 1, 1).__geo_interface__}
    for at, name in enumerate("ABC")
]
SAMPLES = program_files(Land([*"1234"], {("1", "2"): 1, ("2", "3"): 1, ("1", "3"): 1})) | {
    "edges.csv": "from,to,weight\nA,B,1\nB,C,0.5\nD,,\n",
    "codes.txt": "1 2 0.5\n2 3 1\n3 1 2\n",
    "plain.csv": ",a,b,km\n0,A,B,1\n1,B,C,0\n2,C,A,1\n",
    "columns.csv": "region,n1,n2\nA,B,C\nB,A,\nC,A,\n",
    "cells.csv": 'region,neighbours\n1,"c(2, 3)"\n2,1\n3,[1]\n',
    "matrix.csv": ",A,B,C\nA,0,1,0\nB,1,0,2\nC,0,2,0\n",
    "bare.csv": "0,1,0,0\n1,0,1,0\n0,1,0,0\n0,0,0,0\n",
    "map.geojson": json.dumps({"crs": {"properties": {"name": "EPSG:4326"}}, "features": FEATURES}),
}


@SEEDS
def test_every_layout_is_read_back_exactly(seeds, tmp_path):
    for seed in seeds:
        dice = Dice(seed)
        land, source, needs_names = random_source(dice, tmp_path)
        graph = read_graph(source, regions=land.names if needs_names or dice.maybe("regions") else ())
        ends = [tuple(sorted(graph.regions[end] for end in edge)) for edge in graph.edges]
        assert sorted(graph.regions) == sorted(land.names), (seed, dice.traits)
        assert dict(zip(ends, graph.weights, strict=True)) == land.links, (seed, dice.traits)


def read_damaged(seed, folder):
    dice = Dice(seed)
    name = dice.pick(*SAMPLES)
    (folder / name).write_text(damaged(SAMPLES[name], dice.rng), encoding="utf-8")
    options = dice.pick({}, {}, {"regions": [*"ABCD"]}, {"weight": "weight"}, {"distance": "distance"})
    with contextlib.suppress(InputError):
        read_graph(folder / name, **options)


@SEEDS
def test_a_damaged_file_raises_only_input_errors(seeds, tmp_path):
    for seed in seeds:
        read_damaged(seed, tmp_path)
