"""Cutting windows of real values into bins, of equal width or of equal frequency."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from forecasting.arrays import Floats, Ints
from forecasting.bins import ROUNDING
from forecasting.compiled import borrowing, compiled
from forecasting.partitions.batch import Batch
from forecasting.windows import Windows, bin_of

Binning = Literal["equal", "frequency"]


@dataclass(frozen=True, eq=False)
class Cut:
    """Each window's symbols, and the edges of the bins that they stand for."""

    batch: Batch
    edges: Floats


def cut_windows(windows: Windows, binning: Binning) -> Cut:
    edges = equal_edges(windows)
    if binning == "frequency":
        _move_to_quantiles(windows.values, windows.first_end, windows.length, edges)
        return cut_at(windows, edges)
    bounds = _bounds(windows)
    symbols = _equal_symbols(
        windows.values, windows.first_end, bounds, windows.lows, windows.spans, windows.bins
    )
    return Cut(Batch(symbols, bounds, windows.bins, windows.keys, windows.length), edges)


def cut_at(windows: Windows, edges: Floats) -> Cut:
    """Cut each window at its own row of edges. A value on an edge goes to the upper bin."""
    bounds = _bounds(windows)
    symbols = _symbols_between(windows.values, windows.first_end, bounds, edges)
    return Cut(Batch(symbols, bounds, edges.shape[1] - 1, windows.keys, windows.length), edges)


def equal_edges(windows: Windows) -> Floats:
    edges = np.empty((len(windows), windows.bins + 1))
    _fill_edges(windows.lows, windows.spans, np.arange(windows.bins + 1) / windows.bins, edges)
    return edges


def on_real_bins(probabilities: Floats, edges: Floats) -> Floats:
    """Without the probability of bins of no width, which tied values leave empty.

    A flat window has no other bins, and its first takes everything.
    """
    real = np.diff(edges) > 0
    real[~real.any(axis=1), 0] = True
    return normalised(probabilities * real, real.astype(np.float64))


def normalised(masses: Floats, fallback: Floats) -> Floats:
    """Rows that sum to 1. A row without any mass follows `fallback`."""
    masses = np.where(masses.any(axis=1, keepdims=True), masses, fallback)
    shares: Floats = masses / masses.sum(axis=1, keepdims=True)
    return shares


def _bounds(windows: Windows) -> Ints:
    sizes = np.minimum(windows.first_end + np.arange(len(windows)), windows.length)
    return np.concatenate([[0], np.cumsum(sizes)])


@borrowing
def _fill_edges(lows: Floats, spans: Floats, shares: Floats, offsets: Floats) -> None:
    rows, edges = offsets.shape
    for row in range(rows):
        for edge in range(edges):
            offsets[row, edge] = lows[row] + spans[row] * shares[edge]


@compiled
def _equal_symbols(
    values: Floats, first_end: int, bounds: Ints, lows: Floats, spans: Floats, bins: int
) -> Ints:
    symbols = np.empty(bounds[-1], np.int64)
    for row in range(len(lows)):
        shift = first_end + row - bounds[row + 1]
        for place in range(bounds[row], bounds[row + 1]):
            symbols[place] = bin_of(values[place + shift], lows[row], spans[row], bins)
    return symbols


@compiled
def _symbols_between(values: Floats, first_end: int, bounds: Ints, edges: Floats) -> Ints:
    symbols = np.empty(bounds[-1], np.int64)
    latest = np.zeros(len(values), np.int64)
    last = edges.shape[1] - 2
    for row in range(len(edges)):
        shift = first_end + row - bounds[row + 1]
        for place in range(bounds[row], bounds[row + 1]):
            # Edges move little from row to row, so a value's last bin is the place to look.
            value, symbol = values[place + shift], latest[place + shift]
            above = symbol < last and value >= edges[row, symbol + 1]
            if above or (symbol > 0 and value < edges[row, symbol]):
                symbol = np.searchsorted(edges[row, 1:-1], value, side="right")
            symbols[place] = latest[place + shift] = symbol
    return symbols


@compiled
def _move_to_quantiles(values: Floats, first_end: int, length: int, edges: Floats) -> None:
    """Put each inner edge in the gap between distinct values that is nearest its quantile."""
    rows, bins = len(edges), edges.shape[1] - 1
    ranked = np.empty(min(length, len(values)))
    count = min(length, first_end)
    ranked[:count] = np.sort(values[first_end - count : first_end])
    for row in range(rows):
        if row > 0:
            newest = first_end + row - 1
            hole = count
            if count == length:
                hole = int(np.searchsorted(ranked, values[newest - length]))
            count = min(length, count + 1)
            _settle(ranked[:count], hole, values[newest])
        if edges[row, bins] == edges[row, 0]:
            continue
        tie = ROUNDING * (ranked[count - 1] - ranked[0])
        below, above = 0, 0
        for edge in range(1, bins):
            rank = edge * count / bins
            while above < rank:
                below, above = above, above + 1
                while above < count and ranked[above] - ranked[above - 1] <= tie:
                    above += 1
            downwards = above == count or (below > 0 and rank - below <= above - rank)
            gap = below if downwards else above
            edges[row, edge] = (ranked[gap - 1] + ranked[gap]) / 2


@compiled
def _settle(ranked: Floats, hole: int, value: float) -> None:
    """Put `value` into an array that is sorted but for the free place `hole`."""
    while hole > 0 and ranked[hole - 1] > value:
        ranked[hole] = ranked[hole - 1]
        hole -= 1
    while hole + 1 < len(ranked) and ranked[hole + 1] < value:
        ranked[hole] = ranked[hole + 1]
        hole += 1
    ranked[hole] = value
