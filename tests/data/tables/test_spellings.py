"""Two spellings of one name."""

import pandas as pd
import pytest

from claimzoo import data
from claimzoo.data.tables import columns
from claimzoo.data.tables.spellings import match_labels, one_spelling

SAME = [
    ("Oslo", "OSLO"),
    ("Nord Fron", "Nord\xa0Fron"),
    ("Nord Fron", "Nord  Fron"),
    ("Sør-Odal", "SØR\u2013ODAL"),
    ("Côte-d'Or", "Co\u0302te-d\u2019Or"),
    ("Gießen", "GIESSEN"),
    ("Izmir", "\u0130ZM\u0130R"),
    ("Bergen", "Ber\xadgen\u200b"),
    ("A1", "\uff21\uff11"),
    ("Tromsø", "Tromsø".encode().decode("cp1252")),
    ("SW1a", "SW1A"),
]


@pytest.mark.parametrize(("usual", "other"), SAME)
def test_a_column_has_one_name_for_both(usual, other):
    with pytest.warns(data.DataWarning, match="more than one way"):
        codes, names = columns.labels(pd.DataFrame({"region": [other, usual, "zz", usual]}), "region")
    assert (codes.tolist(), names) == ([0, 0, 1, 0], [usual, "zz"])
    assert match_labels([other], ["zz", usual]).tolist() == [1]


@pytest.mark.parametrize("names", [["Hole", "Høle"], ["1.1", "1.10"], ["a0Bx7", "a0bX7"], ["A B", "AB"]])
def test_different_names_stay_apart(names):
    assert one_spelling(names, "The list") == {name: name for name in names}
    assert match_labels(names[:1], names[1:]).tolist() == [-1]


@pytest.mark.parametrize(
    "names", [["Tromso", "Tromsø"], ["Nord Fron", "Nord-Fron"], ["0301", "301"], ["Liege", "Liège"]]
)
def test_names_that_only_look_alike_stay_apart_with_a_warning(names):
    with pytest.warns(data.DataWarning, match="look alike, and were kept apart"):
        assert columns.labels(pd.DataFrame({"region": names}), "region")[1] == names


@pytest.mark.filterwarnings("error")
def test_grades_and_dotted_codes_do_not_look_alike():
    columns.labels(pd.DataFrame({"class": ["A", "A-", "A+", "1.11", "11.1", "B1.1", "B11"]}), "class")


def test_spellings_that_are_both_known_stay_apart():
    table = pd.DataFrame({"class": ["a", "A", "a"]})
    assert columns.positions(table, "class", ["A", "a"], "the fit").tolist() == [1, 0, 1]
    assert match_labels(["OSLO"], ["Oslo", "oslo"]).tolist() == [-1]
