"""The sliding universal measure against its plain Python reference."""

from functools import partial

import numpy as np

from backtests.data.reader import read_bars
from benchmarks.measure import best_seconds, market_file, peak_megabytes, show
from forecasting.partitions import Partition
from forecasting.symbols import Universal
from tests.forecasting import reference

WINDOW, BINS, DEPTH = 700, 20, 3
# The reference takes the same time on every bar, so a sample of them gives its rate.
REFERENCE_BARS = 300


def main() -> None:
    model = Partition(window=WINDOW, bins=BINS, inner=Universal(depth=DEPTH))
    closes = read_bars(str(market_file("EURUSD_H1"))).close
    rows = np.linspace(0, len(closes) - WINDOW - 1, REFERENCE_BARS).astype(int)
    windows = [closes[row : row + WINDOW + 1].tolist() for row in rows]

    def plain() -> list[list[float]]:
        return [reference.partition(window, WINDOW, BINS, DEPTH)[2] for window in windows]

    difference = np.abs(model.rolling(closes).probabilities[rows] - plain()).max()
    ours, theirs = best_seconds(partial(model.rolling, closes), plain)
    rate, plain_rate = (len(closes) - WINDOW) / ours, REFERENCE_BARS / theirs
    show("Rolling R on EURUSD_H1, bars a second", f"{rate:,.0f}")
    show("Plain reference, bars a second", f"{plain_rate:,.0f}")
    show("Ratio", f"{rate / plain_rate:,.0f}", "5,000")
    show("Largest difference in a probability", f"{difference:.0e}", "1e-9")

    minutes = read_bars(str(market_file("BTCUSD_M1"))).close
    for count in (len(minutes) // 100, len(minutes) // 10, len(minutes)):
        (seconds,) = best_seconds(partial(model.rolling, minutes[:count]))
        each = seconds / (count - WINDOW) * 1e9
        show(f"BTCUSD_M1, first {count:,} bars, nanoseconds a bar", f"{each:.0f}", "level")
    peak = peak_megabytes(partial(model.rolling, minutes))
    show("All densities of BTCUSD_M1, peak MB", f"{peak:.0f}", "under 500")


if __name__ == "__main__":
    main()
