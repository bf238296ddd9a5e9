"""Each command's folder holds the old results whole or the new ones whole, and the user's files."""

import errno
import os
import shutil
import signal
import subprocess
import sys

import pytest
from failures import failing_at, snapshot

from claimzoo import data
from claimzoo.analysis.reports.page import Picture
from claimzoo.core.folders import checksum, recorded
from claimzoo.models import triangle

RECORDS = "region,date,line\nA,2020-01-0{},x\nB,2020-01-09,x\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """Work in a folder with two versions of each input. Pictures are not drawn, which would take longest."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Picture, "png", lambda picture: picture.name.encode())
    for seed in (1, 2):
        cells = triangle.simulate(4, random_seed=seed).triangle.to_frame()
        data.write_csv(cells, f"claims{seed}.csv")
        data.write_csv(cells.assign(line="motor"), f"lines{seed}.csv")
        (tmp_path / f"records{seed}.csv").write_text(RECORDS.format(seed))
    data.save(triangle.estimate("claims1.csv"), "fit.nc")


COMMANDS = {
    "fit": "fit triangle claims{}.csv --forecast-draws 200",
    "forecast": "forecast fit.nc --seed {} --draws 200",
    "backtest": "backtest triangle claims{}.csv --method exact --test 1 --cache cache --seed 1",
    "portfolio": "portfolio lines{}.csv --by line --forecast-draws 200",
    "panel": "panel records{}.csv --start 2020-01 --end 2020-01",
    "demo": "demo --model triangle",
}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_that_is_cut_leaves_the_old_results_or_the_new(command, tmp_path, name):
    old, new = ([*COMMANDS[name].format(seed).split(), "--out", "out"] for seed in (1, 2))
    folder, kind = (tmp_path / "out" / "triangle", "fit") if name == "demo" else (tmp_path / "out", name)
    assert command(*old)[0] == command(*new)[0] == 0  # fills the caches, whose writes would count too
    with failing_at(-1, None) as steps:
        assert command(*old)[0] == 0
    last = next(steps) - 1 - 2 * (name == "demo")  # its index follows
    (folder / "notes.txt").write_text("mine")
    before, full = snapshot(folder), OSError(errno.ENOSPC, "No space left on device")
    for step, fault, expected in ((0, full, 1), (1, signal.SIGINT, 130), (last, full, 1)):
        with failing_at(step, fault):
            status, printed = command(*new)
        assert (status, snapshot(folder)) == (expected, before)
        assert ("No space left" in printed, "Wrote" in printed) == (fault is full, False)
    with failing_at(last - 1, signal.SIGINT):
        assert command(*new)[0] == 130
    record = recorded(folder, kind)
    assert record == {file: checksum(folder / file) for file in record}
    assert snapshot(folder).keys() == before.keys()
    assert name == "demo" or snapshot(folder) != before


@pytest.mark.parametrize("recorded", [True, False], ids=["recorded", "by an earlier release"])
def test_a_refit_takes_the_old_forecast_away(command, tmp_path, recorded):
    (out := tmp_path / "out").mkdir()
    for name in ("forecast_weather.csv", "mine.png"):
        (out / name).write_text("mine")
        os.utime(out / name, (0, 0))
    command("fit", "triangle", "claims1.csv", "--out", out)
    fresh = set(os.listdir(out))
    command("forecast", out / "fit.nc")
    assert "forecast_total.csv" in os.listdir(out)
    for record in () if recorded else list(out.glob(".claimzoo-*")):
        record.unlink()
    assert command("fit", "triangle", "claims2.csv", "--out", out)[0] == 0
    assert set(os.listdir(out)) == fresh | (set() if recorded else {"replaced"})


def test_a_fit_does_not_overwrite_its_input(command, tmp_path):
    (out := tmp_path / "out").mkdir()
    shutil.copy("claims1.csv", out / "total.csv")
    before = snapshot(out)
    status, printed = command("fit", "triangle", out / "total.csv", "--out", "out")
    assert (status, "total.csv is an input" in printed, snapshot(out)) == (1, True, before)


def test_a_forecast_does_not_go_beside_another_fit(command):
    command("fit", "triangle", "claims2.csv", "--out", "out")
    status, printed = command("forecast", "fit.nc", "--out", "out")
    assert (status, "holds another fit" in printed) == (1, True)


def run(*words, prelude="", **environment):
    program = f"{prelude}\nfrom claimzoo.cli import main\nmain()"
    options = {"env": os.environ | environment, "capture_output": True, "encoding": "cp1252"}
    return subprocess.run([sys.executable, "-c", program, *words], **options)


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_write_that_the_system_refuses_gives_one_message(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))"
    done = run("fit", "triangle", "claims1.csv", "--out", "out", prelude=limit)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (1, "Error: out/fit.nc: File too large.")
    assert not snapshot(tmp_path / "out")


def test_names_survive_a_console_that_cannot_show_them():
    done = run(*COMMANDS["panel"].format(1).split(), "--out", "Łódź", PYTHONIOENCODING="cp1252:strict")
    assert done.returncode == 0
    assert "\\u0141" in done.stdout


@pytest.mark.parametrize("model", ["hurdle", "triangle", "hmm", "glmm", "storms"])
def test_the_folder_is_checked_before_the_data_is_even_read(model, command, tmp_path):
    (empty := tmp_path / "empty.csv").touch()
    needed = {"hurdle": ("--covariates", "rain"), "storms": ("--phases", empty)}.get(model, ())
    status, printed = command("fit", model, empty, *needed, "--out", empty / "inside a file")
    assert (status, "Cannot write to the folder" in printed) == (1, True)
