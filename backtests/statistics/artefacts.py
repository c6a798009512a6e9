"""Checks that a backtest's profit is not an artefact of its prices, and what it can afford."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from backtests.clock import DAY, HOUR, new_york_clock
from backtests.engines.fast import run_fast
from backtests.engines.trading import Trading
from backtests.result import Result
from backtests.statistics.sharpe import Sharpe
from forecasting.arrays import Floats
from strategies.rule import BASIS_POINTS, Signals

ROLLOVER_HOURS = (16, 19)


@dataclass(frozen=True)
class Profit:
    """Profit before and after costs, with the t-statistic of each one's mean a bar."""

    gross: float
    gross_t: float
    net: float
    net_t: float

    @classmethod
    def of(cls, trading: Trading, bars: slice | np.ndarray = slice(None)) -> Self:
        # No order fills on the first bar, so its equity is the capital.
        net = np.diff(trading.equity, prepend=trading.equity[0])[bars]
        gross = net + np.diff(trading.paid, prepend=0.0)[bars]
        gross_t, net_t = Sharpe.of(gross).t_statistic, Sharpe.of(net).t_statistic
        return cls(float(gross.sum()), gross_t, float(net.sum()), net_t)


def one_bar_later(result: Result) -> Profit:
    """The same signals, each acted on a bar late, in an account of their own."""
    replay = result.replay
    stakes = replay.stakes([_delayed(signals) for signals in result.signals])
    return Profit.of(run_fast(replay, replay.open_account(result.settings), stakes))


def without_rollover(result: Result) -> Profit | None:
    """The profit of the bars that lie wholly outside `ROLLOVER_HOURS` in New York.

    None if no bar does, as with daily ones.
    """
    opens = new_york_clock(result.replay.times)
    begin, end = (hour * HOUR for hour in ROLLOVER_HOURS)
    since_end = (opens - end) % DAY
    outside = since_end + result.replay.timeframe <= DAY - (end - begin)
    return Profit.of(result.trading, outside) if outside.any() else None


def traded_value(result: Result) -> float:
    """The value of all orders, in the account's currency."""
    tape = result.replay.tape
    return float(np.sum(np.abs(result.trading.units) * tape["open"] * tape["open_rate"]))


def break_even_bp(result: Result) -> float | None:
    """The cost a side, in basis points, at which the same orders would earn nothing.

    It stands for half the spread, commission and slippage together; financing is still paid.
    It is negative if they lose even for free, and None if there were no orders.
    """
    traded = traded_value(result)
    affordable = result.summary.gross_profit - result.trading.costs.financing
    return affordable / traded * BASIS_POINTS if traded else None


def _delayed(signals: Signals) -> Signals:
    def later(column: Floats) -> Floats:
        return np.concatenate([[0.0], column[:-1]])

    stake, slack, risk = (later(x) for x in (signals.stake, signals.slack, signals.risk))
    return replace(signals, stake=stake, slack=slack, risk=risk)
