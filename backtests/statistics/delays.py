"""How a run's profit depends on the delay of its orders, where finer prices can tell."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

from backtests.clock import MINUTE
from backtests.simulation.replay import Replay
from backtests.simulation.trading import Trading
from backtests.statistics.profit import Profit, goes
from strategies.execution import MAX_DELAY_BARS

DELAYS = (0, MINUTE, 5 * MINUTE, 15 * MINUTE)


@dataclass(frozen=True)
class DelayCheck:
    """The profit of the same signals at each delay that the finest bars can resolve."""

    profits: Mapping[int, Profit]

    @classmethod
    def of(cls, replay: Replay, trading: Trading, delayed: Callable[[int], Trading]) -> Self:
        """`delayed` runs it again with another delay."""
        bars = [one.bars for one in replay.instruments]
        if not trading.orders or all(one.finer is None for one in bars):
            return cls({})
        length = max(1, *(one.finest.timeframe for one in bars))
        profits = {}
        for delay in dict.fromkeys(-(-delay // length) * length for delay in DELAYS):
            if delay <= MAX_DELAY_BARS * replay.timeframe:
                profits[delay] = Profit.of(delayed(delay))
        return cls(profits)

    @property
    def resolves_a_minute(self) -> bool:
        return MINUTE in self.profits

    def warnings(self) -> list[str]:
        if not self.resolves_a_minute:
            return []
        prompt, late = self.profits[0], self.profits[MINUTE]
        if not goes(prompt.net, late.net) and not goes(prompt.gross, late.gross):
            return []
        return [
            "Warning: most of the profit goes when orders arrive a minute later, so it is fragile. "
            "It may come from a bounce just after each close, which nobody can trade."
        ]
