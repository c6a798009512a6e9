"""Checks that a backtest's profit is not an artefact of its prices, and what it can afford."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from backtests.clock import DAY, HOUR, new_york_clock
from backtests.engines.fast import run_fast
from backtests.engines.trading import Trading
from backtests.statistics.sharpe import Sharpe
from forecasting.arrays import Floats
from strategies.rules.rule import BASIS_POINTS, Signals

if TYPE_CHECKING:
    from backtests.result import Result

ROLLOVER_HOURS = (16, 19)
# A profit "goes" when less than this share of it is left.
_SURVIVES = 0.5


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


@dataclass(frozen=True)
class ArtefactChecks:
    """The profit as tested, with entry one bar later, and without the rollover hours."""

    tested: Profit
    later: Profit
    calm: Profit | None

    @classmethod
    def of(cls, result: "Result") -> Self:
        return cls(Profit.of(result.trading), one_bar_later(result), without_rollover(result))

    def warnings(self) -> list[str]:
        """A sentence for each check that most of the profit before costs does not survive."""
        lines = []
        if self._goes(self.later):
            lines.append(
                "Warning: most of the profit goes when entry is one bar later. It needs a prompt "
                "fill, and may come from prices that bounce between bid and ask, at which nobody "
                "can trade."
            )
        if self._goes(self.calm):
            lines.append(
                "Warning: most of the profit is made from 16:00 to 19:00 New York. Spreads widen "
                "then, so bid prices dip and recover without the market moving."
            )
        return lines

    def findings(self) -> list[str]:
        """The warnings, and then a sentence for each other check."""
        if self.tested.gross <= 0:
            return ["There is no profit before costs, so there is no artefact to look for."]
        lines = self.warnings()
        if not self._goes(self.later):
            lines.append("Most of the profit remains when entry is one bar later.")
        if self.calm is None:
            lines.append("These bars are too long to leave out 16:00–19:00 New York.")
        elif not self._goes(self.calm):
            lines.append("Most of the profit remains when 16:00–19:00 New York is left out.")
        return lines

    def _goes(self, left: Profit | None) -> bool:
        tested = self.tested.gross
        return left is not None and tested > 0 and left.gross < _SURVIVES * tested


def one_bar_later(result: "Result") -> Profit:
    """The same signals, each acted on a bar late, in an account of their own."""
    replay = result.replay
    stakes = replay.stakes([_delayed(signals) for signals in result.signals])
    return Profit.of(run_fast(replay, replay.open_account(result.settings), stakes))


def without_rollover(result: "Result") -> Profit | None:
    """The profit of the bars that lie wholly outside `ROLLOVER_HOURS` in New York.

    None if no bar does, as with daily ones.
    """
    opens = new_york_clock(result.replay.times)
    begin, end = (hour * HOUR for hour in ROLLOVER_HOURS)
    since_end = (opens - end) % DAY
    outside = since_end + result.replay.timeframe <= DAY - (end - begin)
    return Profit.of(result.trading, outside) if outside.any() else None


def traded_value(result: "Result") -> float:
    """The value of all orders, in the account's currency."""
    tape = result.replay.tape
    return float(np.sum(np.abs(result.trading.units) * tape["open"] * tape["open_rate"]))


def break_even_bp(result: "Result") -> float | None:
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
