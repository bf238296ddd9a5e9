"""Random sheets are read back exactly or refused, and damaged ones raise nothing but InputError."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from random_files import Dice, damaged, saved
from triangle_sheets import random_sheet

from claimzoo.data import InputError, read_triangle

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning", "error::RuntimeWarning")
SEEDS = pytest.mark.parametrize(
    "seeds", [range(200), pytest.param(range(200, 1500), marks=pytest.mark.slow)], ids=["quick", "long"]
)
SAMPLES = [
    "AY,Premium,12,24,36\nPrior,,5,5,5\n2019,9,100,150,160\n2020,9,110,165,0\n2021,9,120,0,0\nTotal,,1,2,3\n",
    "Development,1,2,3\nN,100,120,90\nN+1,50,55,-\nN+2,10,-,-\n",
    "origin,valuation,claims\n2020,2020-12-31,5\n2020,2021-12-31,3\n2021,2021-12-31,7\n2020,2022-06-30,1\n",
    "origin;dev;paid;Premium\n2020Q1;0;1,5;9\n2020Q1;1;2;9\n2020Q2;0;3;8\n",
    "AY,2020,2021,2022\n2020,10,5,1\n2021,,11,6\n2022,,,12\n\nAY,1-2,2-3\n2020,1.5,1.1\n2021,1.4\n",
]


@SEEDS
def test_a_cluttered_sheet_is_never_misread(seeds, tmp_path):
    for seed in seeds:
        dice = Dice(seed)
        sheet = random_sheet(dice)
        try:
            found = read_triangle(saved(dice, sheet.rows, tmp_path), **sheet.options)
        except InputError as error:
            # Only a sheet whose two sides both just count may leave a doubt.
            assert "numbered" in sheet.traits and "two ways" in str(error), (seed, sheet.traits, error)
            continue
        for name in ("increments", "exposure", "calendar_index"):
            np.testing.assert_array_equal(
                getattr(found, name), getattr(sheet, name), f"{seed} {sheet.traits}"
            )
        assert not found.missing.any()


def read_damaged(seed, path):
    dice = Dice(seed)
    path.write_text(damaged(dice.pick(*SAMPLES), dice.rng), encoding="utf-8")
    options = {"cumulative": dice.pick(True, False), "blanks": dice.pick(None, None, "zero", "missing")}
    options |= dice.pick(
        {}, {}, {}, {"exposure": "Premium"}, {"valuation": 2021}, {"development_grain": "quarter"}
    )
    source = path
    if dice.maybe("DataFrame"):
        with contextlib.suppress(ValueError, OverflowError):
            source = pd.read_csv(path, header=dice.pick(0, None), index_col=dice.pick(None, 0))
    with contextlib.suppress(InputError):
        read_triangle(source, negatives=dice.pick("keep", "net"), **options)


@SEEDS
def test_a_damaged_file_raises_only_input_errors(seeds, tmp_path):
    for seed in seeds:
        read_damaged(seed, tmp_path / "triangle.csv")
