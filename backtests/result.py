"""A finished backtest, with every stage's output open to inspection."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from backtests.data.periods import ends_in_new_york, trading_clock
from backtests.diagnostics import Diagnostics
from backtests.settings import Settings
from backtests.simulation.engine import run_fast
from backtests.simulation.replay import Replay
from backtests.simulation.trading import Trading
from backtests.statistics.artefacts import ArtefactChecks
from backtests.statistics.delays import DelayCheck
from backtests.statistics.returns import returns_by
from backtests.statistics.summary import Summary
from backtests.statistics.suspects import SuspectPrices
from backtests.statistics.trades import excursions, round_trips
from backtests.statistics.verdict import Verdict, judge
from forecasting.arrays import Floats, Ints, Records
from strategies.rules.rule import Signals


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`signals` and `diagnostics` have an entry for each instrument of a rule's run, or none."""

    settings: Settings
    engine: str
    replay: Replay
    signals: tuple[Signals, ...]
    trading: Trading
    diagnostics: tuple[Diagnostics, ...] = ()

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know of the prices, the costs and the orders."""
        return self.replay.notes + self.suspect_prices.notes + self.trading.notes

    @cached_property
    def summary(self) -> Summary:
        return Summary.of_trading(self.replay.times, self.trading, self.settings.account.capital)

    @cached_property
    def dates(self) -> Ints:
        """The bars' starts, on a clock whose dates are the account's trading days."""
        day_end, times = self.settings.data.day_end, self.replay.times
        if all(ends_in_new_york(one.instrument, day_end) for one in self.replay.instruments):
            return trading_clock(times)
        return times

    @cached_property
    def suspect_prices(self) -> SuspectPrices:
        return SuspectPrices.of(self.replay, self.trading, self.settings.account.capital)

    @cached_property
    def round_trips(self) -> Records:
        return round_trips(self.trading.fills, len(self.replay.instruments))

    @cached_property
    def verdict(self) -> Verdict:
        trading = self.trading
        verdict = judge(self.replay.times, trading.equity, trading.paid, trading.orders)
        suspects = self.suspect_prices
        warnings = suspects.remarks if suspects.make_the_profit else ()
        if not warnings:
            verdict = replace(verdict, details=(*suspects.remarks, *verdict.details))
        if verdict.finding == "possible edge":
            return verdict.warned([*warnings, *self.artefact_checks.warnings()])
        is_profit = self.summary.net_profit > 0
        return verdict.warned([*warnings, *self.delay_check.warnings()] if is_profit else [])

    @cached_property
    def delay_check(self) -> DelayCheck:
        return DelayCheck.of(self.replay, self.trading, self._delayed)

    @cached_property
    def artefact_checks(self) -> ArtefactChecks:
        run = (self.settings, self.replay, self.signals, self.trading)
        return ArtefactChecks.of(*run, self.delay_check)

    def signal_table(self) -> pd.DataFrame:
        """`time, instrument, close, move_bp, mass, stake`, a row a bar. A strategy has none."""
        steps, places = np.nonzero(self.replay.panel["present"])
        columns = {"close": self.replay.panel["close"][steps, places]}
        for name in ("move_bp", "mass", "stake"):
            columns[name] = np.full(len(steps), np.nan)
            for k, signals in enumerate(self.signals):
                columns[name][places == k] = getattr(signals, name)
        return self._table(self.replay.times[steps], places, columns)

    def order_table(self) -> pd.DataFrame:
        """`time, instrument, units, price, cost`, a row a fill. The price is the middle."""
        fills = self.trading.fills
        rows = np.lexsort((fills["instrument"], fills["time"]))
        columns = {name: fills[name][rows] for name in ("units", "price")}
        columns["cost"] = self.trading.fill_costs[rows]
        return self._table(fills["time"][rows], fills["instrument"][rows], columns)

    def trade_table(self) -> pd.DataFrame:
        """A row a round trip, in the order of their exits. The columns are `trades.csv`'s."""
        trades, fills = self.round_trips, self.trading.fills
        table = self._table(fills["time"][trades["first"]], trades["instrument"], {})
        table = table[["instrument"]].assign(entry_time=table["time"])
        best, worst = excursions(trades, fills, self.replay).T
        return table.assign(
            exit_time=_utc(fills["time"][trades["last"]]),
            **{n: trades[n] for n in ("units", "entry_price", "exit_price", "profit", "costs")},
            best_excursion=best,
            worst_excursion=worst,
        )

    def daily_returns(self) -> "pd.Series[float]":
        """By the trading days that have a bar, in the form that quantstats takes."""
        return returns_by("D", self.dates, self.trading.equity, self.settings.account.capital)

    def equity_table(self) -> pd.DataFrame:
        """`time, equity`, valued at each bar's close."""
        return pd.DataFrame({"time": _utc(self.replay.times), "equity": self.trading.equity})

    def __repr__(self) -> str:
        return f"<Result: {self.verdict.headline} {self.summary}>"

    def _delayed(self, delay: int) -> Trading:
        settings, replay = self.settings, self.replay
        if delay == settings.execution.delay_nanoseconds:
            return self.trading
        if settings.strategy is not None:
            from backtests.harness.run import run_strategy_quietly

            return run_strategy_quietly(settings, replay, delay)
        trader, stakes = replay.new_trader(settings, delay), replay.stakes(self.signals)
        return run_fast(replay, trader, stakes, with_levels=False)

    def _table(self, times: Ints, places: Ints, columns: dict[str, Floats]) -> pd.DataFrame:
        names = pd.Index([str(one.instrument) for one in self.replay.instruments])
        instruments = pd.Categorical.from_codes(places, names)
        return pd.DataFrame({"time": _utc(times), "instrument": instruments, **columns})


def _utc(times: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times.view("datetime64[ns]"), tz="UTC")
