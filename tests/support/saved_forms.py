"""Saving one table in the many ways that spreadsheets and people do."""

import csv
import gzip
import io
import itertools
import re
from dataclasses import dataclass

import openpyxl
import pandas as pd


@dataclass(frozen=True)
class Form:
    suffix: str = ".csv"
    encoding: str = "utf-8"
    separator: str = ","
    decimal: str = "."
    thousands: str = ""
    dates: str = "%Y-%m-%d"
    newline: str = "\n"
    quote_all: bool = False
    title: bool = False
    empty_rows: bool = False
    loud_headers: bool = False
    totals: bool = False
    trailing_separator: bool = False


FORMS = {
    "gzip": Form(".csv.gz"),
    "tsv": Form(".tsv", separator="\t"),
    "parquet": Form(".parquet"),
    "xlsx": Form(".xlsx"),
    "xlsx with title and totals": Form(".xlsx", title=True, totals=True, empty_rows=True),
    "byte-order mark": Form(encoding="utf-8-sig", newline="\r\n"),
    "utf-16": Form(".txt", encoding="utf-16", separator="\t", newline="\r\n"),
    "utf-16 without a mark": Form(encoding="utf-16-le"),
    "cp1252": Form(encoding="cp1252"),
    "old Mac line ends": Form(newline="\r"),
    "semicolons": Form(separator=";"),
    "decimal comma": Form(separator=";", decimal=","),
    "thousands commas": Form(thousands=","),
    "thousands points": Form(separator=";", decimal=",", thousands="."),
    "thousands spaces": Form(separator=";", decimal=",", thousands="\xa0"),
    "thousands apostrophes": Form(separator=";", thousands="'"),
    "all quoted": Form(quote_all=True),
    "title": Form(title=True),
    "empty rows": Form(empty_rows=True),
    "loud headers": Form(loud_headers=True),
    "totals": Form(totals=True),
    "trailing separator": Form(trailing_separator=True),
    "day first": Form(dates="%d/%m/%Y"),
    "month first": Form(dates="%m/%d/%Y"),
    "dotted dates": Form(dates="%d.%m.%Y"),
    "month names": Form(dates="%d %b %Y"),
    "long dates": Form(dates="%B %d, %Y"),
    "Nordic Excel": Form(".csv", "cp1252", ";", ",", "\xa0", "%d.%m.%Y", "\r\n", title=True, totals=True),
}


def save(table, form, folder, name="table"):
    """Write a DataFrame in a form, and return the path."""
    path = folder / f"{name}{form.suffix}"
    if form.suffix == ".parquet":
        table.to_parquet(path)
        return path
    header = [f" {label.upper()} " if form.loud_headers else label for label in table.columns]
    rows = [[None if pd.isna(cell) else cell for cell in row] for row in table.astype(object).to_numpy()]
    if form.totals:
        rows.append(["Total", *(_total(table[label]) for label in table.columns[1:])])
    if form.empty_rows:
        rows = [*rows[:1], [None] * len(header), *rows[1:], [], [None] * len(header)]
    rows = [header, *rows]
    if form.title:
        rows = [["Claims, by region; as exported"], [], *rows]
    if form.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cell in itertools.chain(*book.active.iter_rows()):
            if cell.data_type == "f":  # openpyxl takes any text that begins with = for a formula
                cell.data_type = "s"
        book.save(path)
        return path
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if form.quote_all else csv.QUOTE_MINIMAL
    writer = csv.writer(text, delimiter=form.separator, lineterminator=form.newline, quoting=quoting)
    writer.writerows([*(_spell(cell, form) for cell in row), *[""] * form.trailing_separator] for row in rows)
    content = text.getvalue().encode(form.encoding)
    path.write_bytes(gzip.compress(content) if form.suffix.endswith(".gz") else content)
    return path


def _total(column):
    return round(column.sum().item(), 6) if column.dtype.kind in "if" else None


def _spell(cell, form):
    if isinstance(cell, pd.Timestamp):
        return cell.strftime(form.dates)
    if isinstance(cell, int | float):
        return re.sub("[,.]", lambda mark: form.thousands if mark[0] == "," else form.decimal, f"{cell:,}")
    return "" if cell is None else cell
