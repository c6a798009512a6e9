"""A paper account as a backtest's `Result`, so that it gets the same files and report."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from backtests.account.account import CostTotals
from backtests.account.records import QUOTE
from backtests.account.tape import quotes_of
from backtests.data.bars import Bars, Market
from backtests.diagnostics import Diagnostics
from backtests.engines.trading import Trading
from backtests.instruments import Instrument
from backtests.replay import Leg, Replay
from backtests.result import Result
from backtests.settings import Settings
from backtests.statistics.summary import Summary
from bot.daemon.live.pricing import live_tariff
from bot.store.documents import Profile
from bot.store.queries import Queries, column, density_of, times_of
from bot.store.reader import Reader
from forecasting.arrays import Floats, Ints, Records
from forecasting.density import Densities
from forecasting.errors import InputError
from forecasting.series import Series
from strategies.guards import Reason
from strategies.rules.rule import Signals

Table = TypeVar("Table", Bars, Series)

_LIVE = (
    "This is a paper account on live prices. Orders filled at the venue's bid or ask just after "
    "the close, not at the next bar's open; their price is the middle, and the rest is a cost."
)
_STEERED = "The account obeyed pause, resume or flatten, so some signals may not have been taken."
_UNVALUED = "The latest orders filled after the last close, so equity and costs leave them out."


@dataclass(frozen=True, eq=False)
class PaperResult(Result):
    """Live orders fill at a quote, and a bar may have several, so they are listed as stored."""

    fills: pd.DataFrame = field(default_factory=pd.DataFrame)

    @cached_property
    def summary(self) -> Summary:
        return replace(super().summary, orders=len(self.fills))

    def order_table(self) -> pd.DataFrame:
        return self.fills


def paper_result(reader: Reader) -> PaperResult:
    """The account as it is at this moment, whether or not its daemon runs."""
    with reader.reading() as queries:
        profile = queries.profile()
        if profile is None or not (state := queries.state()).steps:
            raise InputError(f"The account in {reader.address} has no bars to export yet.")
        settings = Settings.from_tables(profile.settings)
        closes, fills, steered = queries.equity(), queries.fills(), queries.was_steered()
        times = times_of(closes)
        loaded = [
            (k, _leg(queries, profile, settings, k, rows, times), rows)
            for k in range(len(profile.listings))
            if (rows := queries.signals(k))
        ]
        diagnostics = tuple(_diagnostics(queries, k, leg) for k, leg, _ in loaded)
    tape: Records = np.zeros((len(times), len(loaded)), QUOTE)
    for place, (_, leg, rows) in enumerate(loaded):
        rates = column(rows, "open_rate"), column(rows, "close_rate")
        tape[leg.steps, place] = quotes_of(leg.bars, leg.tariff, rates)
    legs = {k: leg for k, leg, _ in loaded}
    unvalued = bool(fills) and fills[-1].time > int(times[-1])
    remarks = {_LIVE: profile.is_live, _STEERED: steered, _UNVALUED: unvalued}
    notes = (*profile.notes, *(text for text, applies in remarks.items() if applies))
    trading = Trading(
        column(closes, "equity"),
        column(closes, "paid"),
        *_by_step(fills, legs, len(times)),
        CostTotals(**state.costs),
        Reason(state.account["ledger"]["stop"]),
    )
    signals = tuple(
        Signals(*(column(rows, part.name) for part in fields(Signals))) for _, _, rows in loaded
    )
    replay = Replay(tuple(legs.values()), times, tape, notes)
    table = _order_table(fills, profile)
    return PaperResult(settings, "paper", replay, signals, trading, diagnostics, fills=table)


def _leg(
    queries: Queries, profile: Profile, settings: Settings, k: int, rows: Sequence[Any], times: Ints
) -> Leg:
    bars, series = queries.bars(profile, k)
    decided = np.array([row.place for row in rows]) - series.first
    start, listing = int(decided[0]), profile.listings[k]
    # A bar that came too late for a decision has no signal, and is left out.
    kept = np.concatenate([np.arange(start), decided])
    bars, series = _take(bars, kept), _take(series, kept)
    instrument = Instrument.parse(listing.name)
    tariff = settings.costs.tariff(instrument)
    market = Market(instrument, bars, listing.source)
    steps = np.searchsorted(times, bars.times[start:])
    tariff = live_tariff(tariff) if profile.is_live else tariff
    return Leg(market, series, start, bars[start:], tariff, steps)


def _take(table: Table, rows: Ints) -> Table:
    columns: dict[str, Any] = {
        name: value[rows] for name, value in vars(table).items() if isinstance(value, np.ndarray)
    }
    return replace(table, **columns)


def _diagnostics(queries: Queries, k: int, leg: Leg) -> Diagnostics:
    diagnostics = Diagnostics(leg.bars)
    for rows in queries.forecasts(k):
        diagnostics.observe(Densities.stack([density_of(row) for row in rows]))
    return diagnostics


def _by_step(fills: Sequence[Any], legs: dict[int, Leg], steps: int) -> tuple[Floats, Floats]:
    """The units and costs of the fills, each at the close that first valued it."""
    units, costs = np.zeros((2, steps, len(legs)))
    for place, (k, leg) in enumerate(legs.items()):
        own = [fill for fill in fills if fill.instrument == k and fill.time <= leg.bars.times[-1]]
        valued = leg.steps[np.searchsorted(leg.bars.times, times_of(own))]
        np.add.at(units[:, place], valued, column(own, "units"))
        np.add.at(costs[:, place], valued, column(own, "cost"))
    return units, costs


def _order_table(fills: Sequence[Any], profile: Profile) -> pd.DataFrame:
    codes = np.array([fill.instrument for fill in fills], np.int64)
    return pd.DataFrame(
        {
            "time": pd.DatetimeIndex(times_of(fills).view("datetime64[ns]"), tz="UTC"),
            "instrument": pd.Categorical.from_codes(codes, pd.Index(profile.names)),
            **{name: column(fills, name) for name in ("units", "price", "cost")},
        }
    )
