"""Arguments and flags that the models' commands share."""

from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal

import typer


class PriorSet(StrEnum):
    default = "default"
    paper = "paper"

    def argument(self) -> Literal["paper"] | None:
        """Return the value for a model's `priors=`."""
        return "paper" if self is PriorSet.paper else None


File = Annotated[Path, typer.Argument(help="The data.", exists=True, dir_okay=False)]
Fit = Annotated[Path, typer.Argument(help="A fit.nc written by `claimzoo fit`.", exists=True, dir_okay=False)]
Out = Annotated[Path, typer.Option(help="Folder for the results.")]
ForecastOut = Annotated[Path | None, typer.Option(help="Folder for the results; by default the fit's.")]
Priors = Annotated[PriorSet, typer.Option(help="Weakly informative priors, or the paper's.")]
Draws = Annotated[int | None, typer.Option(min=1, help="Draws to keep from each chain.")]
ForecastDraws = Annotated[int | None, typer.Option(min=1, help="Simulated outcomes.")]
Tune = Annotated[int | None, typer.Option(min=0, help="Warm-up steps in each chain.")]
Chains = Annotated[int | None, typer.Option(min=1, help="Number of chains.")]
RandomSeed = Annotated[
    int | None, typer.Option("--random-seed", "--seed", min=0, help="Makes the run repeatable.")
]


def split_names(values: list[str] | None) -> list[str]:
    """Return the names in a flag that may be repeated, or hold several names with commas between."""
    return [name.strip() for value in values or [] for name in value.split(",") if name.strip()]


def refuse_unless(allowed: bool, flags: Iterable[str], method: str) -> None:
    """Refuse the first of the flags that were given, unless `method` allows them."""
    for flag in () if allowed else flags:
        raise ValueError(f"--{flag.replace('_', '-')} cannot go with --method {method}.")


def given(**flags: Any) -> dict[str, Any]:
    """Return the flags that were set, so that the library's own defaults hold for the others."""
    return {name: value for name, value in flags.items() if value is not None}
