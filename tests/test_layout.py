"""The layout that docs/architecture.md describes, read from the source without importing it."""

import ast
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["core", "data", "distributions", "samplers", "models", "analysis", "cli"]
MODELS = sorted(path.parent.name for path in ROOT.glob("models/*/__init__.py"))
IN_EVERY_MODEL = {
    "model",
    "priors",
    "inputs",
    "likelihood",
    "forecasting",
    "simulation",
    "pointwise",
    "results",
}


def read_sources():
    """Each module's text, by its path as a tuple. A package's own module ends in "__init__"."""
    files = (path for layer in LAYERS for path in (ROOT / layer).rglob("*.py"))
    return {path.relative_to(ROOT).with_suffix("").parts: path.read_text(encoding="utf-8") for path in files}


def import_graph(sources):
    """Who imports whom, counting imports inside functions and those for the type checker."""
    graph = nx.DiGraph()
    for module, text in sources.items():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                named = [tuple(alias.name.split(".")) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = ("claimzoo", *module[: -node.level]) if node.level else ()
                base += tuple(node.module.split(".")) if node.module else ()
                named = [(*base, alias.name) for alias in node.names]
            else:
                continue
            for path in (name[1:] for name in named if name[0] == "claimzoo"):
                homes = (path, (*path, "__init__"), path[:-1], (*path[:-1], "__init__"))
                graph.add_edges_from([(module, home) for home in homes if home in sources][:1])
    return graph


def circles(graph):
    return [sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1]


SOURCES = read_sources()
IMPORTS = import_graph(SOURCES)


@pytest.mark.parametrize(
    "back",
    [
        "from .a import x",
        "from . import a",
        "def f():\n    from ..core.a import x",
        "if TYPE_CHECKING:\n    import claimzoo.core.a",
    ],
)
def test_a_circle_is_found_however_it_is_written(back):
    sources = {("core", "a"): "from .b import y", ("core", "b"): "from .c import z", ("core", "c"): back}
    assert circles(import_graph(sources)) == [sorted(sources)]


def test_a_folder_imports_only_from_those_below_it():
    assert {module[0] for module in IMPORTS} == set(LAYERS)
    assert not [(a, b) for a, b in IMPORTS.edges if LAYERS.index(b[0]) > LAYERS.index(a[0])]


def test_no_modules_import_each_other():
    assert not circles(IMPORTS)


def test_no_subfolders_import_each_other():
    folders = nx.DiGraph((a[:2], b[:2]) for a, b in IMPORTS.edges if len(a) > 2 and len(b) > 2)
    assert not circles(folders)


def test_no_import_hides_from_these_tests():
    hiding = {module for module, text in SOURCES.items() if "import_module" in text or "__import__" in text}
    assert hiding == {("core", "errors"), ("core", "old_names")}  # optional extras, and released paths


@pytest.mark.parametrize("name", MODELS)
def test_no_model_imports_another(name):
    importers = {a[:2] for a, b in IMPORTS.edges if a[0] == "models" and b[:2] == ("models", name)}
    assert importers == {("models", name)}


@pytest.mark.parametrize("name", MODELS)
def test_a_model_has_the_common_files_and_one_engine(name):
    own = [module[2:] for module in SOURCES if module[:2] == ("models", name)]
    assert {path[0] for path in own if len(path) == 1} >= IN_EVERY_MODEL
    (engine,) = {("models", name, path[0]) for path in own if len(path) > 1}
    assert not [(a, b) for a, b in IMPORTS.edges if a[:3] == engine != b[:3] and b[:2] == engine[:2]]


def test_a_model_reads_columns_only_in_its_inputs():
    readers = IMPORTS.predecessors(("data", "tables", "columns"))
    assert {module[2:] for module in readers if module[0] == "models" and module[1] in MODELS} == {
        ("inputs",)
    }


def test_the_tests_mirror_the_source():
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/**/test_*.py")}
    assert {folder.as_posix() for folder in folders if not (ROOT / folder).is_dir()} == {"released"}
