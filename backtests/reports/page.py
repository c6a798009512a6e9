"""Builds a self-contained HTML page from headings, text, tables and plotly charts."""

import json
from collections.abc import Mapping, Sequence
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
    """A table. The first column holds names, and the others figures or short text.

    If it is `signed`, each figure is coloured by its sign.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    signed: bool = False


@dataclass(frozen=True)
class Figures:
    """Pairs of label and value."""

    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Candles:
    """What `candles.js` draws."""

    content: Mapping[str, Any]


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
    parts: Sequence[str | Chart | Candles | Figures | Grid | Bullets | Code]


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
        environment.filters["figure_json"] = lambda figure: _in_script(figure.to_json())
        environment.filters["content_json"] = lambda content: _in_script(json.dumps(content))
        return environment.get_template("page.html").render(page=self, plotly=get_plotlyjs())


def _in_script(text: str) -> str:
    # No text inside the data may close the script element.
    return text.replace("<", "\\u003c")
