import bz2
import gzip
import lzma
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from saved_forms import FORMS, save

from claimzoo.data import DataWarning, InputError, read_table
from claimzoo.data.tables import columns

CLEAN = pd.DataFrame(
    {
        "region": ["0301", "1103", "1103", "4601"],
        "date": pd.to_datetime(["2020-01-05", "2020-01-14", "2020-02-03", "2021-12-31"]).as_unit("us"),
        "claims": [0, 3, 1200, 1234567],
        "temp_c": [-2.5, 0.125, np.nan, 91225.25],
        "name": ["Tromsø", "Ås, øvre", "NA", 'the "old" town'],
    }
)


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="claims.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return write_and_read


@pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning")
@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_clean_table(form, tmp_path):
    table = read_table(save(CLEAN, FORMS[form], tmp_path))
    pd.testing.assert_frame_equal(table.rename(columns=str.lower), CLEAN, check_exact=True)


def test_a_dataframe_is_passed_through():
    assert read_table(CLEAN) is CLEAN
    with pytest.raises(InputError, match="not dict"):
        read_table({"a": [1]})


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compression_is_told_by_content_and_damage_is_named(read, pack):
    packed = pack(b"a,b\n1,2\n")
    assert read(packed).to_dict("list") == {"a": [1], "b": [2]}
    with pytest.raises(InputError, match="damaged or cut short"):
        read(packed[:-9])


def test_a_zip_archive_must_hold_one_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("one.csv", "a,b\n1,2\n")
    assert read_table(tmp_path / "a.zip")["b"].tolist() == [2]
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("two.csv", "")
    with pytest.raises(InputError, match=r"holds 2 files \(one.csv, two.csv\)"):
        read_table(tmp_path / "a.zip")


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", ["Tromsø", "Ålesund", "Bærum"]),
        ("cp1252", ["Besançon", "Köln", "A Coruña"]),
        ("cp1252", ["Tromsø", "Liège"]),
        ("cp1250", ["Łódź", "Gdańsk", "Białystok"]),
        ("cp1250", ["Plzeň", "Přerov", "České Budějovice"]),
        ("cp1254", ["Muğla", "İzmir", "Eskişehir", "Çorum"]),
        ("cp1257", ["Klaipėda", "Panevėžys", "Šiauliai", "Biržų"]),
        ("cp1251", ["Москва", "Новосибирск", "Екатеринбург", "Нижний Новгород"]),
        ("cp932", ["東京都", "さいたま市", "神奈川県", "つくば市"]),
    ],
)
def test_a_code_page_is_inferred_and_said(read, page, names):
    content = ("name,n\n" + "".join(f"{name},1\n" for name in names)).encode(page)
    with pytest.warns(DataWarning, match=rf"read as {page}, which gives '{names[0]}'.*--encoding"):
        assert read(content)["name"].tolist() == names
    assert read(content, encoding=page)["name"].tolist() == names


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"", {}, "claims.csv is empty"),
        (b",,\n,,\n", {}, "claims.csv is empty"),
        ("a,b\nÅs,1\nBø,2\nVågå,3\n".encode() + b"Bod\xf8,4\n", {}, r"Line 5 .* not valid utf-8.*--encoding"),
        (b"a,b\n1,2\n", {"encoding": "klingon"}, "no encoding 'klingon'"),
        (bytes(range(1, 200)), {}, "neither text"),
        (b"<html><table>", {}, "is HTML"),
        (b'a,b\n1,2\n"3,4\n5,6\n', {}, "quotation mark in row 3"),
        (b"a,b\nx,1\ny,1,234\nz,2\n", {}, "Row 3 .* more fields than the header"),
        (b"a,b,\nx,1,\ny,1,234,\nz,2,\n", {}, "Row 3 .* more fields than the header"),
        (b"year,rate\n2020,1,5\n2021,2,5\n", {}, "Row 2 .* more fields than the header"),
        (b"a,b\n" + b"x,1\n" * 500 + b"y,1,234\n", {}, "Row 502 .* more fields than the header"),
        (b"a,b\n1,2\n", {"sheet": "x"}, "not an Excel workbook"),
        (b"a,b\n1,2\n", {"decimal": ";"}, "--decimal"),
        (b"a,b\n1,2\n", {"separator": "||"}, "--separator"),
        (b"a,b\n1,2\n", {"header_row": 9}, "Row 9 .* is empty"),
        (b"PAR1 and no more", {}, "cannot be read as Parquet"),
        (b"\xd0\xcf\x11\xe0 and no more", {}, "cannot be read as an Excel workbook"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_a_mistyped_file_name_gets_the_nearest(tmp_path):
    (tmp_path / "claims.csv").touch()
    with pytest.raises(FileNotFoundError, match=r"did you mean 'claims\.csv'"):
        read_table(tmp_path / "claim.csv")


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("(1,234.50)", -1234.5),
        ("12.5-", -12.5),
        ("\u22123.5", -3.5),
        ("$1,234,567", 1234567),
        ("-€ 5.5", -5.5),
        ("12,34,567", 1234567),
        ("1.5E+03", 1500),
        ("\uff11\uff12", 12),
        ("n/a", np.nan),
        ("#N/A", np.nan),
    ],
)
def test_spellings_of_numbers(read, cell, value):
    np.testing.assert_array_equal(read(f'a,b\nx,"{cell}"\ny,1\n')["b"], [value, 1])


