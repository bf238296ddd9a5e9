"""The reserves of many triangles in one table. Each is fitted by itself, here or on an executor."""

import inspect
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...core.arguments import check_level, check_whole
from ...core.errors import ConvergenceWarning, DataWarning, InputError, listing, suggestion, warn
from ...data.triangles.reading import TriangleLike, as_triangle
from ...data.triangles.segments import READING_OPTIONS, Segments, read_segments
from ...samplers.executors import AnyExecutor, progress, run_tasks, whole_seed
from ...samplers.sampling import sample
from ..draws import RandomSeed
from .estimation import estimate
from .fits import is_evolving
from .mack import mack_table, undefined_figures
from .model import build
from .patterns import UNEQUAL_ORIGINS, origins_differ, outlier
from .reserving import Discount, discount_factors, reserves
from .results import residuals


def portfolio(
    triangles: Any,
    by: str | Sequence[str] | None = None,
    *,
    method: str | None = None,
    discount: Discount | None = None,
    level: float = 0.9,
    draws: int | None = None,
    sample_options: Mapping[str, Any] | None = None,
    random_seed: RandomSeed = 0,
    executor: AnyExecutor = None,
    progressbar: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Fit many triangles, and tabulate their reserves. One that fails does not stop the rest.

    The fits are separate, and say nothing of how the triangles move together. So their reserves may be added
    up, but not their sds or quantiles.

    Parameters
    ----------
    triangles : path-like, DataFrame, chainladder.Triangle or mapping
        What `data.read_triangles` reads or returns, or any mapping of names to Triangles.
    by : str or sequence of str, optional
        The columns that tell the triangles apart, as in `data.read_triangles`.
    method : {"exact", "importance", "mcmc"}, optional
        "mcmc" samples the model of `build`. By default `estimate` is used: it is exact for the paper's model,
        and samples the evolving one by importance.
    discount, level : optional
        As in `Reserves.summary`.
    draws : int, optional
        Simulated outcomes in each forecast, as in `reserves`.
    sample_options : mapping, optional
        Passed to `samplers.sample`.
    random_seed : int or numpy.random.Generator, optional
        Every triangle gets this seed, so its row depends neither on the others nor on the executor.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where the fits run. By default here, one after another.
    progressbar : bool
    **options
        Those of `estimate` or `build`, such as ``**triangle.RECOMMENDED``, and those of `data.read_triangle`.

    Returns
    -------
    pandas.DataFrame
        A row for each triangle, with its `valuation`, the figures of `Reserves.summary`, and the texts of its
        `warnings` and its `error`. Those are empty where all went well. A row with an error has no figures.

    Raises
    ------
    InputError
        If every triangle fails.

    Warns
    -----
    DataWarning
        Once, if any triangle failed or has warnings.

    Examples
    --------
    >>> from claimzoo.models import triangle
    >>> lines = {line: triangle.simulate(random_seed=line).triangle for line in (1, 2)}
    >>> triangle.portfolio(lines, progressbar=False).index.tolist()
    [1, 2]
    """
    reading = {name: options.pop(name) for name in READING_OPTIONS & options.keys()}
    sampling = _sampling(method, sample_options, options)
    check_level(level)
    if draws is not None:
        check_whole("draws", draws)
    if discount is not None:
        discount_factors(discount, np.zeros(0))
    segments = _segments(triangles, by, reading)

    summary = {"discount": discount, "level": level}
    job = partial(_reserve, options, sampling, summary, draws, whole_seed(random_seed))
    rows: dict[Hashable, dict[str, Any]] = {key: {"error": why} for key, why in segments.errors.items()}
    cautions = {key: list(texts) for key, texts in segments.warnings.items()}
    with progress(len(segments), "Triangles", shown=progressbar) as advance:
        for key, outcome in run_tasks(((key, partial(job, one)) for key, one in segments.items()), executor):
            rows[key] = outcome.value
            cautions[key] += [
                text for kind, text in outcome.warnings if kind in (DataWarning, ConvergenceWarning)
            ]
            advance()
    return _table(rows, cautions, segments.by)


def _sampling(
    method: str | None, sample_options: Mapping[str, Any] | None, options: Mapping[str, Any]
) -> dict[str, Any] | None:
    """Return the sampler's options, or None to estimate. Refuse now what would fail in every fit."""
    direct = "importance" if options.get("evolving") else "exact"
    if method not in (None, direct, "mcmc"):
        raise InputError(f'method must be "{direct}" or "mcmc" for this model, not {method!r}.')
    of_build, of_estimate = (
        set(inspect.signature(fit).parameters) - {"triangle"} for fit in (build, estimate)
    )
    given = [*options, *["sample_options"] * bool(sample_options)]
    for name in options:
        if name not in (known := of_build | of_estimate | READING_OPTIONS):
            raise InputError(f"portfolio has no option {name!r}{suggestion(name, known)}.")
    if method == "mcmc":
        return {"cores": 1, "progressbar": False, **(sample_options or {})}
    if unused := [name for name in given if name not in of_estimate]:
        raise InputError(f'Only a sampled fit takes {listing(unused)}. Pass method="mcmc".')
    return None


def _segments(triangles: Any, by: str | Sequence[str] | None, reading: dict[str, Any]) -> Segments:
    if not isinstance(triangles, Mapping):
        return read_segments(triangles, by, **reading)
    if unused := [*["by"] * (by is not None), *reading]:
        raise InputError(f"These triangles have been read already, so leave out {listing(unused)}.")
    if not triangles:
        raise InputError("There are no triangles to fit.")
    found = Segments(getattr(triangles, "by", []))
    found.update(triangles)
    found.errors = getattr(triangles, "errors", {})
    # The user may have added triangles to those that were read, or taken some out.
    read = getattr(triangles, "warnings", {})
    kept = [key for key in (*read, *found) if key in found or key in found.errors]
    found.warnings = {key: read.get(key, []) for key in kept}
    return found


def _reserve(
    options: Mapping[str, Any],
    sampling: Mapping[str, Any] | None,
    summary: Mapping[str, Any],
    draws: int | None,
    seed: int,
    source: TriangleLike,
) -> dict[str, Any]:
    """Return one triangle's row."""
    try:
        triangle = as_triangle(source)
        if sampling is None:
            fit = estimate(triangle, random_seed=seed, **options)
        else:
            fit = sample(build(triangle, **options), **{"random_seed": seed, **sampling})
        figures = reserves(fit, draws=draws, random_seed=seed).summary(**summary)
        if origins_differ(fit):
            warn(UNEQUAL_ORIGINS)
        if is_evolving(fit) and (caution := outlier(residuals(fit))):
            warn(caution)
        if caution := undefined_figures(mack_table(triangle)):
            warn(caution)
    except InputError as error:
        return {"error": str(error)}
    except Exception as error:  # Such as a sampler that cannot start. The other triangles must go on.
        return {"error": f"{type(error).__name__}: {error}"}
    return {"valuation": triangle.valuation, **figures, "error": ""}


def _table(
    rows: Mapping[Hashable, dict[str, Any]], cautions: Mapping[Hashable, list[str]], by: list[str]
) -> pd.DataFrame:
    """Put the rows in the order of `cautions`, and say once what went wrong."""
    keys = list(cautions)
    failed = [key for key in keys if rows[key]["error"]]
    if len(failed) == len(keys):
        raise InputError(
            f"None of the {len(keys):,} triangle(s) can be fitted. In {keys[0]}: {rows[keys[0]]['error']}"
        )
    index = pd.Index(keys)
    index = index.set_names(
        by or ("triangle" if index.nlevels == 1 else [f"key_{k}" for k in range(index.nlevels)])
    )
    names = dict.fromkeys(name for row in sorted(rows.values(), key=len, reverse=True) for name in row)
    table = pd.DataFrame([rows[key] for key in keys], index, list(names))
    table["valuation"] = np.array([rows[key].get("valuation") for key in keys], dtype=object)
    table["warnings"] = [" ".join(cautions[key]) for key in keys]
    table["error"] = table.pop("error")
    parts = []
    if failed:
        parts.append(
            f"{len(failed):,} of {len(keys):,} triangles failed; see the column 'error'. "
            f"The first is {failed[0]}: {rows[failed[0]]['error']}"
        )
    if warned := [key for key in keys if cautions[key] and not rows[key]["error"]]:
        parts.append(
            f"{len(warned):,} of {len(keys):,} triangles have warnings; see the column 'warnings'. "
            f"The first is {warned[0]}: {cautions[warned[0]][0]}"
        )
    for part in parts:
        warn(part)
    return table
