"""What happened at OANDA without us is booked, and what is not ours is left alone."""

import backtrader as bt
import pytest

from backtests.clock import DAY, HOUR
from tests.bot.trading.conftest import Scripted
from tests.bot.trading.desk import state_of
from tests.bot.trading.test_orders import bracket, buy


def test_stops_swaps_and_deposits_while_we_were_away_are_booked(open_desk, serve):
    server = serve(commission=5)
    server.page = 2
    desk = open_desk(buy(500), bracket, server=server)
    desk.bars(2)
    desk.stop()
    server.deposit(5000)
    server.now += 2 * DAY
    assert server.working == []
    desk.restart()
    desk.bars()
    assert Scripted.sizes[-1] == desk.units == 500
    assert {"Completed", "Canceled"} <= set(Scripted.heard[-3:])
    desk.assert_books_match()
    status, costs = desk.status, desk.exported.trading.costs
    swaps = sum(float(one.get("financing", 0)) for one in server.transactions)
    assert (costs.financing, costs.commission) == pytest.approx((-swaps, 0.125))
    assert swaps < 0
    worth = float(server.balance) + status.positions[0].open_profit
    assert (status.equity, status.net_profit) == pytest.approx((worth, worth - 105_000))
    assert desk.exported.summary.net_profit == pytest.approx(status.net_profit)


def test_a_withdrawal_is_no_drawdown(open_desk):
    desk = open_desk(buy(), guards={"max_drawdown": 0.05})
    desk.bars()
    desk.server.deposit(-50_000)
    desk.bars(2)
    assert (desk.status.halted, desk.units, round(desk.status.drawdown, 3)) == ("", 1000, 0)


def test_a_margin_close_out_is_booked_and_told(open_desk):
    desk = open_desk(buy())
    desk.bars()
    desk.server.close_out()
    desk.bars()
    assert (desk.units, Scripted.sizes[-1], desk.orders[0].cause) == (0, 0, "margin_closeout")
    assert "for want of margin" in desk.alerted
    desk.assert_books_match()
    desk.restart()


@pytest.mark.parametrize("hedging", [False, True])
def test_a_foreign_position_pauses_its_instrument_until_it_is_adopted(
    open_desk, serve, entropip, hedging
):
    server = serve(hedging=hedging)
    server.trade_by_hand("EUR/USD", 7000)
    desk = open_desk(server=server, names=["EUR/USD", "GBP/USD"])
    desk.bars(4)
    assert {body["order"]["instrument"] for _, body in server.posts} == {"GBP_USD"}
    assert "entropip adopt EUR/USD" in desk.alerted
    desk.stop()
    assert "a position of +7,000" in " ".join(entropip("status", "--db", desk.database).out.split())
    assert entropip("adopt", "GBP/USD", "--db", desk.database).status == 2
    assert "next one will adopt" in entropip("adopt", "eurusd", "--db", desk.database).out
    desk.restart()
    desk.bars(2)
    assert desk.status.broker.foreign == {}
    assert abs(server.position("EUR/USD")) < 7000
    desk.assert_books_match()


def test_a_foreign_order_pauses_until_it_has_gone(open_desk):
    desk = open_desk(None, buy())
    number = desk.server.order_by_hand("EUR/USD", 100)
    desk.bars(2)
    assert (desk.server.posts, desk.server.working) == ([], [number])
    desk.server.cancel_by_hand(number)
    desk.poll()
    assert desk.units == 1000
    assert "traded again" in desk.alerted


def test_an_adopted_order_fills_for_us(open_desk):
    desk = open_desk(None)
    price = float(desk.server.bid_and_ask("EUR_USD", desk.server.now)[0])
    for side in (1, -1):
        desk.server.order_by_hand("EUR/USD", side * 100, price + side * 0.001, type="STOP")
    desk.poll()
    desk.command("adopt 0")
    while len(desk.server.working) == 2:
        desk.bars()
    desk.bars()
    assert desk.fills
    assert (desk.units, desk.status.broker.foreign) == (Scripted.sizes[-1], {})
    desk.assert_books_match()


