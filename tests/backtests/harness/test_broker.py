"""A strategy's orders meet our costs, currencies and guards. The rest is refused by name."""

import backtrader as bt
import numpy as np
import pytest

import entropip
from backtests.clock import MINUTE
from backtests.data.resampling import aggregate
from entropip import InputError
from tests.backtests.harness import zoo
from tests.backtests.harness.running import ours, prices
from tests.backtests.scripted import market


def scripted(*deeds, start=None):
    """Does one deed a bar, and keeps what it is told in `log`."""

    class Scripted(bt.Strategy):
        log = []  # noqa: RUF012
        trades = []  # noqa: RUF012

        def __init__(self):
            if start:
                start(self)

        def next(self):
            if len(self) <= len(deeds) and (deed := deeds[len(self) - 1]):
                deed(self)

        def notify_order(self, order):
            self.log.append((len(self), order.getstatusname(), order.executed.size))

        def notify_trade(self, trade):
            self.trades.append(trade)

    return Scripted


def buy(size, **terms):
    return lambda self: self.buy(size=size, **terms)


def close(self):
    self.close()


def units(result):
    return result.order_table()["units"].tolist()


def test_it_is_told_the_price_that_it_paid_and_its_commission():
    kind, costs = scripted(buy(1000), close), {"spread_pips": 2, "commission_bp": 1}
    result = ours(kind, [market("EUR/USD", [1.0, 1.1, 1.1])], costs={"profile": "none", **costs})
    assert kind.log[:3] == [(2, "Submitted", 0), (2, "Accepted", 0), (2, "Completed", 1000)]
    assert (kind.trades[0].price, kind.trades[1].pnl) == pytest.approx((1.0001, 99.8))
    assert kind.trades[1].pnlcomm == pytest.approx(result.summary.net_profit)


def test_targets_and_profits_are_in_the_accounts_currency():
    kind = scripted(lambda self: self.order_target_percent(target=0.5), close)
    result = ours(kind, [market("USD/JPY", [100.0, 125.0, 125.0])])
    assert units(result) == pytest.approx([50_000, -50_000], abs=1)
    assert kind.trades[1].pnl == pytest.approx(result.summary.net_profit)
    assert result.summary.net_profit == pytest.approx(10_000, abs=1)


def test_an_order_that_the_equity_cannot_carry_gets_margin_and_a_note():
    kind = scripted(buy(2_000_000), buy(2_000_000), close)
    result = ours(kind, [market("EUR/USD", [1.0, 1.0, 1.0, 1.001])])
    assert units(result) == [2_000_000, -2_000_000]
    assert (3, "Margin", 0) in kind.log
    assert "1 of the strategy's orders was cut or refused" in result.notes[-1]


def test_orders_of_one_bar_share_the_margin():
    def both(self):
        for data in self.datas:
            self.buy(data, size=2_000_000)

    markets = [market(name, [1.0, 1.0, 1.001]) for name in ("EUR/USD", "GBP/USD")]
    assert units(ours(scripted(both), markets)) == [2_000_000]


def test_the_largest_position_cuts_a_bracket_and_counts_resting_orders():
    def bracket(self):
        self.buy_bracket(size=5000, exectype=bt.Order.Market, stopprice=0.9, limitprice=1.2)

    tables = {"guards": {"max_position": 2000}}
    rising = market("EUR/USD", [1.0, 1.0, 1.3], [1.0, 1.0, 1.0])
    assert units(ours(scripted(bracket), [rising], **tables)) == [2000, -2000]
    limit = buy(1500, exectype=bt.Order.Limit, price=0.95)
    falling = market("EUR/USD", [1.0, 1.0, 1.0, 0.9], [1.0] * 4)
    assert units(ours(scripted(limit, limit, limit), [falling], **tables)) == [1500, 500]


