import os
import signal
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores

# One worker compiles the hurdle model's kernels for the contract while the other is busy calibrating, so
# they compile once. And no long file is left for the end.
FIRST = ["test_calibration.py", "test_contract.py", "test_geweke.py", "test_triangle_bayesian.py"]


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: FIRST.index(item.path.name) if item.path.name in FIRST else len(FIRST))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data sets, which the project may not redistribute."""
    folder = Path(os.environ.get("CLAIMZOO_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        reason = f"no real data at {folder}; set CLAIMZOO_TEST_DATA"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder.resolve()


@pytest.fixture
def command(capsys):
    """Run the `claimzoo` command in this process; return its exit status and all that it printed."""
    from claimzoo.cli import main

    def run(*args):
        with pytest.raises(SystemExit) as stopped:
            main([str(arg) for arg in args])
        printed = capsys.readouterr()
        return stopped.value.code, printed.out + printed.err

    return run


@pytest.fixture
def ctrl_c():
    """A function that presses Ctrl-C. A process that was started in the background would ignore that."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: os.kill(os.getpid(), signal.SIGINT)
    signal.signal(signal.SIGINT, previous)
