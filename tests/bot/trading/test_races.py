"""The venue closes a position while an order that counts on it is on its way."""

import backtrader as bt
import numpy as np
import pytest

from backtests.clock import MINUTE
from bot.venues import oanda
from tests.bot.trading.conftest import Scripted
from tests.bot.trading.desk import order_of
from tests.bot.trading.test_orders import buy

FAR_STOP = {"lot": 1000, "stop_loss_pips": 200}


def at_a_reversal(desk, act, ticket=1):
    """Trade until an order turns the position round. `act` precedes that ticket, with its fault."""
    server, reversals = desk.server, []

    def on_order(client_id):
        (order,) = (one for one in desk.orders if one.id == order_of(client_id))
        position = float(server.position("EUR/USD"))
        if order.id in reversals or position * (position + order.units) < 0:
            reversals.append(order.id)
            return act() if len(reversals) == ticket else None
        return None

    server.on_order = on_order
    for _ in range(30):
        desk.bars()
        if reversals:
            desk.poll(2)
            return next(one for one in desk.orders if one.id == reversals[0])
    raise AssertionError("No order turned the position round.")


def buy_with_a_stop(strategy):
    strategy.buy(size=1000)
    strategy.stop_order = strategy.sell(size=1000, exectype=bt.Order.Stop, price=0.9)


def turn_round(strategy):
    strategy.cancel(strategy.stop_order)
    strategy.order_target_size(target=-1000)


@pytest.mark.parametrize("hedging", [False, True])
@pytest.mark.parametrize("fault", [None, "lost_request", "lost_reply"])
def test_a_stop_that_beats_a_rules_reversal_leaves_no_position(open_desk, serve, hedging, fault):
    desk = open_desk(server=serve(hedging=hedging), rule=FAR_STOP)
    order = at_a_reversal(desk, lambda: desk.server.set_off() or fault)
    assert (desk.server.sides("EUR/USD"), order.status) == ((0, 0), "cancelled")
    desk.assert_books_match()


@pytest.mark.parametrize("fault", [None, "lost_request"])
def test_a_stop_that_beats_a_strategys_reversal_leaves_no_position(open_desk, fault):
    desk = open_desk(buy_with_a_stop, turn_round)
    at_a_reversal(desk, lambda: desk.server.set_off() or fault)
    desk.bars()
    assert (desk.server.position("EUR/USD"), Scripted.sizes[-1]) == (0, 0)
    desk.assert_books_match()


@pytest.mark.parametrize("target", [0, -1000])
@pytest.mark.parametrize("closer", ["set_off", "close_out"])
def test_a_lost_order_is_not_sent_again_once_its_position_is_gone(open_desk, closer, target):
    desk = open_desk(buy_with_a_stop, lambda strategy: strategy.order_target_size(target=target))
    desk.bars()

    def lose(_):
        desk.server.on_order = lambda _: None
        getattr(desk.server, closer)()
        return "lost_request"

    desk.server.on_order = lose
    desk.bars()
    desk.poll(2)
    assert desk.server.position("EUR/USD") == 0
    desk.assert_books_match()


def test_a_reversal_that_nothing_beats_reaches_its_target(open_desk):
    desk = open_desk(buy_with_a_stop, turn_round)
    desk.bars(3)
    assert [fill.units for fill in desk.fills] == [1000, -1000, -1000]
    assert (Scripted.sizes[-1], desk.orders[-1].status) == (-1000, "filled")
    assert desk.server.working == []
    desk.assert_books_match()


def test_a_reversal_with_no_exit_at_the_venue_is_one_order_there(open_desk):
    desk = open_desk(buy(), lambda strategy: strategy.sell(size=2000))
    desk.bars(2)
    assert [fill.units for fill in desk.fills] == [1000, -2000]


def test_the_exits_of_a_reversal_count_from_the_price_at_which_it_opens(open_desk, monkeypatch):
    monkeypatch.setattr(oanda, "_QUOTE_SECONDS", 0)
    desk = open_desk(rule=FAR_STOP)

    def wait():
        desk.server.now += 20 * MINUTE

    at_a_reversal(desk, wait)
    closing, opening = (body["order"] for _, body in desk.server.posts[-2:])
    assert closing["priceBound"] != opening["priceBound"]
    stop = float(opening["stopLossOnFill"]["price"])
    assert stop == pytest.approx(desk.status.positions[0].entry - np.sign(desk.units) * 0.02)
    assert len(desk.server.working) == 1


def test_a_reversal_whose_opening_is_rejected_ends_flat(open_desk):
    desk = open_desk(rule=FAR_STOP)
    order = at_a_reversal(desk, lambda: "reject", ticket=2)
    assert (desk.units, order.status, desk.server.working) == (0, "cancelled", [])
    assert desk.status.working_orders == []
    desk.assert_books_match()
