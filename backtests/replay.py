"""Lining up the markets of a run on one clock, ready for either engine."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from backtests.account.account import Account, Stakes
from backtests.account.conversion import conversion_rates
from backtests.account.costs import Tariff
from backtests.account.records import QUOTE
from backtests.account.tape import quotes_of
from backtests.clock import LONG_WEEKEND, iso
from backtests.data.bars import Bars, Market
from backtests.data.ecb import SOURCE as ECB
from backtests.data.ecb import ecb_market
from backtests.data.joining import overlap_notes, with_others
from backtests.data.timeframes import timeframe_name
from backtests.instruments import Instrument
from backtests.settings import Settings
from forecasting.arrays import Bools, Ints, Records
from forecasting.errors import InputError
from forecasting.series import Series
from forecasting.tables import to_table
from strategies.rules.rule import Signals

MAX_INSTRUMENTS = 100
# numpy copies plain bytes many times faster than records, which it takes field by field.
_QUOTE_BYTES = np.dtype((np.void, QUOTE.itemsize))


@dataclass(frozen=True, eq=False)
class Leg:
    """One instrument of a run. `bars` are those with a signal, and `steps` their tape rows.

    `series` is what the model reads: the warm-up, then from `start` the closes of `bars`.
    """

    market: Market
    series: Series
    start: int
    bars: Bars
    tariff: Tariff
    steps: Ints

    @property
    def instrument(self) -> Instrument:
        return self.market.instrument


@dataclass(frozen=True, eq=False)
class Replay:
    """`tape` has a row for each of `times`, and a column for each leg."""

    legs: tuple[Leg, ...]
    times: Ints
    tape: Records
    notes: tuple[str, ...]

    @property
    def timeframe(self) -> int:
        return self.legs[0].bars.timeframe

    def open_account(self, settings: Settings) -> Account:
        tariffs = [leg.tariff for leg in self.legs]
        return Account(settings.account, tariffs, settings.rule, settings.guards)

    def stakes(self, signals: Sequence[Signals]) -> Stakes:
        """Each leg's signals on the common clock."""
        if len(signals) == len(self.legs) == 1:
            columns = (signals[0].stake, signals[0].slack, signals[0].risk)
            return Stakes(
                *(np.require(x, float, ["C", "W"]).reshape(self.tape.shape) for x in columns)
            )
        stakes = Stakes(*(np.zeros(self.tape.shape) for _ in range(3)))
        for k, (leg, own) in enumerate(zip(self.legs, signals, strict=True)):
            stakes.stake[leg.steps, k], stakes.slack[leg.steps, k] = own.stake, own.slack
            # A position stays risky while its market has no bar.
            if own.risk.any():
                lasting = np.diff(leg.steps, append=len(self.times))
                stakes.risk[leg.steps[0] :, k] = own.risk.repeat(lasting)
        return stakes


def prepare(
    settings: Settings,
    markets: Sequence[Market],
    conversions: Sequence[Market] = (),
    factors: Sequence[Series] = (),
) -> Replay:
    """Check the markets, find the bars that get a signal, and lay them on a tape."""
    _check_together(markets, conversions)
    notes = [f"{one.source or one.instrument}: {n}" for one in markets for n in one.bars.notes]
    chosen = []
    for market in markets:
        series = market.bars.series()
        if settings.model.uses_others:
            others = [other.bars.series() for other in markets if other is not market]
            others += factors
            notes += [f"{market.instrument}: {note}" for note in overlap_notes(series, others)]
            series = with_others(series, others)
        chosen.append(_choose_bars(settings, market, series, notes))
    times = chosen[0][2].times
    for _, _, bars in chosen[1:]:
        times = np.union1d(times, bars.times)
    tape: Records = np.zeros((len(times), len(markets)), QUOTE)
    legs, currency = [], settings.account.currency
    for k, (market, (series, start, bars)) in enumerate(zip(markets, chosen, strict=True)):
        tariff = settings.costs.tariff(market.instrument)
        known = [*conversions, *markets, *_ecb_conversion(market, currency)]
        rates = conversion_rates(market.instrument, bars, currency, known)
        quotes = quotes_of(bars, tariff, rates)
        if len(markets) == 1:
            steps, tape = np.arange(len(times)), quotes.reshape(tape.shape)
        else:
            steps = np.searchsorted(times, bars.times)
            tape.view(_QUOTE_BYTES)[steps, k] = quotes.view(_QUOTE_BYTES)
            tape["underway"][:, k] = _underway(bars, times)
        legs.append(Leg(market, series, start, bars, tariff, steps))
    notes += settings.costs.doubts(markets) + _early_ends(legs, int(times[-1]))
    return Replay(tuple(legs), times, tape, tuple(notes))


