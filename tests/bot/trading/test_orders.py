"""Orders at OANDA: what goes out, and what is made of each answer."""

import backtrader as bt
import numpy as np
import pandas as pd
import pytest

import entropip as api
from backtests.clock import HOUR, MINUTE
from backtests.data.bars import Bars, Market
from bot.brokers import dispatch
from strategies.instruments.instrument import Instrument
from tests.backtests.harness import zoo
from tests.bot.daemon.accounts import rows_of, wait_until
from tests.bot.trading.conftest import Scripted
from tests.support import at


def buy(size=1000, **terms):
    return lambda strategy: strategy.buy(size=size, **terms)


def bracket(strategy):
    price = strategy.data.close[0]
    exits = {"stopprice": price - 0.003, "limitprice": price + 0.003}
    strategy.buy_bracket(size=1000, exectype=bt.Order.Market, **exits)


class WideBrackets(bt.Strategy):
    """In a backtest its exits wait for the bar after the entry's, which may not reach them."""

    orders = ()

    def next(self):
        if not any(order.alive() for order in self.orders):
            close = self.data.close[0]
            exits = {"stopprice": close - 0.002, "limitprice": close + 0.002}
            self.orders = self.buy_bracket(size=2000, price=close - 0.0002, **exits)


def once(*faults):
    left = list(faults)
    return lambda _: left.pop(0) if left else None


def backtest_of(desk, first):
    """On the stand-in's own candles, from the bar that starts at `first`."""
    server, markets = desk.server, []
    for name in desk.settings.data.instruments:
        times = server.starts(HOUR, server.first, server.now - HOUR)
        prices = server.side(name.replace("/", "_"), times, HOUR, "mid").T.copy()
        pair = Instrument.parse(name)
        markets.append(Market(pair, Bars(times, *prices, HOUR, np.full(len(times), 2 * pair.pip))))
    tables = desk.settings.to_tables()
    tables["data"] = {"from": first}
    tables["account"] |= {"capital": 100_000, "lot_step": 1, "leverage": 20}
    if desk.settings.strategy:
        tables["strategy"]["class"] = desk.settings.strategy.kind
    return api.backtest(api.Settings.from_tables(tables), markets)


def fills_of(result):
    """By the bar in which each fell. The last order of an account has no bar yet."""
    fills, times = result.trading.fills, result.replay.times
    fills = fills[fills["step"] < len(times)]
    fills = fills[np.lexsort((fills["instrument"], fills["step"]))]
    names = zip(times[fills["step"]], fills["instrument"], strict=True)
    return pd.Series(fills["units"], list(names)), fills["price"]


def assert_same_fills(desk, tested):
    (real, real_prices), (simulated, prices) = fills_of(desk.exported), fills_of(tested)
    assert len(simulated) > 2
    # An exit closes each trade at the venue by a fill of its own.
    assert real.groupby(level=0).sum().to_dict() == simulated.groupby(level=0).sum().to_dict()
    assert real @ real_prices == pytest.approx(
        simulated @ prices, abs=1e-5 * abs(real) @ real_prices
    )
    desk.assert_books_match()


@pytest.mark.parametrize("hedging", [False, True])
@pytest.mark.parametrize("exits", [{}, {"stop_loss_pips": 8, "take_profit_pips": 15}])
def test_a_rule_makes_the_orders_of_its_backtest(open_desk, serve, hedging, exits):
    server = serve(hedging=hedging)
    desk = open_desk(server=server, names=["EUR/USD", "USD/JPY"], rule={"lot": 1000} | exits)
    desk.bars(30, late=0)
    tested = backtest_of(desk, "2024-01-10T08:00")
    assert_same_fills(desk, tested)
    assert bool(exits) == any(order.cause == "stop_loss" and order.filled for order in desk.orders)
    assert all(0 in server.sides(name) for name in ("EUR/USD", "USD/JPY"))
    assert desk.alerts.sent == []


@pytest.mark.parametrize(
    "kind", [zoo.Reversing, zoo.ExpiringLimits, WideBrackets, zoo.Trailing, zoo.MovedStop]
)
def test_a_strategy_makes_the_orders_of_its_backtest(open_desk, serve, kind):
    server = serve(now="2024-01-08T00:30", first="2024-01-08")
    desk = open_desk(server=server, strategy={"class": kind})
    desk.bars(50, late=0)
    desk.restart()
    desk.bars(50, late=0)
    assert_same_fills(desk, backtest_of(desk, "2024-01-08T00:00"))


def test_a_market_order_carries_a_bound_and_its_exits(open_desk):
    desk = open_desk(rule={"stop_loss_pips": 50, "take_profit_pips": 80, "trailing_stop_pips": 60})
    desk.bars()
    order, entry = desk.server.posts[0][1]["order"], desk.status.positions[0].entry
    side = np.sign(desk.units)
    assert float(order["priceBound"]) == pytest.approx(entry * (1 + side * 0.002), abs=1e-5)
    assert float(order["stopLossOnFill"]["price"]) == pytest.approx(entry - side * 0.005)
    assert float(order["takeProfitOnFill"]["price"]) == pytest.approx(entry + side * 0.008)
    assert float(order["trailingStopLossOnFill"]["distance"]) == 0.006
    desk.stop()
    assert len(desk.server.working) == 3
    assert {one.state for one in desk.status.working_orders} == {"at the venue"}


