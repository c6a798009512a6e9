"""Impossible prices are refused, suspect ones are named, and a real crash is neither."""

import numpy as np
import pytest

from backtests.data.bad_prices import refuse_impossible, suspect_times
from backtests.data.reader import read
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument
from tests.backtests.scripted import market, trade
from tests.support import make_bars

EURUSD, BTCUSD = Instrument.parse("EUR/USD"), Instrument.parse("BTC/USD")


def walk(count=300):
    return 1.1 + np.random.default_rng(5).normal(0, 2e-4, count).cumsum()


@pytest.mark.parametrize("instrument", [EURUSD, BTCUSD], ids=str)
@pytest.mark.parametrize("factor", [1000, 0.001, 100])
@pytest.mark.parametrize("rows", [slice(150, 151), slice(150, 153)], ids=["one", "some"])
def test_the_first_impossible_price_is_named(instrument, factor, rows):
    closes = walk()
    closes[rows] *= factor
    with pytest.raises(InputError, match=f"prices.csv has the price {closes[150]:.10g} at"):
        refuse_impossible(make_bars(closes), instrument, "prices.csv")


@pytest.mark.parametrize("row", [0, -1])
def test_an_impossible_price_at_either_end_is_refused(row):
    closes = walk()
    closes[row] *= 1000
    with pytest.raises(InputError, match=f"the price {closes[row]:.10g} at"):
        refuse_impossible(make_bars(closes), EURUSD, "prices.csv")


@pytest.mark.parametrize("engine", ["fast", "backtrader"])
def test_a_suspect_price_is_named_with_its_share_of_the_profit(engine):
    closes = walk()
    closes[150] *= 0.95
    stakes = np.zeros(300)
    stakes[150:152] = 1, -1
    result = trade(engine, [market("EUR/USD", closes)], [stakes])
    assert "1 suspect price" in " ".join(result.notes)
    assert "% of the profit" in " ".join(result.verdict.details)


def test_a_crash_that_stays_is_neither_refused_nor_suspect():
    closes = walk()
    closes[150:] *= 0.7
    bars = make_bars(closes)
    refuse_impossible(bars, EURUSD, "prices.csv")
    assert len(suspect_times(bars)) == 0


@pytest.mark.parametrize("name", ["USDCHF_H1", "GBPUSD_H1", "BTCUSD_H1"])
def test_real_crashes_run(real_data, name):
    bars = read(real_data / "market" / f"{name}.csv.gz").bars
    refuse_impossible(bars, Instrument.parse(name[:6]), name)
    assert len(suspect_times(bars)) < len(bars) / 1000
