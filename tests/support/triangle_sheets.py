"""Random triangles, written as actuaries keep them: in any layout and spelling, with clutter around them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

WORDS = ["One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine", "Ten"]
# How to spell the period that begins in a month since the year 0, by the period's length.
ORIGINS = {
    12: {
        "years": lambda m: m // 12,
        "AY": lambda m: f"AY {m // 12}",
        "financial": lambda m: f"{m // 12}/{(m // 12 + 1) % 100:02d}",
        "FY": lambda m: f"FY{m // 12}",
        "first days": lambda m: f"{m // 12}-01-01",
        "numbered": lambda m: m // 12 - 2000,
    },
    3: {
        "quarters": lambda m: f"{m // 12}Q{m % 12 // 3 + 1}",
        "short quarters": lambda m: f"Q{m % 12 // 3 + 1}-{m // 12 % 100:02d}",
        "quarter ends": lambda m: last_day(m + 2),
    },
    1: {
        "months": lambda m: f"{m // 12}-{m % 12 + 1:02d}",
        "named months": lambda m: f"{pd.Timestamp(m // 12, m % 12 + 1, 1):%b %Y}",
    },
}


def last_day(month):
    return f"{pd.Period(year=month // 12, month=month % 12 + 1, freq='M').end_time:%Y-%m-%d}"


@dataclass
class Sheet:
    """The rows of a sheet, the arguments that its owner would give, and what a reader must find."""

    rows: list
    options: dict
    increments: np.ndarray
    exposure: np.ndarray
    calendar_index: np.ndarray
    traits: list = field(default_factory=list)


def random_sheet(dice):
    rng = dice.rng
    grain, lag_grain = dice.pick((12, 12), (12, 12), (12, 12), (12, 3), (3, 3), (1, 1))
    per_origin, count = grain // lag_grain, int(rng.integers(4, 8 if grain > lag_grain else 12))
    latest = count * per_origin - 1
    width = latest + 1 - per_origin * int(rng.integers(0, count - 3)) * dice.maybe("trapezoid")
    index = per_origin * np.arange(count)[:, None] + np.arange(width)
    exposure = rng.integers(800, 3000, count).astype(float)
    pattern = np.exp(-rng.uniform(2, 4) * np.arange(width) / width)
    increments = 1.0 + rng.poisson(dice.pick(30, 3000, 90_000) * exposure[:, None] / 2000 * pattern)
    increments += rng.integers(0, 4, index.shape) / 4 * dice.maybe("amounts")
    increments[index > latest] = np.nan
    cumulative = dice.maybe("cumulative", 0.5)
    values = increments.cumsum(axis=1) if cumulative else increments
    spell = dice.named(ORIGINS[grain])
    starts = 12 * 2001 + grain * (np.arange(count) + int(rng.integers(0, 9)))
    origins = [spell(int(month)) for month in starts]
    lags = _lags(dice, width, lag_grain, grain, latest, int(starts[0]))
    if "calendar" in dice.traits:
        by_calendar = np.full((count, latest + 1), np.nan)
        by_calendar[np.nonzero(index <= latest)[0], index[index <= latest]] = values[index <= latest]
        values = by_calendar
    options = {"cumulative": cumulative}
    if dice.maybe("exposure", 0.4):
        options["exposure"] = "Premium"
    if dice.maybe("long"):
        rows = _long(dice, values, origins, lags, exposure if "exposure" in options else None)
    else:
        rows = _wide(dice, values, origins, lags, exposure, cumulative)
    if dice.maybe("title"):
        rows = [["Motor liability, all claims"], ["Valued at the latest period's end"], [], *rows]
    if dice.maybe("notes"):
        rows += [[], *dice.pick([["Notes:"], ["1. Excludes nil claims"]], [["Source: claims system"]])]
    if dice.maybe("margin", 0.15):
        rows = [["", *row] for row in rows]
    sizes = exposure if "exposure" in options else np.ones(count)
    return Sheet(rows, options, increments, sizes, index, dice.traits)


def _lags(dice, width, lag_grain, grain, latest, start):
    spellings = {
        "from 0": lambda n: n,
        "from 1": lambda n: n + 1,
        "dev": lambda n: f"Dev {n + 1}",
        "N+": lambda n: f"N+{n}" if n else "N",
    }
    if "numbered" not in dice.traits or grain == lag_grain:
        spellings["ages"] = lambda n: lag_grain * (n + 1)
        spellings["Mos."] = lambda n: f"{lag_grain * (n + 1)} Mos."
    if lag_grain == 12:
        spellings["ranges"] = lambda n: f"{12 * n}-{12 * n + 12}"
        spellings["in words"] = lambda n: (
            f"{WORDS[n - 1]} year{'s' * (n > 1)} later" if n else "At end of year"
        )
    if "numbered" not in dice.traits:
        spellings["calendar"] = lambda n: last_day(start + lag_grain * (n + 1) - 1)
    spell = dice.named(spellings)
    return [spell(n) for n in range(latest + 1 if "calendar" in dice.traits else width)]


def _long(dice, values, origins, lags, exposure):
    names = dice.pick(["origin", "lag", "claims"], ["AccidentYear", "Development", "Paid"])
    cells = np.argwhere(~np.isnan(values))
    cells = dice.rng.permutation(cells) if dice.maybe("shuffled") else cells
    table = pd.DataFrame([(origins[i], lags[j], values[i, j]) for i, j in cells], columns=names, dtype=object)
    if exposure is not None:
        table["Premium"] = exposure[cells[:, 0]]
    if dice.maybe("line"):
        table.insert(dice.pick(0, 3), "line", "motor")
    if dice.maybe("prior"):
        table.loc[len(table)] = table.iloc[0].to_dict() | {names[0]: "Prior"}
    if dice.maybe("totals"):
        table.loc[len(table)] = {names[0]: "Total", names[2]: np.nansum(values)}
    if dice.maybe("row numbers"):
        table.insert(0, "", range(1, len(table) + 1))
    return [list(table.columns), *table.to_numpy().tolist()]


def _wide(dice, values, origins, lags, exposure, cumulative):
    fillers = {"blank": np.nan, "empty": np.nan, "dashes": "-", "XXX": "XXX", "#N/A": "#N/A", "zeros": 0.0}
    if "calendar" not in dice.traits:
        fillers["carried forward"] = None
    filler = dice.named(fillers)
    table = pd.DataFrame(values, pd.Index(origins, dtype=object), pd.Index(lags, dtype=object))
    plain, latest = table.copy(), table.ffill(axis="columns").iloc[:, -1]
    if filler is None:
        table = table.ffill(axis="columns") if cumulative else table.fillna(0.0)
    elif "calendar" in dice.traits and "trapezoid" in dice.traits:
        table = table.astype(object)  # What follows the last lag is unknown, and not zero.
    else:
        table = table.astype(object).mask(table.isna(), filler)
    if "exposure" in dice.traits or dice.maybe("unused premium"):
        table.insert(dice.pick(0, table.shape[1]), "Premium", exposure)
    if dice.maybe("helper columns"):
        table[dice.pick("Latest", "Total", "Paid to date")] = latest
        table[dice.pick("Ultimate", "Reserve 2030", "Method 1")] = (latest * 1.37).round(2)
    if dice.maybe("newest first", 0.15):
        table = table[::-1]
    if dice.maybe("prior"):
        older = pd.DataFrame([plain.iloc[0] * 3], [dice.pick("Prior", "2000 & prior", "Pre-2001", "<2001")])
        table = pd.concat([older, table])[table.columns]
    if dice.maybe("totals"):
        table.loc[dice.pick("Total", "All years", "Gesamt")] = plain.sum()
    if dice.maybe("factors"):
        for name in ("Weighted average", "Last 3 years", "Chosen"):
            table.loc[name] = pd.Series((1 + 1 / np.arange(2, len(lags) + 1) ** 2).round(4), lags[:-1])
    turned = dice.maybe("transposed", 0.3)
    table = table.T if turned else table
    corner = dice.pick("", "Development" if turned else "Accident year", "Dev / AY" if turned else "AY / Dev")
    rows = [
        [corner, *table.columns],
        *([label, *row] for label, row in zip(table.index, table.to_numpy(), strict=True)),
    ]
    if dice.maybe("row numbers", 0.15):
        rows = [[at or "", *row] for at, row in enumerate(rows)]
    elif not turned and dice.maybe("factors below", 0.15):
        ratios = (1 + dice.rng.random(values.shape) / np.arange(1, len(lags) + 1)).round(4)
        ratios[np.isnan(values)] = np.nan
        below = [
            [label, *row[1:]] for label, row in zip(table.index.intersection(origins), ratios, strict=True)
        ]
        rows += [[], ["Age-to-age factors"], [corner, *lags[1:]], *below]
    if dice.maybe("spanning heading", 0.2):
        rows = [["", "", "Accident period" if turned else "Development period"], *rows]
    return rows
