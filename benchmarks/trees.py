"""The rolling tree and forest against scikit-learn refitted on every bar."""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.base import ClassifierMixin
from sklearn.ensemble import RandomForestClassifier
from sklearn.tree import DecisionTreeClassifier

from backtests.data.reader import read_series
from benchmarks.measure import best_seconds, market_file, show
from forecasting import SymbolModel
from forecasting.arrays import Floats
from forecasting.partitions import Partition
from forecasting.symbols import Forest, Tree

WINDOW, BINS, DEPTH = 700, 20, 3


def refit(peer: ClassifierMixin, closes: Floats, bars: int) -> None:
    """Forecast at bars spread over the history. Bin numbers suit the peer better than one-hot."""
    for end in np.linspace(WINDOW + 1, len(closes), bars).astype(int):
        changes = np.diff(closes[end - WINDOW - 1 : end])
        scaled = BINS * (changes - changes.min()) / np.ptp(changes)
        symbols = np.minimum(scaled.astype(int), BINS - 1)
        rows = sliding_window_view(symbols, DEPTH)
        peer.fit(rows[:-1], symbols[DEPTH:]).predict_proba(rows[-1:])


def compare(name: str, ours: SymbolModel, peer: ClassifierMixin, closes: Floats, bars: int) -> None:
    model = Partition(inner=ours, window=WINDOW, bins=BINS)
    model.rolling(closes[: WINDOW + 2])
    jobs = partial(model.rolling, closes), partial(refit, peer, closes, bars)
    our_seconds, peer_seconds = best_seconds(*jobs, repeats=3)
    our_rate, peer_rate = (len(closes) - WINDOW) / our_seconds, bars / peer_seconds
    show(f"{name}, rolling over EURUSD_H1", f"{our_rate:,.0f} bars/s")
    show(f"{name}, scikit-learn refitted on every bar", f"{peer_rate:,.0f} bars/s")
    show(f"{name}, ratio", f"{our_rate / peer_rate:,.0f}x", "200x")


def main() -> None:
    closes = read_series(market_file("EURUSD_H1")).values
    tree = DecisionTreeClassifier(criterion="entropy")
    forest = RandomForestClassifier(40, criterion="entropy", max_features=2, max_samples=0.7)
    compare("Tree", Tree(depth=DEPTH), tree, closes, 300)
    compare("Forest of 40 trees", Forest(depth=DEPTH, attributes=2), forest, closes, 60)


if __name__ == "__main__":
    main()
