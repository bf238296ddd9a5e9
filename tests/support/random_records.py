"""Random claim records and panels, written in every spelling that the table reader claims, with clutter."""

import csv
import datetime
import gzip
import io
import random
from collections import Counter
from pathlib import Path

import openpyxl

REGIONS = [
    ["Oslo", "Nord Fron", "Tromsø", "Sør-Odal", "Ås, øvre"],
    ["0301", "0042", "1103", "4601"],
    ["1.1", "1.10", "1.2", "2.100"],
    ["NA", "None", "St. Paul", "O'Hara"],
]
DAYS = [
    *(
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%d %b %Y",
        "%B %d, %Y",
        "%d-%b-%y",
        "%Y%m%d",
    ),
    *(
        "%d%b%Y:%H:%M:%S",
        "%Y-%m-%dT%H:%M:%S+13:00",
        "%Y-%m-%d-%H.%M.%S.%f",
        "%m/%d/%Y %I:%M %p",
        "%Y. %m. %d.",
    ),
    *("%a %b %d %H:%M:%S PST %Y", "%Y%m%dT%H%M%S", "serial", "typed"),
]
# For each number of months in a period: its spellings, from the year y, its last two digits and the part p.
PERIODS = {
    12: ["{y}", "AY {y}", "{y}/{next:02d}", "{y}-{next:02d}", "FY{y}", "{y}-12-31"],
    6: ["{y}H{p}", "H{p} {y}", "{y}-S{p}", "{p}H{yy:02d}"],
    3: ["{y}Q{p}", "Q{p} {y}", "Q{p}-{yy:02d}", "{p}Q{yy:02d}", "{y}-T{p}", "{y}{p}", "{y}0{p}"],
    1: ["{y}-{p:02d}", "{y}{p:02d}", "{y}M{p:02d}", "{p:02d}/{y}", "{name}-{yy:02d}", "{name} {y}"],
}
NOTES = [
    "leak",
    "",
    'a 3" pipe',
    "hail; wind",
    "roof, cellar",
    "two\nlines",
    '"soaked"',
    "Total loss",
    "=1+1",
]
RAW_NOTES = ["leak", "hail", '"burst pipe', '3" pipe', 'pipe of 3"']


class Writer:
    """One way of saving a table, drawn at random."""

    def __init__(self, rng: random.Random):
        self.rng = rng
        self.suffix = rng.choice([".csv", ".csv", ".csv", ".txt", ".csv.gz", ".xlsx"])
        self.separator, self.decimal = rng.choice([",.", ";.", ";,", "\t.", "\t,", "|."])
        self.thousands = rng.choice(["", "\xa0", "'", {".": ",", ",": "."}[self.decimal]])
        self.currency = rng.choice(["{}", "{}", "${}", "{} €", "NOK {}"])
        self.days = rng.choice(DAYS)
        self.unquoted = self.suffix != ".xlsx" and self.separator in "\t|" and rng.random() < 0.5
        self.from_1904 = self.suffix == ".xlsx" and rng.random() < 0.5
        self.options = {"decimal": self.decimal, "dayfirst": not self.days.startswith("%m")}

    def name(self, name: str) -> str:
        return self.rng.choice([name] * 6 + [name.upper(), name.replace(" ", "\xa0"), f" {name} "])

    def number(self, value: float) -> object:
        if self.suffix == ".xlsx":
            return value
        return f"{value:,}".translate({ord(","): self.thousands, ord("."): self.decimal})

    def amount(self, value: float) -> object:
        return value if self.suffix == ".xlsx" else self.currency.format(self.number(value))

    def day(self, day: datetime.date) -> object:
        time = datetime.datetime.combine(day, datetime.time(self.rng.choice([0, 12, 23]), 59))
        if self.days == "serial":
            return (day - (datetime.date(1904, 1, 1) if self.from_1904 else datetime.date(1899, 12, 30))).days
        return time if self.days == "typed" else time.strftime(self.days)

    def save(self, header: list[str], rows: list[list], total: list, folder: Path) -> Path:
        rng, path = self.rng, folder / f"table{self.suffix}"
        header = [rng.choice([name, name.upper(), f" {name.title()}"]) for name in header]
        lines = [header, *rows]
        if rng.random() < 0.2 and len(rows) > 2:
            lines.insert(rng.randrange(2, len(lines)), rng.choice([[], header]))
        lines += rng.choice([[], [], [total], [[], total], [[], ["Source: the claims system"]]])
        lines[:0] = rng.choice([[], [], [["Claims by region"], []], [["Report:", "claims"], ["# draft"]]])
        order, margin = rng.sample(range(len(header)), len(header)), [""] * (rng.random() < 0.2)
        lines = [margin + ([line[at] for at in order] if len(line) > 2 else line) for line in lines]
        if self.suffix == ".xlsx":
            book = openpyxl.Workbook()
            if self.from_1904:
                book.epoch = datetime.datetime(1904, 1, 1)
            for line in lines:
                book.active.append([f"'{cell}" if cell == "=1+1" else cell for cell in line])
            book.save(path)
            return path
        text, ending = io.StringIO(), rng.choice(["\n", "\r\n"])
        if self.unquoted:
            text.writelines(self.separator.join(map(str, line)) + ending for line in lines)
        else:
            quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
            csv.writer(text, delimiter=self.separator, lineterminator=ending, quoting=quoting).writerows(
                lines
            )
        content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        path.write_bytes(gzip.compress(content) if self.suffix.endswith(".gz") else content)
        return path


