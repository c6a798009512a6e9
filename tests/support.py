"""Helpers that tests of several packages share."""

import json
import os
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from backtests.clock import HOUR
from backtests.data.bars import Bars, Market
from strategies.instruments.instrument import Instrument


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def without_service(reason):
    """Skip, except in CI, where a missing service must not pass for green."""
    (pytest.fail if os.environ.get("ENTROPIP_REQUIRE_SERVICES") else pytest.skip)(reason)


def at(text):
    return pd.Timestamp(text).as_unit("ns").value


def make_bars(closes, opens=None, start="2024-01-01", timeframe=HOUR, spread=None):
    closes = np.array(closes, dtype=float)
    opens = np.concatenate([closes[:1], closes[:-1]]) if opens is None else np.array(opens, float)
    times = at(start) + timeframe * np.arange(len(closes))
    high, low = np.maximum(opens, closes), np.minimum(opens, closes)
    return Bars(times, opens, high, low, closes, timeframe, spread)


def random_market(name="EUR/USD", count=900, seed=0, price=1.1, volatility=0.001, **options):
    """A random walk whose opens gap a little from the closes before them."""
    rng = np.random.default_rng(seed)
    closes = price * np.exp(np.cumsum(volatility * rng.standard_t(4, count)))
    opens = np.concatenate([[price], closes[:-1]]) * np.exp(rng.normal(0, volatility / 10, count))
    return Market(Instrument.parse(name), make_bars(closes, opens, **options))


def ohlc_bars(rows, start="2024-01-08", timeframe=HOUR, **more):
    """From rows of open, high, low and close."""
    columns = np.array(rows, float).T.copy()
    return Bars(at(start) + timeframe * np.arange(len(rows)), *columns, timeframe, **more)


def write_bars(path, bars):
    frame = pd.DataFrame({name: getattr(bars, name) for name in ("open", "high", "low", "close")})
    frame.insert(0, "time", pd.to_datetime(bars.times).strftime("%Y-%m-%dT%H:%M:%SZ"))
    frame.to_csv(path, index=False)
    return path