@pytest.mark.parametrize("cell", ["-", "5%", "#DIV/0!", "1_000", "1.2.3", "about 5", "12,34,5"])
def test_what_is_not_plainly_a_number_is_never_made_one(read, cell):
    with pytest.raises(InputError, match="not numbers in row 3"):
        columns.numbers(read(f'a,b\nx,1\ny,"{cell}"\n'), "b")


def test_an_ambiguous_mark_names_the_column_and_the_argument(read):
    content = "region;exposure\nA;1.234\nB;15\n"
    with pytest.raises(InputError, match=r"'exposure'.*'1.234' may be 1.234 or 1234.*decimal=.*--decimal"):
        read(content)
    assert read(content, decimal=",")["exposure"].tolist() == [1234, 15]
    assert read(content, decimal=".")["exposure"].tolist() == [1.234, 15]


def test_the_rest_of_the_file_settles_the_mark(read):
    assert read("a;b\n1.234;0,5\n")["a"].item() == 1234
    assert read("a;b\n1.234;0.5\n")["a"].item() == 1.234
    assert read('a,b\n1.234,"1,234"\n').iloc[0].tolist() == [1.234, 1234]
    with pytest.raises(InputError, match=r"'a' of claims\.csv is ambiguous"):
        read("a;b;c\n1.234;0,5;0.5\n")
    with pytest.raises(InputError, match=r"'b'.* cannot be read with decimal=\",\""):
        read("a;b\n1.234;0.5\n", decimal=",")


@pytest.mark.parametrize(
    "cell",
    [
        *["2020-03-14", "2020/3/14", "14/03/2020", "3/14/2020", "14-03-2020", "14.3.2020", "14. 3. 2020"],
        *["14 Mar 2020", "14-MAR-2020", "14MAR2020", "March 14th, 2020", "Sat, 14 Mar 2020", "14. mars 2020"],
        *["14. März 2020", "14 de marzo de 2020", "20200314", "43904", "2020年3月14日"],
        *[
            "2020-03-14T23:30:00-05:00",
            "2020-03-14T00:00:00.000Z",
            "3/14/2020 11:59:59 PM",
            "14.03.2020 23.59",
        ],
    ],
)
def test_spellings_of_a_day(read, cell):
    assert read(f'n,loss date\n1,"{cell}"\n')["loss date"].dt.normalize().item() == pd.Timestamp("2020-03-14")


def test_an_ambiguous_day_names_the_column_and_the_argument(read):
    content = "loss,n\n01/02/2020,1\n01/03/2020,2\n"
    with pytest.raises(
        InputError, match=r"'loss'.*1 February 2020 or 2 January 2020.*dayfirst=.*--monthfirst"
    ):
        read(content)
    assert read(content, dayfirst=True)["loss"].dt.month.tolist() == [2, 3]
    assert read(content, dayfirst=False)["loss"].dt.day.tolist() == [2, 3]
    assert read("loss,paid\n01/02/2020,13/02/2020\n")["loss"].dt.month.item() == 2
    assert read("loss,n\n01.02.2020,1\n")["loss"].dt.month.item() == 2


