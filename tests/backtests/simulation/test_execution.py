"""A rule's orders: their delay, the finer prices that they fill on, their exits and their size."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from backtests import Instrument, Market, ReadOptions, read_bars
from backtests.clock import DAY, HOUR, MINUTE
from backtests.data.resampling import aggregate
from forecasting import InputError
from strategies.execution import ExecutionSettings
from strategies.orders.order import Cause
from tests.backtests.scripted import market, positions, trade
from tests.support import make_bars, ohlc_bars, random_market

EURO = Instrument("EUR", "USD")
PIP = 0.0001


def by_minutes(closes):
    return Market(EURO, aggregate(make_bars(closes, start="2024-01-08", timeframe=MINUTE), HOUR))


def in_pips(*rows):
    return Market(EURO, ohlc_bars(1 + PIP * np.array(rows)))


def filled(result):
    """Each fill's cause, and its price in pips above 1."""
    fills = result.trading.fills
    causes = [Cause(cause).name.lower() for cause in fills["cause"]]
    return list(zip(causes, np.round((fills["price"] - 1) / PIP, 6).tolist(), strict=True))


@pytest.mark.parametrize(("delay", "minute"), [("0s", 60), ("60s", 61), ("61s", 62), ("2h", 180)])
def test_an_order_fills_on_the_first_minute_at_or_after_its_delay(engine, delay, minute):
    prices = by_minutes(1 + PIP * np.arange(1, 301))
    result = trade(engine, [prices], [[100]], execution={"delay": delay})
    first = result.order_table().iloc[0]
    assert first["time"] == pd.Timestamp("2024-01-08", tz="UTC") + pd.Timedelta(minutes=minute)
    assert first["price"] == pytest.approx(1 + PIP * minute)
    assert any("rounded up" in note for note in result.notes) == (delay == "61s")


def test_orders_on_their_way_count_towards_the_target(engine):
    stakes = [[100, 100, -50, 0, 30]]
    result = trade(engine, [market("EUR/USD", [1.0] * 10)], stakes, execution={"delay": "3h"})
    assert positions(result).tolist() == [0, 0, 0, 0, 100, 100, -50, 0, 30, 0]
    assert result.summary.orders == 5


def test_a_long_queue_of_orders_with_exits_outgrows_the_blotter(engine):
    stakes = 100 * (-1) ** np.arange(60)
    groups = {"execution": {"delay": "40h"}, "rule": {"stop_loss_pips": 50}}
    result = trade(engine, [market("EUR/USD", [1.0] * 105)], [stakes], **groups)
    assert positions(result)[41:101].tolist() == stakes.tolist()


def test_a_delay_on_long_bars_alone_is_rounded_up_with_a_note(engine):
    prices = market("EUR/USD", [1.0, 1.1, 1.2, 1.3])
    result = trade(engine, [prices], [[100]], execution={"delay": "60s"})
    assert result.order_table()["price"].tolist() == [1.1, 1.2]
    assert "60s is rounded up to 1h" in result.notes[0]


def test_with_closes_only_a_delayed_order_never_gets_the_close_before_the_weekend(engine):
    days = pd.to_datetime(["2024-01-11", "2024-01-12", "2024-01-15", "2024-01-16"])
    prices = Market(EURO, read_bars(pd.Series([1.0, 1.1, 1.2, 1.3], days)))
    result = trade(engine, [prices], [[0, 100]], execution={"delay": "1s"})
    assert result.order_table()["price"].tolist() == [1.2]


def test_ticks_fill_at_the_bid_or_the_ask_of_their_own_moment(engine):
    seconds = np.cumsum(np.random.default_rng(0).uniform(1, 9, 60))
    times = pd.Timestamp("2024-01-08", tz="UTC") + pd.to_timedelta(seconds.round(3), "s")
    ticks = pd.DataFrame({"bid": 1 + PIP * np.arange(60), "ask": 1.0001 + 2 * PIP * np.arange(60)})
    bars = read_bars(ticks.set_index(times), ReadOptions(timeframe="1m"))
    groups = {"execution": {"delay": "10s"}, "costs": {}}
    orders = trade(engine, [Market(EURO, bars)], [[100]], **groups).order_table()
    bought, sold = np.searchsorted(seconds, [70, 130])
    assert orders["time"].tolist() == [times[bought], times[sold]]
    paid = orders["price"] + orders["cost"] / orders["units"]
    assert paid.tolist() == pytest.approx([ticks["ask"][bought], ticks["bid"][sold]])


