"""Sphinx's settings. The source folder is the repository's root, so that links work there and on the site."""

import importlib
import inspect
from pathlib import Path
from typing import Any

import claimzoo

project, author, release = "claimzoo", "The claimzoo developers", claimzoo.__version__
root_doc = "docs/index"
include_patterns = ["docs/**", "notebooks/*.ipynb", "CONTRIBUTING.md", "data/examples/bundled/README.md"]
exclude_patterns = [".*", "build", "demo", "tests"]
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "sphinx-mathjax-offline",
]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False
myst_heading_anchors = 4
nb_execution_mode = "off"  # `make notebooks` runs them
default_role = "literal"
autodoc_typehints = "none"
add_module_names = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = "claimzoo"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_theme_options = {"show_toc_level": 2, "footer_start": [], "footer_end": []}

API = [
    *(f"models.{name}" for name in ("hurdle", "storms", "triangle", "hmm", "glmm")),
    *("data", "samplers", "analysis", "analysis.scores", "analysis.plots", "distributions"),
]


def _reference(name: str) -> str:
    """Return the page of all that a package exports, with the plots of each model under `analysis.plots`."""
    module, lines = importlib.import_module(f"claimzoo.{name}"), [name, "=" * len(name), ""]
    lines += [f".. automodule:: {module.__name__}", "   :members:", "   :imported-members:", ""]
    for part in (getattr(module, one) for one in getattr(module, "__all__", ())):
        if inspect.ismodule(part) and part.__name__.removeprefix("claimzoo.") not in API:
            title = part.__name__.rpartition(".")[2]
            lines += [title, "-" * len(title), "", f".. automodule:: {part.__name__}", "   :members:", ""]
    if not hasattr(module, "__all__"):
        lines.remove("   :imported-members:")
    return "\n".join(lines)


def _write_reference(app: Any) -> None:
    (folder := Path(app.confdir) / "api").mkdir(exist_ok=True)
    for name in API:
        (folder / f"{name}.rst").write_text(_reference(name), encoding="utf-8")


def _write_front_door(app: Any, error: Exception | None) -> None:
    if error is None:
        page = (
            '<!doctype html><title>claimzoo</title><meta http-equiv="refresh" content="0; docs/index.html">'
        )
        (Path(app.outdir) / "index.html").write_text(page, encoding="utf-8")


def setup(app: Any) -> None:
    app.connect("builder-inited", _write_reference)
    app.connect("build-finished", _write_front_door)
