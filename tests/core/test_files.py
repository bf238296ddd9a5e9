import pandas as pd
import pytest

from claimzoo.data import write_csv


def test_formulas_are_defused_in_cells_headers_and_index(tmp_path):
    index = pd.MultiIndex.from_tuples([("=1+1", 1), ("-5", 2)], names=["@r", "t"])
    table = pd.DataFrame({"+a": pd.Categorical(["-x", None]), "b": [-1.5, 2], "c": ["x;=1", 3]}, index)
    before = table.copy()
    write_csv(table, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines() == [
        "'@r,t,'+a,b,c",
        "'=1+1,1,'-x,-1.5,x;'=1",
        "-5,2,,2.0,3",
    ]
    pd.testing.assert_frame_equal(table, before)


def test_an_interrupted_write_leaves_the_old_file_whole(tmp_path):
    class Interrupts:
        def __str__(self):
            raise KeyboardInterrupt

    write_csv(pd.DataFrame({"a": [1]}), tmp_path / "a.csv")
    with pytest.raises(KeyboardInterrupt):
        write_csv(pd.DataFrame({"a": [2, Interrupts()]}), tmp_path / "a.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["a\n1\n"]
