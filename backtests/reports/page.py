"""Builds a self-contained HTML page from headings, text, tables and plotly charts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

TEMPLATES = Path(__file__).parent / "templates"
Tone = Literal["good", "neutral", "bad"]


@dataclass(frozen=True)
class Chart:
    """A plotly figure. Pass any text from users in it through `charts.plain`."""

    figure: Any


@dataclass(frozen=True)
class Grid:
    """A table. The first column holds names, and the others figures or short text."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Bullets:
    lines: Sequence[str]


@dataclass(frozen=True)
class Code:
    """Text shown as it is, folded under a caption."""

    caption: str
    text: str


@dataclass(frozen=True)
class Section:
    """A string among the parts is a paragraph."""

    title: str
    parts: Sequence[str | Chart | Grid | Bullets | Code]


@dataclass(frozen=True)
class Banner:
    """The conclusion that a page opens with."""

    headline: str
    details: Sequence[str] = ()
    tone: Tone = "neutral"


@dataclass(frozen=True)
class Page:
    """`figures` are the headline numbers, as pairs of label and value."""

    title: str
    subtitle: str = ""
    banner: Banner | None = None
    figures: Sequence[tuple[str, str]] = ()
    sections: Sequence[Section] = field(default=())

    def html(self) -> str:
        from jinja2 import Environment, FileSystemLoader
        from plotly.offline import get_plotlyjs

        environment = Environment(loader=FileSystemLoader(TEMPLATES), autoescape=True)
        environment.filters["kind"] = lambda part: type(part).__name__
        environment.filters["figure_json"] = _figure_json
        return environment.get_template("page.html").render(page=self, plotly=get_plotlyjs())


def _figure_json(figure: Any) -> str:
    # No text inside the data may close the script element.
    return str(figure.to_json()).replace("<", "\\u003c")