def _underway(bars: Bars, times: Ints) -> Bools:
    """Whether one of `bars` opens inside the bar at each of `times`, after that one's start."""
    begun = np.searchsorted(bars.times, times, "right")
    absent = np.searchsorted(bars.times, times) == begun
    underway: Bools = absent & (np.searchsorted(bars.times, times + bars.timeframe) > begun)
    return underway


def _early_ends(legs: Sequence[Leg], end: int) -> list[str]:
    return [
        f"{leg.instrument}: the prices end at {iso(leg.bars.times[-1])}, before the others. A "
        "position that is open then keeps that price and its margin. Use --to to end together."
        for leg in legs
        if end - leg.bars.times[-1] > LONG_WEEKEND + leg.bars.timeframe
    ]


def _check_together(markets: Sequence[Market], conversions: Sequence[Market]) -> None:
    if not 1 <= len(markets) <= MAX_INSTRUMENTS:
        raise InputError(f"A run takes 1 to {MAX_INSTRUMENTS} instruments, not {len(markets)}.")
    for market in (*markets, *conversions):
        market.bars.check_tradable(market.source or str(market.instrument))
    names = [str(market.instrument) for market in markets]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{name} is given twice. An account holds each instrument once.")
    lengths = {market.bars.timeframe: market.instrument for market in markets}
    if len(lengths) > 1:
        listed = ", ".join(f"{pair} {timeframe_name(size)}" for size, pair in lengths.items())
        # A long bar's close would be known to the account before the short bars inside it.
        raise InputError(
            f"The instruments' bars differ in length ({listed}), so they cannot share an account. "
            "Build bars of one length with --timeframe."
        )


def _choose_bars(
    settings: Settings, market: Market, series: Series, notes: list[str]
) -> tuple[Series, int, Bars]:
    """The series up to the period's end, the first signal's row, and the bars from there."""
    assert series.times is not None
    name, warmup = market.source or str(market.instrument), settings.model.warmup
    earliest, latest = settings.data.period()
    first = int(np.searchsorted(series.times, earliest))
    stop = int(np.searchsorted(series.times, latest, "right"))
    if first >= stop:
        raise InputError(
            f"{name} has no bars between --from and --to. "
            f"It runs from {iso(series.times[0])} to {iso(series.times[-1])}."
        )
    if stop < warmup:
        shorten = ", or lower model.window" if "window" in to_table(settings.model) else ""
        raise InputError(
            f"Too little history: the model needs {warmup:,} bars for its first signal, and "
            f"{name} has {stop:,}{' up to --to' if stop < len(series) else ''}. "
            f"Give more bars{shorten}."
        )
    start = max(first, warmup - 1)
    if settings.data.start and start > first:
        notes.append(
            f"{market.instrument}: signals start at {iso(series.times[start])}, after --from, "
            f"because the model first needs {warmup:,} bars."
        )
    skipped = len(market.bars) - len(series)
    bars = market.bars[skipped + start : skipped + stop]
    if len(bars) > 1 and np.ptp(bars.close) == 0:
        notes.append(f"{market.instrument}: the price is flat, so there is nothing to trade.")
    return series[:stop], start, bars


def _ecb_conversion(market: Market, currency: str) -> list[Market]:
    """A cross from the ECB's rates can be converted by them too."""
    pair = market.instrument
    if market.source != ECB or currency in (pair.base, pair.quote):
        return []
    return [ecb_market(Instrument(pair.quote, currency))]
