"""The experiments with the universal measure R, on a wave and on US series from FRED."""

import numpy as np

from backtests.clock import DAY, WEEK
from backtests.data.joining import Timed, with_others
from backtests.studies.evaluation import Evaluation, evaluate
from backtests.studies.reproduction.findings import Finding, Row
from backtests.studies.reproduction.materials import Materials, between
from forecasting.arrays import Floats
from forecasting.tables import build

_BINS = (5, 10, 20, 50)
_GASOLINE = (0.0726, 0.0466, 0.0520, 0.0392)


def sine(materials: Materials) -> Finding:
    rows = []
    for label, step in (("pi/10", np.pi / 10), ("0.1", 0.1)):
        places = step * np.arange(1000)
        wave = (np.sin(places) + np.cos(3 * places)) / 2
        result, span = _by_bins(wave, depth=3, last=100), float(np.ptp(np.diff(wave)))
        rows += [Row.of_errors(f"step {label}, {n} bins", span / n, result, str(n)) for n in _BINS]
    notes = [
        "R at depth 3, most probable bin, on the last 100 of 1,000 values.",
        "The published figure is a bound: the width of a bin. The steps are our choice.",
    ]
    return Finding("MAE", 4, rows, notes)


def gasoline(materials: Materials) -> Finding:
    prices = materials.series("gasoline_weekly", "GASREGW")
    result = _by_bins(between(prices, "2002-01-01", "2013-10-14", 615).values, depth=5, last=10)
    rows = [
        Row.of_errors(f"{bins} bins", published, result, str(bins))
        for bins, published in zip(_BINS, _GASOLINE, strict=True)
    ]
    notes = [
        "R at depth 5, most probable bin, on the last 10 weeks to 2013-10-14.",
        "FRED's regular gasoline price is a close relative of the published series.",
    ]
    return Finding("MAE", 4, rows, notes)


def unemployment(materials: Materials) -> Finding:
    rate = materials.series("unemployment_monthly", "UNRATE")
    claims = materials.series("jobless_claims_weekly", "ICSA")
    series = with_others(
        Timed(between(rate, "1967-02-01", "2019-12-01", 635), 31 * DAY),
        [Timed(between(claims, "1967-01-01", "2019-12-31", 2765), WEEK)],
    )
    shared = {"window": "all", "bins": 10, "depth": 3, "point": "mean"}
    joint = shared | {"method": "multivariate", "lag": 1, "other_bins": 2}
    result = evaluate({"alone": build(shared), "joint": build(joint)}, series, last=120)
    rows = [
        Row.of_errors("alone", 0.106, result, "alone"),
        Row.of_errors("with jobless claims", 0.098, result, "joint"),
    ]
    notes = [
        "R at depth 3, 10 bins, averaged, on the months of 2010 to 2019. Both are our choice.",
        "Claims are those known at the end of the month before, in 2 bins.",
    ]
    return Finding("MAE", 3, rows, notes)


def _by_bins(values: Floats, depth: int, last: int) -> Evaluation:
    models = {str(bins): build({"window": "all", "bins": bins, "depth": depth}) for bins in _BINS}
    return evaluate(models, values, last=last)
