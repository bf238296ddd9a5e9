"""A small file that stands for a vast one is refused before it takes the memory."""

import bz2
import gzip
import lzma
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from claimzoo.data import InputError, read_table
from claimzoo.data.tables import decoding, limits

ROWS = b"a,2020-01-02\n" * 80_000  # 1 MB


def peak_of_refusal(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read_table(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_six_gigabytes_of_gzip_are_refused_without_being_held(tmp_path):
    (path := tmp_path / "a.csv.gz").write_bytes(gzip.compress(ROWS) * 6000)
    assert peak_of_refusal(path, r"unpacks to more than 1\.\d GB.*unpack it") < 200e6


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, None])
def test_every_packing_has_the_limit_and_is_read_whole_below_it(tmp_path, monkeypatch, pack):
    content, path = b"region,date\n" + ROWS, tmp_path / "a"
    if pack:
        path.write_bytes(pack(content))
    else:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a.csv", content)
    monkeypatch.setattr(decoding, "_CHUNK", 1000)  # so that it is measured first, as a large file is
    assert decoding.read_bytes(path) == content
    monkeypatch.setattr(limits, "_LEAST_BYTES", len(content) - 1)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_table(path)


@pytest.mark.parametrize("cell", ["XFD100000", "AMJ65536"])
def test_a_stray_cell_is_named(tmp_path, cell):
    book = openpyxl.Workbook()
    book.active.append(["region", "claims"])
    book.active.append(["a", 1])
    book.active[cell] = "x"
    book.save(tmp_path / "a.xlsx")
    assert peak_of_refusal(tmp_path / "a.xlsx", f"reaches to cell {cell},") < 20e6


def test_formatting_far_from_the_table_is_no_fault(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["region", "claims"])
    book.active.append(["a", 1])
    book.active["XFD100000"].number_format = "0.00"
    book.save(tmp_path / "a.xlsx")
    assert read_table(tmp_path / "a.xlsx").shape == (1, 2)


@pytest.mark.parametrize(
    "text", ["a,b" + "," * 60_000, "a,b" + "," * 9_000 + "\n" * 900_000 + "1,2"], ids=len
)
def test_one_vast_row_is_named(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert peak_of_refusal(tmp_path / "a.csv", "Row 1 of a.csv has .* fields") < 50e6


def test_parquet_is_measured_by_its_footer(tmp_path, monkeypatch):
    pd.DataFrame({"n": np.zeros(1_000_000)}).to_parquet(tmp_path / "a.parquet")
    monkeypatch.setattr(limits, "_MOST_BYTES", 1_000_000)
    with pytest.raises(InputError, match="1,000,000 rows would take"):
        read_table(tmp_path / "a.parquet")
