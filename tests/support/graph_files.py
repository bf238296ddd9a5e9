"""Random maps, with their neighbours written in each layout in which these are published or exported."""

import itertools
import json
from dataclasses import dataclass

import pandas as pd
from random_files import saved
from scipy.spatial import Delaunay

PLACES = "Oslo,Asker,Lier,Ås,Frøya,Hitra,Bergen,Voss,Os,Bø,Moss,Hamar,Alta,Bodø,Sel,Lom,Vik,Gol,Hol,Sund"
NAMES = {
    "places": lambda n: PLACES.split(",")[:n],
    "two words": lambda n: [f"{place} Nord" for place in PLACES.split(",")[:n]],
    "with commas": lambda n: [f"{place} County, NO" for place in PLACES.split(",")[:n]],
    "letters": lambda n: [chr(65 + at) for at in range(n)],
    "padded codes": lambda n: [f"{301 + 117 * at:04d}" for at in range(n)],
    "from 1": lambda n: [str(at + 1) for at in range(n)],
    "from 0": lambda n: [str(at) for at in range(n)],
    "dotted codes": lambda n: [f"1.{at + 1}" for at in range(n)],
}


@dataclass
class Land:
    """Regions, and the weight of each link under its two names in sorted order."""

    names: list
    links: dict

    def neighbours(self, name):
        return [other for other in self.names if self.weight(name, other)]

    def weight(self, a, b):
        return self.links.get((min(a, b), max(a, b)), 0)

    def pairs(self, both_ways):
        return [(a, b) for a in self.names for b in self.neighbours(a) if both_ways or a < b]

    def islands(self):
        return [name for name in self.names if not self.neighbours(name)]


def random_land(dice):
    count = int(dice.rng.integers(6, 21))
    names = dice.named(NAMES)(count)
    names = [*map(str, dice.rng.permutation(names))] if dice.maybe("shuffled", 0.5) else names
    order = dice.rng.permutation(count)[: count - dice.maybe("island")]
    triangles = order[Delaunay(dice.rng.random((len(order), 2))).simplices]
    pairs = {
        tuple(sorted((names[a], names[b])))
        for corners in triangles
        for a, b in itertools.combinations(corners, 2)
    }
    return Land(names, dict.fromkeys(sorted(pairs), 1.0))


def _weighted(dice, land):
    if weighted := dice.maybe("weighted"):
        land.links = {pair: float(dice.rng.integers(1, 9)) / 8 for pair in land.links}
    return weighted


def _with_row_numbers(dice, rows):
    if not dice.maybe("row numbers"):
        return rows
    first = dice.pick(0, 1)
    return [[dice.pick("", "OBJECTID"), *rows[0]], *([first + at, *row] for at, row in enumerate(rows[1:]))]


def edge_list(dice, land):
    rows = [[*pair] for pair in land.pairs(dice.maybe("both ways", 0.5))] + [
        [name, ""] for name in land.islands()
    ]
    if dice.maybe("headless"):
        return rows
    header = [
        *dice.pick(
            ("region_a", "region_b"),
            ("From", "To"),
            ("src_NAME", "nbr_NAME"),
            ("node1", "node2"),
            ("i", "j"),
            ("kommune", "nabo"),
        )
    ]
    if _weighted(dice, land):
        header, rows = [*header, "weight"], [[*row, land.weight(*row) or ""] for row in rows]
    if dice.maybe("attributes"):
        header, rows = (
            [*header, "LENGTH", "kind"],
            [[*row, int(dice.rng.integers(1, 30)), "land"] for row in rows],
        )
    return _with_row_numbers(dice, [header, *rows])


def all_pairs(dice, land):
    rows = [[a, b, int(land.weight(a, b))] for a, b in itertools.product(land.names, repeat=2)]
    return [["area_a", "area_b", dice.pick("adjacent", "contig", "weight")], *rows]


def row_standardised(dice, land):
    rows = [[a, b, round(1 / len(land.neighbours(a)), 4)] for a, b in land.pairs(True)]
    if len(shares := {row[2] for row in rows}) == 1:  # nothing then shows that they are shares
        land.links = dict.fromkeys(land.links, *shares)
    return _with_row_numbers(
        dice, [["focal", "neighbor", "weight"], *rows, *([a, a, 0] for a in land.islands())]
    )


def census(dice, land):
    """Each region has a label beside its name, is its own neighbour, and in the older file is named once."""
    label = {name: f"County {at}, XX" for at, name in enumerate(land.names)}
    rows = [[label[a], a, label[b], b] for a in land.names for b in [a, *land.neighbours(a)]]
    if dice.maybe("named once", 0.5):
        return [row if row[1] == row[3] else ["", "", *row[2:]] for row in rows]
    return [["County Name", "County GEOID", "Neighbor Name", "Neighbor GEOID"], *rows]


def neighbour_columns(dice, land):
    width, counted = max(len(land.neighbours(name)) for name in land.names), dice.maybe("count")
    padding = [dice.pick("", "", "NA")] * width
    rows = [
        [a, *[len(land.neighbours(a))] * counted, *(land.neighbours(a) + padding)[:width]] for a in land.names
    ]
    if dice.maybe("headless", 0.3):
        return rows
    stem = dice.pick("n{}", "Neighbour {}", "neighbour", "")
    header = [dice.pick("region", "id"), *["count"] * counted, *(stem.format(at + 1) for at in range(width))]
    header[1 + counted] = header[1 + counted] or "neighbours"
    return [header, *rows]