def test_one_mistyped_date_does_not_turn_the_others_round(read):
    with pytest.raises(InputError, match="cannot be read with dayfirst=True"):
        read("d,n\n01/02/2020,1\n01/13/2020,1\n", dayfirst=True)
    table = read("d,n\n01/02/2020,1\n01/13/2020,1\nunknown,1\n", dayfirst=True)
    assert columns.dates_or_gaps(table, "d").astype("M8[D]").astype(str).tolist() == [
        "2020-02-01",
        "NaT",
        "NaT",
    ]
    with pytest.raises(InputError, match="ambiguous"):
        columns.dates(read("d,n\n01/02/2020,1\n01/13/2020,1\n13/01/2020,1\n"), "d")


def test_an_assumed_century_is_said(read):
    with pytest.warns(DataWarning, match="'17-Aug-69' is 17 August 1969"):
        assert read("d,n\n17-Aug-69,1\n29-Aug-05,1\n")["d"].dt.year.tolist() == [1969, 2005]


def test_codes_and_periods_stay_text(read):
    table = read('a,b,c,d,e,f\n0301,12345678901234567890,2014Q1,2014-01,1.2.10,="0042"\nNA,1,,,,\n')
    assert table.iloc[0].tolist() == ["0301", "12345678901234567890", "2014Q1", "2014-01", "1.2.10", "0042"]
    assert pd.isna(table["a"][1])
    assert read("Class,n\n1.1,1\n1.10,2\n", text=["class"])["Class"].tolist() == ["1.1", "1.10"]


@pytest.mark.parametrize(
    "above",
    [
        "Claims report\n\n",
        "Claims report,,\n,,\n",
        "# Exported: 2020-01-01, by us\n",
        "Exported,2020-01-01\nSource,ledger\n\n",
        "Keys,,Values\n",
        "sep=,\n",
    ],
)
def test_what_is_above_the_header_is_skipped(read, above):
    table = read(above + "region,year,claims\nA,2020,1\nB,2020,2\n")
    assert table.to_dict("list") == {"region": ["A", "B"], "year": [2020, 2020], "claims": [1, 2]}


@pytest.mark.parametrize("above", ["Exported:,today\n", "Exported,2020-01-01\n", "Source,ledger\n\n"])
def test_details_as_wide_as_the_table_are_skipped(read, above):
    assert read(above + "region,n\nA,1\nB,2\n").to_dict("list") == {"region": ["A", "B"], "n": [1, 2]}


@pytest.mark.parametrize("above", ["", "Closed claims\n\n", ",Development,,\n"])
@pytest.mark.parametrize("header", ["origin,1,2,3", ",12,24,36", "year,1998,1999,2000"])
@pytest.mark.parametrize("body", ["1998,5,3,1\n1999,6,2,\n2000,7,,\n", "1998,5,3,1\n1999,6,2\n2000,7\n"])
def test_a_triangle_keeps_its_numeric_header_and_its_short_rows(read, above, header, body):
    table = read(f"{above}{header}\n{body}")
    assert list(table.columns[1:]) == header.split(",")[1:]
    np.testing.assert_array_equal(table, [[1998, 5, 3, 1], [1999, 6, 2, np.nan], [2000, 7, np.nan, np.nan]])


def test_the_header_row_and_separator_can_be_stated(read):
    assert read("a:b\nc:d\n1:2\n", header_row=2, separator=":").to_dict("list") == {"c": [1], "d": [2]}
    assert read("a  b\n1  2\n", "edges.txt").to_dict("list") == {"a": [1], "b": [2]}


def test_joined_exports_and_repeated_names(read):
    assert read("a,b\n1,2\na,b\n3,4\n")["b"].tolist() == [2, 4]
    with pytest.raises(InputError, match=r"no column 'claims' \(did you mean 'claims \(\d\)'"):
        columns.numbers(read("claims,claims\n1,2\n"), "claims")


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("r,n\nA,1\nB,2\nTotal,3\n", r"\(s\) 4 .* totals"),
        ("r,n\nA,1\nB,2\nGrand Total,99\n", "totals"),
        ("r,n\nTOTALT,3\nA,1\nB,2\n", r"\(s\) 2 .* totals"),
        ("r,n\nA,1\nB,2\n,3\n", "totals"),
        ("y,n\n2019,1\n2020,2\nÖsszesen,3\n", "totals"),
        ("r,y,n\nA,2020,1\nA Total,,1\nB,2020,2\nB Total,,2\nSum,,3\n", r"3, 5, 6 .* totals"),
        ("y,m,n\n2019,6,1\n2019,Total,1\n2020,6,2\n2020,Total,2\n", r"3, 5 .* totals"),
        ("d,r,n\n2020-01-01,A,1\n2020-01-01,B,2\n2020-01-01,Total,3\n", "totals"),
        ("r,n\n,(mm)\nA,1\nB,2\n", "holds units"),
        ("r,n\nA,1\nB,2\n\nFigures are provisional\n", "notes"),
        ("r,n\nA,1\nB,2\nTotal,3\nSource: the ledger\n", "notes"),
    ],
)
def test_totals_units_and_notes_are_left_out_aloud(read, content, warning, recwarn):
    assert read(content)["n"].tolist() == [1, 2]
    assert any(pd.Series([str(raised.message) for raised in recwarn]).str.contains(warning))


