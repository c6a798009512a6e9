"""Round trips and the usual figures, by hand and against quantstats and backtesting.py."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from backtests.clock import DAY
from backtests.statistics.returns import returns_by
from tests.backtests.harness import zoo
from tests.backtests.harness.running import CAPITAL, ours, prices
from tests.backtests.harness.test_broker import buy, close, scripted
from tests.backtests.scripted import market
from tests.support import ohlc_bars


def sell(size):
    return lambda self: self.sell(size=size)


def test_a_trade_runs_from_flat_to_flat_or_to_a_reversal_and_shares_that_fills_cost():
    kind = scripted(buy(100), buy(300), sell(200), sell(500), close, buy(1))
    closes, costs = [1.0, 2.0, 3.0, 4.0, 2.0, 2.0, 2.0], {"profile": "none", "commission_bp": 100}
    result = ours(kind, [market("EUR/USD", closes)], costs=costs)
    table = result.trade_table()
    figures = table[["units", "entry_price", "exit_price", "costs", "profit"]].to_numpy()
    assert figures == pytest.approx(np.array([[400, 1.75, 3.5, 21, 679], [-300, 4, 2, 18, 582]]))
    assert (table["entry_time"].dt.hour.tolist(), table["exit_time"].dt.hour.tolist()) == (
        [1, 4],
        [4, 5],
    )
    assert (result.summary.trades, result.summary.profit_factor) == (2, None)
    assert table["best_excursion"].tolist() == pytest.approx([700, 600])


def test_excursions_count_only_prices_that_lie_within_the_trade():
    rows = [(10, 30, 1, 10), (10, 12, 7, 11), (11, 15, 9, 14), (13, 40, 2, 13)]
    wild = replace(market("EUR/USD", [1]), bars=ohlc_bars(100 + np.array(rows)))
    (trade,) = ours(scripted(buy(2), None, close), [wild]).trade_table().itertuples()
    assert (trade.profit, trade.best_excursion, trade.worst_excursion) == (6, 10, -6)


@pytest.mark.parametrize("kind", [zoo.Reversing, zoo.Rebalancing, zoo.Brackets])
def test_the_trades_add_up_to_the_profit_with_every_cost_and_swap(kind):
    class Ending(kind):
        def next(self):
            if len(self) < 690:
                super().next()
                return
            for order in self.broker.get_orders_open():
                self.cancel(order)
            for data in self.datas:
                self.close(data)

    markets = [prices(), prices("USD/JPY", seed=1, price=150)]
    result = ours(Ending, markets, costs={"profile": "raw", "rate_difference_percent": 3})
    table = result.trade_table()
    assert result.trading.costs.financing != 0
    assert table["profit"].sum() == pytest.approx(result.summary.net_profit)
    assert table["costs"].sum() == pytest.approx(result.summary.costs)
    assert (table["best_excursion"] >= table["worst_excursion"]).all()


@pytest.fixture(scope="module")
def daily():
    markets = [prices(count=1500, volatility=0.005, timeframe=DAY)]
    return markets[0].bars, ours(zoo.Dips, markets, account={"capital": 2000})


def test_quantstats_takes_the_daily_returns_and_agrees(daily):
    from quantstats import stats

    result = daily[1]
    returns, summary, year = result.daily_returns()[1:], result.summary, {"periods": 365.25}
    assert stats.comp(returns) == pytest.approx(summary.net_profit / 2000)
    assert stats.sharpe(returns, **year) == pytest.approx(summary.sharpe)
    assert stats.sortino(returns, **year) == pytest.approx(summary.sortino)
    assert -stats.max_drawdown(returns) == pytest.approx(summary.max_drawdown)
    assert stats.cagr(returns, **year) == pytest.approx(summary.cagr, rel=2e-3)
    assert stats.calmar(returns, **year) == pytest.approx(summary.calmar, rel=2e-3)
    months = returns_by("M", result.replay.times, result.trading.equity, 2000)
    theirs = stats.monthly_returns(returns, eoy=False).to_numpy().ravel()[: len(months)]
    assert months.to_numpy() == pytest.approx(theirs)


def test_backtesting_py_agrees(daily):
    with warnings.catch_warnings(action="ignore"):
        from backtesting import Backtest, Strategy

    bars, result = daily
    orders = np.append(result.trading.units[1:, 0], 0)

    class Given(Strategy):
        def init(self):
            pass

        def next(self):
            if units := int(orders[len(self.data) - 1]):
                self.buy(size=units) if units > 0 else self.position.close()

    columns = {name.title(): getattr(bars, name) for name in ("open", "high", "low", "close")}
    with warnings.catch_warnings(action="ignore"):
        theirs = Backtest(pd.DataFrame(columns, pd.to_datetime(bars.times)), Given, cash=2000).run()
    summary, profits = result.summary, theirs["_trades"]["PnL"]
    assert result.trade_table()["profit"].to_numpy() == pytest.approx(profits.to_numpy())
    assert (summary.trades, summary.expectancy) == pytest.approx(
        (theirs["# Trades"], profits.mean())
    )
    assert summary.win_rate == pytest.approx(theirs["Win Rate [%]"] / 100)
    assert summary.max_drawdown == pytest.approx(-theirs["Max. Drawdown [%]"] / 100)
    assert summary.longest_drawdown_days == theirs["Max. Drawdown Duration"].days
    assert summary.cagr == pytest.approx(theirs["CAGR [%]"] / 100, rel=2e-3)
    # Its profit factor adds up percentages, and its exposure also counts each exit's bar.
    assert summary.profit_factor == pytest.approx(
        profits[profits > 0].sum() / -profits[profits < 0].sum()
    )
    exposed = np.count_nonzero(result.trading.positions[: theirs["_trades"]["ExitBar"].max()])
    assert exposed + summary.trades == pytest.approx(theirs["Exposure Time [%]"] / 100 * len(bars))


def test_a_run_without_trades_defines_no_rates():
    summary = ours(scripted()).summary
    assert (summary.win_rate, summary.sortino, summary.calmar) == (None, None, None)
    assert (summary.cagr, summary.exposure, summary.final_equity) == (0, 0, CAPITAL)
