"""What holds for any orders on any prices."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backtests.clock import HOUR
from backtests.data.bars import Bars
from strategies.orders.order import OrderStatus, OrderType
from tests.backtests.simulation.bench import CAPITAL, Bench
from tests.support import at

ROWS, LENGTH = 30, 4 * HOUR
START = at("2024-01-08")
FEES = {"commission_bp": 0.5, "commission_minimum": 0.01, "slippage_bp": 0.3}
FEES |= {"swap_long_percent": -4, "swap_short_pips": 0.7}
WORLDS = st.tuples(
    st.integers(0, 2**32),
    st.sampled_from(["bars", "both sides", "closes", "ticks"]),
    st.sampled_from(["EUR/USD", "USD/CHF"]),
)


def random_bars(rng, kind):
    paths = np.exp(rng.normal(0, 0.002, ROWS * 4).cumsum()).reshape(ROWS, 4)
    times, (spread, *others) = START + LENGTH * np.arange(ROWS), rng.uniform(0, 0.002, (4, ROWS))
    opens, closes = paths[:, 0].copy(), paths[:, -1].copy()
    if kind == "closes":
        return replace(Bars.from_closes(times, closes), spread=spread)
    if kind == "ticks":
        return Bars(times, closes, closes, closes, closes, 0, spread)
    bars = Bars(times, opens, paths.max(axis=1), paths.min(axis=1), closes, LENGTH, spread)
    sides = dict(zip(("high_spread", "low_spread", "close_spread"), others, strict=True))
    return replace(bars, **sides) if kind == "both sides" else bars


def place_something(desk, rng):
    """It reads only the last close, and draws the same numbers whatever has happened."""
    row, (units, chance) = desk.row, rng.uniform([-500, 0], [500, 1])
    near = desk.bars.close[row - 1] * np.exp(rng.normal(0, 0.004, 4))
    terms = {
        "type": OrderType(rng.integers(len(OrderType))),
        **{"limit_price": near[0], "stop_price": near[1], "trail": rng.uniform(0.001, 0.01)},
        "active_from": START + LENGTH * row + int(rng.choice([0, HOUR, 9 * HOUR])),
        "expires": START + LENGTH * row + int(rng.integers(1, 40)) * HOUR,
        "max_spread": rng.choice([0, 0.001]),
        "oco": int(rng.choice([0, 0, 1000 + row // 3])),
    }
    terms["by_bars"] = by_bars = bool(rng.integers(2))
    if by_bars and terms["type"] != OrderType.TRAILING_STOP:
        terms["trail"] = 0.0
    elif not by_bars and terms["type"] == OrderType.TRAILING_STOP:
        terms["stop_price"] = 0.0
    number = desk.submit(units, **terms)
    if chance < 0.4:
        child = {"parent": number, "oco": number, "closes_position": bool(chance < 0.15)}
        child["by_bars"] = by_bars
        desk.submit(-units, type=OrderType.STOP, stop_price=near[2], **child)
        desk.submit(-units, type=OrderType.LIMIT, limit_price=near[3], **child)
    victim = int(rng.integers(1, number + 1))
    if chance > 0.8:
        desk.cancel(victim)


def traded(bars, name, seed, after_each_bar=lambda desk: None):
    desk, rng = Bench(bars, name, **FEES).run(1), np.random.default_rng(seed)
    while desk.row < len(bars):
        place_something(desk, rng)
        after_each_bar(desk.run(1))
    return desk


def profit_of(fills, close, rate):
    """Realised from the average entry at each fill's rate, and open at the close's."""
    units = paid = realised = 0.0
    for fill in fills:
        closed = -np.sign(units) * min(abs(units), abs(fill.units)) * (units * fill.units < 0)
        if closed:
            realised += closed * (paid / units - fill.price) * fill.rate
            paid += closed * paid / units
        units, paid = units + fill.units, paid + (fill.units - closed) * fill.price
    return realised + (units * close - paid) * rate


@given(WORLDS)
def test_equity_is_always_capital_plus_profit_less_costs(world):
    seed, kind, name = world

    def check(desk):
        close = desk.bars.close[desk.row - 1]
        profit = profit_of(desk.fills, close, 1 / close if name == "USD/CHF" else 1)
        costs = sum(fill.cost for fill in desk.fills) + desk.financing
        assert desk.equity == pytest.approx(CAPITAL + profit - costs, abs=1e-7)
        assert desk.trader.portfolio.costs.total == pytest.approx(costs, abs=1e-9)

    desk = traded(random_bars(np.random.default_rng(seed), kind), name, seed, check)
    assert desk.fills
    for order in desk.orders.values():
        units = sum(fill.units for fill in desk.fills if fill.order_id == order.id)
        assert units == pytest.approx(order.filled)
        assert (order.status == OrderStatus.FILLED) == (order.filled == order.units)


@settings(max_examples=200)
@given(WORLDS)
def test_no_fill_lies_outside_its_quotes_or_its_orders_terms(world):
    seed, kind, name = world
    desk = traded(random_bars(np.random.default_rng(seed), kind), name, seed)
    quotes, tolerance = desk.quotes, 1e-9
    for fill, (number, row, price) in zip(desk.fills, desk.trades, strict=True):
        order, side = desk.orders[number], np.sign(fill.units)
        points = ("open", "close") if kind == "closes" else ("open", "high", "low", "close")
        quoted = [
            getattr(quotes, point)[row] + side * getattr(quotes, f"{point}_spread")[row] / 2
            for point in points
        ]
        assert min(quoted) - tolerance <= price <= max(quoted) + tolerance
        assert quotes.low[row] <= fill.price <= quotes.high[row]
        assert fill.rate == pytest.approx(1 / fill.price if name == "USD/CHF" else 1)
        assert order.active_from <= fill.moment
        assert (fill.time if order.by_bars else fill.moment) < order.expires
        if order.type in (OrderType.LIMIT, OrderType.STOP_LIMIT):
            assert side * (price - order.limit_price) <= tolerance
        elif order.type >= OrderType.STOP:
            assert side * (price - order.stop_price) >= -tolerance
    groups = [order.oco for order in desk.orders.values() if order.oco and order.filled]
    parents = {order.parent for order in desk.orders.values() if order.parent and order.filled}
    assert all(groups.count(number) == 1 for number in parents)
    assert all(desk.orders[number].status == OrderStatus.FILLED for number in parents)


@given(WORLDS, st.integers(5, ROWS - 5))
def test_later_prices_change_no_earlier_fill(world, cut):
    seed, kind, name = world
    bars, other = (random_bars(np.random.default_rng(seed + k), kind) for k in (0, 1))
    columns = {
        field: np.append(values[:cut], getattr(other, field)[cut:])
        for field, values in vars(bars).items()
        if isinstance(values, np.ndarray)
    }
    runs = [traded(one, name, seed).fills for one in (bars, replace(bars, **columns), bars[:cut])]
    early = [[fill for fill in fills if fill.time < bars.times[cut]] for fills in runs]
    assert early[0] == early[1] == runs[2]
    assert runs[0] != runs[1] or runs[0] == early[0]
