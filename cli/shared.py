"""The flags that several commands share."""

import click

from .flags import EXISTING_FILE, PATH, flag, whole

FILE = click.Argument(["file"], type=EXISTING_FILE, help="The data.")
OUT = flag("--out", "Folder for the results.", PATH, required=True)
PRIORS = flag(
    "--priors",
    "Weakly informative priors, or the paper's.",
    ["default", "paper"],
    default="default",
    parse={"paper": "paper"}.get,
)
SAMPLING = [
    whole("--draws", "Draws to keep from each chain."),
    whole("--tune", "Warm-up steps in each chain.", 0),
    whole("--chains", "Number of chains."),
]
RANDOM_SEED = whole("--random-seed --seed", "Makes the run repeatable.", 0)
FORECAST_DRAWS = whole("--draws", "Simulated outcomes.")
MAX_GIGABYTES = flag("--max-gigabytes", "The most memory that a forecast may take.", float)
