"""The parts of a report, and their rendering as one self-contained HTML page."""

import base64
import functools
import io
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from ... import __version__
from ...core.files import FilePath, replacing
from ..wording import number

_MOST_ROWS = 400


@dataclass(frozen=True)
class Picture:
    """A figure in a report. The command also saves it as `name`.png."""

    name: str
    title: str
    caption: str
    figure: Figure

    def png(self) -> bytes:
        """Return the image. It is drawn once, for both the page and the file."""
        return self._png

    @functools.cached_property
    def _png(self) -> bytes:
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format="png", dpi=120)
        return buffer.getvalue()


@dataclass(frozen=True)
class Summary:
    """A table in a report. The command also saves it, whole, as `name`.csv.

    The page has only the columns `shown`, if these are given.
    """

    name: str
    title: str
    caption: str
    table: pd.DataFrame
    shown: list[str] | None = None


@dataclass
class Page:
    """A report: whether it can be trusted, the answer, the pictures and the tables. All text is plain.

    Attributes
    ----------
    title : str
    answer : list of str
        Paragraphs in plain words. The first is set larger, so it must answer by itself.
    problems : list of str
        Reasons not to trust the fit.
    checks : list of str
        What was checked and found in order.
    notes : list of str
        Cautions that do not discredit the fit.
    about : list of str
        Where the data came from, or that it is simulated. It stands under the title.
    understood : list of str
        What the readers made of the data.
    links : dict
        Text to address, for a page that points to others.
    """

    title: str
    answer: list[str]
    pictures: list[Picture] = field(default_factory=list)
    summaries: list[Summary] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    checks: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    about: list[str] = field(default_factory=list)
    links: dict[str, str] = field(default_factory=dict)
    understood: list[str] = field(default_factory=list)

    def add_picture(self, name: str, title: str, caption: str, figure: Figure) -> None:
        self.pictures.append(Picture(name, title, caption, figure))

    def add_table(self, name: str, title: str, caption: str, table: pd.DataFrame) -> None:
        self.summaries.append(Summary(name, title, caption, table))

    def write(self, path: FilePath) -> Path:
        """Write the page as an HTML file that needs no other file and no network."""
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
        environment.filters["html_table"] = _html_table
        template = environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
        with replacing(path) as temporary:
            html = template.render(page=self, version=__version__, most_rows=_MOST_ROWS)
            temporary.write_text(html, encoding="utf-8")
        return Path(path).expanduser()


def _html_table(summary: Summary) -> str:
    shown = summary.table.loc[:, summary.shown or slice(None)].head(_MOST_ROWS).rename_axis(columns=None)
    if any(shown.index.names):
        shown = shown.reset_index(allow_duplicates=True)
    digits = functools.partial(number, figures=4)
    return shown.to_html(index=False, escape=True, border=0, na_rep="", float_format=digits, justify="right")