@pytest.mark.parametrize("delay", [60, "soon", "-1s", "31d", "1e3s", True])
def test_a_delay_needs_its_unit(delay):
    with pytest.raises(InputError, match=r"execution\.delay"):
        ExecutionSettings.from_table({"delay": delay}, "execution")


def test_finer_prices_that_no_longer_match_their_bars_are_not_used():
    prices = by_minutes(1 + PIP * np.arange(1, 301))
    doubled = {name: 2 * getattr(prices.bars, name) for name in ("open", "high", "low", "close")}
    result = trade("fast", [replace(prices, bars=replace(prices.bars, **doubled))], [[100]])
    assert result.order_table()["price"].min() > 2
    assert "do not match" in result.notes[0]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("rule", "bar", "exit_"),
    [
        ({"stop_loss_pips": 20}, (0, 5, -30, 0), ("stop_loss", -20)),
        ({"stop_loss_bp": 20}, (-50, 5, -60, 0), ("stop_loss", -50)),
        ({"take_profit_pips": 20}, (0, 30, -30, 0), ("take_profit", 20)),
        ({"take_profit_pips": 20, "stop_loss_pips": 20}, (0, 30, -30, 25), ("stop_loss", -20)),
        ({"trailing_stop_pips": 20}, (0, 50, -5, 10), ("trailing_stop", 30)),
        (
            {"trailing_stop_pips": 10, "stop_loss_pips": 20},
            (0, 1, -50, -40),
            ("trailing_stop", -10),
        ),
    ],
)
def test_an_exit_closes_the_position_and_old_signals_do_not_reopen_it(
    engine, side, rule, bar, exit_
):
    bar = bar if side > 0 else [-bar[k] for k in (0, 2, 1, 3)]
    prices = in_pips(*[(0, 0, 0, 0)] * 2, bar, *[(0, 0, 0, 0)] * 3)
    result = trade(engine, [prices], [[side * 100, side * 50]], rule={"hold": 9} | rule)
    assert filled(result)[-1] == (exit_[0], side * exit_[1])
    assert positions(result)[2:].tolist() == [0] * 4


def test_finer_prices_decide_between_a_stop_and_a_take_profit(engine):
    prices = by_minutes(1 + PIP * np.array([0] * 70 + [30] * 10 + [-30] * 40))
    rule = {"stop_loss_pips": 20, "take_profit_pips": 20}
    coarse = replace(prices, bars=replace(prices.bars, finer=None))
    exits = [filled(trade(engine, [one], [[100]], rule=rule))[1] for one in (prices, coarse)]
    assert exits == [("take_profit", 20), ("stop_loss", -20)]


def test_exits_run_from_the_price_paid_and_trigger_on_the_other_side(engine):
    prices, costs = in_pips((0, 0, 0, 0), (0, 0, -18, 0)), {"profile": "none", "spread_pips": 2}
    result = trade(engine, [prices], [[1000]], rule={"stop_loss_pips": 20}, costs=costs)
    assert result.summary.net_profit == pytest.approx(-1000 * 20 * PIP)


def test_a_reversal_gets_new_exits_and_a_closed_position_leaves_none(engine):
    prices = in_pips((0, 0, 0, 0), (0, 0, 0, 0), (0, 0, -90, 0), (0, 0, 0, 0), (0, 90, -90, 0))
    result = trade(engine, [prices], [[100, -100]], rule={"stop_loss_pips": 20})
    assert [cause for cause, _ in filled(result)] == ["rule"] * 3


