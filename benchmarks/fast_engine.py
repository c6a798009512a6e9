"""The fast engine against backtesting.py, and the whole command against reading its file."""

import io
import json
import time
import warnings
from contextlib import redirect_stderr
from functools import partial
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
from backtesting import Backtest, Strategy

from backtests.result import Result
from backtests.run import backtest
from backtests.settings import Settings
from backtests.simulation.engine import run_fast
from backtests.simulation.preparation import History, prepare
from benchmarks.commands import run_python, with_bytecode
from benchmarks.measure import best_seconds, data_folder, market_file, show
from strategies.orders.order import Cause

CAPITAL = 1e6


class GivenOrders(Strategy):
    orders: tuple[int, ...] = ()

    def init(self) -> None:
        """There is no indicator to prepare."""

    def next(self) -> None:
        units = self.orders[len(self.data) - 1]
        if units:
            (self.buy if units > 0 else self.sell)(size=abs(units))


def against_backtesting_py() -> None:
    # With whole units, no costs and ample cash, backtesting.py keeps the same books.
    settings = Settings.from_tables(
        {
            "data": {"files": [str(market_file("EURUSD_H1"))]},
            "costs": {"profile": "none"},
            "account": {"capital": CAPITAL, "lot_step": 1},
        }
    )
    markets = settings.data.markets()
    result = backtest(settings, markets, engine="fast", diagnose=False)
    bars = result.replay.instruments[0].bars
    # backtesting.py skips its first bar, so it gets that one twice.
    rows = np.append(0, np.arange(len(bars)))
    columns = {name.title(): getattr(bars, name)[rows] for name in ("open", "high", "low", "close")}
    frame = pd.DataFrame(
        columns, pd.to_datetime(np.append(bars.times[0] - bars.timeframe, bars.times))
    )
    orders = tuple(np.append(result.trading.units[:, 0], 0).astype(int).tolist())
    equities = {}

    def theirs() -> None:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
            statistics = Backtest(frame, GivenOrders, cash=CAPITAL).run(orders=orders)
        equities["theirs"] = statistics["Equity Final [$]"]

    def ours() -> None:
        replay = prepare(settings, History(tuple(markets)))
        trading = run_fast(replay, replay.new_trader(settings), replay.stakes(result.signals))
        finished = Result(settings, "fast", replay, result.signals, trading)
        equities["ours"] = finished.summary.final_equity

    def with_forecasts() -> object:
        return backtest(settings, markets, engine="fast", diagnose=False).summary

    timed = partial(best_seconds, clock=time.process_time)
    rounds = [timed(theirs, repeats=1) + timed(ours, with_forecasts, repeats=15) for _ in range(4)]
    peer, given, whole = np.min(rounds, axis=0)
    difference = abs(equities["ours"] - equities["theirs"])
    assert difference < 1e-3, equities
    show("EURUSD_H1: bars and orders", f"{result.summary.bars:,}; {result.summary.orders:,}")
    show("Difference in final equity, USD", f"{difference:.0e}")
    show("Bars and signals to summary; backtesting.py, ms", f"{given * 1e3:.1f}; {peer * 1e3:,.0f}")
    show("Ratio to backtesting.py on the same orders", f"{peer / given:,.0f}", "100")
    show("The same, with our forecasts included", f"{peer / whole:,.0f}", "100")


def against_read_csv() -> None:
    file = market_file("BTCUSD_M1")
    command = ("-m", "bot", "backtest", "--engine", "fast", "--json", "--data", str(file))
    bars = json.loads(run_python(*command).output)["bars"]  # Also fills the caches of code.
    runs, reads, reads_cpu = [], [], []
    for _ in range(5):
        runs.append(run_python(*command))
        began, cpu = time.perf_counter(), time.process_time()
        pd.read_csv(file, parse_dates=["time"])
        reads.append(time.perf_counter() - began)
        reads_cpu.append(time.process_time() - cpu)
    whole = min(run.seconds for run in runs)
    show("BTCUSD_M1: bars", f"{bars:,}")
    show("The whole command; pandas.read_csv, s", f"{whole:.2f}; {min(reads):.2f}")
    show("The whole command, in times read_csv", f"{whole / min(reads):.1f}", "6 or less")
    show("The same by CPU time", f"{min(run.cpu for run in runs) / min(reads_cpu):.1f}")


def with_stops_on_minutes() -> None:
    file = data_folder() / "minutes" / "HISTDATA_COM_ASCII_EURUSD_M12018.zip"
    data = {"files": [str(file)], "timeframe": "1h", "timezone": "America/New_York"}
    rule = {"hold": 5, "stop_loss_pips": 10, "take_profit_pips": 20, "trailing_stop_pips": 15}
    settings = Settings.from_tables({"data": data, "rule": rule, "execution": {"delay": "60s"}})
    markets = settings.data.markets()
    result = backtest(settings, markets, engine="fast", diagnose=False)
    ours, reading, by_pandas = best_seconds(
        lambda: backtest(settings, markets, engine="fast", diagnose=False).summary,
        settings.data.markets,
        lambda: _read_histdata(file),
    )
    exits = np.count_nonzero(result.trading.fills["cause"] >= Cause.STOP_LOSS)
    show("A year of minutes: rows and exits", f"{len(result.replay.quotes.time):,}; {exits:,}")
    show("The run; our reader; read_csv, s", f"{ours:.3f}; {reading:.2f}; {by_pandas:.2f}")
    show("The run, in times the faster reading", f"{ours / min(reading, by_pandas):.2f}", "under 2")


def _read_histdata(file: Path) -> pd.DataFrame:
    with ZipFile(file) as archive:
        (name,) = (name for name in archive.namelist() if name.endswith(".csv"))
        dates = {"parse_dates": [0], "date_format": "%Y%m%d %H%M%S"}
        return pd.read_csv(archive.open(name), sep=";", header=None, **dates)


if __name__ == "__main__":
    against_backtesting_py()
    with_stops_on_minutes()
    with with_bytecode():
        against_read_csv()
