"""The files that an evaluation leaves: its report and its scores."""

from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from backtests.atomic import write_together
from backtests.diagnostics import PIT_BINS
from backtests.json_text import to_json
from backtests.reports import charts
from backtests.reports.evaluation import words
from backtests.reports.page import Bullets, Chart, Code, Grid, Page, Section
from backtests.studies.evaluation.result import Evaluation
from forecasting.arrays import Floats, Ints
from forecasting.tables import to_table

REPORT = "report.html"
_LEVELS = np.append(np.arange(0.05, 0.951, 0.05), [0.975, 0.99])
_LATEST = 240


def write_files(evaluation: Evaluation, name: str, folder: Path) -> None:
    texts = {
        "scores.json": to_json(evaluation.content()) + "\n",
        REPORT: report_page(evaluation, name).html(),
    }
    write_together(folder, texts.items())


def report_page(evaluation: Evaluation, name: str) -> Page:
    sections = [_scores(evaluation), _calibration(evaluation), _over_time(evaluation)]
    return Page(
        f"Forecast scores: {name}",
        words.subtitle(evaluation),
        words.verdict(evaluation),
        sections=[*sections, _method(evaluation)],
    )


def _scores(evaluation: Evaluation) -> Section:
    parts: list[str | Grid | Chart] = [
        "The log score is in nats a value, and higher is better. For the errors, lower is better. "
        "The hit rate is the share of right directions where both forecast and outcome moved.",
        words.scores_grid(evaluation),
    ]
    if len(evaluation.marks) > 1:
        parts += ["Diebold–Mariano tests. A positive gain is better.", words.tests_grid(evaluation)]
    if evaluation.horizon > 1:
        figure = charts.new_figure("Mean absolute error", "Steps ahead", 280)
        for name in evaluation.marks:
            errors = evaluation.mae_by_step(name)
            _add(figure, evaluation, name, np.arange(1, len(errors) + 1), errors)
        parts.append(Chart(figure))
    return Section("Scores", parts)


def _calibration(evaluation: Evaluation) -> Section:
    ranks = charts.new_figure("Share of outcomes", "Forecast probability of a lower value", 280)
    cover = charts.new_figure("Coverage less promise", "Central interval", 280)
    for name, marks in evaluation.marks.items():
        counts, edges = np.histogram(marks.ranks, PIT_BINS, (0, 1))
        shares = np.append(counts, counts[-1]) / counts.sum()
        _add(ranks, evaluation, name, edges, shares, shape="hv")
        distances = np.sort(2 * np.abs(marks.ranks - 0.5))
        inside = np.searchsorted(distances, _LEVELS, "right") / len(distances)
        _add(cover, evaluation, name, _LEVELS, inside - _LEVELS)
    for figure, ideal in ((ranks, 1 / PIT_BINS), (cover, 0)):
        figure.add_hline(y=ideal, line={"color": "#2a3340", "dash": "dash", "width": 1})
        figure.update_layout(yaxis_tickformat=".1~%", xaxis_tickformat=".0%")
    ranks.update_layout(yaxis_rangemode="tozero")
    outside = [(name, f"{s.outside_range:.3%}") for name, s in evaluation.scores.items()]
    return Section(
        "Calibration",
        [
            "Where each outcome fell within its forecast. Honest densities follow the dashed line. "
            "A hump means they are too wide, and high ends that they are too narrow.",
            Chart(ranks),
            "How often each central interval held the outcome. Above the line it is too wide.",
            Chart(cover),
            words.TAIL_RULE,
            Grid(("Method", "Outcomes outside the whole range"), outside),
        ],
    )


def _over_time(evaluation: Evaluation) -> Section:
    rival, count = evaluation.marks[evaluation.rival], len(evaluation.outcomes)
    gains = charts.new_figure("Summed gain, nats")
    latest, rows = charts.new_figure("Value"), np.arange(max(0, count - _LATEST), count)
    dots = {"color": "#2a3340", "size": 4}
    when = _when(evaluation, rows)
    latest.add_scatter(
        x=when, y=evaluation.outcomes[rows], name="Outcome", mode="markers", marker=dots
    )
    for name, marks in evaluation.marks.items():
        total = np.cumsum(marks.log_scores - rival.log_scores)
        shown = charts.thinned(total, charts.MAX_POINTS * 4 // max(4, len(evaluation.marks)))
        _add(gains, evaluation, name, _when(evaluation, shown), total[shown])
        _add(latest, evaluation, name, when, marks.points[rows])
    return Section(
        "Over time",
        [
            f"The log score above that of {evaluation.rival}, summed. "
            "A steady slope is a lasting edge, and a step is one event.",
            Chart(gains),
            f"The last {len(rows)} outcomes, and each method's point forecasts of them.",
            Chart(latest),
        ],
    )


def _method(evaluation: Evaluation) -> Section:
    lines = [
        "Every forecast was made from earlier values alone, and every method is scored on the "
        "same values.",
        "The tests allow for the methods on this page, not for others that were tried before.",
        *evaluation.notes,
    ]
    settings = [
        Code(f"Settings of {name}", tomli_w.dumps({"model": to_table(model)}))
        for name, model in evaluation.models.items()
    ]
    return Section("How this was measured", [Bullets(lines), *settings])


def _when(evaluation: Evaluation, rows: Ints) -> list[str] | Ints:
    return rows + 1 if evaluation.times is None else charts.as_dates(evaluation.times[rows])


def _add(
    figure: Any, evaluation: Evaluation, name: str, x: object, y: Floats, shape: str = "linear"
) -> None:
    """A method keeps its colour from chart to chart, and the rival is grey."""
    colours = charts.PALETTE[:-1]
    colour = colours[list(evaluation.marks).index(name) % len(colours)]
    line = {"color": charts.GREY if name == evaluation.rival else colour, "width": 1.6}
    figure.add_scatter(x=x, y=y, name=charts.plain(name), mode="lines", line=line, line_shape=shape)
