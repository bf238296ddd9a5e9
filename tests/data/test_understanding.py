"""What the readers say that they understood, and the way from there to a fit."""

import pickle

import pandas as pd
import pytest

from claimzoo import data
from claimzoo.core.compat import from_groups
from claimzoo.data.tables import columns
from claimzoo.data.timeline import Timeline
from claimzoo.data.understanding import listening, reader, say, say_columns, written_from
from claimzoo.models.settings import read_settings, settings_dataset

EXPORT = "Claims by month\n\nregion;date;claims\nA;31.01.2020;1\nB;29.02.2020;2\nB;31.03.2020;4\nTotal;;7\n"


@pytest.fixture
def export(tmp_path):
    (path := tmp_path / "export.csv").write_text(EXPORT)
    return path


@reader
def estimate(source):
    table = data.read_table(source, keep_totals=False)
    columns.labels(table, "region"), columns.dates(table, "date"), columns.counts(table, "claims")
    return from_groups({"constant_data": settings_dataset("toy", option=1)})


@pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning")
class TestAFile:
    def test_its_table_accounts_for_every_row(self, export):
        (line,) = data.understood(data.read_table(export))
        assert line.startswith("Read export.csv: 3 rows and 3 columns under the header in row 3")
        assert line.endswith("Left out: row 1 (above the header); row 7 (totals).")

    def test_a_saved_fit_keeps_the_lines_without_the_folder(self, export, tmp_path):
        fit = data.load(data.save(estimate(export), tmp_path / "fit.nc"))
        assert data.understood(fit)[1] == (
            "Used 'region' (2 labels: A, B); 'date' (3 dates from 2020-01-31 to 2020-03-31, one a month); "
            "'claims' (7 in all)."
        )
        assert str(tmp_path) not in repr(data.understood(fit))
        assert read_settings(fit) == {"model": "toy", "option": 1}

    def test_a_table_that_was_cut_since_says_so(self, export):
        read, took, used = data.understood(estimate(data.read_table(export).iloc[:2]))
        assert read.startswith("Read export.csv: 3 rows")
        assert took == "Took a DataFrame of 2 rows and 3 columns."
        assert "(3 in all)" in used

    def test_another_file_read_earlier_stays_out_of_a_fit(self, export):
        data.read_table(export)
        table = pd.DataFrame({"region": ["A"], "date": ["2020-01-01"], "claims": [1]})
        assert "export" not in repr(data.understood(estimate(table)))
        assert table.attrs == {}

    def test_a_listener_hears_of_files_once_and_not_of_folds(self, export):
        heard = []
        with listening(heard.append):
            fit = estimate(export)
            estimate(data.read_table(export).iloc[:2])
        assert heard == list(data.understood(fit))


def test_a_timeline_says_its_step_and_its_gaps():
    @reader
    def read(table):
        Timeline.of(table, "time", None).periods(table, "time")
        return say_columns()

    assert read(pd.DataFrame({"time": ["2020Q1", "2020Q2", "2021Q1"]})) == [
        "Used 'time' (3 quarters from 2020-01 to 2021-01, and 2 between without a row)."
    ]


def test_a_doubtful_reading_stays_in_the_fit():
    table = pd.DataFrame({"region": ["Oslo", "OSLO"], "date": "2020-01-01", "claims": 1})
    with pytest.warns(data.DataWarning):
        assert "'OSLO' as 'Oslo'" in repr(data.understood(estimate(table)))


def test_lines_stand_beside_a_frozen_result_and_survive_pickling():
    @reader
    def read():
        say("Two regions.")
        return data.Graph.from_edges([("a", "b")])

    assert data.understood(pickle.loads(pickle.dumps(read()))) == ("Two regions.",)


def test_a_panel_that_the_command_wrote_carries_the_account_of_its_records(tmp_path):
    records = pd.DataFrame({"region": "A", "date": ["2020-01-05", "2021-01-05"]})
    with listening(print):
        made = data.records_to_panel(records, start=2020, end=2020)
        data.write_csv(made.table, path := tmp_path / "panel.csv")
        written_from(path, made)
        assert "Read 2 claim records: 1 used, 1 after the period." in data.understood(estimate(path))
    assert "claim records" not in repr(data.understood(estimate(path)))
