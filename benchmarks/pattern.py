"""The search for the most similar stretch against stumpy's `mass`."""

from functools import partial

import numba
import numpy as np
import stumpy

from backtests.data.reader import read_bars
from benchmarks.measure import best_seconds, market_file, show
from forecasting.patterns.search import best_stretches

# The peer's time grows with the length, so the longest file is spared the longest pattern.
LENGTHS = {"EURUSD_D1": (24, 168, 1000), "EURUSD_H1": (24, 168, 1000), "BTCUSD_M1": (24, 168)}


def compare(name: str, past: np.ndarray, latest: np.ndarray) -> None:
    length = len(latest)

    def ours() -> int:
        return int(best_stretches(past, latest, 1)[0])

    def distances(threads: int) -> np.ndarray:
        numba.set_num_threads(threads)
        return stumpy.mass(latest, past)

    def theirs() -> int:
        # A distance d is a correlation of 1 − d²/2M.
        return int(np.abs(1 - distances(1) ** 2 / (2 * length)).argmax())

    def strength(start: int) -> float:
        return abs(np.corrcoef(past[start : start + length], latest)[0, 1])

    if strength(ours()) < strength(theirs()) - 1e-9:
        raise SystemExit(f"{name}, M = {length}: stumpy found a more similar stretch.")
    # The peer is timed for its distances alone, on one thread or all, whichever is faster.
    peers = [partial(distances, threads) for threads in (1, numba.config.NUMBA_NUM_THREADS)]
    seconds, *others = best_seconds(ours, *peers)
    peer = min(others)
    what = f"{name}, M = {length:,}: {seconds * 1e3:.2f} ms, times as fast as mass"
    show(what, f"{peer / seconds:.1f}", "1")


def main() -> None:
    for name, lengths in LENGTHS.items():
        closes = read_bars(str(market_file(name))).close
        for length in lengths:
            compare(name, closes[:-length].copy(), closes[-length:].copy())


if __name__ == "__main__":
    main()
