"""Reading a table from a file."""

from typing import TypeAlias

import pandas as pd

from .files import FilePath

Table: TypeAlias = pd.DataFrame | FilePath


def read_table(source: Table) -> pd.DataFrame:
    """Read a table from a CSV file, keeping codes with leading zeros as text."""
    if isinstance(source, pd.DataFrame):
        return source
    text = pd.read_csv(source, dtype=str)
    for name in text:
        if not text[name].str.match(r"0\d").any():
            try:  # noqa: SIM105
                text[name] = pd.to_numeric(text[name])
            except ValueError:
                pass
    return text
