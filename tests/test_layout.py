"""The layout of docs/architecture.md: the order of the layers, no import circles, one shape of model."""

import ast
import re
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["core", "data", "distributions", "samplers", "models", "analysis", "cli"]
SOURCES = [path.relative_to(ROOT) for layer in LAYERS for path in sorted((ROOT / layer).rglob("*.py"))]
MODELS = sorted(path.parent.name for path in (ROOT / "models").glob("*/__init__.py"))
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


def import_graph(sources):
    """Link each module to all that it imports, inside functions and for type checkers too."""
    modules = {
        path.with_suffix("").parts[: -1 if path.stem == "__init__" else None]: path for path in sources
    }
    graph = nx.DiGraph()
    for module, path in modules.items():
        for node in ast.walk(ast.parse(sources[path])):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = (*path.parts[: -node.level], *(node.module.split(".") if node.module else ()))
                targets = [
                    (*base, name.name) if (*base, name.name) in modules else base for name in node.names
                ]
                graph.add_edges_from((module, target) for target in targets if target)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                assert "claimzoo" not in ast.unparse(node), f"{path} must import the package relatively"
    return graph


def circles(graph):
    return [sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1]


@pytest.fixture(scope="module")
def sources():
    return {path: (ROOT / path).read_text(encoding="utf-8") for path in SOURCES}


@pytest.fixture(scope="module")
def imports(sources):
    graph = import_graph(sources)
    assert len(graph.edges) > 500
    return graph


def test_a_folder_imports_only_from_below_and_no_model_imports_another(imports):
    for source, target in imports.edges:
        assert LAYERS.index(target[0]) <= LAYERS.index(source[0]), (source, target)
        if source[0] == target[0] == "models" and target[1:2] and target[1] in MODELS:
            assert target[1] == source[1], (source, target)


def test_no_modules_import_each_other(imports):
    assert not circles(imports)


def test_no_subfolders_of_a_layer_import_each_other(imports):
    """Modules that lie directly in a layer's folder may stand between two of its subfolders."""
    inside = [(a[:2], b[:2]) for a, b in imports.edges if all(ROOT.joinpath(*m[:2]).is_dir() for m in (a, b))]
    assert not circles(nx.DiGraph([(a, b) for a, b in inside if len(a) == len(b) == 2]))


def test_a_circle_is_found_however_it_is_written():
    files = {
        "data/a.py": "def late():\n    from .tables.b import x",
        "data/tables/b.py": "if TYPE_CHECKING:\n    from .. import c",
        "data/c.py": "from .a import late",
    }
    assert len(circles(import_graph({Path(name): text for name, text in files.items()}))[0]) == 3


def test_no_import_of_the_package_hides_from_these_tests(sources):
    hidden = [
        path.as_posix() for path, text in sources.items() if re.search(r"import_module|__import__", text)
    ]
    assert hidden == ["core/errors.py", "core/old_names.py"]  # optional extras, and modules that moved


@pytest.mark.parametrize("name", MODELS)
def test_every_model_has_the_same_files_and_one_engine(name, imports):
    folder = ROOT / "models" / name
    files = {path.stem for path in folder.glob("*.py")} - {"__init__", "estimation", "fits"}
    assert files == IN_EVERY_MODEL
    (engine,) = (path.parent.name for path in folder.glob("*/__init__.py"))
    for source, target in imports.edges:
        if source[:3] == ("models", name, engine):
            assert target[:2] != source[:2] or target[:3] == source[:3], (source, target)
            assert target[:3] != ("data", "tables", "reading"), source


def test_inside_a_model_only_its_inputs_read_a_table(imports):
    for source, target in imports.edges:
        if source[0] == "models" and source[1] in MODELS and target == ("data", "tables", "columns"):
            assert source[2] == "inputs", source


def test_the_tests_mirror_the_source():
    folders = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert {folder for folder in folders if not (ROOT / folder).is_dir()} == {Path("released")}
    assert {Path(layer) for layer in LAYERS} <= folders