@pytest.mark.parametrize(
    "fault", ["lost_request", "lost_reply", "5xx_before", "5xx_after", "429", "halted"]
)
def test_an_order_fills_once_through_any_fault(open_desk, fault):
    desk = open_desk(buy())
    desk.server.on_order = once(fault)
    desk.bars()
    wait_until(lambda: desk.poll() or desk.units)
    desk.bars(2)
    assert (desk.server.position("EUR/USD"), Scripted.heard[-1]) == (1000, "Completed")
    desk.assert_books_match()


def test_nothing_more_goes_out_in_an_instrument_while_an_outcome_is_unknown(open_desk, monkeypatch):
    def both(strategy):
        for data in (*strategy.datas, strategy.data):
            strategy.buy(data, size=1000)

    monkeypatch.setattr(dispatch, "IN_FLIGHT_SECONDS", 600)
    desk = open_desk(both, names=["EUR/USD", "GBP/USD"])
    desk.server.on_order, desk.server.late_seconds = once("late_request"), 300
    desk.bars()
    desk.restart()
    assert [body["order"]["instrument"] for _, body in desk.server.posts] == ["EUR_USD", "GBP_USD"]
    states = [order.state for order in desk.status.working_orders]
    assert (states, desk.status.broker.unknown_orders) == (["outcome unknown", "not sent yet"], 1)
    desk.server.now += 6 * MINUTE
    desk.poll()
    assert (desk.server.position("EUR/USD"), len(desk.server.posts)) == (2000, 3)
    desk.assert_books_match()


def test_no_order_is_sent_again_while_the_history_cannot_be_read(open_desk):
    desk = open_desk(buy())

    def lose_both(_):
        desk.server.on_read = lambda path: "5xx_before"
        return "lost_reply"

    desk.server.on_order = lose_both
    desk.bars()
    desk.poll(4)
    assert len(desk.server.posts) == 1
    assert "cannot be read" in desk.status.health.message
    desk.server.on_read = lambda path: None
    desk.poll(2)
    assert (desk.units, len(desk.server.posts), desk.status.health.healthy) == (1000, 1, True)


def test_an_order_is_stored_before_it_is_sent(open_desk):
    desk, seen = open_desk(buy()), []
    desk.server.on_order = lambda name: seen.append((name, rows_of(desk.database, "account")))
    desk.bars()
    ((name, (row,)),) = seen
    assert name in row.state


def test_a_request_that_comes_after_its_resend_pauses_the_instrument(open_desk):
    desk = open_desk(buy())
    desk.server.on_order, desk.server.late_seconds = once("late_request"), 300
    desk.bars()
    desk.server.now += 6 * MINUTE
    desk.poll()
    assert (desk.units, desk.server.position("EUR/USD")) == (1000, 2000)
    assert "a position of +1,000 that entropip did not make" in desk.alerted


@pytest.mark.parametrize("cancels_remainder", [True, False])
def test_the_rest_of_a_partial_fill_is_tried_again_only_to_get_out(open_desk, cancels_remainder):
    desk = open_desk(buy(), lambda strategy: strategy.close())
    desk.server.cancels_remainder = cancels_remainder
    desk.server.on_order = once("partial", "partial")
    desk.bars(3)
    assert [fill.units for fill in desk.fills] == [500, -250, -250]
    assert [order.status for order in desk.orders] == ["cancelled", "filled"]
    assert Scripted.sizes[-2:] == [500, 0]
    desk.assert_books_match()


def test_a_rejection_is_told_and_not_repeated(open_desk):
    desk = open_desk(buy())
    desk.server.on_order = once("reject")
    desk.bars(2)
    assert (len(desk.server.posts), Scripted.heard[-1]) == (1, "Rejected")
    assert desk.status.broker.rejections == 1
    assert desk.status.broker.rejected[0].reason in desk.alerted
    assert desk.alerted.startswith("PRACTICE MONEY at oanda.")


def test_an_order_cancelled_inside_a_successful_reply_fills_nothing(open_desk):
    desk = open_desk(buy())
    desk.server.slippage = 0.01
    desk.bars(2)
    assert (desk.units, desk.status.broker.rejected[0].reason) == (0, "BOUNDS_VIOLATION")
    desk.assert_books_match()


def test_a_rule_makes_up_for_an_order_that_failed(open_desk):
    desk = open_desk(rule={"lot": 1000})
    desk.server.on_order = once("reject", "partial")
    desk.bars(4, late=0)
    assert desk.units == backtest_of_next(desk)
    desk.assert_books_match()


def backtest_of_next(desk):
    desk.server.now += HOUR
    position = backtest_of(desk, "2024-01-10T08:00").order_table()["units"].sum()
    desk.server.now -= HOUR
    return position


