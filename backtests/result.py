"""A finished backtest, with every stage's output open to inspection."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from backtests.diagnostics import Diagnostics
from backtests.engines.trading import Trading
from backtests.replay import Replay
from backtests.settings import Settings
from backtests.statistics.artefacts import ArtefactChecks
from backtests.statistics.summary import Summary
from backtests.statistics.verdict import Verdict, judge
from forecasting.arrays import Floats, Ints
from strategies.rules.rule import Signals


@dataclass(frozen=True, eq=False)
class Result:
    """`signals` and `diagnostics` have an entry for each leg; the latter may be empty."""

    settings: Settings
    engine: str
    replay: Replay
    signals: tuple[Signals, ...]
    trading: Trading
    diagnostics: tuple[Diagnostics, ...] = ()

    @cached_property
    def summary(self) -> Summary:
        trading, capital = self.trading, self.settings.account.capital
        orders = int(np.count_nonzero(trading.units))
        return Summary.of(self.replay.times, trading.equity, capital, orders, trading.costs.total)

    @cached_property
    def verdict(self) -> Verdict:
        trading = self.trading
        verdict = judge(self.replay.times, trading.equity, trading.paid, self.summary.orders)
        if verdict.finding != "possible edge":
            return verdict
        return verdict.warned(self.artefact_checks.warnings())

    @cached_property
    def artefact_checks(self) -> ArtefactChecks:
        return ArtefactChecks.of(self)

    def signal_table(self) -> pd.DataFrame:
        """`time, instrument, close, move_bp, mass, stake`, a row a bar."""
        steps, legs = np.nonzero(self.replay.tape["present"])
        columns = {"close": self.replay.tape["close"][steps, legs]}
        for name in ("move_bp", "mass", "stake"):
            columns[name] = np.empty(len(steps))
            for k, signals in enumerate(self.signals):
                columns[name][legs == k] = getattr(signals, name)
        return self._table(steps, legs, columns)

    def order_table(self) -> pd.DataFrame:
        """`time, instrument, units, price, cost`. The price is the open, before costs."""
        filled = np.nonzero(self.trading.units)
        columns = {
            "units": self.trading.units[filled],
            "price": self.replay.tape["open"][filled],
            "cost": self.trading.order_costs[filled],
        }
        return self._table(filled[0], filled[1], columns)

    def equity_table(self) -> pd.DataFrame:
        """`time, equity`, valued at each bar's close."""
        return pd.DataFrame({"time": _utc(self.replay.times), "equity": self.trading.equity})

    def _table(self, steps: Ints, legs: Ints, columns: dict[str, Floats]) -> pd.DataFrame:
        names = pd.Index([str(leg.instrument) for leg in self.replay.legs])
        instruments = pd.Categorical.from_codes(legs, names)
        times = _utc(self.replay.times[steps])
        return pd.DataFrame({"time": times, "instrument": instruments, **columns})


def _utc(times: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times.view("datetime64[ns]"), tz="UTC")
