"""An account as a backtest's `Result`, so that it gets the same files and report."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

import numpy as np

from backtests.costs.model import CostModel
from backtests.data.bars import Bars, Market
from backtests.diagnostics import Diagnostics
from backtests.result import Result
from backtests.settings import Settings
from backtests.simulation.quotes import Quotes
from backtests.simulation.replay import InstrumentData, Replay
from bot.daemon.account import restored_trader
from bot.daemon.identity import stored_settings
from bot.daemon.live.profile import stored_costs
from bot.daemon.stored_trading import stored_trading
from bot.store.documents import Profile
from bot.store.queries import Queries, column, density_of, times_of
from bot.store.reader import Reader
from forecasting.arrays import Ints
from forecasting.density import Densities
from forecasting.errors import InputError
from forecasting.series import Series
from strategies.instruments.instrument import Instrument
from strategies.rules.rule import Signals

_LIVE = (
    "This is a paper account on live prices. Orders filled at the venue's bid or ask just after "
    "the close, not at the next bar's open; their price is the middle, and the rest is a cost."
)
_AT_VENUE = (
    "These are the fills, fees and swaps of an account at {}, with {} money. A fill's price is "
    "the middle, and half the spread is a cost. Deposits and withdrawals are left out."
)
_STEERED = "The account obeyed pause, resume or flatten, so some signals may not have been taken."
_UNVALUED = "The latest orders filled after the last close, so equity and costs leave them out."
_UNSHARED = "Swaps from before the upgrade are in the costs, but in no round trip's profit."
_COARSE = "An account keeps no finer prices, so the checks of other entries use the signals' bars."


def paper_result(reader: Reader) -> Result:
    """The account as it is at this moment, whether or not its daemon runs."""
    with reader.reading() as queries:
        profile = queries.profile()
        if profile is None or not (state := queries.state()).steps:
            raise InputError(f"The account in {reader.address} has no bars to export yet.")
        closes, filled, steered = queries.equity(), queries.fills(), queries.was_steered()
        histories = [queries.bars(profile, k) for k in range(len(profile.listings))]
        settings, times = stored_settings(profile), times_of(closes)
        costs = _costs(settings, profile, [bars for bars, _ in histories])
        forecasts = {k: rows for k in range(len(costs)) if (rows := queries.signals(k))}
        traded = [
            _instrument(profile.listings[k].source, *histories[k], costs[k], rows, times)
            for k, rows in forecasts.items()
        ]
        diagnostics = tuple(
            _diagnostics(queries, k, one.bars)
            for k, one in zip(forecasts, traded, strict=True)
            if not profile.code
        )
    quotes = [
        Quotes.of(one.bars, one.costs, (column(rows, "open_rate"), one.rates))
        for one, rows in zip(traded, forecasts.values(), strict=True)
    ]
    trader = restored_trader(settings, profile, costs, state)
    trading = stored_trading(closes, filled, state, list(forecasts))
    trading = replace(trading, stop=trader.stop, notes=tuple(trader.notes()))
    remarks = {
        _LIVE: profile.is_live and not profile.venue,
        _AT_VENUE.format(profile.feed, profile.money): profile.venue,
        _STEERED: steered,
        _UNVALUED: (trading.fills["step"] == len(times)).any(),
        _UNSHARED: profile.migrated_at is not None,
        _COARSE: not profile.is_live and settings.data.timeframe,
    }
    notes = (*profile.notes, *(text for text, applies in remarks.items() if applies))
    signals = tuple(
        Signals(*(column(rows, part.name) for part in fields(Signals)))
        for rows in forecasts.values()
        if not profile.code
    )
    replay = Replay.of(traded, quotes, times, notes)
    engine = profile.money if profile.venue else "paper"
    return Result(settings, engine, replay, signals, trading, diagnostics)


def _costs(settings: Settings, profile: Profile, bars: Sequence[Bars]) -> list[CostModel]:
    rates = None
    # What was paid is stored. The file only serves the report's checks, and may have moved.
    with suppress(InputError):
        rates = settings.data.interest_rates()
    if profile.is_live:
        return stored_costs(profile, rates)
    instruments = (settings.account.terms_of(Instrument.parse(name)) for name in profile.names)
    return [settings.costs.model_for(*one, rates) for one in zip(instruments, bars, strict=True)]


def _instrument(
    source: str, bars: Bars, series: Series, costs: CostModel, rows: Sequence[Any], times: Ints
) -> InstrumentData:
    decided = np.array([row.place for row in rows]) - series.first
    start = int(decided[0])
    # A bar that came too late for a decision has no signal, and is left out.
    kept = np.concatenate([np.arange(start), decided])
    bars, others = bars[kept], None if series.others is None else series.others[kept]
    series = replace(bars.series(), others=others, first=series.first)
    steps, rates = np.searchsorted(times, bars.times[start:]), column(rows, "close_rate")
    market = Market(costs.instrument, bars, source)
    return InstrumentData(market, series, start, bars[start:], rates, costs, steps)


def _diagnostics(queries: Queries, k: int, bars: Bars) -> Diagnostics:
    diagnostics = Diagnostics(bars)
    for rows in queries.forecasts(k):
        diagnostics.observe(Densities.stack([density_of(row) for row in rows]))
    return diagnostics
