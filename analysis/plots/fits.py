"""Several fits' posteriors in one of ArviZ's plots."""

from collections.abc import Mapping, Sequence
from typing import Literal

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...core.compat import InferenceData, get_group, plot_posteriors
from ...core.errors import InputError
from ..comparing import one_model
from ..tables import MOST_PANELS, chosen_variables


def plot_fits(
    fits: Mapping[str, InferenceData],
    var_names: str | Sequence[str] | None = None,
    *,
    kind: Literal["density", "forest"] | None = None,
) -> Figure:
    """Plot the posteriors of several fits side by side, with ArviZ.

    Parameters
    ----------
    fits : mapping
        Sampled fits of one model, by name. They may be of different data.
    var_names : str or sequence of str, optional
        By default, the `headline` variables that all the fits have.
    kind : {"density", "forest"}, optional
        A panel for each element, with a curve for each fit; or a row of intervals for each. By default
        densities, unless they would need more than 40 panels.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> analysis.plot_fits({"poisson": idata, "overdispersed": other}, "rate")
    """
    one_model(fits)
    if kind not in (None, "density", "forest"):
        raise InputError(f'kind must be "density" or "forest", not {kind!r}.')
    chosen = [chosen_variables(fit, var_names) for fit in fits.values()]
    if not (names := [name for name in chosen[0] if all(name in others for others in chosen)]):
        raise InputError("The fits have no headline variable in common. Name some with var_names=.")
    posteriors = {str(name): get_group(fit, "posterior")[names] for name, fit in fits.items()}
    panels = max(sum(array[0, 0].size for array in one.values()) for one in posteriors.values())
    if kind == "density" and panels > MOST_PANELS:
        raise InputError(f'That would be {panels:,} panels. Name fewer variables, or pass kind="forest".')
    forest = kind == "forest" or panels > MOST_PANELS
    figure = plot_posteriors(posteriors, forest=forest)
    figure.set_layout_engine("constrained")
    for axes in () if forest else figure.axes:
        axes.xaxis.set_major_locator(MaxNLocator(4))
    return figure