def test_a_trade_by_hand_closes_what_is_foreign_before_ours(open_desk):
    desk = open_desk(buy())
    desk.bars()
    seen = []
    for units in (300, -500, -1000):
        desk.server.now += HOUR // 10
        desk.server.trade_by_hand("EUR/USD", units)
        desk.poll()
        beside = state_of(desk.database).books.besides[0]
        seen.append((desk.units, beside.long + beside.short))
        desk.assert_books_match()
    assert seen == [(1000, 300), (800, 0), (0, -200)]


def test_long_and_short_at_once_cannot_be_adopted(open_desk, serve, entropip):
    desk = open_desk(buy(), server=serve(hedging=True))
    desk.bars()
    desk.server.trade_by_hand("EUR/USD", -400)
    desk.poll()
    assert (desk.units, desk.server.sides("EUR/USD")) == (1000, (1000, -400))
    assert "long and short at once" in entropip("adopt", "--db", desk.database).err


def test_trades_in_other_instruments_are_no_profit_of_ours(open_desk):
    desk = open_desk(None)
    for units in (10_000, -10_000):
        desk.server.trade_by_hand("GBP/USD", units)
        desk.bars()
    assert desk.status.equity != 100_000
    assert (desk.status.net_profit, desk.status.broker.foreign) == (pytest.approx(0, abs=1e-6), {})
    desk.assert_books_match()


def test_a_stop_that_is_cancelled_by_hand_comes_back(open_desk):
    desk = open_desk(rule={"stop_loss_pips": 300, "hold": 20, "threshold": 0})
    desk.bars()
    desk.server.cancel_by_hand(*desk.server.working)
    desk.bars(2)
    (stop,) = desk.status.working_orders
    assert (stop.cause, stop.state, len(desk.server.working)) == ("stop_loss", "at the venue", 1)
    desk.assert_books_match()


def test_the_currency_and_the_capital_are_the_brokers(open_desk, serve):
    desk = open_desk(server=serve(currency="EUR", balance=2500), names=["GBP/USD", "EUR/USD"])
    desk.bars(6)
    desk.restart()
    desk.bars(6)
    assert (desk.status.currency, desk.status.capital) == ("EUR", 2500)
    assert desk.status.orders > 10
    desk.assert_books_match()


def test_a_smaller_capital_leaves_the_rest_alone(open_desk):
    desk = open_desk(buy(50_000), buy(), account={"capital": 1000})
    desk.bars(3)
    assert (desk.units, round(desk.status.equity, -2)) == (1000, 1000)
    desk.assert_books_match()


def test_a_pause_keeps_a_strategys_stop_and_withdraws_its_entry(open_desk):
    def stop_at(price):
        def move(strategy):
            strategy.cancel(getattr(strategy, "protection", None))
            strategy.protection = strategy.sell(size=1000, exectype=bt.Order.Stop, price=price)

        return move

    desk = open_desk(buy(), stop_at(1.0), buy(exectype=bt.Order.Limit, price=0.9), stop_at(1.1))
    desk.bars(3)
    desk.server.trade_by_hand("EUR/USD", 77)
    desk.bars()
    states = {(one.type, one.price): one.state for one in desk.status.working_orders}
    assert states == {("limit", 0.9): "not sent yet", ("stop", 1.1): "at the venue"}
    assert len(desk.server.working) == 1


def test_a_brackets_exits_outlive_their_trade_while_a_position_remains(open_desk):
    desk = open_desk(bracket, lambda strategy: (strategy.buy(size=1000), strategy.sell(size=1000)))
    desk.bars(2)
    assert (desk.units, len(desk.server.working), desk.alerts.sent) == (1000, 2, [])


def test_a_strategys_stop_that_is_cancelled_by_hand_is_told(open_desk):
    desk = open_desk(bracket)
    desk.bars()
    desk.server.cancel_by_hand(desk.server.working[0])
    desk.bars()
    assert ("was ended at the venue" in desk.alerted, Scripted.heard[-1]) == (True, "Canceled")
