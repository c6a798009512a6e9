"""From ccxt's rows of candles to bars."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from backtests.data.bars import Bars
from bot.venues.retries import BadReply
from forecasting.arrays import Floats

MILLISECOND = 10**6
_FIELDS = 6
_LAST_MILLISECOND = 2**63 // MILLISECOND


def checked_rows(candles: Sequence[Sequence[Any]], *, skip_bad: bool = False) -> Floats:
    """Rows of milliseconds, open, high, low, close and volume."""
    rows = np.array([candle[:_FIELDS] for candle in candles], dtype=np.float64).reshape(-1, _FIELDS)
    rows[:, 5] = np.nan_to_num(rows[:, 5])
    priced = np.isfinite(rows).all(axis=1) & (rows[:, 1:5] > 0).all(axis=1)
    if skip_bad:
        rows = rows[priced]
    elif not priced.all():
        raise BadReply("a candle has a missing price, or one that is not positive")
    if not ((rows[:, 0] >= 0) & (rows[:, 0] < _LAST_MILLISECOND)).all():
        raise BadReply("a candle has an impossible time")
    return rows


def to_bars(pages: Sequence[Floats], timeframe: int) -> Bars:
    """The candles in order. Of two with the same time, the one that came later is kept."""
    rows = np.concatenate([np.empty((0, _FIELDS)), *pages])[::-1]
    starts, kept = np.unique(rows[:, 0], return_index=True)
    opens, highs, lows, closes, volume = (rows[kept, field] for field in range(1, _FIELDS))
    times = starts.astype(np.int64) * MILLISECOND
    return Bars(times, opens, highs, lows, closes, timeframe, volume=volume)
