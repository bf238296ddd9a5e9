"""A folder changes as a whole or not at all, wherever the change is cut."""

import errno
import itertools
import json
import os
import signal

import pytest
from failures import failing_at, snapshot

from claimzoo.core.files import replacing
from claimzoo.core.folders import changing

OLD = {"a.csv": "old a", "gone.csv": "old", "more/gone.csv": "old"}
NEW = {"a.csv": "new a", "b.csv": "new b", "extra/c.csv": "new c"}


def write(folder, files, kind="fit", inputs=(), outdates=()):
    with changing(folder, kind, inputs) as change:
        change.outdates = outdates
        for name, text in files.items():
            with replacing(folder / name) as temporary:
                temporary.write_text(text)
        change.commit()
    return change


def visible(folder):
    return {
        name: content.decode() for name, content in snapshot(folder).items() if content and name[0] != "."
    }


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "full"), signal.SIGINT], ids=["full", "ctrl-c"])
def test_a_change_that_is_cut_at_any_step_leaves_the_old_files_or_the_new(tmp_path, fault):
    outcomes = []
    for step in itertools.count():
        (folder := tmp_path / str(step)).mkdir()
        write(folder, OLD)
        (folder / "notes.txt").write_text("mine")
        before = snapshot(folder)
        try:
            with failing_at(step, fault):
                write(folder, NEW)
        except (OSError, KeyboardInterrupt):
            outcomes.append(snapshot(folder))
            outcomes[-1] = "old" if outcomes[-1] == before else outcomes[-1]
        else:
            break
    assert visible(folder) == NEW | {"notes.txt": "mine"}
    assert step > 10 and "old" in outcomes
    assert all(outcome in ("old", snapshot(folder)) for outcome in outcomes)


def test_only_the_results_that_a_change_outdates_go(tmp_path):
    for kind in ("fit", "forecast", "backtest"):
        write(tmp_path, {f"{kind}.csv": kind}, kind)
    write(tmp_path, {"new.csv": "new"}, outdates=["forecast"])
    assert visible(tmp_path) == {"backtest.csv": "backtest", "new.csv": "new"}


def test_a_file_that_the_user_wrote_or_edited_is_set_aside(tmp_path):
    write(tmp_path, OLD)
    (tmp_path / "gone.csv").write_text("edited")
    (tmp_path / "b.csv").write_text("mine")
    assert set(write(tmp_path, NEW).set_aside) == {"b.csv", "gone.csv"}
    (tmp_path / "b.csv").write_text("mine again")
    write(tmp_path, NEW)
    kept = {"replaced/b.csv": "mine", "replaced/gone.csv": "edited", "replaced-2/b.csv": "mine again"}
    assert visible(tmp_path) == NEW | kept


def test_an_input_is_neither_overwritten_nor_removed_under_any_name(tmp_path):
    (folder := tmp_path / "out").mkdir()
    write(folder, OLD)
    (tmp_path / "link.csv").symlink_to(folder / "a.csv")
    with pytest.raises(OSError, match="is an input"):
        write(folder, NEW, inputs=[tmp_path / "link.csv"])
    write(folder, NEW, inputs=[folder / "gone.csv"])
    assert visible(folder) == NEW | {"gone.csv": "old"}


def test_a_damaged_record_reaches_nothing_outside_its_folder(tmp_path):
    (folder := tmp_path / "out").mkdir()
    (outside := tmp_path / "outside.csv").write_text("mine")
    for record in ("{", "[1]", json.dumps({"../outside.csv": "", str(outside): ""})):
        (folder / ".claimzoo-fit.json").write_text(record)
        write(folder, NEW)
        assert outside.read_text() == "mine"


@pytest.mark.skipif(os.name != "posix", reason="folders are locked only there")
def test_what_a_killed_command_left_is_removed_but_not_what_a_running_one_holds(tmp_path):
    (left := tmp_path / ".claimzoo-unfinished-killed" / "new").mkdir(parents=True)
    with changing(tmp_path, "backtest") as running:
        with replacing(tmp_path / "scores.csv") as temporary:
            temporary.write_text("scores")
        write(tmp_path, NEW)
        running.commit()
    assert (left.exists(), visible(tmp_path)) == (False, NEW | {"scores.csv": "scores"})