def test_data_that_only_resembles_totals_is_kept(read):
    assert len(read("r,n\nA,1\nB,2\nC,3\n")) == 3
    assert len(read("r,cause,n\nA,Partial,1\nB,Partial,1\nC,Total loss,2\n")) == 3
    with pytest.warns(DataWarning, match="do not add up, so they were read as data"):
        assert len(read("r,loss,n\nA,Total,5\nB,Partial,1\nC,Total,7\n")) == 3
    assert len(read("r,n\nA,1\nB,2\nSum,3\n", keep_totals=True)) == 3


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Cover page"])
    claims, weather = book.create_sheet("Claims"), book.create_sheet("Weather")
    for row in (["region", "exposure", "typed"], [301, 1.234, "1,5"], [1103, 2.125, 2.5]):
        claims.append(row)
    claims["A2"].number_format = "0000"
    for row in (["date", "rain"], [pd.Timestamp("2020-01-02"), 4]):
        weather.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_a_workbook_gives_what_its_user_sees(workbook):
    expected = {"region": ["0301", "1103"], "exposure": [1.234, 2.125], "typed": [1.5, 2.5]}
    assert read_table(workbook).to_dict("list") == expected


def test_choosing_a_sheet(workbook):
    for table in (
        read_table(workbook, sheet="weather"),
        read_table(workbook, sheet=2),
        read_table(f"{workbook}#Weather"),
    ):
        assert table.to_dict("list") == {"date": [pd.Timestamp("2020-01-02")], "rain": [4]}
    with pytest.raises(InputError, match="did you mean 'Weather'"):
        read_table(workbook, sheet="Wether")
    with pytest.raises(InputError, match=r"sheet 'Claims' has no column 'rain'.*'Weather'.*--sheet"):
        columns.numbers(read_table(workbook), "rain")


def test_a_missing_extra_gives_the_install_command(workbook, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"\[excel\]"):
        read_table(workbook)


def test_parquet_keeps_its_types_but_dates_become_dates(tmp_path):
    stored = CLEAN.assign(date=CLEAN["date"].dt.strftime("%d/%m/%Y"), day=CLEAN["date"].dt.date)
    stored.set_index("region").to_parquet(tmp_path / "a.parquet")
    table = read_table(tmp_path / "a.parquet")
    pd.testing.assert_frame_equal(table, CLEAN.assign(day=CLEAN["date"]))
    table.to_parquet(tmp_path / "again.parquet")


def test_the_original_hurricane_workbook(real_data):
    path = real_data / "hurricanes" / "publicdatamay2007.xls"
    storms, years = read_table(path), read_table(path, sheet="Annual Damages")
    assert len(storms) == 207
    assert storms.loc[storms["Hurricane Description"] == "Katrina", "State"].item() == "LA,MS"
    assert columns.numbers(storms, "normalized_pl05").sum() == pytest.approx(years["Normalized PL05"].sum())


def test_real_files_read_as_pandas_reads_them(real_data):
    paths = [*real_data.glob("*/*.csv"), real_data / "chicago_basement" / "panel.csv.gz"]
    assert len(paths) > 10
    for path in paths:
        codes = {"region_a": str} if path.match("norway*/edges.csv") else None
        expected = pd.read_csv(path, dtype=codes)
        if "date" in expected:
            expected["date"] = pd.to_datetime(expected["date"])
        pd.testing.assert_frame_equal(read_table(path), expected, check_dtype=False, rtol=1e-14)