def test_a_drawdown_cancels_closes_and_ends_the_trading_and_the_strategy_hears_of_it():
    resting = buy(1000, exectype=bt.Order.Limit, price=0.1)
    kind = scripted(buy(100_000), resting, None, buy(1000), buy(1000))
    closes = [1.0, 1.0, 0.8, 0.8, 0.8, 0.8]
    result = ours(kind, [market("EUR/USD", closes)], guards={"max_drawdown": 0.1})
    assert units(result) == [100_000, -100_000]
    assert {(4, "Completed", -100_000), (4, "Canceled", 0), (5, "Rejected", 0)} <= set(kind.log)
    assert kind.trades[-1].isclosed


def test_sizes_follow_the_step_and_the_default():
    flat = [market("EUR/USD", [1.0, 1.0, 1.0, 1.1])]
    result = ours(scripted(buy(2700), buy(900)), flat, account={"capital": 1e4, "lot_step": 1000})
    assert units(result) == [2000]
    assert units(ours(scripted(buy(None)), flat, execution={"default_size": 750})) == [750]


def test_fractions_leave_no_trace_of_a_position():
    seen = []
    kind = scripted(
        buy(0.1), buy(0.2), lambda s: s.sell(size=0.3), lambda s: seen.append(s.position)
    )
    ours(kind, [market("BTC/USD", [100.0, 101, 102, 103])])
    assert (bool(seen[0]), kind.trades[-1].isclosed) == (False, True)


def test_on_finer_prices_orders_are_delayed_and_the_delays_are_checked():
    minutes = prices(count=6000, timeframe=MINUTE, volatility=1e-4)
    hours = entropip.Market(minutes.instrument, aggregate(minutes.bars, 15 * MINUTE))
    result = ours(zoo.Reversing, [hours], execution={"delay": "60s"})
    assert set(result.order_table()["time"].dt.minute % 15) == {1}
    prompt, profits = ours(zoo.Reversing, [hours]), result.delay_check.profits
    assert profits[0].net == pytest.approx(prompt.summary.net_profit)
    assert profits[MINUTE].net == pytest.approx(result.summary.net_profit)


def test_a_profit_from_prices_that_bounce_is_fragile():
    class Fading(bt.Strategy):
        def next(self):
            self.order_target_size(target=-1000 * np.sign(self.data.close[0] - self.data.open[0]))

    closes = 1.1 + 0.001 * np.random.default_rng(0).choice([-1, 1], 600)
    result = ours(Fading, [market("EUR/USD", closes)])
    assert (result.verdict.finding, result.verdict.fragile) == ("possible edge", True)


def across(self):
    self.buy(self.data1, size=1, oco=self.buy(size=1))


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (scripted(start=lambda s: s.broker.set_coc(True)), r"set_coc\(\) is not supported"),
        (scripted(start=lambda s: s.broker.setcommission(0.01)), "setcommission.*costs"),
        (scripted(lambda s: s.broker.add_cash(5)), "add_cash.*account.capital"),
        (scripted(start=buy(1)), "before the first bar"),
        (scripted(start=lambda s: s.add_timer(bt.timer.SESSION_START, cheat=True)), "cheat"),
        (type("Opening", (scripted(),), {"next_open": lambda s: None}), "next_open"),
        (scripted(buy(1, exectype=bt.Order.Historical)), "Historical is not supported"),
        (scripted(buy(1, exectype=bt.Order.Stop, price=np.nan)), "finite"),
        (scripted(lambda s: bt.ind.SMA(s.data)), "made after __init__"),
        (scripted(across), "across instruments"),
        (scripted(lambda s: [s.buy(size=1) for _ in range(1000)]), "990 orders"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(kind, message):
    with pytest.raises(InputError, match=message):
        ours(kind, [prices(), prices("GBP/USD")])


def test_runstop_ends_the_decisions_and_observers_work():
    def stop(self):
        assert self.watching.value[-1] == 100_000
        self.env.runstop()

    start = lambda self: setattr(self, "watching", bt.observers.Broker())  # noqa: E731
    assert units(ours(scripted(buy(5), stop, buy(7), start=start))) == [5]
