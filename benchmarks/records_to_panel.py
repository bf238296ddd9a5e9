"""Time and memory of turning simulated claim records into a panel, against a pandas group-by.

Run: python benchmarks/records_to_panel.py [--records 10000000] [--files]

The group-by only counts the records by region and day. `records_to_panel` also fills in the zeros,
spreads monthly exposure, joins four weather series and accounts for every record.
"""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from claimzoo.data import Panel, read_table, records_to_panel

DAYS = pd.date_range("1997-01-01", periods=3285)
REGIONS = 319


def simulate(size: int, text_codes: bool) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return records in random order, weather and exposure."""
    rng = np.random.default_rng(1)
    codes = pd.Index([f"{code:04}" if text_codes else code for code in range(101, 101 + REGIONS)])
    records = pd.DataFrame(
        {"region": codes[rng.integers(REGIONS, size=size)], "date": DAYS[rng.integers(len(DAYS), size=size)]}
    )
    series = {name: rng.normal(size=len(DAYS)) for name in ("rain", "temperature", "runoff", "snow")}
    months = DAYS.strftime("%Y-%m").unique()
    exposure = pd.MultiIndex.from_product([codes, months], names=["region", "month"]).to_frame(index=False)
    exposure["policies"] = rng.integers(100, 50_000, len(exposure))
    return records, pd.DataFrame({"date": DAYS, **series}), exposure


def group_by(records: pd.DataFrame) -> pd.Series:
    return records.groupby(["region", "date"]).size()


def to_panel(records: pd.DataFrame | Path, weather: pd.DataFrame, exposure: pd.DataFrame) -> Panel:
    return records_to_panel(records, weather, exposure, start=DAYS[0], end=DAYS[-1])


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the least processor time of a few runs."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def megabytes(work: Callable[[], object]) -> float:
    """Return the peak that Python, NumPy and pandas allocate during a run."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def compare(size: int, text_codes: bool) -> dict[str, object]:
    records, weather, exposure = simulate(size, text_codes)
    ours, baseline = partial(to_panel, records, weather, exposure), partial(group_by, records)
    counts = ours().table.query("claims > 0").set_index(["region", "date"])["claims"]
    pd.testing.assert_series_equal(counts.sort_index(), baseline(), check_names=False, check_index_type=False)
    row: dict[str, object] = {"codes": "text" if text_codes else "integer", "records": f"{size:,}"}
    for unit, measure in (("s", seconds), ("MB", megabytes)):
        used, allowed = measure(ours), measure(baseline)
        row |= {f"panel {unit}": used, f"group-by {unit}": allowed, f"ratio {unit}": used / allowed}
    return row


def compare_from_file(size: int) -> None:
    records, weather, exposure = simulate(size, text_codes=True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "records.csv"
        records.to_csv(path, index=False)
        ours = seconds(lambda: to_panel(read_table(path), weather, exposure), 2)
        plain = seconds(lambda: group_by(pd.read_csv(path, dtype={"region": str}, parse_dates=["date"])), 2)
    print(f"From CSV: {ours:.1f} s; read_csv and group-by {plain:.1f} s; ratio {ours / plain:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=10_000_000, help="the largest number of records")
    parser.add_argument("--files", action="store_true", help="also start from a CSV file")
    arguments = parser.parse_args()
    rows = [compare(arguments.records // part, text) for text in (False, True) for part in (4, 2, 1)]
    print(pd.DataFrame(rows).round(2).to_string(index=False))
    if arguments.files:
        compare_from_file(arguments.records)


if __name__ == "__main__":
    main()
