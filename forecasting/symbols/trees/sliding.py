"""Trees and forests for every row of a sliding window."""

from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Ints
from forecasting.compiled import compiled, expanded
from forecasting.symbols.trees.branch import (
    Codes,
    Growth,
    Scratch,
    beats,
    descend,
    draw,
    merit,
    scramble,
)
from forecasting.windows import bin_of

# Votes are whole numbers, so their sum is the same however the trees are shared out.
_VOTE = 2.0**48


class Slide(NamedTuple):
    """A `Windows` for compiled code, with room for its symbols."""

    values: Floats
    first_end: int
    length: int
    lows: Floats
    spans: Floats
    symbols: Codes


class Root(NamedTuple):
    """The root's counts for each attribute, kept from row to row; empty if they are too many."""

    pairs: Ints
    sizes: Ints
    purities: Ints
    targets: Ints


@expanded
def _advance(slide: Slide, row: int, bins: int) -> tuple[int, int, bool]:
    """Bring the symbols up to a row. Returns its bounds, and whether the bins have changed."""
    end, low, span = slide.first_end + row, slide.lows[row], slide.spans[row]
    begin = max(0, end - slide.length)
    fresh = row == 0 or low != slide.lows[row - 1] or span != slide.spans[row - 1]
    for place in range(begin if fresh else end - 1, end):
        slide.symbols[place] = bin_of(slide.values[place], low, span, bins)
    return begin, end, fresh


@expanded
def _lag_starts(depth: int) -> Ints:
    """Row `r` has the target `symbols[r + depth]`; attribute 0 is the symbol just before."""
    starts = depth - 1 - np.arange(depth + 1)
    starts[depth] = depth
    return starts


@expanded
def _count(root: Root, symbols: Codes, place: int, change: int, worth: Ints) -> None:
    target = symbols[place]
    root.targets[target] += change
    for lag in range(len(root.pairs)):
        value = symbols[place - 1 - lag]
        before = root.pairs[lag, value, target]
        root.pairs[lag, value, target] = before + change
        root.sizes[lag, value] += change
        root.purities[lag, value] += worth[before + change] - worth[before]


@compiled
def slide_tree(slide: Slide, growth: Growth, scratch: Scratch, root: Root, out: Floats) -> None:
    depth, bins, rows = len(scratch.unused), out.shape[1], scratch.rows
    starts = _lag_starts(depth)
    for row in range(len(out)):
        begin, end, fresh = _advance(slide, row, bins)
        count, best, best_score = max(0, end - begin - depth), -1, -np.inf
        if len(root.pairs):
            if fresh:
                root.pairs[:] = 0
                root.sizes[:] = 0
                root.purities[:] = 0
                root.targets[:] = 0
            elif begin > 0 and count > 0:
                _count(root, slide.symbols, begin - 1 + depth, -1, growth.worth)
            for place in range(end - (count if fresh else min(count, 1)), end):
                _count(root, slide.symbols, place, 1, growth.worth)
            for lag in range(depth if count else 0):
                score = merit(growth, root.sizes[lag], root.purities[lag], root.targets, count)
                if beats(score, lag, best_score, best):
                    best, best_score = lag, score
            for target in range(bins):
                scratch.targets[target] = root.targets[target]
        for place in range(count):
            rows[place] = place
        descend(slide.symbols[begin:], starts, count, count, best, growth, scratch)
        for target in range(bins):
            out[row, target] = scratch.forecast[target]


class Grove(NamedTuple):
    """The trees numbered from `first` up to `stop`, each grown on a `share` of the rows."""

    seed: int
    first: int
    stop: int
    share: float


@compiled
def vote(
    cells: Codes,
    starts: Ints,
    count: int,
    key: int,
    grove: Grove,
    growth: Growth,
    scratch: Scratch,
    votes: Ints,
) -> None:
    """Add each tree's forecast for the row after the `count` training rows to `votes`."""
    drawn, rows = min(count, max(1, int(grove.share * count + 0.5))), scratch.rows
    bar = scramble(scramble(np.uint64(grove.seed) + np.uint64(1)) + np.uint64(key))
    for tree in range(grove.first, grove.stop):
        stream = scramble(bar + np.uint64(tree))
        for place in range(drawn):
            rows[place] = draw(stream, place, count)
        scratch.random[0] = scramble(stream)
        descend(cells, starts, count, drawn, -1, growth, scratch)
        for target in range(len(votes)):
            votes[target] += np.int64(np.ceil(scratch.forecast[target] * _VOTE))


@compiled
def slide_forest(
    slide: Slide, keys: Ints, grove: Grove, growth: Growth, scratch: Scratch, votes: Ints
) -> None:
    depth = len(scratch.unused)
    starts = _lag_starts(depth)
    for row in range(len(votes)):
        begin, end, _ = _advance(slide, row, votes.shape[1])
        count = max(0, end - begin - depth)
        vote(slide.symbols[begin:], starts, count, keys[row], grove, growth, scratch, votes[row])
