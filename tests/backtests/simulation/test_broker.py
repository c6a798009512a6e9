"""Each type of order, on bars with a spread of 2: the bid is 1 below the middle."""

from dataclasses import replace

import numpy as np
import pytest

from backtests.clock import HOUR
from backtests.data.bars import Bars
from strategies.orders.order import OrderType
from tests.backtests.simulation.bench import Bench
from tests.support import at, ohlc_bars

START = at("2024-01-08")
FLAT = (100, 100, 100, 100)


def bench(*rows, side=1, **figures):
    """For a side of −1 the prices are mirrored about 100."""
    rows = [row if side > 0 else [200 - row[k] for k in (0, 2, 1, 3)] for row in rows]
    return Bench(ohlc_bars(rows, spread=np.full(len(rows), 2.0)), **figures)


def limit(price):
    return {"type": OrderType.LIMIT, "limit_price": price}


def stop(price):
    return {"type": OrderType.STOP, "stop_price": price}


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("kind", "prices", "rows", "filled"),
    [
        ("MARKET", {}, [(103, 110, 90, 95)], (0, 104)),
        # The middle reaches the limit, but the ask does not.
        ("LIMIT", {"limit_price": 95}, [(100, 101, 95, 100)], None),
        ("LIMIT", {"limit_price": 95}, [FLAT, (100, 101, 94, 100)], (1, 95)),
        ("LIMIT", {"limit_price": 95}, [FLAT, (90, 99, 80, 99)], (1, 91)),
        ("STOP", {"stop_price": 105}, [(100, 103.9, 90, 100)], None),
        ("STOP", {"stop_price": 105}, [FLAT, (100, 104, 99, 100)], (1, 105)),
        ("STOP", {"stop_price": 105}, [FLAT, (110, 111, 100, 100)], (1, 111)),
        ("STOP_LIMIT", {"stop_price": 105, "limit_price": 106}, [(100, 120, 99, 119)], (0, 105)),
        ("STOP_LIMIT", {"stop_price": 105, "limit_price": 106}, [(110, 111, 108, 109)], None),
        ("STOP_LIMIT", {"stop_price": 105, "limit_price": 106}, [(110, 111, 104, 109)], (0, 106)),
        # The low may have come before the trigger, so only the next bar's counts.
        ("STOP_LIMIT", {"stop_price": 105, "limit_price": 98}, [(100, 106, 90, 100)] * 2, (1, 98)),
        ("STOP_LIMIT", {"stop_price": 105, "limit_price": 98}, [(100, 106, 90, 91)], (0, 98)),
        ("TRAILING_STOP", {"trail": 5}, [(100, 101, 90, 91), (91, 99, 91, 92)], (1, 96)),
        ("TRAILING_STOP", {"trail": 5}, [(100, 101, 90, 97)], (0, 96)),
        ("TRAILING_STOP", {"trail": 5}, [(100, 106, 80, 81)], (0, 106)),
        ("TRAILING_STOP", {"trail": 5}, [(100, 101, 90, 91), (99, 99, 99, 99)], (1, 100)),
        ("TRAILING_STOP", {"trail": 5}, [(100, 104, 90, 91), (91, 94, 91, 92)], None),
    ],
)
def test_where_an_order_fills(side, kind, prices, rows, filled):
    def mirrored(price):
        return 100 + side * (price - 100)

    terms = {name: one if name == "trail" else mirrored(one) for name, one in prices.items()}
    desk = bench(*rows, side=side)
    desk.submit(side, type=OrderType[kind], **terms)
    assert desk.run().trades == ([(1, filled[0], mirrored(filled[1]))] if filled else [])


def test_an_order_fills_at_the_first_price_at_or_after_its_arrival():
    desk = bench(FLAT, (101, 105, 95, 100), (102, 105, 95, 100))
    for arrival in (START + HOUR, START + HOUR + 1):
        desk.submit(1, active_from=arrival)
    assert desk.run().trades == [(1, 1, 102), (2, 2, 103)]


def bracket(desk, entry, loss=95, profit=110):
    parent = desk.submit(1, **entry)
    for exit_ in (limit(profit), stop(loss)):
        desk.submit(-1, parent=parent, oco=parent, **exit_)
    return desk.run()


