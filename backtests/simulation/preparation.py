"""From settings and prices to a replay: the checks, the bars that get a signal, and the notes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from backtests.clock import LONG_WEEKEND, iso
from backtests.costs.doubts import cost_doubts
from backtests.data.bad_prices import refuse_impossible
from backtests.data.bars import Bars, Market
from backtests.data.ecb import SOURCE as ECB
from backtests.data.ecb import ecb_market
from backtests.data.fillers import without_fillers
from backtests.data.joining import Timed, overlap_notes, with_others
from backtests.data.rates import Rates
from backtests.data.resampling import can_build
from backtests.data.selection import DataSettings
from backtests.data.timeframes import parse_timeframe, timeframe_name
from backtests.settings import Settings
from backtests.simulation.conversion import conversion_rates
from backtests.simulation.quotes import Quotes
from backtests.simulation.replay import InstrumentData, Replay
from forecasting.errors import InputError
from forecasting.series import Series
from forecasting.tables import to_table
from strategies.instruments.catalog import STABLECOINS
from strategies.instruments.instrument import Instrument
from strategies.instruments.settings import key_for
from strategies.rules.rule import EXITS

MAX_INSTRUMENTS = 100


@dataclass(frozen=True, eq=False)
class History:
    """All that a run reads. Only the `markets` are traded."""

    markets: tuple[Market, ...]
    conversions: tuple[Market, ...] = ()
    factors: tuple[Timed, ...] = ()
    rates: Rates | None = None

    @classmethod
    def read(cls, data: DataSettings, markets: Sequence[Market] | None = None) -> Self:
        """`markets`, if given, stand in for those that `data` names."""
        traded = tuple(data.markets() if markets is None else markets)
        others = tuple(data.conversion_markets()), tuple(data.timed_factors())
        return cls(traded, *others, data.interest_rates())


def prepare(settings: Settings, history: History, fillers_since: int | None = None) -> Replay:
    """Filler bars are left out, or only those from `fillers_since` on."""
    _check_together(history, has_strategy=settings.strategy is not None)
    given = [_tradable(settings, market, fillers_since) for market in history.markets]
    shortest = min(market.bars.timeframe for market in given)
    markets = [market for market in given if market.bars.timeframe == shortest]
    check_strategy_settings(settings, shortest)
    for market in given:
        if market.bars.timeframe > shortest:
            refuse_impossible(market.bars, market.instrument, market.source)
    notes = [f"{one.source or one.instrument}: {n}" for one in given for n in one.bars.notes]
    notes += history.rates.notes if history.rates else ()
    chosen = []
    for market in markets:
        series = market.bars.series(
            settings.execution.delay_nanoseconds * settings.model.uses_fills
        )
        if settings.uses_others:
            own = Timed.of(market.bars)
            others = [Timed.of(one.bars) for one in markets if one is not market]
            others += history.factors
            notes += [f"{market.instrument}: {note}" for note in overlap_notes(own, others)]
            series = with_others(own, others)
        chosen.append(_choose_bars(settings, market, series, notes))
    times = reduce(np.union1d, (bars.times for _, _, bars in chosen))
    instruments, quotes, currency = [], [], settings.account.currency
    for market, (series, start, bars) in zip(markets, chosen, strict=True):
        instrument = market.instrument
        costs = settings.costs.model_for(instrument, market.bars.finest, history.rates)
        known = [*history.conversions, *markets, *_ecb_conversion(market, currency)]
        rates = fine_rates = conversion_rates(instrument, bars, currency, known)
        if bars.finer is not None:
            fine_rates = conversion_rates(instrument, bars.finer, currency, known)
        is_whole = len(bars) == len(times)
        steps = np.arange(len(times)) if is_whole else np.searchsorted(times, bars.times)
        instruments.append(InstrumentData(market, series, start, bars, rates[1], costs, steps))
        quotes.append(Quotes.of(bars.finest, costs, fine_rates))
    for one in instruments:
        notes += [f"{one.instrument}: {note}" for note in _doubts(settings, one, int(times[-1]))]
    replay = Replay.of(instruments, quotes, times, notes + _unused_tables(settings, instruments))
    return replace(replay, feeds=tuple(given))


def check_strategy_settings(settings: Settings, timeframe: int) -> None:
    """Refuse what only a strategy can use without one, and what only a rule can use with one."""
    if settings.strategy is None:
        if settings.data.resample:
            raise InputError("--resample needs --strategy. For a rule, use --timeframe.")
        return
    for name in settings.data.resample:
        if (length := parse_timeframe(name)) <= timeframe or not can_build(length, timeframe):
            raise InputError(
                f"--resample {name} must be a multiple of {timeframe_name(timeframe)}."
            )
    for key, value in settings.rule.model_dump(exclude_none=True).items():
        if key.rpartition("_")[0] in EXITS and value:
            raise InputError(f"rule.{key} is for rules. A strategy places its own exits.")
    if settings.data.factors:
        raise InputError("--factor is for forecasting models. Give a strategy another --data.")


def _unused_tables(settings: Settings, instruments: Sequence[InstrumentData]) -> list[str]:
    groups: dict[str, Mapping[str, object]] = {
        "costs": settings.costs.instruments,
        "account": settings.account.instruments,
    }
    return [
        f"{group}.instruments has figures for {name}, which this run does not trade."
        for group, tables in groups.items()
        for name in tables
        if all(key_for(one.instrument, tables) != name for one in instruments)
    ] + ["The strategy trades, so the rule's settings have no effect."] * (
        settings.strategy is not None and settings.rule != Settings().rule
    )


def _check_together(history: History, *, has_strategy: bool) -> None:
    markets = history.markets
    if not 1 <= len(markets) <= MAX_INSTRUMENTS:
        raise InputError(f"A run takes 1 to {MAX_INSTRUMENTS} instruments, not {len(markets)}.")
    for market in (*markets, *history.conversions):
        market.bars.check_tradable(market.source or str(market.instrument))
    for market in history.conversions:
        refuse_impossible(market.bars, market.instrument, market.source)
    # A strategy may also read longer bars.
    names = [(str(one.instrument), has_strategy and one.bars.timeframe) for one in markets]
    for name, length in names:
        if names.count((name, length)) > 1:
            raise InputError(
                f"{name} is given twice. An account holds each instrument once. To join several "
                "files of it, give their folder, or a pattern in quotes such as 'EURUSD_*.zip'."
            )
    lengths = {market.bars.timeframe: market.instrument for market in markets}
    if len(lengths) > 1 and not has_strategy:
        listed = ", ".join(f"{pair} {timeframe_name(size)}" for size, pair in lengths.items())
        # A long bar's close would be known to the account before the short bars inside it.
        raise InputError(
            f"The instruments' bars differ in length ({listed}), so they cannot share an account. "
            "Build bars of one length with --timeframe."
        )


def _tradable(settings: Settings, market: Market, fillers_since: int | None) -> Market:
    instrument, bars = settings.account.terms_of(market.instrument), market.bars
    if bars.finer is not None:
        # The bars may be a slice of those that were built, or a program may have changed them.
        finer = bars.finer.between(int(bars.times[0]), int(bars.ends[-1]) - 1)
        last = np.searchsorted(finer.times, np.append(bars.times[1:], bars.ends[-1])) - 1
        if len(finer) and np.array_equal(finer.close[last], bars.close):
            bars = replace(bars, finer=finer)
        else:
            note = "The finer prices do not match these bars, so orders fill on the bars alone."
            bars = replace(bars, finer=None, notes=(*bars.notes, note))
    return Market(instrument, without_fillers(bars, instrument.hours, fillers_since), market.source)


def _choose_bars(
    settings: Settings, market: Market, series: Series, notes: list[str]
) -> tuple[Series, int, Bars]:
    """The series up to the period's end, the first signal's row, and the bars from there."""
    assert series.times is not None
    name, warmup = market.source or str(market.instrument), settings.warmup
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
    bars = _part(market.bars, skipped + start, skipped + stop)
    read = 0 if settings.lookback is None else max(0, start - settings.lookback)
    refuse_impossible(_part(market.bars, skipped + read, skipped + stop), market.instrument, name)
    if len(bars) > 1 and np.ptp(bars.close) == 0:
        notes.append(f"{market.instrument}: the price is flat, so there is nothing to trade.")
    return series[:stop], start, bars


def _part(bars: Bars, begin: int, stop: int) -> Bars:
    """Those rows, with the finer prices of just their period."""
    part = bars[begin:stop]
    if bars.finer is None:
        return part
    end = int(bars[stop - 1 : stop + 1].ends[0])
    return replace(part, finer=bars.finer.between(int(part.times[0]), end - 1))


def _doubts(settings: Settings, one: InstrumentData, end: int) -> Iterator[str]:
    bars, instrument = one.bars, one.instrument
    yield from cost_doubts(settings.costs, one.costs, bars.finest)
    if coins := {instrument.base, instrument.quote} & STABLECOINS:
        yield f"amounts in {' and '.join(sorted(coins))} are valued as USD."
    delay, length = settings.execution.delay_nanoseconds, bars.finest.timeframe
    if length and (rounded := -(-delay // length) * length) > 1.25 * delay:
        yield (
            f"the finest bars are {timeframe_name(length)} long, so the delay of "
            f"{settings.execution.delay} is rounded up to {timeframe_name(rounded)}. Give finer "
            "prices, and --timeframe for the signals' bars."
        )
    if end - bars.times[-1] > LONG_WEEKEND + bars.timeframe:
        yield (
            f"the prices end at {iso(bars.times[-1])}, before the others. A position that is "
            "open then keeps that price and its margin. Use --to to end together."
        )


def _ecb_conversion(market: Market, currency: str) -> list[Market]:
    """A cross from the ECB's rates can be converted by them too."""
    pair = market.instrument
    if market.source != ECB or currency in pair.currencies:
        return []
    return [ecb_market(Instrument(pair.quote, currency))]
