from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from backtests.clock import DAY, HOUR, MINUTE
from backtests.data.bars import Bars, Market
from backtests.data.joining import Timed, with_others
from backtests.data.resampling import aggregate
from backtests.run import backtest
from backtests.settings import Settings
from forecasting import InputError
from tests.backtests.scripted import market
from tests.support import random_market

FREE = {"profile": "none"}
PAID = {"profile": "none", "spread_pips": 1, "commission_bp": 0.35}
SMALL = {"model": {"window": 50}}


@pytest.mark.parametrize(
    ("name", "first_stake", "hold", "costs", "equity"),
    [
        ("EURUSD", 377.010660, 1, FREE, 976.7697),
        ("EURUSD", 377.010660, 3, FREE, 936.7278),
        ("EURUSD", 377.010660, 1, PAID, 976.5067),
        ("GBPUSD", -105.705808, 1, FREE, 976.5428),
        ("GBPUSD", -105.705808, 3, FREE, 962.6764),
        ("GBPUSD", -105.705808, 1, PAID, 976.0999),
        ("USDCHF", -2619.166886, 1, FREE, 897.2640),
        ("USDCHF", -2619.166886, 3, FREE, 580.2615),
        ("USDCHF", -2619.166886, 1, PAID, 894.7633),
        ("BTCUSD", -1503.869260, 1, FREE, 144.5151),
        ("BTCUSD", -1503.869260, 3, FREE, 128.1376),
    ],
)
def test_the_worked_backtests(engine, real_data, name, first_stake, hold, costs, equity):
    bitcoin = name == "BTCUSD"
    start, end = ("2017-01-01", "2017-06-30") if bitcoin else ("2012-01-02", "2014-02-12")
    data = {"files": [str(real_data / f"market/{name}_D1.csv.gz")], "from": start, "to": end}
    settings = Settings.from_tables({"rule": {"hold": hold}, "costs": costs, "data": data})
    result = backtest(settings, engine=engine, diagnose=False)
    assert result.summary.bars == (181 if bitcoin else 553)
    assert result.signals[0].stake[0] == pytest.approx(first_stake, abs=1e-6)
    assert result.summary.final_equity == pytest.approx(equity, abs=1e-4)


@pytest.mark.parametrize("later", ["changed", "cut"])
def test_nothing_depends_on_later_bars(engine, later):
    settings = Settings.from_tables({**SMALL, "rule": {"hold": 3, "min_probability": 0.1}})
    markets = [random_market("EUR/USD", 400), random_market("USD/CHF", 400, seed=1)]

    def altered(bars):
        if later == "cut":
            return bars[:300]
        scale = np.where(np.arange(400) < 300, 1, 1.01)
        prices = {name: getattr(bars, name) * scale for name in ("open", "high", "low", "close")}
        return replace(bars, **prices)

    whole = backtest(settings, markets, engine=engine)
    other = backtest(settings, [replace(m, bars=altered(m.bars)) for m in markets], engine=engine)
    cut = pd.Timestamp(markets[0].bars.times[300], tz="UTC")
    for name in ("signal_table", "order_table", "equity_table"):
        one, two = (getattr(result, name)() for result in (whole, other))
        assert (one["time"] < cut).sum() > 100
        pd.testing.assert_frame_equal(
            one[one["time"] < cut], two[two["time"] < cut], rtol=0, atol=0
        )
    assert whole.summary != other.summary


def test_the_period_bounds_the_signals_and_earlier_bars_warm_up():
    prices = random_market(count=200, timeframe=DAY)
    whole = backtest(Settings.from_tables(SMALL), [prices]).signal_table()
    period = {"from": "2024-04-01", "to": "2024-04-30"}
    part = backtest(Settings.from_tables({**SMALL, "data": period}), [prices]).signal_table()
    assert len(part) == 30
    pd.testing.assert_frame_equal(part, whole[whole["time"].dt.month == 4].reset_index(drop=True))


def test_with_closes_only_the_fill_is_at_the_signals_close():
    prices = random_market(count=120)
    closes = replace(prices, bars=Bars.from_closes(prices.bars.times, prices.bars.close))
    result = backtest(Settings.from_tables({**SMALL, "rule": {"min_probability": 0}}), [closes])
    before = result.signal_table().set_index("time")["close"].shift()
    orders = result.order_table()
    assert len(orders) > 10
    assert orders["price"].tolist() == before[orders["time"]].tolist()


def test_a_flat_series_trades_nothing(engine):
    result = backtest(Settings.from_tables(SMALL), [market("EUR/USD", [1.1] * 80)], engine=engine)
    assert (result.summary.orders, result.summary.final_equity) == (0, 1000)
    assert "flat" in result.replay.notes[0]


def backwards():
    prices = random_market()
    return Market(prices.instrument, replace(prices.bars, times=prices.bars.times[::-1]))


@pytest.mark.parametrize(
    ("markets", "message"),
    [
        ([random_market(count=700)], "needs 701 bars"),
        ([market("EUR/USD", [1.0] * 800 + [0.0])], "must be positive"),
        ([market("EUR/USD", [1.0] * 800 + [np.nan])], "must be positive"),
        ([backwards()], "out of order"),
        ([random_market(), random_market()], "given twice"),
        ([random_market(), random_market("GBP/USD", timeframe=DAY)], "differ in length"),
        ([], "1 to 100 instruments"),
    ],
)
def test_markets_that_cannot_be_traded_are_refused(markets, message):
    with pytest.raises(InputError, match=message):
        backtest(Settings(), markets)


def test_finer_prices_change_no_order_unless_there_is_a_delay_or_an_exit():
    prices = random_market(count=6000, timeframe=MINUTE)
    fine = replace(prices, bars=aggregate(prices.bars, HOUR))
    coarse = replace(fine, bars=replace(fine.bars, finer=None))
    settings = Settings.from_tables({**SMALL, "rule": {"min_probability": 0}})
    orders = [backtest(settings, [one], engine="fast").order_table() for one in (fine, coarse)]
    assert len(orders[0]) > 30
    pd.testing.assert_frame_equal(*orders)


@pytest.mark.parametrize("closes_only", [False, True])
@pytest.mark.parametrize(
    "hours", [[0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 23], [1, 3, 5, 6, 8]]
)
def test_a_thin_markets_bar_is_not_joined_to_a_later_price(closes_only, hours):
    whole = random_market(count=24).bars
    times = whole.times[hours]
    thin = Bars.from_closes(times, whole.close[hours]) if closes_only else whole[np.array(hours)]
    joined = with_others(Timed.of(replace(thin, timeframe=2 * HOUR)), [Timed.of(whole)])
    assert joined.others[:, 0].tolist() == joined.values.tolist()


def test_a_fixing_is_not_joined_to_that_days_later_close():
    daily = random_market(count=5, timeframe=DAY).bars
    fixed = Timed.of(replace(daily, fixing=13 * HOUR))
    assert with_others(fixed, [Timed.of(daily)]).others[:, 0].tolist() == daily.close[:-1].tolist()
    assert with_others(fixed, [fixed]).others[:, 0].tolist() == daily.close.tolist()
