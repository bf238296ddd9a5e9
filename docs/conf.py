"""Sphinx's settings. The source folder is the repository's root, so that links work there and on the site."""

import importlib
import inspect
from collections.abc import Mapping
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
napoleon_use_param = napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = "claimzoo"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_theme_options = {"show_toc_level": 2, "footer_start": [], "footer_end": []}

API = [
    *(f"models.{name}" for name in ("hurdle", "storms", "triangle", "hmm", "glmm")),
    *("data", "samplers", "analysis", "analysis.scores", "analysis.plots", "distributions"),
]


def _section(module: Any, underline: str, shown: set[int]) -> str:
    """Document what a module exports, but for what another page has already `shown`."""
    own = [name for name, one in vars(module).items() if getattr(one, "__module__", "") == module.__name__]
    members = {name: getattr(module, name) for name in getattr(module, "__all__", own) if name[0] != "_"}
    fresh = [name for name, one in members.items() if not inspect.ismodule(one) and id(one) not in shown]
    shown.update(id(one) for one in members.values() if callable(one))
    title = module.__name__.removeprefix("claimzoo.")
    lines = [title, underline * len(title), "", f".. automodule:: {module.__name__}", ""]
    for name in fresh:
        if inspect.isclass(members[name]):
            lines += [f".. autoclass:: {name}", "   :members:", ""]
        elif callable(members[name]):
            lines += [f".. autofunction:: {name}", ""]
        else:
            value = dict(members[name]) if isinstance(members[name], Mapping) else members[name]
            lines += [f".. data:: {name}", "", f"   ``{value!r}``", ""]
    parts = (one for one in members.values() if inspect.ismodule(one))
    inner = [_section(one, "-", shown) for one in parts if one.__name__.removeprefix("claimzoo.") not in API]
    return "\n".join(lines + inner)


def _write_reference(app: Any) -> None:
    (folder := Path(app.confdir) / "api").mkdir(exist_ok=True)
    shown: set[int] = set()
    for name in API:
        page = _section(importlib.import_module(f"claimzoo.{name}"), "=", shown)
        (folder / f"{name}.rst").write_text(page, encoding="utf-8")


def _write_front_door(app: Any, error: Exception | None) -> None:
    if error is None:
        page = (
            '<!doctype html><title>claimzoo</title><meta http-equiv="refresh" content="0; docs/index.html">'
        )
        (Path(app.outdir) / "index.html").write_text(page, encoding="utf-8")


def _skip_fields(app: Any, what: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    """A named tuple's fields are described in its own docstring."""
    return skip or str(member.__doc__).startswith("Alias for field")


def setup(app: Any) -> None:
    app.connect("autodoc-skip-member", _skip_fields)
    app.connect("builder-inited", _write_reference)
    app.connect("build-finished", _write_front_door)
