"""NOAA's files as they are published today."""

import pytest

from claimzoo import data
from claimzoo.data.records.noaa import is_oni

REST = ", -999" * 13
POINT = f"20010802, 0600,  , HU, 28.5N,  79.5W,  85,  965{REST}"


def track(tmp_path, middle):
    lines = ["AL012001, MADEUP, 3,", POINT.replace("0600", "0000"), middle, POINT.replace("0600", "1200")]
    (tmp_path / "hurdat2.txt").write_text("\n".join(lines))
    return data.read_hurdat2(tmp_path / "hurdat2.txt")


@pytest.mark.parametrize("comma", range(POINT.count(",")))
def test_a_point_that_lacks_any_comma_is_read(tmp_path, comma):
    parts = POINT.split(",")
    faulty = ",".join(parts[: comma + 1]) + ",".join(parts[comma + 1 :])
    with pytest.warns(data.DataWarning, match=r"lost comma: line\(s\) 3 \(AL012001"):
        assert track(tmp_path, faulty).equals(track(tmp_path, POINT))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("28.5N", "28.53"), ("79.5W", "79.5"), ("28.5N", "285N"), ("0802", "0832"), ("85,", "")],
)
def test_any_other_faulty_point_is_left_out(tmp_path, right, wrong):
    with pytest.warns(data.DataWarning, match=r"Left out: line\(s\) 3 \(AL012001"):
        tracks = track(tmp_path, POINT.replace(right, wrong))
    assert tracks["time"].dt.hour.tolist() == [0, 12]
    assert "2 track points of 1 storm" in data.understood(tracks)[0]


def test_a_file_of_faulty_points_is_refused(tmp_path):
    lines = ["AL012001, MADEUP, 7,", *[POINT.replace("N,", ",")] * 6, POINT]
    (tmp_path / "hurdat2.txt").write_text("\n".join(lines))
    with pytest.raises(data.InputError, match="too few track points"):
        data.read_hurdat2(tmp_path / "hurdat2.txt")


@pytest.mark.parametrize("header", ["SEAS YR ANOM\n", ""])
@pytest.mark.parametrize(("separator", "mark"), [("  ", "."), (",", "."), (";", ","), (",", ",")])
def test_the_relative_index(tmp_path, header, separator, mark):
    text = header + "JAS 2001 1.90\nASO 2001 -0.45\nASO 2002 0.44\nASO 2003 1.04\nASO 2004 -99.90\n"
    (path := tmp_path / "RONI.ascii.txt").write_text(text.replace(".", mark).replace(" ", separator))
    phases = data.read_oni(path)
    assert is_oni(path)
    assert phases.to_dict() == {2001: "la_nina", 2002: "neutral", 2003: "el_nino"}
    assert "the Relative Oceanic Niño Index in ASO of 3 years" in data.understood(phases)[0]
