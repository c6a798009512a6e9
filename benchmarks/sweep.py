"""A sweep on two MPI ranks against one, its memory, and its speed against vectorbt."""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.commands import Timed, run_python, with_bytecode
from benchmarks.measure import market_file, show

RULES = ["rule.threshold=0:4.5:0.5", "rule.min_probability=0.4:0.625:0.025", "rule.hold=1:10"]
MODELS = ["model.window=300:1200:100"]
COMMISSION_BP = 0.35
# With ample cash and a commission alone, vectorbt keeps the same books, so both can be checked.
CAPITAL = 1e6
TABLES = {
    "account": {"capital": CAPITAL},
    "costs": {"profile": "none", "commission_bp": COMMISSION_BP},
}
# vectorbt holds every curve and order of a call in memory.
COLUMNS_AT_ONCE = 25
TURNS = 4


def command(axes: list[str], ranks: int) -> tuple[Timed, bytes]:
    """The whole command in a new folder, and its table of results."""
    grid = [word for axis in axes for word in ("--grid", axis)]
    with TemporaryDirectory() as folder:
        files = ("--data", str(market_file("EURUSD_H1")), "--out", folder)
        timed = run_python("-m", "bot", "sweep", *files, *grid, ranks=ranks)
        return timed, Path(folder, "results.csv").read_bytes()


def on_ranks() -> None:
    command(["rule.hold=1,2"], 2)  # Fills the caches of code.
    least = command(["rule.hold=1,2"], 1)[0].seconds
    (one, table), (two, same_table) = (command(MODELS + RULES, ranks) for ranks in (1, 2))
    assert table == same_table
    count = len(table.splitlines()) - 1
    show(f"{count:,} settings on 1 and 2 ranks, s", f"{one.seconds:.1f}; {two.seconds:.1f}")
    show("CPU time of all ranks together, s", f"{one.cpu:.1f}; {two.cpu:.1f}")
    speed_up = one.seconds / two.seconds
    show("Speed-up of the whole command, start-up included", f"{speed_up:.2f}", "1.8")
    beyond = (one.seconds - least) / (two.seconds - least)
    show(f"Speed-up beyond the {least:.1f} s that any sweep of this file takes", f"{beyond:.2f}")
    if sys.platform != "win32":
        import resource

        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
        peak_bytes = peak if sys.platform == "darwin" else peak * 1024
        show("Most memory resident in any rank, MB", f"{peak_bytes / 1e6:.0f}", "1,000")


def against_vectorbt() -> None:
    """vectorbt is handed its orders. Our time includes forecasts, storing and the statistics."""
    import numpy as np
    import pandas as pd
    import vectorbt

    from backtests import Grid, Settings, SweepResult, backtest, sweep
    from backtests.overrides import with_overrides
    from backtests.simulation.engine import run_fast

    settings = Settings.from_tables(TABLES | {"data": {"files": [str(market_file("EURUSD_H1"))]}})
    markets, grid = settings.data.markets(), Grid.parse(RULES)
    first = backtest(settings, markets, engine="fast", diagnose=False)
    replay, bars = first.replay, first.replay.instruments[0].bars
    index = pd.to_datetime(bars.times)

    def orders(row: int) -> np.ndarray:
        varied = Settings.from_tables(with_overrides(TABLES, grid[row]))
        stakes = replay.stakes([varied.rule.restake(first.signals[0])])
        units = run_fast(replay, replay.new_trader(varied), stakes).units[:, 0]
        return np.where(units == 0, np.nan, units)

    def theirs(begin: int) -> tuple[np.ndarray, float, float]:
        sizes = np.array([orders(row) for row in range(begin, begin + COLUMNS_AT_ONCE)]).T
        began = time.process_time()
        portfolio = vectorbt.Portfolio.from_orders(
            pd.Series(bars.close, index),
            pd.DataFrame(sizes, index, copy=False),
            price=pd.Series(bars.open, index),
            fees=COMMISSION_BP / 1e4,
            init_cash=CAPITAL,
            freq="h",
        )
        finals = portfolio.final_value().to_numpy()
        valued = time.process_time()
        portfolio.sharpe_ratio()
        portfolio.max_drawdown()
        portfolio.orders.count()
        return finals, valued - began, time.process_time() - began

    def ours() -> tuple[SweepResult, float]:
        with TemporaryDirectory() as folder:
            began = time.process_time()
            return sweep(grid, TABLES, markets, folder=folder), time.process_time() - began

    theirs(0)  # Both compile first.
    sweep({"rule.hold": [1, 2]}, TABLES, markets)
    # Whole sweeps of ours alternate with parts of theirs, so a drift in the machine hits both.
    sweeps, parts = [], []
    for begins in np.array_split(range(0, len(grid), COLUMNS_AT_ONCE), TURNS):
        sweeps.append(ours())
        parts += map(theirs, begins.tolist())
    result, mean = sweeps[0][0], np.mean([seconds for _, seconds in sweeps])
    finals, bare, whole = zip(*parts, strict=True)
    table = result.table()
    difference = np.abs(np.concatenate(finals) - table["final_equity"]).max()
    assert difference < 1e-3
    show("Rule settings; orders in all", f"{len(grid):,}; {table['orders'].sum():,}")
    show("Largest difference in final equity, USD", f"{difference:.0e}")
    show("CPU time of our sweep and of vectorbt, s", f"{mean:.2f}; {sum(whole):.1f}")
    show("Ratio to vectorbt, for the same figures", f"{sum(whole) / mean:.1f}", "10")
    show("Ratio to vectorbt, for its final equity alone", f"{sum(bare) / mean:.1f}")


if __name__ == "__main__":
    # First, while this process is small: a child's peak memory starts at its parent's.
    with with_bytecode():
        on_ranks()
    against_vectorbt()