@pytest.mark.parametrize(
    ("entry", "rows", "trades", "statuses"),
    [
        ({}, [(100, 120, 99, 100)], [(1, 0, 101), (2, 0, 110)], "filled filled cancelled"),
        ({}, [FLAT, (100, 120, 80, 119)], [(1, 0, 101), (3, 1, 95)], "filled cancelled filled"),
        ({}, [FLAT, (115, 120, 80, 90)], [(1, 0, 101), (2, 1, 114)], "filled filled cancelled"),
        (limit(90), [(100, 120, 92, 100)], [], "accepted accepted accepted"),
        # The high may have come before the entry.
        (limit(99), [(100, 120, 97, 100)], [(1, 0, 99)], "filled accepted accepted"),
        (limit(99), [(100, 120, 97, 115)], [(1, 0, 99), (2, 0, 110)], "filled filled cancelled"),
        (limit(99), [(100, 101, 90, 100)], [(1, 0, 99), (3, 0, 95)], "filled cancelled filled"),
        (stop(104), [(100, 120, 99, 105)], [(1, 0, 104), (2, 0, 110)], "filled filled cancelled"),
        # A stop that lies above its entry gets the bid there, and not its own better price.
        (limit(93), [(100, 101, 90, 100)], [(1, 0, 93), (3, 0, 91)], "filled cancelled filled"),
    ],
)
def test_a_bracket(entry, rows, trades, statuses):
    desk = bracket(bench(*rows), entry)
    assert (desk.trades, desk.statuses) == (trades, statuses)


def test_one_cancels_the_other_and_the_nearer_stop_comes_first():
    desk = bench((100, 120, 80, 100))
    desk.submit(1, oco=7, **stop(110))
    desk.submit(-1, oco=7, **stop(95))
    assert (desk.run().trades, desk.statuses) == ([(2, 0, 95)], "cancelled filled")


def test_an_order_expires_with_its_children_and_fills_no_later():
    desk = bracket(bench(FLAT, (90, 90, 90, 90)), limit(95) | {"expires": START + HOUR})
    assert (desk.trades, desk.statuses) == ([], "expired cancelled cancelled")


def test_cancelling_ends_an_order_with_its_group_but_undoes_no_fill():
    desk = bench(FLAT, (90, 120, 80, 90))
    done, first = desk.submit(1), desk.submit(1, oco=1, **limit(95))
    desk.submit(1, oco=1, **stop(110))
    desk.run(1)
    for number in (done, first):
        desk.cancel(number)
    assert (desk.run().trades, desk.statuses) == ([(1, 0, 101)], "filled cancelled cancelled")


def test_an_order_that_is_sent_twice_fills_once():
    desk = bench(FLAT)
    desk.broker.submit(desk.orders[desk.submit(1)])
    assert len(desk.run().fills) == 1


def test_a_stop_goes_by_the_files_own_bid_where_the_spread_widens_within_a_bar():
    bars = ohlc_bars([(100, 101, 97, 100)], spread=np.array([2.0]), low_spread=np.array([8.0]))
    desk = Bench(bars)
    desk.submit(-1, **stop(95))
    assert desk.run().trades == [(1, 0, 95)]
    assert (desk.fills[0].price, desk.fills[0].spread) == (98, 6)


def test_between_two_closes_a_stop_gets_the_later_and_a_limit_its_own_price():
    desk = Bench(Bars.from_closes(START + HOUR * np.arange(2), [100, 90]))
    desk.submit(-1, **stop(95))
    desk.submit(1, **limit(95))
    assert desk.run().trades == [(1, 1, 90), (2, 1, 95)]


def test_ticks_fill_at_their_own_quotes():
    ticks = ohlc_bars([[price] * 4 for price in (100, 97, 92)], spread=np.full(3, 2.0))
    desk = Bench(replace(ticks, timeframe=0))
    desk.submit(-1, **stop(97))
    desk.submit(1, **limit(95))
    assert desk.run().trades == [(1, 1, 96), (2, 2, 93)]


def test_a_reversal_in_a_wide_spread_closes_now_and_opens_later_for_one_least_fee():
    desk = Bench(ohlc_bars([FLAT] * 3, spread=np.array([2.0, 9, 2])), commission_minimum=3)
    desk.submit(5)
    desk.run(1).submit(-8, max_spread=0.05)
    assert desk.run(1).statuses == "filled partially_filled"
    assert [(fill.units, fill.commission) for fill in desk.run().fills] == [
        (5, 3),
        (-5, 3),
        (-3, 0),
    ]
