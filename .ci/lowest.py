"""Print pip constraints that pin each dependency to the lower bound that pyproject.toml declares."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = (requirement for group in project["optional-dependencies"].values() for requirement in group)
for requirement in sorted({*project["dependencies"], *extras}):
    name, declared, bounds = requirement.partition(">=")
    lowest, _, condition = bounds.partition(";")
    if declared:
        print(f"{name.partition('[')[0]}=={lowest.partition(',')[0]}" + f";{condition}" * bool(condition))