def test_an_exit_cancels_the_order_that_was_on_its_way_to_close_the_position(engine):
    prices = by_minutes(1 + PIP * np.array([0] * 125 + [-30] * 115))
    groups = {"rule": {"stop_loss_pips": 20}, "execution": {"delay": "15m"}}
    result = trade(engine, [prices], [[100]], **groups)
    assert (filled(result), positions(result)[-1]) == ([("rule", 0), ("stop_loss", -20)], 0)


def test_one_exit_takes_one_unit():
    with pytest.raises(InputError, match="not both"):
        trade("fast", [in_pips((0, 0, 0, 0))], [[]], rule={"stop_loss_pips": 1, "stop_loss_bp": 1})


@pytest.mark.parametrize(("name", "hold"), [("EUR/USD", 1), ("EUR/USD", 3), ("USD/JPY", 1)])
def test_a_target_that_never_changes_makes_no_dust(engine, name, hold):
    prices = random_market(name, 200)
    stakes = 1000 * prices.bars.close if name == "EUR/USD" else np.full(200, 1000.0)
    assert trade(engine, [prices], [stakes], rule={"hold": hold}).summary.orders == hold


def test_each_instrument_has_its_own_step_and_a_note_where_it_rounds_to_nothing(engine):
    markets = [market("EUR/USD", [1.1, 1.1, 1.2]), market("BTC/USD", [40_000, 41_000, 42_000])]
    stakes, account = [[10_000] * 2] * 2, {"capital": 1e5, "lot_step": 1000}
    coarse = trade(engine, markets, stakes, account=account)
    assert coarse.order_table()["units"].tolist() == [9000]
    assert ["BTC/USD: all its targets round to 0" in note for note in coarse.notes] == [True]
    account["instruments"] = {"BTC/USD": {"lot_step": 0.001}}
    fine = trade(engine, markets, stakes, account=account)
    assert fine.order_table()["units"].tolist() == pytest.approx([9000, 0.25, -0.007])
    assert fine.notes == ()


def test_no_order_is_under_the_smallest_size(engine):
    account = {"instruments": {"EUR/USD": {"min_size": 100}}}
    result = trade(
        engine, [market("EUR/USD", [1.0] * 7)], [[99, 150, 200, 250, 50]], account=account
    )
    assert positions(result).tolist() == [0, 0, 150, 150, 250, 0, 0]


def weekend(volume=None, start="2024-01-19 19:00", moves=False):
    """Three hours of Friday, 48 flat ones, and two after a gap down."""
    closes = np.array([1.093, 1.094, *[1.095] * 49, 1.091, 1.092])
    closes[3:51] += moves * PIP * (np.arange(48) % 2 + 1)
    opens = np.append(1.092, closes[:-1])
    opens[51] = 1.09
    volumes = None if volume is None else np.array([9.0] * 3 + [volume] * 48 + [9.0] * 2)
    return replace(make_bars(closes, opens, start), volume=volumes)


@pytest.mark.parametrize(
    "bars",
    [weekend(), weekend(0), weekend(1), weekend(0, "2024-01-19 14:00")],
    ids=["no volume", "no trades", "one tick", "New York's clock"],
)
@pytest.mark.parametrize("length", [HOUR, DAY])
def test_filler_bars_change_nothing(engine, bars, length):
    clean = bars[np.r_[:3, 51:53]]
    results = [
        trade(engine, [Market(EURO, one if length == HOUR else aggregate(one, length))], [[9, -9]])
        for one in (bars, clean)
    ]
    pd.testing.assert_frame_equal(*(result.order_table() for result in results))
    assert results[0].summary == results[1].summary
    assert "48 flat filler bars" in results[0].notes[0]


@pytest.mark.parametrize(("name", "moves"), [("EUR/USD", True), ("BTC/USD", False)])
def test_bars_that_move_and_markets_that_never_shut_trade_at_the_weekend(name, moves):
    prices = Market(Instrument.parse(name), weekend(0, moves=moves))
    assert trade("fast", [prices], [[]]).summary.bars == 53
