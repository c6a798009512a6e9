"""The look of charts, and thinning that keeps a long history's page small."""

import html
from typing import Any

import numpy as np

from forecasting.arrays import Floats, Ints

BLUE, ORANGE, GREEN, RED, GREY = "#1f5fbf", "#d9822b", "#1a8754", "#c62f3e", "#8a94a3"
PALETTE = (BLUE, ORANGE, GREEN, RED, "#7b52ab", "#0f9aa8", GREY)
MAX_POINTS = 4000


def new_figure(y_title: str = "", x_title: str = "", height: int = 320) -> Any:
    """An empty plotly figure in the house style."""
    import plotly.graph_objects as go

    lines = {"gridcolor": "#e9edf2", "zerolinecolor": "#c5ccd6"}
    axis = {**lines, "automargin": True, "ticklabelstandoff": 4}
    return go.Figure(
        layout={
            "template": "none",
            "height": height,
            "margin": {"l": 66, "r": 10, "t": 30, "b": 10},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#2a3340"},
            "colorway": PALETTE,
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
            "xaxis": {**axis, "title": {"text": plain(x_title)}},
            "yaxis": {**axis, "title": {"text": plain(y_title), "standoff": 8}},
        }
    )


def plain(text: str) -> str:
    """Text that plotly shows as it is; it would otherwise read tags and links."""
    return html.escape(text, quote=False)


def as_dates(times: Ints) -> list[str]:
    return list(np.datetime_as_string(times.view("datetime64[ns]"), unit="s"))


def thinned(values: Floats, limit: int = MAX_POINTS) -> Ints:
    """Rows to draw: both ends and each stretch's lowest and highest, so no spike is lost."""
    if len(values) <= limit:
        return np.arange(len(values))
    size = -(-2 * len(values) // limit)
    stretches = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    starts = size * np.arange(len(stretches))
    extremes = [starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)]
    return np.unique(np.concatenate([*extremes, [0, len(values) - 1]]))


def add_line(figure: Any, times: Ints, values: Floats, name: str, **style: object) -> None:
    rows = thinned(values)
    figure.add_scatter(
        x=as_dates(times[rows]), y=values[rows], name=plain(name), mode="lines", **style
    )
