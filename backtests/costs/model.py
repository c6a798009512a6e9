"""The cost model of one instrument, with every figure settled."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from backtests.clock import DAY, HOUR, new_york_clock
from backtests.costs.swaps import DAYS_A_YEAR, rollovers, swap_table
from backtests.data.bars import Bars
from backtests.data.rates import Rate
from forecasting.arrays import Bools, Floats, Ints, Records
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument
from strategies.rules.rule import BASIS_POINTS

_WIDE_HOURS = (17, 19)


@dataclass(frozen=True)
class CostModel:
    """The figures are those of `[costs]`. Yearly rates are percentages.

    Args:
        own_spread: The prices' own spread is paid. Where they have none, the figures serve if
            `fills_gaps`, and else the prices are refused.
        interest: The rates of the base and of the quote, if their difference comes from a file.
    """

    instrument: Instrument
    profile: str
    spread_pips: float = 0.0
    spread_bp: float = 0.0
    widening_pips: float = 0.0
    commission_bp: float = 0.0
    commission_per_lot: float = 0.0
    commission_minimum: float = 0.0
    slippage_bp: float = 0.0
    financing_percent: float = 0.0
    rate_difference_percent: float = 0.0
    swap_long_percent: float | None = None
    swap_short_percent: float | None = None
    swap_long_pips: float | None = None
    swap_short_pips: float | None = None
    own_spread: bool = False
    fills_gaps: bool = False
    interest: tuple[Rate | None, Rate] | None = None

    def at_quoted_spreads(self) -> Self:
        """The fees and the swaps, with a venue's own spread in place of any other."""
        return replace(
            self, spread_pips=0, spread_bp=0, widening_pips=0, own_spread=True, fills_gaps=False
        )

    def spreads_of(self, bars: Bars) -> tuple[Floats, Floats, Floats, Floats]:
        """Ask minus bid at each bar's open, high, low and close."""
        given = bars.spread
        if bars.closes_only and given is not None:
            # An order pays the spread of the row whose price it gets.
            given = np.append(given[:1], given[:-1])
        opening = self._spreads(bars.times, bars.open, given, bars)
        if bars.closes_only:
            return opening, opening, opening, self._closing_spreads(bars)
        high, low, close = (
            self._spreads(bars.times, bars.open, own, bars)
            if self.own_spread and own is not None
            else opening
            for own in (bars.high_spread, bars.low_spread, bars.close_spread)
        )
        return opening, high, low, close

    def expected_costs(self, bars: Bars, rates: Floats) -> Floats:
        """The expected cost of an order after each close, as a share of its value.

        `rates` convert the closes. The least fee is left out, since it depends on the size.
        """
        costs = self._closing_spreads(bars) / (2 * bars.close)
        costs += (self.commission_bp + self.slippage_bp) / BASIS_POINTS
        if self.commission_per_lot:
            costs += self.commission_per_lot / (self.instrument.contract_size * bars.close * rates)
        return costs

    def cost_changes(self, bars: Bars, count: int) -> Floats:
        """A row a bar: how much more than `expected_costs` each of the next opens will cost."""
        if not self.widening_pips or bars.timeframe >= DAY or self.fills_gaps:
            return np.zeros((len(bars), count))
        clock = new_york_clock(bars.times + bars.timeframe)
        wide = _is_wide(clock[:, None] + bars.timeframe * np.arange(count)).astype(np.float64)
        extra = self.widening_pips * self.instrument.pip / (2 * bars.close)
        return (wide - wide[:, :1]) * extra[:, None]

    @property
    def has_swaps(self) -> bool:
        longs = (self.swap_long_percent, self.swap_long_pips)
        shorts = (self.swap_short_percent, self.swap_short_pips)
        both = (self.financing_percent, self.rate_difference_percent, self.interest)
        return any((*longs, *shorts, *both))

    def swaps(self, start: int, end: int) -> Records:
        """The table of the rollovers from `start` to `end`."""
        if not self.has_swaps:
            return swap_table(np.empty(0, np.int64))
        times, days = rollovers(start, end, self.instrument.swap_day)
        table = swap_table(times)
        for side, (share, amount) in zip(("long", "short"), self._daily_swaps(times), strict=True):
            table[f"{side}_share"][:-1], table[f"{side}_price"][:-1] = days * share, days * amount
        return table

    def financing_and_carry(self, bars: Bars) -> tuple[float | Floats, float | Floats]:
        """As yearly shares: what both sides pay, and what a long earns and a short pays."""
        long, short = (
            DAYS_A_YEAR * (share + amount / bars.close if amount else share)
            for share, amount in self._daily_swaps(bars.times)
        )
        fee = -(long + short) / 2
        return (max(fee, 0.0) if isinstance(fee, float) else np.maximum(fee, 0)), (long - short) / 2

    def _daily_swaps(self, times: Ints) -> list[tuple[float | Floats, float]]:
        """What a long earns in a day, and then a short: a share of the price, and an amount."""
        difference: float | Floats = self.rate_difference_percent
        if self.interest is not None:
            base, quote = self.interest
            difference = (base.at(times) if base else 0.0) - quote.at(times)
        swaps = []
        for sign, percent, pips in (
            (1, self.swap_long_percent, self.swap_long_pips),
            (-1, self.swap_short_percent, self.swap_short_pips),
        ):
            is_quoted = percent is not None or pips is not None
            yearly = (percent or 0.0) if is_quoted else sign * difference - self.financing_percent
            swaps.append((yearly / 100 / DAYS_A_YEAR, (pips or 0.0) * self.instrument.pip))
        return swaps

    def _closing_spreads(self, bars: Bars) -> Floats:
        return self._spreads(bars.times + bars.timeframe, bars.close, bars.closing_spread, bars)

    def _spreads(self, times: Ints, prices: Floats, own: Floats | None, bars: Bars) -> Floats:
        pip = self.instrument.pip
        spreads = self.spread_pips * pip + prices * (self.spread_bp / BASIS_POINTS)
        if self.widening_pips and bars.timeframe < DAY:
            spreads += _is_wide(new_york_clock(times)) * (self.widening_pips * pip)
        if not self.own_spread:
            return spreads
        if own is not None and self.fills_gaps:
            return np.where(is_known(own, bars), np.maximum(own, 0.0), spreads)
        if own is None or not np.isfinite(own).all():
            raise InputError(
                f"costs.profile = 'data' needs a spread on every bar, which the prices of "
                f"{self.instrument} lack. Choose another profile, or set costs.spread_pips."
            )
        return spreads + np.maximum(own, 0.0)


def is_known(spreads: Floats, bars: Bars) -> Bools:
    """MetaTrader writes 0 where it has not kept the spread."""
    known: Bools = np.isfinite(spreads)
    return known & (spreads > 0) if bars.least_spread else known


def _is_wide(clock: Ints) -> Bools:
    since_midnight = clock % DAY
    return (since_midnight >= _WIDE_HOURS[0] * HOUR) & (since_midnight < _WIDE_HOURS[1] * HOUR)
