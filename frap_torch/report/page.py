"""One self-contained HTML page, put together from text, tables and figures."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.resources import files

import jinja2
import matplotlib.style
import pandas as pd
from matplotlib.figure import Figure

from frap_torch.base.version import __version__
from frap_torch.base.words import number
from frap_torch.report.fonts import NO_FONT

WIDTH = 10.5  # of a figure that fills the page, in inches
LEAST_PIXELS = 66  # for each inch of a figure. A half-width one then just fits a telephone

_LOOK = {
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#5b6570",
    "svg.fonttype": "none",  # the browser draws the text, so names in any script are legible
    "svg.hashsalt": "frap",  # the same input gives the same page
}


@dataclass(frozen=True)
class Text:
    """A paragraph. With a `tone` ("good", "warn" or "plain") it is set apart as a finding."""

    text: str
    lead: str = ""
    tone: str = ""


@dataclass(frozen=True)
class Cell:
    """A table cell with a tone and a smaller second line, or a link to an anchor on the page."""

    text: str
    tone: str = ""
    anchor: str = ""
    detail: str = ""


@dataclass(frozen=True)
class Table:
    """Rows of text under a header. With `folded`, only that line shows until it is clicked."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    folded: str = ""


@dataclass(frozen=True)
class Picture:
    """A figure as base64 SVG. With `folded`, only that line shows until it is clicked."""

    data: str
    description: str
    title: str = ""
    anchor: str = ""
    folded: str = ""
    caption: str = ""
    figure: Figure | None = field(default=None, compare=False, repr=False)
    numbers: pd.DataFrame | None = field(default=None, compare=False, repr=False)  # a tidy table of what it shows

    @property
    def least_width(self) -> int:
        """In pixels, for its text to stay legible. A narrower window scrolls it."""
        return 0 if self.figure is None else round(LEAST_PIXELS * self.figure.get_figwidth())


@dataclass(frozen=True)
class Heading:
    """A heading within a section."""

    heading: str
    anchor: str = ""


@dataclass(frozen=True)
class Lines:
    """A compact list. Its items are short statements, or else links that run on in one paragraph."""

    lines: Sequence[Text] = ()
    links: Sequence[Cell] = ()


@dataclass(frozen=True)
class Row:
    """Pictures side by side, as far as there is room."""

    pictures: Sequence[Picture]


Block = Text | Table | Picture | Heading | Lines | Row


@dataclass(frozen=True)
class Section:
    """Blocks under a heading."""

    title: str
    blocks: list[Block] = field(default_factory=list)


@contextmanager
def page_look() -> Iterator[None]:
    """Draw in the page's style, whatever the user's own, which is back in force afterwards."""
    with matplotlib.style.context(["default", _LOOK]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", NO_FONT)
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield


def picture(
    figure: Figure,
    description: str,
    *,
    title: str = "",
    anchor: str = "",
    folded: str = "",
    caption: str = "",
    numbers: pd.DataFrame | None = None,
) -> Picture:
    """Render a figure."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return Picture(
        base64.b64encode(buffer.getvalue()).decode(), description, title, anchor, folded, caption, figure, numbers
    )


def render(title: str, subtitle: str, sections: Sequence[Section]) -> str:
    """The page, with all text escaped."""
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(files("frap_torch.report").joinpath("page.html").read_text("utf-8"))
    return template.render(title=title, subtitle=subtitle, sections=sections, version=__version__)


def percent(rate: float) -> str:
    """A rate to about two digits, as in "25%", "4.7%" or "0.06%"."""
    return number(rate, ".0%" if 0.0995 <= abs(rate) < 0.995 else ".1%" if abs(rate) >= 0.00095 else ".2%")
