"""A prediction as one offline page with a fan chart, and the files beside it."""

from pathlib import Path
from typing import Any

import numpy as np

from backtests.atomic import write_together
from backtests.json_text import to_json
from backtests.reports import charts
from backtests.reports.forecast import words
from backtests.reports.page import Chart, Code, Page, Section
from backtests.studies.prediction.result import Prediction
from forecasting.arrays import Floats
from forecasting.density import Density

PAGE = "forecast.html"
_DENSITY_CELLS = 120


def write_files(prediction: Prediction, folder: Path) -> None:
    texts = {
        "forecast.json": to_json(prediction.content()) + "\n",
        "config.toml": prediction.settings.to_toml(),
        PAGE: prediction_page(prediction).html(),
    }
    write_together(folder, texts.items())


def prediction_page(prediction: Prediction) -> Page:
    first, form = prediction.steps[0], words.number_format(prediction)
    low, high = first.interval(prediction.coverages[-1])
    figures = [
        ("Last value", format(first.origin, form)),
        ("Next: mean", format(first.mean, form)),
        ("Next: mode", format(first.mode, form)),
        (f"Next: {words.percent(prediction.coverages[-1])} from", format(low, form)),
        (f"Next: {words.percent(prediction.coverages[-1])} to", format(high, form)),
        ("Probability of a rise", f"{prediction.rise_probabilities()[0]:.1%}"),
    ]
    settings = Code("Settings", prediction.settings.to_toml(folders=False))
    remarks = [line.replace("`", "") for line in words.remarks(prediction)]
    sections = [
        Section("The coming values", [*prediction.notes, Chart(_fan_chart(prediction))]),
        Section("Density", [Chart(_density_chart(prediction))]),
        Section("Step by step", [words.steps_grid(prediction), *remarks, settings]),
    ]
    return Page(words.title(prediction), words.subtitle(prediction), None, figures, sections)


def _fan_chart(prediction: Prediction) -> Any:
    series, count = prediction.series, len(prediction.steps)
    past = series[-min(max(20, 3 * count), charts.MAX_POINTS) :]
    before: list[Any] = list(range(1 - len(past), 1))
    after: list[Any] = list(range(count + 1))
    dated = past.times is not None and prediction.times is not None
    if past.times is not None and prediction.times is not None:
        before = charts.as_dates(past.times)
        after = [before[-1], *charts.as_dates(prediction.times)]
    figure = charts.new_figure(x_title="" if dated else "Steps from the last value", height=400)
    last = series.values[-1:]
    for place, coverage in enumerate(reversed(prediction.coverages)):
        name = f"{words.percent(coverage)} interval"
        band = {"x": after, "mode": "lines", "line_width": 0, "name": name, "legendgroup": name}
        shade = f"rgba(31, 95, 191, {0.14 + 0.2 * place / len(prediction.coverages):.2f})"
        low, high = (np.concatenate([last, end]) for end in prediction.interval(coverage))
        figure.add_scatter(y=low, showlegend=False, line_color=charts.BLUE, **band)
        figure.add_scatter(y=high, fill="tonexty", fillcolor=shade, line_color=charts.BLUE, **band)
    figure.add_scatter(x=before, y=past.values, name="History", mode="lines", line_color="#2a3340")
    lines = {"mean": {"color": charts.BLUE}, "mode": {"color": charts.ORANGE, "dash": "dot"}}
    for kind in ("mean", "mode"):
        points = np.concatenate([last, prediction.densities.point(kind)])
        name = kind.capitalize()
        figure.add_scatter(x=after, y=points, name=name, mode="lines", line=lines[kind])
    figure.update_layout(hovermode="x unified", legend_traceorder="normal")
    return figure


def _density_chart(prediction: Prediction) -> Any:
    """The first, middle and last step, without their far tails."""
    count = len(prediction.steps)
    figure = charts.new_figure("Probability density", "Value", 280)
    for k in dict.fromkeys((0, (count - 1) // 2, count - 1)):
        step = prediction.steps[k]
        edges = _shown_edges(step)
        heights = np.diff([step.cdf(edge) for edge in edges]) / np.diff(edges)
        outline = {"x": np.repeat(edges, 2), "y": np.pad(np.repeat(heights, 2), 1)}
        figure.add_scatter(**outline, name=f"Step {k + 1}", mode="lines")
    line = {"color": charts.GREY, "dash": "dash"}
    figure.add_vline(x=prediction.series.values[-1], line=line, name="Last value", showlegend=True)
    figure.update_layout(showlegend=True, yaxis_exponentformat="power")
    return figure


def _shown_edges(step: Density) -> Floats:
    """The density's own bins if they can be drawn. Otherwise an atom is a spike one cell wide."""
    low, high = step.interval(0.998)
    if len(step.edges) <= _DENSITY_CELLS and np.diff(step.edges).all():
        return np.unique(np.clip(step.edges, low, high))
    margin = 0.03 * (high - low) or 1e-3 * max(abs(low), 1e-9)
    return np.unique(np.linspace(low - margin, high + margin, _DENSITY_CELLS + 1))
