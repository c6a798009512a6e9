"""A prediction's figures as text, for the page and the terminal alike."""

import math

import numpy as np

from backtests.clock import DAY, MINUTE, iso
from backtests.reports.page import Grid
from backtests.studies.prediction.result import Prediction

MAX_ROWS = 60


def title(prediction: Prediction) -> str:
    return f"Forecast of {prediction.name}"


def subtitle(prediction: Prediction) -> str:
    series = prediction.series
    when = "" if series.times is None else f" at {_time(prediction, series.times[-1])}"
    last = format(series.values[-1], number_format(prediction))
    return f"Model: {prediction.method}. The last of {len(series):,} values is {last}{when}."


def number_format(prediction: Prediction) -> str:
    """Enough digits to tell apart the ends of the first step's intervals."""
    low, high = prediction.interval(0.9)
    size = max(np.abs(low).max(), np.abs(high).max(), abs(prediction.series.values[-1]))
    detail = high[0] - low[0] if high[0] - low[0] > 1e-10 * size else size / 1000 or 1.0
    decimals = 2 - math.floor(math.log10(detail))
    if decimals > 10 or size >= 1e12:
        return f".{max(2, decimals + math.floor(math.log10(size)))}e"
    return f"z,.{max(0, decimals)}f"


def percent(share: float) -> str:
    """
    >>> percent(0.9), percent(0.995)
    ('90%', '99.5%')
    """
    return f"{100 * share:g}%"


def steps_grid(prediction: Prediction) -> Grid:
    """A row for each step, or for `MAX_ROWS` evenly spaced ones."""
    count, form = len(prediction.steps), number_format(prediction)
    shown = np.unique(np.rint(np.linspace(0, count - 1, MAX_ROWS)).astype(np.int64))
    columns = {"Step": [f"{k + 1:,}" for k in shown]}
    if prediction.times is not None:
        columns["Time"] = [_time(prediction, time) for time in prediction.times[shown]]
    for kind in ("mean", "mode"):
        points = prediction.densities.point(kind)[shown]
        columns[kind.capitalize()] = [format(point, form) for point in points]
    for coverage in prediction.coverages:
        low, high = prediction.interval(coverage)
        spans = [f"{low[k]:{form}} to {high[k]:{form}}" for k in shown]
        columns[f"{percent(coverage)} interval"] = spans
    return Grid(list(columns), list(zip(*columns.values(), strict=True)))


def remarks(prediction: Prediction) -> list[str]:
    lines = []
    if len(prediction.steps) > MAX_ROWS:
        lines.append(f"The table shows {MAX_ROWS} of the steps. The JSON holds them all.")
    if (outlook := prediction.outlook) is not None:
        lines.append(
            f"Behaviour of the next value: down {outlook.down:.1%}, flat {outlook.flat:.1%}, "
            f"up {outlook.up:.1%}. The likeliest cell for its width is {outlook.decision}."
        )
    lines.append(
        "The intervals are the model's own. `entropip evaluate` shows how often they have held."
    )
    return lines


def _time(prediction: Prediction, time: int) -> str:
    """As short as the series' own times allow."""
    assert prediction.series.times is not None
    recent, text = prediction.series.times[-100:], iso(time).replace("T", " ")
    if not (recent % DAY).any():
        return text[:10]
    return text[:-1] if (recent % MINUTE).any() else text[:16]
