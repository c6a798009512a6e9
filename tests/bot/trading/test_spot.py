"""Bitcoin on Binance's test network and on Kraken."""

import backtrader as bt
import pytest

from tests.bot.brokers.spot_stand_ins import BinanceAccount, KrakenAccount
from tests.bot.daemon.accounts import wait_until
from tests.bot.trading.conftest import Scripted
from tests.bot.trading.test_orders import buy, once

VENUES = pytest.mark.parametrize("kind", [BinanceAccount, KrakenAccount])


@VENUES
@pytest.mark.parametrize("fee_in", ["quote", "base", "third"])
def test_the_books_match_whatever_the_fees_are_paid_in(open_desk, serve, kind, fee_in):
    server = serve(kind, fee_in=fee_in)
    server.deposit(10_000, server.third_coin)
    server.deposit(1, "BTC")
    desk = open_desk(server=server, rule={"lot": 300})
    desk.bars(20)
    desk.assert_books_match()
    trading, status = desk.exported.trading, desk.status
    valued = trading.fills[trading.fills["step"] < status.bars]
    turnover = float(abs(valued["units"]) @ valued["price"])
    assert status.orders > 5
    assert trading.costs.commission == pytest.approx(turnover * float(server.fee_rate), rel=0.02)
    gross = trading.positions[-1, 0] * status.positions[0].close - valued["units"] @ valued["price"]
    assert status.net_profit == pytest.approx(gross - status.costs, abs=0.05)
    assert server.position("BTC/USD") >= 1
    assert "cannot go short" in desk.notices


def test_a_short_sale_is_refused_and_never_sells_the_users_own_coins(open_desk, serve):
    server = serve(BinanceAccount)
    server.deposit(1, "BTC")
    desk = open_desk(
        lambda s: s.sell(size=0.1), buy(0.1), lambda s: s.sell(size=0.3), server=server
    )
    desk.bars(4)
    assert "cannot go short" in desk.alerted
    assert (desk.units, Scripted.sizes[-1], "Rejected" in Scripted.heard) == (0, 0, True)
    assert server.position("BTC/USD") == pytest.approx(1, abs=1e-5)


def test_a_strategy_ends_flat_though_the_fee_took_some_of_its_coins(open_desk, serve):
    steps = [buy(0.01234), lambda strategy: strategy.close()] * 3
    desk = open_desk(*steps, server=serve(BinanceAccount, fee_in="received"))
    desk.bars(7)
    assert Scripted.sizes[-6:] == [0.01234, 0] * 3
    assert Scripted.heard.count("Completed") == 6
    assert desk.server.position("BTC/USD") < 2e-5
    desk.assert_books_match()


@VENUES
@pytest.mark.parametrize("fault", ["lost_request", "lost_reply", "5xx_after", "429"])
def test_an_order_fills_once_through_any_fault(open_desk, serve, kind, fault):
    desk = open_desk(buy(0.01), server=serve(kind, fee_in="quote"))
    desk.server.on_order = once(fault)
    desk.bars()
    wait_until(lambda: desk.poll() or desk.units)
    desk.bars()
    assert desk.server.position("BTC/USD") == 0.01
    desk.assert_books_match()


@VENUES
def test_the_daemon_sets_off_a_stop_itself(open_desk, serve, kind):
    def bracket(strategy):
        exits = {"stopprice": strategy.data.close[0] * 0.99, "limitprice": 90_000}
        strategy.buy_bracket(size=0.01, exectype=bt.Order.Market, **exits)

    server = serve(kind)
    desk = open_desk(bracket, server=server)
    desk.bars()
    assert {one.state for one in desk.status.working_orders} == {"watched by the daemon"}
    (name,) = server.markets
    server.quotes[name] = tuple(round(price * 0.985) for price in server.quote(name))
    server.on_order = once("partial")
    desk.poll()
    assert (desk.units, desk.status.working_orders) == (0, [])
    desk.assert_books_match()


@VENUES
def test_a_limit_order_rests_and_fills_while_we_are_away(open_desk, serve, kind):
    def dip(strategy):
        strategy.buy(size=0.01, exectype=bt.Order.Limit, price=strategy.data.close[0] - 50)

    desk = open_desk(dip, server=serve(kind, fee_in="quote"))
    desk.bars()
    desk.stop()
    while desk.server.working:
        desk.server.now += desk.server.markets[next(iter(desk.server.markets))].timeframe
    desk.restart()
    assert desk.units == 0.01
    desk.assert_books_match()


def test_coins_that_arrive_are_foreign_and_coins_that_leave_are_written_off(open_desk, serve):
    desk = open_desk(buy(0.01), server=serve(BinanceAccount, fee_in="quote"))
    desk.bars(2)
    profit = desk.status.net_profit
    desk.server.deposit(0.5, "BTC")
    desk.poll()
    assert "BTC/USD" in desk.status.broker.foreign
    desk.command("adopt 0")
    assert desk.units == 0.51
    desk.server.deposit(-0.3, "BTC")
    desk.poll(2)
    assert (desk.units, desk.status.net_profit) == pytest.approx((0.21, profit))
    desk.assert_books_match()


def test_a_stop_is_set_off_in_a_crash_and_in_a_pause(open_desk, serve):
    stop = lambda s: s.sell(size=0.01, exectype=bt.Order.Stop, price=s.data.close[0] * 0.99)  # noqa: E731
    server = serve(BinanceAccount, fee_in="quote")
    desk = open_desk(buy(0.01), stop, server=server, guards={"max_jump": 0.02})
    desk.bars(2)
    server.deposit(0.5, "BTC")
    server.quotes["BTC/USDT"] = tuple(round(price * 0.96) for price in server.quote("BTC/USDT"))
    desk.poll()
    assert (desk.units, server.position("BTC/USD")) == (0, 0.5)


def test_an_adopted_order_may_sell_the_users_own_coins(open_desk, serve):
    server = serve(BinanceAccount, fee_in="quote")
    server.deposit(1, "BTC")
    desk = open_desk(None, server=server)
    for _ in range(2):
        server.order_by_hand("BTC/USDT", -0.1, round(server.quote("BTC/USDT")[1]) + 5)
    desk.poll()
    desk.command("adopt 0")
    while server.working:
        desk.bars()
    assert (desk.units, server.position("BTC/USD"), round(desk.status.net_profit)) == (0, 0.8, 0)
    desk.assert_books_match()
