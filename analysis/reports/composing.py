"""The HTML report of any model's fit."""

import inspect
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...core.compat import InferenceData
from ...core.errors import InputError
from ...core.files import FilePath
from ...core.old_names import in_new_names
from ...models.draws import fitted_group, is_estimate
from ...samplers.diagnostics import MAX_R_HAT, MIN_ESS, convergence, convergence_problems
from ..tables import model_of
from . import glmm, hmm, hurdle, storms, triangle
from .page import Page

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
    """Return the model's own account of a fit, with the convergence checks that all models share."""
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
    if sampled:
        table = convergence(idata)
        page.problems += convergence_problems(idata, table)
        page.checks.append(
            f"The chains agree (largest R-hat {table['r_hat'].max():.3f}), and every variable has at least "
            f"{table['ess_bulk'].min():,.0f} effective draws. This vouches for the sampler, not for how well "
            "the model suits the data."
        )
        caption = (
            f"Each variable's least converged element. R-hat should be at most {MAX_R_HAT}, "
            f"and ESS at least {MIN_ESS}."
        )
        page.add_table("convergence", "Convergence", caption, table)
    return page
