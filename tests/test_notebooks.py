"""The notebooks: as committed, and executed afresh."""

import json
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from claimzoo.cli.models import __path__ as commands

FOLDER = Path(__file__).parents[1] / "notebooks"
MODELS = sorted(path.stem for path in Path(commands[0]).glob("[a-z]*.py"))
NAMES = [*MODELS, "comparing", "priors"]
MOST_BYTES = 500_000


def read(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def assert_outputs_are_clean(notebook):
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    for output in outputs:
        assert output.output_type != "error", output
        assert output.get("name") != "stderr", output.text
        data = {kind: value for kind, value in output.get("data", {}).items() if kind != "image/png"}
        text = json.dumps([output.get("text"), data])
        assert not re.search(r"Warning:|site-packages|/(home|root|tmp|Users|work)/|widget-view", text), text


def test_every_notebook_is_listed():
    assert {path.stem for path in FOLDER.glob("*.ipynb")} == set(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_a_notebook_is_committed_small_with_clean_outputs_and_live_links(name):
    assert (FOLDER / f"{name}.ipynb").stat().st_size < MOST_BYTES
    assert_outputs_are_clean(notebook := read(name))
    prose = " ".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    links = re.findall(r"\]\((?!http)([^)#]+)", prose)
    assert links
    assert [link for link in links if not (FOLDER / link).exists()] == []


@pytest.mark.slow
@pytest.mark.notebook
@pytest.mark.parametrize("name", NAMES)
def test_a_notebook_runs_in_an_empty_folder(name, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")  # so that the kernel shows its pictures inline
    notebook = read(name)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert_outputs_are_clean(notebook)
