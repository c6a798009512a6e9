"""Reads history from a CSV file with a time column first and named price columns."""

from pathlib import Path

import numpy as np
import pandas as pd

from backtests.history.bars import Bars, usual_step
from backtests.history.options import ReadOptions
from backtests.instruments import Instrument
from forecasting.errors import InputError
from forecasting.series import Series


def read_bars(
    source: str | Path, options: ReadOptions | None = None, instrument: Instrument | None = None
) -> Bars:
    """The bars in a file."""
    try:
        frame = pd.read_csv(source).rename(columns=str.lower)
        stamps = pd.to_datetime(frame.iloc[:, 0], utc=True, format="ISO8601")
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {source}: {error}") from error
    times = stamps.dt.tz_localize(None).to_numpy().astype("datetime64[ns]").view(np.int64)
    columns = {
        name: frame[name].to_numpy(dtype=np.float64, copy=True) for name in frame.columns[1:]
    }
    if "open" not in columns:
        name = (options.column if options else None) or frame.columns[1]
        return Bars.from_closes(times, columns[name.lower()])
    opens, highs, lows, closes = (columns[name] for name in ("open", "high", "low", "close"))
    spread, volume = columns.get("spread"), columns.get("volume")
    return Bars(times, opens, highs, lows, closes, usual_step(times), spread, volume)


def read_series(source: str | Path, options: ReadOptions | None = None) -> Series:
    """Any series in a file; its values may be negative."""
    return read_bars(source, options).series()
