"""The kernels' cache on disk, as separate processes see it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from claimzoo.core import jit

CALLEE = "from core.jit import routine\n@routine\ndef inner(x):\n    return x * {}\n"
CALLER = (
    "from core.jit import kernel\nfrom callee import inner\n@kernel\ndef outer(x):\n    return inner(x)\n"
)


@pytest.fixture
def start(tmp_path):
    """Install two kernel files, and return a function that calls them in a new process."""
    (site := tmp_path / "site").mkdir()
    shutil.copytree(Path(jit.__file__).parent, site / "core", ignore=shutil.ignore_patterns("__pycache__"))
    (site / "callee.py").write_text(CALLEE.format(2))
    (site / "caller.py").write_text(CALLER)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home" / ".cache")}

    def process(argument):
        program = f"from caller import outer; print(outer({argument}), len(outer.stats.cache_hits))"
        command = [sys.executable, "-B", "-c", program]
        return subprocess.Popen(command, cwd=site, env=environment, stdout=subprocess.PIPE, text=True)

    return process


def answer(process):
    """Return the result, and "1" if the kernel came from the cache."""
    return process.communicate()[0].split()


def test_concurrent_processes_share_the_cache_and_never_load_anothers_code(start, tmp_path):
    racing = [start(argument) for argument in (1, 1.25, 1)]
    assert [answer(process)[0] for process in racing] == ["2", "2.5", "2"]
    assert [answer(start(argument))[0] for argument in (1, 1.25)] == ["2", "2.5"]
    assert answer(start(1.25)) == ["2.5", "1"]
    # The worst that a race can leave: each signature's entry holds the other's code.
    first, second = (tmp_path / "site" / "__pycache__").glob("*.nbc")
    swapped = second.read_bytes(), first.read_bytes()
    first.write_bytes(swapped[0])
    second.write_bytes(swapped[1])
    assert answer(start(1.25)) == ["2.5", "0"]


def test_a_change_in_what_a_kernel_calls_renews_it(start, tmp_path):
    assert answer(start(1)) == ["2", "0"]
    (tmp_path / "site" / "callee.py").write_text(CALLEE.format(3))
    assert answer(start(1)) == ["3", "0"]


def test_imports_are_followed_across_folders_and_through_files_without_kernels(start, tmp_path):
    files = {
        "caller.py": "from package.steps.outer import outer",
        "package/steps/outer.py": CALLER.replace("from callee", "from ..shared"),
        "package/shared/__init__.py": "from .callee import inner",
        "package/shared/callee.py": "from .. import constants\n" + CALLEE.format("constants.FACTOR"),
        "package/constants.py": "FACTOR = 2",
        "package/unrelated.py": "FACTOR = 2",
    }
    for name, text in files.items():
        (path := tmp_path / "site" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert answer(start(1)) == ["2", "0"]
    for name, expected in (("unrelated", ["2", "1"]), ("constants", ["3", "0"])):
        (tmp_path / "site" / "package" / f"{name}.py").write_text("FACTOR = 3")
        assert answer(start(1)) == expected


def test_a_cache_outlives_a_class_that_it_names(start, tmp_path):
    site = tmp_path / "site"
    (site / "callee.py").write_text(CALLEE.format("2").replace("x *", "x[0] *"))
    for name in ("before", "after"):
        (site / f"{name}.py").write_text("import collections\nOne = collections.namedtuple('One', 'x')")
        assert answer(start(f"__import__('{name}').One(1)")) == ["2", "0"]
        (site / f"{name}.py").unlink()


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder does not follow HOME")
def test_a_read_only_install_caches_at_home_or_not_at_all(start, tmp_path):
    # A file in a folder's place stops root too, which permissions do not.
    (tmp_path / "site" / "__pycache__").touch()
    assert [answer(start(1)), answer(start(1))] == [["2", "0"], ["2", "1"]]
    shutil.rmtree(tmp_path / "home")
    (tmp_path / "home").touch()
    assert answer(start(1)) == ["2", "0"]


SLOW = """
import os, signal, threading
from typing import NamedTuple
import numpy as np
from core.jit import kernel

class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray

@kernel(nogil=True)
def slow(flags):
    flags[0] = 1
    while not np.copy(flags)[1]:
        pass
    return Pair(np.ones(2), np.ones(2))

def outer(_):
    def interrupt():
        while not flags[0]:
            pass
        os.kill(os.getpid(), signal.SIGINT)
        flags[1] = 1

    signal.signal(signal.SIGINT, signal.default_int_handler)
    flags = np.zeros(2)
    threading.Thread(target=interrupt).start()
    try:
        slow(flags)
    except KeyboardInterrupt:
        return "interrupted"

outer.stats = slow.stats
"""


def test_ctrl_c_in_a_kernel_that_returns_a_named_tuple_reaches_the_caller(start, tmp_path):
    (tmp_path / "site" / "caller.py").write_text(SLOW)
    assert answer(start(0)) == ["interrupted", "0"]


def test_kernels_stay_plain_functions_when_numba_is_switched_off(monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", True)
    assert jit.kernel(answer) is answer
