"""Record the interface of a release, for tests/released/test_library.py to hold later versions to.

With that release first on the path, run
`python tests/support/record_library.py > tests/released/library.json`.
"""

import ast
import importlib
import inspect
import json
import re
from pathlib import Path

import claimzoo

MODELS = ("hurdle", "triangle", "hmm", "glmm", "storms")
PUBLIC = [
    *("data", "distributions", "samplers", "analysis", "analysis.backtesting", "analysis.scores", "cli"),
    *("analysis.plots", *(f"analysis.plots.{name}" for name in ("backtest", *MODELS))),
    *(f"models.{name}" for name in MODELS),
]
# What PyMC asks of a distribution or a step, and what the steps ask of their own subclasses.
FOR_PYMC = {"rv_op", "rv_type", "logp", "support_point", "competence", "stats_dtypes_shapes"}
FOR_PYMC |= {"option", "part_name", "shown"}
IMPORT = re.compile(r"from claimzoo([\w.]*) import ([\w, ]+)")


def arguments(function):
    """Return the arguments as in a signature, with semicolons between: "table; graph=None; *; covariates"."""
    if not callable(function) or (inspect.isclass(function) and issubclass(function, Exception)):
        return None
    if inspect.isclass(function) and hasattr(function, "dist") and "__new__" not in vars(function):
        return None  # its arguments are PyMC's, and those of `dist`
    words, named_only = [], False
    for one in inspect.signature(function).parameters.values():
        if one.kind is one.KEYWORD_ONLY and not named_only:
            words.append("*")
        named_only |= one.kind in (one.KEYWORD_ONLY, one.VAR_POSITIONAL)
        words.append(str(one.replace(annotation=one.empty)))
    return "; ".join(words)


def exported(module):
    own = [
        name for name, thing in vars(module).items() if getattr(thing, "__module__", "") == module.__name__
    ]
    for name in getattr(module, "__all__", [name for name in own if not name.startswith("_")]):
        thing = getattr(module, name)
        yield name, arguments(thing)
        if inspect.isclass(thing):
            for member in sorted({*vars(thing), *getattr(thing, "__annotations__", ())}):
                method = getattr(thing, member, None)
                if not member.startswith("_") and member not in FOR_PYMC:
                    yield f"{name}.{member}", arguments(method) if inspect.isroutine(method) else None


def record():
    root = Path(claimzoo.__file__).parent
    names = {}
    for path in PUBLIC:
        found = exported(importlib.import_module(f"claimzoo.{path}"))
        names |= {f"{path}:{name}": signature for name, signature in found}
    for name in MODELS:
        content = importlib.import_module(f"claimzoo.analysis.reports.{name}").content
        names[f"analysis.reports.{name}:content"] = arguments(content)
    shown = [
        root / "README.md",
        *(path for d in ("docs", "notebooks", "benchmarks") for path in (root / d).iterdir()),
    ]
    text = "\n".join(path.read_text(encoding="utf-8") for path in shown if path.is_file())
    imports = {ast.unparse(ast.parse(found[0])) for found in IMPORT.finditer(text)}
    recommended = dict(importlib.import_module("claimzoo.models.hurdle").RECOMMENDED)
    return {"names": names, "imports": sorted(imports), "recommended": list(recommended)}


if __name__ == "__main__":
    print(json.dumps(record(), indent=1))
