"""Try the table readers on many random files: `python benchmarks/table_readers.py --rounds 5000`.

Claim records and panels in every spelling must read back exactly, and damaged files may raise nothing but an
InputError. The test suite runs the first few seeds of each trial.
"""

import argparse
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

import reader_trials


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments, faults = parser.parse_args(), 0
    warnings.simplefilter("ignore")
    for trial in (reader_trials.records, reader_trials.panel, reader_trials.damaged):
        outcomes = Counter[str]()
        with tempfile.TemporaryDirectory() as folder:
            for seed in range(arguments.first_seed, arguments.first_seed + arguments.rounds):
                try:
                    outcomes[trial(seed, Path(folder))] += 1
                except Exception as error:
                    place = traceback.extract_tb(error.__traceback__)[-1]
                    print(f"{trial.__name__} {seed}: {error!r:.200} in {place.name}, line {place.lineno}")
                    outcomes["FAULT"] += 1
        print(f"{trial.__name__}: {dict(outcomes)}", flush=True)
        faults += outcomes["FAULT"]
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