def claim_records(seed: int, folder: Path) -> tuple[Path, dict, Counter]:
    """Return a file of records from 2020, the options that settle it, and the claims by region and day."""
    rng = random.Random(seed)
    writer, regions = Writer(rng), rng.choice(REGIONS)
    truth, rows = Counter(), []
    for _ in range(rng.choice([2, 3, 8, 30])):
        region, claims = rng.choice(regions), rng.choice([1, 1, 2, 7, 1200])
        day = datetime.date(2020, 1, 1) + datetime.timedelta(rng.randrange(366))
        truth[region.casefold(), day] += claims
        paid, note = rng.randrange(10**7) / 100, rng.choice(RAW_NOTES if writer.unquoted else NOTES)
        rows.append([writer.name(region), writer.day(day), writer.number(claims), writer.amount(paid), note])
    total = ["Total", "", writer.number(truth.total()), "", ""]
    return (
        writer.save(["region", "date", "claims", "paid", "note"], rows, total, folder),
        writer.options,
        truth,
    )


def panel(seed: int, folder: Path) -> tuple[Path, dict, list[tuple]]:
    """Return a panel's file, its options, and each row's region, period from 0, count and exposure."""
    rng = random.Random(seed)
    writer, regions = Writer(rng), rng.sample(rng.choice(REGIONS), 3)
    months = rng.choice(list(PERIODS))
    spelling, first = (
        rng.choice(PERIODS[months]),
        rng.randrange(1995, 2020) * 12 // months + rng.randrange(12),
    )
    periods = list(range(rng.randrange(9, 20)))
    del periods[rng.randrange(5, len(periods) - 1)]  # a gap, which must keep its place
    truth, rows = [], []
    for region in regions:
        for period in periods:
            year, month = divmod((first + period) * months, 12)
            name = datetime.date(year, month + 1, 1).strftime("%b")
            label = spelling.format(
                y=year, yy=year % 100, next=(year + 1) % 100, p=month // months + 1, name=name
            )
            claims, exposure = (
                rng.choice([0, 3, 41, 2500]),
                rng.randrange(1, 10**7) / rng.choice([1, 10, 1000]),
            )
            truth.append((region.casefold(), period, claims, exposure))
            rows.append([writer.name(region), label, writer.number(claims), writer.number(exposure)])
    total = ["Total", "", writer.number(sum(row[2] for row in truth)), ""]
    return writer.save(["region", "period", "claims", "exposure"], rows, total, folder), writer.options, truth
