"""Finished folds on disk, one file each, named by its fingerprint."""

import json
import sys
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import warn
from ...core.files import FilePath, replacing
from ...samplers.executors import Outcome
from .fingerprint import OpaqueError, fingerprint
from .job import MCMC, Job
from .model_description import describe_model

_WARNINGS = "_warnings"
_WITHOUT_EFFECT = ("cores", "progressbar")


class FoldCache:
    """Only the calling process reads and writes it, so workers need no shared disk."""

    def __init__(self, folder: FilePath, *, seeded: bool) -> None:
        self._folder, self._seeded = Path(folder).expanduser(), seeded
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self._folder).close()
        except OSError as error:
            raise OSError(f"Cannot keep folds in the folder {folder}: {error.strerror}.") from error

    def path_of(self, job: Job) -> Path | None:
        """Return the job's file, or None if it cannot be told from a different job."""
        arguments = dict(job.fold.arguments)
        try:
            priors = arguments.get("priors")
            if (
                job.method == MCMC
                and isinstance(priors, Mapping)
                and not all(map(np.isscalar, priors.values()))
            ):
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # the fit will give them
                    arguments["priors"] = describe_model(job.adapter.model.build(**arguments))
            deciding = replace(
                job,
                fold=replace(job.fold, arguments=arguments),
                sample_options={
                    k: v for k, v in sorted(job.sample_options.items()) if k not in _WITHOUT_EFFECT
                },
                forecast_options=dict(sorted(job.forecast_options.items())),
                # Without a seed any draws will do, and so will those of the run that was stopped.
                seed=job.seed if self._seeded else -1,
            )
            return self._folder / f"fold-{fingerprint(deciding)[:32]}.npz"
        except OpaqueError as reason:
            warn(f"Finished folds are not kept, because {reason}.", UserWarning)
            return None


def read_fold(path: Path) -> Outcome[pd.DataFrame] | None:
    """Return a finished fold, or None if its file is absent or damaged."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        said = [
            (_category(module, name), text) for module, name, text in json.loads(arrays.pop(_WARNINGS).item())
        ]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        return None
    return Outcome(pd.DataFrame(arrays), said)


def write_fold(path: Path, outcome: Outcome[pd.DataFrame]) -> None:
    """Keep a finished fold. The file appears only once it is whole."""
    arrays: dict[str, Any] = {
        str(name): column.to_numpy() if column.dtype.kind in "biuf" else np.array(column.tolist(), dtype=str)
        for name, column in outcome.value.items()
    }
    said = [(category.__module__, category.__name__, text) for category, text in outcome.warnings]
    arrays[_WARNINGS] = json.dumps(said)
    with replacing(path, at_once=True) as temporary:
        np.savez_compressed(temporary, **arrays)


def _category(module: str, name: str) -> type[Warning]:
    found = getattr(sys.modules.get(module), name, None)
    return found if isinstance(found, type) and issubclass(found, Warning) else UserWarning