def one_cell(dice, land):
    ways = {
        "semicolons": "; ".join,
        "bars": "|".join,
        "Python": str,
        "R": lambda row: f"c({json.dumps(row, ensure_ascii=False)[1:-1]})",
    }
    if "with commas" not in dice.traits:
        ways["commas"] = ",".join
    if " " not in land.names[0]:
        ways["spaces"] = " ".join
    write, more = dice.named(ways), dice.maybe("attributes")
    rows = [[a, *[1000 + 7 * at] * more, write(land.neighbours(a))] for at, a in enumerate(land.names)]
    return [["NAME", *["POP"] * more, "NEIGHBORS"], *rows]


def matrix(dice, land):
    yes, no = (None, 0) if _weighted(dice, land) else dice.pick((1, 0), (1, ""), ("x", ""), ("TRUE", "FALSE"))
    half = dice.maybe("lower half", 0.15)
    cells = [
        [
            "" if half and j > i else (yes or land.weight(a, b)) if land.weight(a, b) else no
            for j, b in enumerate(land.names)
        ]
        for i, a in enumerate(land.names)
    ]
    rows = [[name, *row] for name, row in zip(land.names, cells, strict=True)]
    sides = dice.named(
        [
            "both sides",
            "both sides",
            "R's headers",
            "V1",
            *["top only", "side only", "bare"] * (no == 0 and not half),
        ]
    )
    in_r = ["X" * name[0].isdigit() + name.replace(" ", ".").replace(",", ".") for name in land.names]
    headers = {"both sides": land.names, "R's headers": in_r, "V1": [f"V{at + 1}" for at in range(len(rows))]}
    if sides in headers:
        return [[dice.pick("", "region"), *headers[sides]], *rows]
    return {"top only": [land.names, *cells], "side only": rows, "bare": cells}[sides]


TABLES = [
    edge_list,
    edge_list,
    all_pairs,
    row_standardised,
    census,
    neighbour_columns,
    one_cell,
    matrix,
    matrix,
]


def program_files(land):
    """Return the text of each program's own format by its file's name. Some only number the regions."""
    names, count = land.names, len(land.names)
    places = [[names.index(other) for other in land.neighbours(name)] for name in names]

    def words(items, plus=None):
        return " ".join(str(item if plus is None else item + plus) for item in items)

    entries = [f"{at + 1} {other + 1} 1\n" for at, row in enumerate(places) for other in row]
    inla = f"{count}\n" + "".join(f"{at + 1} {len(row)} {words(row, 1)}\n" for at, row in enumerate(places))
    files = {
        "map.graph": inla,
        "map.mtx": f"%%MatrixMarket matrix coordinate real general\n% map\n{count} {count} {len(entries)}\n"
        + "".join(entries),
        "bugs.txt": f"list(num = c({', '.join(str(len(row)) for row in places)}),\nadj = c(\n"
        + ",\n".join(words(row, 1).replace(" ", ", ") for row in places if row)
        + "))",
        "lists.json": json.dumps({name: land.neighbours(name) for name in names}),
        "nodes.json": json.dumps(
            {
                "nodes": [{"id": name} for name in names],
                "links": [{"source": a, "target": b} for a, b in land.links],
            }
        ),
    }
    if " " not in names[0]:
        files |= {
            "map.gal": f"0 {count} map code\n"
            + "".join(f"{a} {len(land.neighbours(a))}\n{words(land.neighbours(a))}\n" for a in names),
            "map.gra": f"{count}\n"
            + "".join(f"{a}\n{len(row)}\n{words(row)}\n" for a, row in zip(names, places, strict=True)),
            "map.gwt": f"0 {count} map code\n" + "".join(f"{a} {b}   1\n" for a, b in land.pairs(True)),
            "stata.txt": f"{count}\n" + "".join(f"{a} {words(land.neighbours(a))}\n" for a in names),
        }
    return files


def random_source(dice, folder):
    """Return a map, a source of its neighbours, and whether that needs `regions=` to name them all."""
    land = random_land(dice)
    if dice.maybe("program"):
        files = program_files(land)
        name = dice.named(list(files))
        is_numbered = name in ("map.graph", "map.mtx", "bugs.txt")
        if is_numbered and "from 1" in dice.traits:  # in any other order, they could be read in two ways
            land.names.sort(key=int)
        (folder / name).write_text(program_files(land)[name], encoding="utf-8")
        return land, folder / name, is_numbered or name == "map.gwt"
    layout = dice.named({layout.__name__: layout for layout in TABLES})
    rows = layout(dice, land)
    needs_names = layout is census or "bare" in dice.traits
    if not {"headless", "named once", "bare", "side only", "top only"} & {*dice.traits} and dice.maybe(
        "DataFrame", 0.2
    ):
        header = [name or f"Unnamed: {at}" for at, name in enumerate(rows[0])]
        if len(set(header)) == len(header):
            return land, pd.DataFrame(rows[1:], columns=header, dtype=object).replace("", None), needs_names
    if dice.maybe("title"):
        rows = [["Neighbouring municipalities in 2024"], [], *rows]
    if dice.maybe("notes"):
        rows = [*rows, [], ["Source: the national map"]]
    return (
        land,
        saved(dice, rows, folder, kinds=["csv", "csv", "semicolons", "tabs", "workbook"]),
        needs_names,
    )
