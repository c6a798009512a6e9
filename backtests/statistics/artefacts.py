"""Checks that a backtest's profit is not an artefact of its prices, and what it can afford."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from backtests.clock import DAY, HOUR, new_york_clock
from backtests.settings import Settings
from backtests.simulation.engine import run_fast
from backtests.simulation.replay import Replay
from backtests.simulation.trading import Trading
from backtests.statistics.delays import DelayCheck
from backtests.statistics.profit import Profit, goes
from forecasting.arrays import Floats
from strategies.rules.rule import BASIS_POINTS, Signals

ROLLOVER_HOURS = (16, 19)


@dataclass(frozen=True)
class ArtefactChecks:
    """The profit as tested, with entry one bar later, without the rollover hours, and by delay.

    A real edge may last only a bar, so where minutes can tell, they decide in place of `later`.
    """

    tested: Profit
    later: Profit
    calm: Profit | None
    delays: DelayCheck

    @classmethod
    def of(
        cls,
        settings: Settings,
        replay: Replay,
        signals: Sequence[Signals],
        trading: Trading,
        delays: DelayCheck,
    ) -> Self:
        if settings.strategy is None:
            stakes = replay.stakes([_delayed(one) for one in signals])
            later = run_fast(replay, replay.new_trader(settings), stakes, with_levels=False)
        else:
            later = _filled_later(replay, trading)
        return cls(Profit.of(trading), Profit.of(later), _without_rollover(replay, trading), delays)

    def warnings(self) -> list[str]:
        """A sentence for each check that most of the profit does not survive."""
        lines = self.delays.warnings()
        if self._goes(self.later) and not self.delays.resolves_a_minute:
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
        lines = self.warnings()
        if self.tested.gross <= 0:
            return lines or [
                "There is no profit before costs, so there is no artefact to look for."
            ]
        if not self._goes(self.later):
            lines.append("Most of the profit remains when entry is one bar later.")
        if self.calm is None:
            lines.append("These bars are too long to leave out 16:00–19:00 New York.")
        elif not self._goes(self.calm):
            lines.append("Most of the profit remains when 16:00–19:00 New York is left out.")
        return lines

    def _goes(self, left: Profit | None) -> bool:
        return left is not None and goes(self.tested.gross, left.gross)


def _without_rollover(replay: Replay, trading: Trading) -> Profit | None:
    """The profit of the bars that lie wholly outside `ROLLOVER_HOURS` in New York.

    None if no bar does, as with daily ones.
    """
    begin, end = (hour * HOUR for hour in ROLLOVER_HOURS)
    since_end = (new_york_clock(replay.times) - end) % DAY
    outside = since_end + replay.timeframe <= DAY - (end - begin)
    return Profit.of(trading, outside) if outside.any() else None


def _filled_later(replay: Replay, trading: Trading) -> Trading:
    """Each fill moved to the open of the next bar.

    Run again with that delay, a strategy would repeat the orders whose fills it has not yet seen.
    """
    changes = np.zeros(len(replay.times) + 1)
    for k, one in enumerate(replay.instruments):
        fills = trading.fills[trading.fills["instrument"] == k]
        rows = np.searchsorted(one.steps, fills["step"])
        fills, rows = fills[rows + 1 < len(one.steps)], rows[rows + 1 < len(one.steps)]
        size, close = fills["units"] * fills["rate"], one.bars.close[rows]
        np.add.at(changes, one.steps[rows], size * (fills["price"] - close))
        np.add.at(changes, one.steps[rows + 1], size * (close - one.bars.open[rows + 1]))
    return replace(trading, equity=trading.equity + changes[:-1].cumsum())


def traded_value(trading: Trading) -> float:
    """The value of all fills, in the account's currency."""
    fills = trading.fills
    return float(np.sum(np.abs(fills["units"]) * fills["price"] * fills["rate"]))


def break_even_bp(trading: Trading) -> float | None:
    """The cost a side, in basis points, at which the same orders would earn nothing.

    It stands for half the spread, commission and slippage together; financing is still paid.
    It is negative if they lose even for free, and None if there were no orders.
    """
    traded, costs = traded_value(trading), trading.costs
    affordable = float(trading.equity[-1] - trading.equity[0]) + costs.total - costs.financing
    return affordable / traded * BASIS_POINTS if traded else None


def _delayed(signals: Signals) -> Signals:
    def later(column: Floats) -> Floats:
        return np.concatenate([[0.0], column[:-1]])

    stake, slack, risk = (later(x) for x in (signals.stake, signals.slack, signals.risk))
    return replace(signals, stake=stake, slack=slack, risk=risk)
