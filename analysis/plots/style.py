"""What all plots share."""

import math
from typing import Any

from matplotlib import pyplot as plt
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

BLUE = "#1f5c99"
ORANGE = "#d9730d"
GREY = "#6b7280"
NO_VALUE = "#d9d9d9"


def literal(text: object) -> str:
    """Escape a user's label so that matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def date_axis(ax: Any) -> None:
    """Give the x axis short labels for dates."""
    ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3))
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def panels(
    count: int = 1, *, columns: int = 3, size: tuple[float, float] = (4.0, 3.0), **kwargs: Any
) -> tuple[Figure, list[Any]]:
    """Return a figure with `count` axes of the given size in inches, in rows of at most `columns`."""
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    figure, grid = plt.subplots(
        rows,
        columns,
        figsize=(size[0] * columns, size[1] * rows),
        layout="constrained",
        squeeze=False,
        **kwargs,
    )
    axes = list(grid.flat)
    for spare in axes[count:]:
        spare.remove()
    for ax in axes[:count]:
        ax.spines[["top", "right"]].set_visible(False)
    # A figure that pyplot tracks would show twice in a notebook, and pile up in a script.
    plt.close(figure)
    return figure, axes[:count]
