"""The HTML report of any model's fit."""

import inspect
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from ...core.compat import InferenceData
from ...core.errors import InputError
from ...core.files import FilePath
from ...core.old_names import in_new_names
from ...data.understanding import understood
from ...models.draws import fitted_group, is_estimate
from ...samplers.diagnostics import MAX_R_HAT, MIN_ESS, convergence
from ..checking import check, failures
from ..tables import model_of
from . import glmm, hmm, hurdle, storms, triangle
from .page import Page, Summary

_REPORTS = {"hurdle": hurdle, "triangle": triangle, "hmm": hmm, "glmm": glmm, "storms": storms}


def report(idata: InferenceData, path: FilePath, *, notes: str | Iterable[str] = (), **options: Any) -> Path:
    """Write a fit's report as one HTML file that needs no network.

    Parameters
    ----------
    idata : InferenceData
        A fit of any claimzoo model.
    path : path-like
        The file to write.
    notes : str or iterable of str, optional
        Remarks to show at the top, such as where the data came from.
    **options
        The model's own, such as `polygons=` for maps. Each model's page in the manual lists them.

    Returns
    -------
    pathlib.Path
        The file written.
    """
    return compose(idata, notes=notes, **options).write(path)


def compose(idata: InferenceData, *, notes: str | Iterable[str] = (), **options: Any) -> Page:
    """Return the model's own account of a fit, opened by the verdict of `check`."""
    model, sampled = model_of(idata), "draw" in fitted_group(idata).dims and not is_estimate(idata)
    content = _REPORTS[model].content
    options = in_new_names(content, options)
    valid = list(inspect.signature(content).parameters)[1:]
    if unknown := [name for name in options if name not in valid]:
        raise InputError(
            f"The {model} report has no option {unknown[0]!r}. It takes: {', '.join(['notes', *valid])}."
        )
    page: Page = content(idata, **options)
    page.about = [notes] if isinstance(notes, str) else list(notes)
    page.understood = list(understood(idata))
    _open_with_checks(page, check(idata))
    if sampled:
        caption = (
            f"Each variable's least converged element. R-hat should be at most {MAX_R_HAT}, "
            f"and ESS at least {MIN_ESS}."
        )
        page.add_table("convergence", "Convergence", caption, convergence(idata))
    return page


def _open_with_checks(page: Page, checks: pd.DataFrame) -> None:
    page.problems[:0] = failures(checks)
    page.checks.insert(
        0,
        f"Checked: {', '.join(checks.index)}. Data replicated from the fit look like the real ones in these "
        "respects. That cannot show that the future will be like the past: a back-test can say more.",
    )
    caption = "Each statistic of the data beside what the model expects. Values from lower to upper pass."
    shown = ["passed", "observed", "expected", "lower", "upper", "p_value", "measure"]
    page.summaries.insert(0, Summary("checks", "Checks", caption, checks, shown))
