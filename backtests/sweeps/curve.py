"""The little that a sweep keeps of each equity curve: its value at a few hundred moments.

The moments are multiples of a length, and the lengths are a day times a power of two. Any
two curves can so be compared at the moments of the coarser, whatever their bars.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from backtests.clock import DAY
from backtests.simulation.replay import Replay
from backtests.simulation.trading import Trading
from forecasting.arrays import Floats, Ints

MAX_PERIODS = 512
_SHORTEST = DAY >> 16


@dataclass(frozen=True)
class Periods:
    """The time from `begin` to `end`, cut at each multiple of `length`.

    >>> Periods(10, 5, 32).moments.tolist()
    [5, 10, 20, 30, 32]
    """

    length: int
    begin: int
    end: int

    @classmethod
    def covering(cls, replay: Replay) -> Self:
        """From the first bar's close to the last one's."""
        begin, end = (int(replay.times[at]) + replay.timeframe for at in (0, -1))
        length = _SHORTEST
        while length < replay.timeframe or length * MAX_PERIODS < end - begin:
            length *= 2
        return cls(length, begin, end)

    def __len__(self) -> int:
        return max(-(-self.end // self.length) - self.begin // self.length, 0)

    @property
    def cuts(self) -> Ints:
        """The multiples, from the last one at or before `begin` to the first at or after `end`."""
        return (self.begin // self.length + np.arange(len(self) + 1)) * self.length

    @property
    def moments(self) -> Ints:
        return np.clip(self.cuts, self.begin, self.end)

    @property
    def per_year(self) -> float:
        return 365.25 * DAY / self.length

    def shared_with(self, other: "Periods") -> "Periods":
        return Periods(
            max(self.length, other.length), max(self.begin, other.begin), min(self.end, other.end)
        )


@dataclass(frozen=True, eq=False)
class Curve:
    """At each moment of `periods`: the equity, and what closing every position would cost."""

    periods: Periods
    equity: Floats
    closing_cost: Floats

    def equity_at(self, periods: Periods) -> Floats:
        return self.equity[_places(self.periods, periods)]

    def returns(self, periods: Periods) -> Floats:
        return period_returns(self.equity_at(periods))

    def closing_shares(self, periods: Periods) -> Floats:
        """The closing costs as shares of the equity."""
        return self.closing_cost[_places(self.periods, periods)] / _while_alive(
            self.equity_at(periods)
        )


@lru_cache(maxsize=256)
def _places(own: Periods, wanted: Periods) -> Ints | slice:
    """Where the moments of `wanted` are among `own`."""
    if wanted == own:
        return slice(None)
    return np.clip(wanted.cuts // own.length - own.begin // own.length, 0, len(own))


class Sampler:
    """Makes the curves of accounts that traded on one replay."""

    def __init__(self, replay: Replay) -> None:
        self._periods = Periods.covering(replay)
        closed = np.searchsorted(replay.times + replay.timeframe, self._periods.moments, "right")
        self._steps, self._repeats = np.unique(closed - 1, return_inverse=True)
        self._unit_costs = np.empty((len(self._steps), len(replay.instruments)))
        for k, one in enumerate(replay.instruments):
            costs = one.costs.expected_costs(one.bars, one.rates) * one.bars.close * one.rates
            latest = np.searchsorted(one.steps, self._steps, "right") - 1
            self._unit_costs[:, k] = costs[np.maximum(latest, 0)]

    def curve(self, trading: Trading) -> Curve:
        closing = (np.abs(trading.positions[self._steps]) * self._unit_costs).sum(axis=1)
        equity = trading.equity[self._steps]
        if trading.equity.min() <= 0:
            # Closing at the next open can lift equity above zero again, but trading has ended.
            ruin = int(np.argmax(trading.equity <= 0))
            equity[self._steps >= ruin] = trading.equity[ruin]
        return Curve(self._periods, equity[self._repeats], closing[self._repeats])


def period_returns(equity: Floats) -> Floats:
    """Each period's change as a share of the equity before it, and zero after ruin."""
    return np.diff(equity) / _while_alive(equity[..., :-1])


def _while_alive(equity: Floats) -> Floats:
    return np.where(equity > 0, equity, np.inf)
