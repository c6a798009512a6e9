"""The daemon's time a bar, memory and restart, in a young account and one ten times as old."""

import shutil
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

from backtests.data.bars import Market
from backtests.settings import Settings
from benchmarks.measure import best_seconds, market_file, peak_megabytes, show
from bot.daemon.loop import Daemon
from bot.daemon.replay_feed import ReplayFeed
from bot.daemon.stopping import Stop
from bot.dashboard.view import read_view
from bot.settings.loading import load_tables
from bot.store.address import Address
from bot.store.reader import Reader

# 45,056 bars apart, a whole number of checkpoints, so both restarts read as many bars again.
YOUNG, OLD = 5_000, 50_056
STRETCH, TURNS = 64, 40


class Account:
    def __init__(self, settings: Settings, markets: list[Market], file: Path) -> None:
        self._settings, self.file = settings, file
        self._feed = ReplayFeed(settings, markets, progress=self._count)

    def trade(self, bars: int, each_bar: Callable[[int], object] = lambda done: None) -> None:
        """Start a daemon, let it trade so many bars, and stop it."""
        self._left, self._each_bar, self._stop = bars, each_bar, Stop()
        Daemon(self._settings, self._feed, Address.parse(str(self.file)), stop=self._stop).run()

    def _count(self, stage: str, done: int, total: int) -> None:
        self._each_bar(done)
        self._left -= 1
        if not self._left:
            self._stop.request()

    def seconds_a_bar(self) -> float:
        times: list[float] = []
        self.trade(STRETCH, lambda done: times.append(time.process_time()))
        return (times[-1] - times[0]) / (STRETCH - 1)


def resident_megabytes() -> float:
    """What the process really holds, SQLite's caches included. Only Linux tells it so simply."""
    status = Path("/proc/self/status")
    if not status.exists():
        return float("nan")
    return int(status.read_text().partition("VmRSS:")[2].split()[0]) * 1024 / 1e6


def compare(what: str, young: float, old: float, unit: str) -> None:
    show(f"{what}, at 5,000 and 50,000 bars", f"{young:.3g}, {old:.3g} {unit}")
    show("  old over young", f"{old / young:.2f}", "flat")


def main(folder: Path) -> None:
    tables = load_tables("published", [], {"files": [str(market_file("EURUSD_H1"))]})
    settings = Settings.from_tables(tables)
    markets = settings.data.markets()
    young, old = (Account(settings, markets, folder / name) for name in ("young.db", "old.db"))
    young.trade(YOUNG)
    shutil.copy(young.file, old.file)
    memory: list[float] = []

    def note_memory(done: int) -> None:
        if done in (YOUNG + 1, OLD):
            memory.append(resident_megabytes())

    old.trade(OLD - YOUNG, note_memory)
    compare("Resident memory of one unbroken run", *memory, "MB")
    show("Database", f"{old.file.stat().st_size / OLD:,.0f} bytes a bar")

    restarts = best_seconds(partial(young.trade, 1), partial(old.trade, 1), repeats=25)
    compare("Restart, up to its first bar", *(1000 * seconds for seconds in restarts), "ms")
    peaks = (peak_megabytes(partial(account.trade, 1)) for account in (young, old))
    compare("Memory that a restart allocates", *peaks, "MB")
    # Many short turns, since the speed of a shared processor drifts within seconds.
    turns = [(young.seconds_a_bar(), old.seconds_a_bar()) for _ in range(TURNS)]
    compare("Processor time a bar", *(1000 * median(own) for own in zip(*turns, strict=True)), "ms")
    views = (partial(read_view, Reader(Address.parse(str(a.file))), 0) for a in (young, old))
    compare("The dashboard's refresh", *(1000 * s for s in best_seconds(*views, repeats=9)), "ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
