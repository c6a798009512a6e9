"""A finished backtest, with every stage's output open to inspection."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from backtests.diagnostics import Diagnostics
from backtests.settings import Settings
from backtests.simulation.replay import Replay
from backtests.simulation.trading import Trading
from backtests.statistics.artefacts import ArtefactChecks
from backtests.statistics.delays import DelayCheck
from backtests.statistics.summary import Summary
from backtests.statistics.verdict import Verdict, judge
from forecasting.arrays import Floats, Ints
from strategies.rules.rule import Signals


@dataclass(frozen=True, eq=False)
class Result:
    """`signals` and `diagnostics` have an entry for each instrument; the latter may be empty."""

    settings: Settings
    engine: str
    replay: Replay
    signals: tuple[Signals, ...]
    trading: Trading
    diagnostics: tuple[Diagnostics, ...] = ()

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know of the prices, the costs and the orders."""
        return self.replay.notes + self.trading.notes

    @cached_property
    def summary(self) -> Summary:
        return Summary.of_trading(self.replay.times, self.trading, self.settings.account.capital)

    @cached_property
    def verdict(self) -> Verdict:
        trading = self.trading
        verdict = judge(self.replay.times, trading.equity, trading.paid, trading.orders)
        if verdict.finding == "possible edge":
            return verdict.warned(self.artefact_checks.warnings())
        is_profit = self.summary.net_profit > 0
        return verdict.warned(self.delay_check.warnings() if is_profit else [])

    @cached_property
    def delay_check(self) -> DelayCheck:
        return DelayCheck.of(self.settings, self.replay, self.signals, self.trading)

    @cached_property
    def artefact_checks(self) -> ArtefactChecks:
        run = (self.settings, self.replay, self.signals, self.trading)
        return ArtefactChecks.of(*run, self.delay_check)

    def signal_table(self) -> pd.DataFrame:
        """`time, instrument, close, move_bp, mass, stake`, a row a bar."""
        steps, places = np.nonzero(self.replay.panel["present"])
        columns = {"close": self.replay.panel["close"][steps, places]}
        for name in ("move_bp", "mass", "stake"):
            columns[name] = np.empty(len(steps))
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

    def equity_table(self) -> pd.DataFrame:
        """`time, equity`, valued at each bar's close."""
        return pd.DataFrame({"time": _utc(self.replay.times), "equity": self.trading.equity})

    def _table(self, times: Ints, places: Ints, columns: dict[str, Floats]) -> pd.DataFrame:
        names = pd.Index([str(one.instrument) for one in self.replay.instruments])
        instruments = pd.Categorical.from_codes(places, names)
        return pd.DataFrame({"time": _utc(times), "instrument": instruments, **columns})


def _utc(times: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times.view("datetime64[ns]"), tz="UTC")
