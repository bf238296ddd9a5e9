"""The package as it is shipped, and the order of its layers."""

import ast
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["core", "data", "distributions", "samplers", "models", "analysis", "cli"]
SOURCES = sorted(path.relative_to(ROOT) for layer in LAYERS for path in (ROOT / layer).rglob("*.py"))


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the source distribution of a copy, so that nothing left in the checkout can slip in."""
    folder = tmp_path_factory.mktemp("wheel")
    skipped = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist", "demo")
    shutil.copytree(ROOT, folder / "copy", ignore=skipped)
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, folder / "copy"], check=True
    )
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_source_file_and_nothing_else(wheel):
    files = (path for layer in LAYERS for path in (ROOT / layer).rglob("*") if path.is_file())
    wanted = {path.relative_to(ROOT).as_posix() for path in files if "__pycache__" not in path.parts}
    shipped = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    assert shipped == {f"claimzoo/{name}" for name in wanted | {"__init__.py", "py.typed"}}


def test_the_wheel_runs_a_demo_outside_the_checkout(wheel, tmp_path):
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    program = "import claimzoo.cli as cli; print(cli.__file__); cli.main(['demo', '--model', 'triangle'])"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True
    )
    assert printed.startswith(str(tmp_path / "site"))
    assert (tmp_path / "demo" / "triangle" / "report.html").is_file()


def imports_of(source):
    """Yield each module of the package that `source` imports, as a tuple of names."""
    for node in ast.walk(ast.parse((ROOT / source).read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = (*source.parts[: -node.level], *(node.module or "").split("."))
            yield from (tuple(filter(None, (*base, name.name))) for name in node.names)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            assert "claimzoo" not in ast.unparse(node), f"{source} must import the package relatively"


def test_a_folder_imports_only_from_below_and_no_model_imports_another():
    models = {path.name for path in (ROOT / "models").iterdir() if (path / "__init__.py").is_file()}
    pairs = [
        (source.parts, target) for source in SOURCES for target in imports_of(source) if target[0] in LAYERS
    ]
    assert len(pairs) > 100
    for source, target in pairs:
        assert LAYERS.index(target[0]) <= LAYERS.index(source[0]), (source, target)
        if source[0] == target[0] == "models" and target[1] in models:
            assert target[1] == source[1], (source, target)
