"""One seeded trial each of the table readers. Each returns its outcome, or raises on a fault."""

import contextlib
import random
import warnings
from pathlib import Path

import pandas as pd
import random_records

from claimzoo import data
from claimzoo.data.tables import columns
from claimzoo.data.timeline import Timeline

_RADII = ", -999" * 13
_NOAA = [
    b" SEAS YR TOTAL ANOM\n ASO 2000 27.00 0.45\n ASO 2001 27.00 -0.64\n",
    b"SEAS YR ANOM\nASO 2000 0.45\nASO 2001 -0.64\n",
    f"AL012001, A, 2,\n20010801, 1800,  , HU, 27.0N, 78.0W, 80, 970{_RADII}\n"
    f"20010802, 0030, L, TS, 27.0N, 84.0W, 50, 990{_RADII}\n".encode(),
]
_ALIGNED = (
    b"region     period   claims\nNord Fron  2020Q1        5\nOslo                    12\nOslo       2020Q2\n"
)
_PIECES = [
    *(bytes([byte]) for byte in b"\"',;\t| \n\r\0.-/:09eE(\xff\xa0"),
    *(
        b"   ",
        b"9" * 30,
        b"1e999",
        b"inf",
        b"NA",
        b"Total",
        b"0000",
        b"9999",
        b"W53",
        b"Q5",
        b"sep=\n",
        b"T25:61",
    ),
    *(text.encode() for text in ("²", "٣", "①", "\ufeff", "\u2028", "€")),
]


def _settled(path: Path, options: dict, **given):
    """Read a file unaided, or with the options for which its message asks."""
    try:
        return data.read_table(path, **given), "read"
    except data.InputError as error:
        if "is ambiguous" not in str(error):
            raise
    return data.read_table(path, **given, **options), "read with the option named"


def records(seed: int, folder: Path) -> str:
    path, options, truth = random_records.claim_records(seed, folder)
    try:
        table, outcome = _settled(path, options, text=["region"])
    except data.InputError as error:
        if "that is never closed" not in str(error):
            raise
        return "refused for a quotation mark"
    only_ambiguous_codes = set(columns.labels(table, "region")[1]) == {"2.100"}  # which may be 2100
    made = data.records_to_panel(
        path if outcome == "read" and not only_ambiguous_codes else table, start=2020, end=2020
    )
    rows = made.table.query("claims > 0").itertuples(index=False)
    found = {(" ".join(str(region).split()).casefold(), day.date()): n for region, day, n in rows}
    assert found == truth
    assert made.dropped.empty
    return outcome


def panel(seed: int, folder: Path) -> str:
    path, options, truth = random_records.panel(seed, folder)
    table, outcome = _settled(path, options, text=["region"])
    codes, names = columns.labels(table, "region")
    periods = Timeline.of(table, "period", None).periods(table, "period")
    regions = [" ".join(names[code].split()).casefold() for code in codes]
    values = columns.counts(table, "claims"), columns.positive(table, "exposure")
    assert list(zip(regions, periods - periods.min(), *values, strict=True)) == truth
    return outcome


def damaged(seed: int, folder: Path) -> str:
    """Damage a sound file at random. No reader may then raise anything but an InputError."""
    rng = random.Random(seed)
    if rng.random() < 0.25:
        path, content = folder / "table.txt", bytearray(rng.choice([*_NOAA, _ALIGNED]))
    elif rng.random() < 0.1:
        path = folder / "table.parquet"
        pd.DataFrame({"region": ["a", "b"], "date": ["2020-01-05", None], "claims": [1, 2]}).to_parquet(path)
        content = bytearray(path.read_bytes())
    else:
        path = rng.choice([random_records.claim_records, random_records.panel])(seed, folder)[0]
        content = bytearray(path.read_bytes())
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        at = rng.randrange(len(content) + 1)
        piece = rng.choice(
            [b"", rng.choice(_PIECES), rng.choice(_PIECES), rng.randbytes(1), content[at - 9 : at]]
        )
        content[at : at + rng.choice([0, 0, 1, 1, 4, 40, 10**6][: 6 + (rng.random() < 0.3)])] = piece
    path.write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        for read in (data.read_oni, data.read_hurdat2, data.records_to_panel):
            with contextlib.suppress(data.InputError):
                read(path)
        try:
            table = data.read_table(path)
        except data.InputError:
            return "refused"
        for name in table.columns[:6]:
            for parse in (columns.counts, columns.dates, columns.labels, lambda *of: Timeline.of(*of, None)):
                with contextlib.suppress(data.InputError):
                    parse(table, name)
    return "read"
