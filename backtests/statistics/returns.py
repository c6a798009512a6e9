"""An account's returns by the calendar."""

import numpy as np
import pandas as pd

from forecasting.arrays import Floats, Ints


def returns_by(unit: str, times: Ints, equity: Floats, capital: float) -> "pd.Series[float]":
    """For each day ("D"), month ("M") or year ("Y") that has a bar. None follows a ruin."""
    periods = times.view("datetime64[ns]").astype(f"datetime64[{unit}]")
    lasts = np.flatnonzero(np.append(periods[1:] != periods[:-1], True))
    values = np.append(capital, equity[lasts])
    alive = np.minimum.accumulate(values[:-1]) > 0
    returns = np.maximum(np.diff(values)[alive] / values[:-1][alive], -1)
    index = pd.DatetimeIndex(periods[lasts][alive].astype("datetime64[ns]"), name="date")
    return pd.Series(returns, index, name="returns")
