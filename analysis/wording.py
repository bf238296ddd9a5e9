"""Writing numbers for a reader, in plots, reports and the command's messages."""

_SCALES = ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"))


def number(value: float, figures: int = 3) -> str:
    """Write a number to so many figures, or a larger one in full, as "18,680,856"."""
    return f"{value:,.0f}" if abs(value) >= 10 ** (figures - 1) else f"{value:.{figures}g}"


def amount(value: float) -> str:
    """Write a simulated loss, of which no more than three figures are sure, as "1.25 billion"."""
    rounded = float(f"{value:.3g}")
    for size, word in _SCALES:
        if size <= abs(rounded) < 1e15:
            return f"{rounded / size:g}{word}"
    return f"{rounded:,g}"
