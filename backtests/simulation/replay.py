"""The markets of a run on one clock, ready for any engine."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np

from backtests.clock import DAY
from backtests.costs.model import CostModel
from backtests.data.bars import Bars, Market
from backtests.settings import Settings
from backtests.simulation.quotes import Quotes
from forecasting.arrays import Bools, Floats, Ints, Records
from forecasting.errors import InputError, hint
from forecasting.series import Series
from strategies.instruments.hours import ALWAYS
from strategies.instruments.instrument import Instrument
from strategies.rules.rule import Signals, Situation
from strategies.steps import BAR
from strategies.targets import Stakes
from strategies.trader import Trader

_PRICES = ("open", "high", "low", "close")


@dataclass(frozen=True, eq=False)
class InstrumentData:
    """One instrument's part of a run.

    Args:
        series: What the model reads: the warm-up, then from `start` the closes of `bars`.
        bars: Those with a signal. Their finer prices are those of the same period.
        rates: They turn each of those closes into the account's currency.
        steps: Each bar's row of the panel.
    """

    market: Market
    series: Series
    start: int
    bars: Bars
    rates: Floats
    costs: CostModel
    steps: Ints

    @property
    def instrument(self) -> Instrument:
        return self.costs.instrument

    @property
    def skipped(self) -> int:
        """How many of the market's bars come before `bars`."""
        return int(np.searchsorted(self.market.bars.times, self.bars.times[0]))

    def situation(self, settings: Settings, instruments: int, rows: slice | Ints) -> Situation:
        known = (self.bars[rows], self.rates[rows], self.costs, instruments)
        return situation_of(settings, *known, self.market.bars)


@dataclass(frozen=True, eq=False)
class Replay:
    """`panel` has a row for each of `times`, and a column for each instrument.

    In step `s`, instrument `k` has the `quotes` from `rows[s, k]` to `rows[s + 1, k]`. Its table
    of swaps is `swaps[k]`. `feeds` are all that a strategy reads, with any longer bars.
    """

    instruments: tuple[InstrumentData, ...]
    times: Ints
    panel: Records
    quotes: Quotes
    rows: Ints
    swaps: tuple[Records, ...]
    notes: tuple[str, ...]
    feeds: tuple[Market, ...] = ()

    @classmethod
    def of(
        cls,
        instruments: Sequence[InstrumentData],
        quotes: Sequence[Quotes],
        times: Ints,
        notes: Sequence[str],
    ) -> Self:
        panel: Records = np.zeros((len(times), len(instruments)), BAR)
        rows, offset = np.empty((len(times) + 1, len(instruments)), np.int64), 0
        for k, (one, own) in enumerate(zip(instruments, quotes, strict=True)):
            is_whole = len(one.steps) == len(times)
            column, steps = panel[:, k], slice(None) if is_whole else one.steps
            column["close"][steps], column["rate"][steps] = one.bars.close, one.rates
            column["present"][steps] = 1
            firsts = one.steps if is_whole else np.searchsorted(one.bars.times, times)
            if not is_whole:
                column["underway"] = _underway(one.bars, times)
            if one.bars.finer is not None:
                starts = np.searchsorted(own.time, one.bars.times)
                firsts = np.append(starts, len(own.time))[firsts]
            rows[:-1, k] = offset + firsts
            rows[-1, k] = offset = offset + len(own.time)
        swaps = tuple(
            one.costs.swaps(int(own.start[0]), int(own.end[-1]))
            for one, own in zip(instruments, quotes, strict=True)
        )
        return cls(
            tuple(instruments), times, panel, Quotes.concatenate(quotes), rows, swaps, (*notes,)
        )

    @property
    def timeframe(self) -> int:
        return self.instruments[0].bars.timeframe

    @cached_property
    def is_unbroken(self) -> bool:
        """Whether every instrument has prices in every step, and none from before the last one."""
        if any(len(one.steps) < len(self.times) for one in self.instruments):
            return False
        if all(one.bars.finer is None for one in self.instruments):
            return True
        if not (self.rows[1:] > self.rows[:-1]).all():
            return False
        return bool((self.quotes.start[self.rows[1:-1]] >= self.times[:-1, None]).all())

    @property
    def legs(self) -> tuple[InstrumentData, ...]:
        """The released name of `instruments`."""
        return self.instruments

    def new_trader(self, settings: Settings, delay: int | None = None) -> Trader:
        """One with the settings' delay, unless another is given."""
        delay = settings.execution.delay_nanoseconds if delay is None else delay
        traded = [one.instrument for one in self.instruments]
        rule = None if settings.strategy else settings.rule
        return Trader(traded, settings.account, rule, settings.guards, self.timeframe, delay)

    def stakes(self, signals: Sequence[Signals]) -> Stakes:
        """Each instrument's signals on the common clock."""
        shape = self.panel.shape
        if len(signals) == len(self.instruments) == 1:
            columns = (signals[0].stake, signals[0].slack, signals[0].risk)
            return Stakes(*(np.require(x, float, ["C", "W"]).reshape(shape) for x in columns))
        stakes = Stakes(*(np.zeros(shape) for _ in range(3)))
        for k, (one, own) in enumerate(zip(self.instruments, signals, strict=True)):
            stakes.stake[one.steps, k], stakes.band[one.steps, k] = own.stake, own.slack
            # A position stays risky while its market has no bar.
            if own.risk.any():
                lasting = np.diff(one.steps, append=len(self.times))
                stakes.risk[one.steps[0] :, k] = own.risk.repeat(lasting)
        return stakes


def situation_of(
    settings: Settings, bars: Bars, rates: Floats, costs: CostModel, instruments: int, history: Bars
) -> Situation:
    """What the rule knows at the close of each of `bars`, which are among `history`."""
    # By the calendar and not by counting the bars, which would depend on later ones.
    every_day = costs.instrument.hours == ALWAYS or bars.timeframe > DAY
    financing, carry = costs.financing_and_carry(bars)
    return Situation(
        times=bars.times,
        timeframe=bars.timeframe,
        bars_per_year=(365 if every_day else 260) * DAY / bars.timeframe,
        cost=costs.expected_costs(bars, rates),
        financing=financing,
        capital=settings.account.capital,
        instruments=instruments,
        point=settings.model.point,
        carry=carry,
        cost_changes=partial(costs.cost_changes, bars),
        recent=partial(_recent, history, bars.times, settings.rule.lookback),
        delay=settings.execution.delay_nanoseconds,
    )


def _recent(history: Bars, times: Ints, lookback: int, price: str = "close") -> Floats:
    if price not in _PRICES:
        raise InputError(f"situation.recent has no '{price}'. {hint(price, _PRICES)}")
    rows = np.searchsorted(history.times, times)[:, None] + np.arange(-lookback, 1)
    return np.where(rows >= 0, getattr(history, price)[np.maximum(rows, 0)], np.nan)


def _underway(bars: Bars, times: Ints) -> Bools:
    """Whether one of `bars` opens inside the bar at each of `times`, after that one's start."""
    begun = np.searchsorted(bars.times, times, "right")
    absent = np.searchsorted(bars.times, times) == begun
    underway: Bools = absent & (np.searchsorted(bars.times, times + bars.timeframe) > begun)
    return underway
