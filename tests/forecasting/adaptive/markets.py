"""Generated prices with a known law."""

import numpy as np
import pandas as pd

from forecasting import Series


def clock(count, step="1h", start="2015-10-20", weekends=False):
    times = pd.date_range(start, periods=2 * count, freq=step, tz="UTC").as_unit("ns")
    return (times if weekends else times[times.day_of_week < 5])[:count]


def walk(times, scales=0.001, drifts=0.0, seed=0, ticks=12):
    """Bars of a walk whose log changes are normal, with highs and lows from the path between."""
    steps = np.random.default_rng(seed).standard_normal((ticks, len(times)))
    steps = steps * scales / np.sqrt(ticks) + np.asarray(drifts) / ticks
    paths = 1.1 * np.exp(np.cumsum(steps.T)).reshape(-1, ticks)
    return Series.of(Series(paths[:, -1], times.asi8, paths.max(axis=1), paths.min(axis=1)))


def new_york_hours(times):
    return times.tz_convert("America/New_York").hour.to_numpy()
