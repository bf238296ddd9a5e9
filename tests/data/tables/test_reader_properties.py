"""Seeded property tests: whatever is generated is read rightly or refused, and never misread."""

import contextlib
import datetime
import gzip
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from saved_forms import Form, save

from claimzoo.data import InputError, read_graph, read_table, write_csv
from claimzoo.data.tables import columns

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning")
seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=150, suppress_health_check=list(HealthCheck)
)

NAMES = st.sampled_from(["Oslo", "Tromsø", "Ås, øvre", "a;b", 'say "x"', "NA", "St. Paul", "<b>", "FL|AL"])
CELLS = {
    "region": st.sampled_from(["0301", "0042", "007"]),
    "name": NAMES,
    "date": st.dates(datetime.date(1900, 3, 1), datetime.date(2100, 1, 1)).map(pd.Timestamp),
    "claims": st.integers(0, 12) | st.integers(0, 10**9),
    "rain": st.integers(-(10**7), 10**7).map(lambda n: n / 1000) | st.just(np.nan),
}


@st.composite
def tables(draw):
    key = draw(st.sampled_from(["region", "name", "date"]))
    others = draw(st.lists(st.sampled_from([n for n in CELLS if n not in (key, "claims")]), unique=True))
    rows = draw(st.integers(1, 8))
    return pd.DataFrame(
        {name: draw(st.lists(CELLS[name], min_size=rows, max_size=rows)) for name in [key, "claims", *others]}
    )


@st.composite
def forms(draw):
    separator, decimal = draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]))
    return Form(
        suffix=draw(st.sampled_from([".csv", ".csv", ".csv.gz", ".txt", ".xlsx"])),
        encoding=draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])),
        separator=separator,
        decimal=decimal,
        thousands=draw(st.sampled_from(["", "\xa0", "'", {".": ",", ",": "."}[decimal]])),
        dates=draw(st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%Y%m%d"])),
        newline=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        **{
            name: draw(st.booleans())
            for name in ("quote_all", "title", "empty_rows", "loud_headers", "totals", "trailing_separator")
        },
    )


@seeded
@given(tables(), forms())
def test_any_form_reads_rightly_or_names_the_argument_that_makes_it(tmp_path, table, form):
    assume("name" not in table or set(table["name"]) != {"NA"})  # nothing but NA is an empty column
    path = save(table, form, tmp_path)
    try:
        read = read_table(path)
    except InputError as error:
        assert "is ambiguous" in str(error)
        read = read_table(path, decimal=form.decimal, dayfirst=not form.dates.startswith("%m"))
    pd.testing.assert_frame_equal(read.rename(columns=str.lower), table, check_dtype=False, check_exact=True)


@seeded
@given(
    st.binary(max_size=200)
    | st.text(",;\t\"\n\r .-/01a\0Total='(:ø", max_size=80).map(str.encode)
    | st.binary(max_size=30).map(lambda tail: gzip.compress(b"a,b\n1,2\n", mtime=0)[:12] + tail)
    | st.lists(
        st.lists(
            st.sampled_from(["", "1", "1.234", "2,5", "a", "b", "Total", "1/2/2020", "(mm)", "inf", "NA"]),
            max_size=4,
        ).map(";".join),
        max_size=6,
    ).map(lambda rows: "\n".join(rows).encode())
)
def test_no_content_raises_anything_but_an_input_error(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content)
    with contextlib.suppress(InputError):
        read_graph(tmp_path / "a.csv")
    with contextlib.suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        table = read_table(tmp_path / "a.csv")
        assert table.columns.is_unique
        for name in table.columns:
            for parse in (columns.numbers, columns.dates, columns.labels):
                with contextlib.suppress(InputError):
                    parse(table, name)


@seeded
@given(
    st.lists(
        st.text("=+-@'\";,\t\n x(", min_size=1, max_size=6).map(lambda text: f"{text.strip()}y"), min_size=1
    )
)
def test_exported_text_cannot_be_a_formula_and_reads_back(tmp_path, names):
    write_csv(pd.DataFrame({"region": names, "n": -1}), tmp_path / "a.csv")
    written = pd.read_csv(tmp_path / "a.csv", dtype=str)
    assert not written["region"].str.contains(r"(?:^|[;\t\n])\s*[=+\-@]").any()
    assert read_table(tmp_path / "a.csv").to_dict("list") == {"region": names, "n": [-1] * len(names)}


@seeded
@given(
    st.sets(
        st.frozensets(st.sampled_from(["0301", "0042", "1103", "7", "5001"]), min_size=2, max_size=2),
        min_size=1,
    ),
    forms(),
    st.randoms(),
)
def test_an_edge_list_gives_one_graph_in_any_form_and_order(tmp_path, links, form, random):
    pairs = [random.sample(sorted(link), 2) for link in sorted(links, key=sorted) * 2]
    random.shuffle(pairs)
    graph = read_graph(save(pd.DataFrame(pairs, columns=["region_a", "region_b"]), form, tmp_path))
    assert {frozenset(graph.regions[end] for end in edge) for edge in graph.edges} == links
    assert set(graph.regions) == set().union(*links)
