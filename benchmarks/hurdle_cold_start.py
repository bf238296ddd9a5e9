"""The first national fit on a machine, with every cache empty, beside that of an earlier release.

    python benchmarks/hurdle_cold_start.py MAP.geojson OLD

OLD is a folder that holds the earlier release as `claimzoo`. On a busy machine read the CPU times. The last
is the wait on two idle cores: all that runs outside the chains, and half of what runs in them.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from hurdle_national_case import COVARIATES, national_case
from hurdle_speed import diagnose

import claimzoo
from claimzoo import data

# It uses only what every release has.
FIT = """
import json, os, resource, sys, warnings
import pandas as pd
import pymc as pm
from claimzoo import data, samplers
from claimzoo.models import hurdle

warnings.simplefilter("ignore")
folder, graph, covariates = sys.argv[1], data.read_graph(sys.argv[2]), sys.argv[3:]
table, chains = pd.read_pickle(f"{folder}/../panel.pickle"), []
sample_chains = pm.sampling.mcmc._mp_sample

def timed(*args, **options):
    before = sum(os.times()[2:4])
    sample_chains(*args, **options)
    chains.append(sum(os.times()[2:4]) - before)

pm.sampling.mcmc._mp_sample = timed
start = os.times()
model = hurdle.build(table, graph, covariates=covariates, exposure="exposure")
idata = samplers.sample(model, random_seed=1, cores=2, mp_ctx="fork", progressbar=False)
end = os.times()
cpu, memory = sum(end[:4]) - sum(start[:4]), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
data.save(idata, f"{folder}/fit.nc")
times = {"wall": end[4] - start[4], "CPU": cpu, "chains": chains[0], "two cores": cpu - chains[0] / 2}
print(json.dumps({f"{name} (s)": value for name, value in times.items()} | {"peak memory (GB)": memory}))
"""


def first_fit(source: Path, folder: Path, map_file: str) -> dict[str, float]:
    folder.mkdir()
    caches = {
        "NUMBA_CACHE_DIR": folder,
        "CLAIMZOO_CACHE": folder,
        "PYTENSOR_FLAGS": f"base_compiledir={folder}",
    }
    environment = os.environ | {name: str(value) for name, value in (caches | {"PYTHONPATH": source}).items()}
    command = [sys.executable, "-P", "-c", FIT, str(folder), map_file, *COVARIATES]
    return json.loads(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout)


def main(map_file: str, old: str) -> None:
    costs = {}
    with tempfile.TemporaryDirectory() as scratch:
        national_case(data.read_graph(map_file)).table.to_pickle(f"{scratch}/panel.pickle")
        for name, source in {"this": Path(claimzoo.__file__).parents[1], "old": Path(old)}.items():
            costs[name] = first_fit(source, Path(scratch, name), map_file)
            print(name, {what: round(value, 2) for what, value in costs[name].items()})
            diagnose(f"{scratch}/{name}/fit.nc")
            sys.stdout.flush()
    for what, value in costs["this"].items():
        print(f"{what}: ratio {value / costs['old'][what]:.2f}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