def test_fridays_last_order_goes_out_when_the_market_opens(open_desk, serve):
    desk = open_desk(buy(), server=serve(now="2024-01-12T21:30"))
    desk.bars(3)
    desk.server.now = at("2024-01-14T21:59:55")
    desk.poll()
    assert desk.server.posts == []
    desk.bars()
    assert (desk.units, desk.alerts.sent) == (1000, [])


def test_an_order_over_the_limit_is_refused_but_an_exit_is_sliced(open_desk):
    steps = (buy(2000), buy(800), buy(800), lambda strategy: strategy.close())
    desk = open_desk(*steps, limits={"max_order": 1000})
    desk.bars(4)
    assert "over the limit of 1,000" in desk.alerted
    sizes = [fill.units for fill in desk.fills]
    assert (sizes[:2], len(sizes), sum(sizes)) == ([800, 800], 4, 0)


def test_only_so_many_orders_go_in_a_minute(open_desk):
    desk = open_desk(lambda s: [s.buy(size=10) for _ in range(7)], limits={"orders_a_minute": 5})
    desk.bars()
    desk.restart()
    assert desk.units == 50
    desk.server.now += MINUTE
    desk.poll()
    assert desk.units == 70


def test_a_cancel_is_repeated_until_it_has_arrived(open_desk):
    resting = buy(exectype=bt.Order.Limit, price=0.9)
    desk = open_desk(resting, lambda s: s.cancel(s.broker.get_orders_open()[0]))
    desk.bars()
    assert len(desk.server.working) == 1
    desk.server.on_cancel = once("lost_request", "5xx_before", "lost_reply")
    desk.bars()
    assert (desk.server.working, desk.orders[0].status) == ([], "cancelled")


def test_a_stop_limit_order_is_watched_until_its_stop_is_reached(open_desk):
    desk = open_desk(buy(exectype=bt.Order.StopLimit, price=2.0, plimit=2.1))
    desk.bars(2)
    assert (desk.server.posts, desk.status.working_orders[0].state) == ([], "watched by the daemon")


def test_a_wide_spread_holds_an_entry_back(open_desk):
    desk = open_desk(buy(), guards={"max_spread_bp": 0.5})
    desk.bars()
    assert desk.server.posts == []
    assert "guards.max_spread_bp" in desk.status.positions[0].why


def test_a_ticket_that_could_not_leave_in_time_is_worked_out_again(open_desk, monkeypatch):
    desk = open_desk(buy())
    monkeypatch.setattr(dispatch, "_SEND_WITHIN", -1)
    desk.bars()
    assert desk.server.posts == []
    monkeypatch.setattr(dispatch, "_SEND_WITHIN", 30)
    desk.server.now += MINUTE
    desk.poll()
    assert desk.units == 1000


def in_doubt_over_a_close(desk):
    """The next order fills, and the history cannot be read until the bar after it has closed."""

    def lose_all(_):
        desk.server.on_order, desk.server.on_read = once(), lambda path: "5xx_before"
        return "lost_reply"

    desk.server.on_order = lose_all
    desk.bars(2)
    desk.server.on_read = once()
    desk.poll(2)


def test_a_rule_counts_on_an_order_whose_outcome_is_unknown(open_desk):
    desk = open_desk(rule={"lot": 1000})
    in_doubt_over_a_close(desk)
    assert desk.units == backtest_of_next(desk)


@pytest.mark.parametrize("held", [0, 1000])
def test_a_strategy_that_asks_again_for_want_of_news_is_not_doubled(open_desk, held):
    def turn(strategy):
        strategy.order_target_size(target=1000 - held)

    desk = open_desk(buy(held) if held else None, turn, turn)
    desk.bars()
    in_doubt_over_a_close(desk)
    assert desk.server.position("EUR/USD") == 1000 - held
    desk.assert_books_match()


def test_a_close_that_was_decided_on_old_books_opens_nothing(open_desk):
    desk = open_desk(buy(), lambda strategy: strategy.close())
    desk.bars()
    desk.server.close_out()
    desk.server.on_read = lambda path: "5xx_before"
    desk.bars()
    desk.server.on_read = once()
    desk.poll(2)
    assert (desk.server.position("EUR/USD"), len(desk.server.posts)) == (0, 1)


def test_the_exits_of_a_partly_filled_bracket_shrink_with_it(open_desk):
    desk = open_desk(bracket, buy(5000))
    desk.server.on_order = once("partial")
    desk.bars(2)
    while desk.server.working:
        desk.bars()
    desk.bars()
    assert (desk.units, Scripted.sizes[-1]) == (5000, 5000)
    desk.assert_books_match()


def test_a_stop_that_moves_is_never_missing(open_desk):
    trailing = lambda s: s.sell(size=1000, exectype=bt.Order.StopTrail, trailamount=0.01)  # noqa: E731
    desk, resting = open_desk(buy(), trailing), []
    desk.bars(2)
    desk.server.on_step = lambda step: resting.append(len(desk.server.working))
    desk.server.on_order = once("lost_request", "429")
    desk.bars(20)
    assert (min(resting), max(resting), resting[-1]) == (1, 2, 1)
