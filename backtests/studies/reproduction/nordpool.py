"""The most similar pattern on Nord Pool's day-ahead prices."""

from contextlib import suppress

import numpy as np

from backtests.studies.evaluation import evaluate
from backtests.studies.reproduction.findings import Finding, Row
from backtests.studies.reproduction.materials import Materials, between
from backtests.studies.reproduction.nordpool_choice import HOURS, SCORED_DAYS
from forecasting import scoring
from forecasting.arrays import Floats
from forecasting.errors import InputError
from forecasting.series import Series
from forecasting.tables import build

_SCORED = SCORED_DAYS * HOURS
# The open benchmark's forecasts, where the file has them.
_ENSEMBLES = ("lear_ensemble", "dnn_ensemble")


def day_ahead(materials: Materials) -> Finding:
    prices = _column(materials, "price")
    plain = {"method": "pattern", "length": HOURS, "period": HOURS, "anchor": False}
    models = {
        "the best pattern": build(plain | {"history": "all", "neighbours": 1}),
        "median of the 20 best": build(plain | {"history": "all", "neighbours": 20}),
        "preset nordpool": materials.model_of("nordpool"),
    }
    result = evaluate(models, prices, last=_SCORED, horizon=HOURS, progress=materials.progress)
    outcomes, yesterday = prices.values[-_SCORED:], prices.values[-_SCORED - HOURS : -HOURS]
    points = {name: result.marks[name].points for name in models}
    for name in _ENSEMBLES:
        with suppress(InputError):
            points[name] = _column(materials, name).values[-_SCORED:]
    rows = [_row(name, points[name], yesterday, outcomes) for name in points]
    shares = ", ".join(f"{np.abs(points[name] / outcomes - 1).mean():.1%}" for name in models)
    notes = [
        "24 hours from each midnight of the 364 days to 2018-12-24. No change: yesterday's price.",
        f"Errors of 3% to 8% were published for Russian markets. Ours here are {shares}.",
    ]
    if len(points) > len(models):
        notes.append("The ensembles are not ours. They come with the file, and see load and wind.")
    return Finding("MAE", 2, rows, notes)


def _column(materials: Materials, name: str) -> Series:
    series = materials.series("nordpool_hourly", column=name)
    return between(series, "2016-12-27", "2018-12-24", 2 * _SCORED)


def _row(name: str, points: Floats, yesterday: Floats, outcomes: Floats) -> Row:
    ours, rival = np.abs(points - outcomes), np.abs(yesterday - outcomes)
    test = scoring.diebold_mariano(ours, rival, HOURS)
    return Row(name, None, float(ours.mean()), float(rival.mean()), test.p_value)
