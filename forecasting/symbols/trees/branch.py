"""Grows the one branch of an ID3 tree that a query follows.

A table is one flat array: attribute `a` of row `r` is `cells[starts[a] + r]`, and its target is
`cells[starts[-1] + r]`. The columns of a series overlap, each shifted by its lag.

Purities are sums of whole numbers, so they do not depend on the order of counting.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecasting.arrays import Floats, Ints
from forecasting.compiled import borrowing, expanded
from forecasting.errors import InputError

GAIN, GAIN_RATIO, GINI = range(3)
MAX_PAIRS = 2**28
# Merits this close are equal but for rounding, and the earlier attribute wins.
_TIE = 1e-9

Codes = NDArray[np.uint32]


class Growth(NamedTuple):
    """How to grow. `worth[n] * unit` is n² for Gini and n·log₂ n otherwise."""

    criterion: int
    max_depth: int
    tried: int
    smoothing: float
    worth: Ints
    unit: float


class Scratch(NamedTuple):
    """Working memory. `pairs`, by value and target, is all zero between uses."""

    rows: Codes
    pairs: Codes
    sizes: Ints
    purities: Ints
    targets: Ints
    unused: Ints
    random: NDArray[np.uint64]
    forecast: Floats


@lru_cache(maxsize=8)
def worth_table(gini: bool, bits: int) -> tuple[Ints, float]:
    """The worth of each count below 2^bits, and its unit."""
    counts = np.arange(2**bits)
    if gini:
        return counts**2, 1.0
    scale = 2.0 ** (56 - max(bits, 24))
    return np.rint(counts * np.log2(np.maximum(counts, 1)) * scale).astype(np.int64), 1 / scale


def empty_scratch(rows: int, attributes: int, values: int, targets: int) -> Scratch:
    if values * targets > MAX_PAIRS:
        raise InputError(
            f"A tree over {values:,} values and {targets:,} targets needs too much memory. "
            "Use fewer bins."
        )
    return Scratch(
        rows=np.zeros(rows, np.uint32),
        pairs=np.zeros(values * targets, np.uint32),
        sizes=np.zeros(values, np.int64),
        purities=np.zeros(values, np.int64),
        targets=np.zeros(targets, np.int64),
        unused=np.zeros(attributes, np.int64),
        random=np.zeros(1, np.uint64),
        forecast=np.zeros(targets),
    )


@expanded
def scramble(state: np.uint64) -> np.uint64:
    """The output function of Steele, Lea and Flood's SplitMix64."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@expanded
def draw(stream: np.uint64, place: int, bound: int) -> int:
    """Number `place` of a random stream, from 0 to `bound − 1`."""
    bits = scramble(stream + np.uint64(place + 1) * np.uint64(0x9E3779B97F4A7C15))
    return np.int64(((bits >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32))  # type: ignore[return-value]


@expanded
def merit(growth: Growth, sizes: Ints, purities: Ints, targets: Ints, count: int) -> float:
    """The gain, gain ratio or fall in Gini impurity of a split into branches of `sizes`."""
    worth, before = growth.worth, 0
    for target in range(len(targets)):
        before += worth[np.uint64(targets[target])]
    if growth.criterion == GINI:
        after = 0.0
        for value in range(len(sizes)):
            after += purities[value] / max(sizes[value], 1)
        return (after - before / count) / count
    split, purity = worth[count], 0
    for value in range(len(sizes)):
        split -= worth[np.uint64(sizes[value])]
        purity += purities[value]
    gain = split + purity - before
    if growth.criterion == GAIN_RATIO:
        return float(gain / split) if split > 0 else 0.0
    return float(gain * growth.unit / count)


@expanded
def beats(score: float, attribute: int, best_score: float, best: int) -> bool:
    return score > best_score + _TIE or (score >= best_score - _TIE and attribute < best)


@borrowing
def tally(column: Codes, outcomes: Codes, count: int, worth: Ints, scratch: Scratch) -> None:
    """Fill `sizes` and `purities` for a split of the first `count` rows on `column`."""
    rows, pairs, sizes, purities = scratch.rows, scratch.pairs, scratch.sizes, scratch.purities
    width = np.uint64(len(scratch.targets))
    for place in range(count):
        row = rows[place]
        pairs[column[row] * width + outcomes[row]] += 1
    if len(pairs) <= 3 * count:
        for value in range(len(sizes)):
            size, purity = 0, 0
            for cell in range(np.uint64(value) * width, np.uint64(value + 1) * width):
                size += pairs[cell]
                purity += worth[pairs[cell]]
            sizes[value], purities[value] = size, purity
        pairs[:] = 0
        return
    sizes[:] = 0
    purities[:] = 0
    for place in range(count):
        row = rows[place]
        pair = column[row] * width + outcomes[row]
        sizes[column[row]] += pairs[pair]
        purities[column[row]] += worth[pairs[pair]]
        pairs[pair] = 0


@expanded
def _choose(
    cells: Codes, starts: Ints, count: int, left: int, growth: Growth, scratch: Scratch
) -> int:
    """The best of the `left` unused attributes, or of `growth.tried` random ones among them."""
    unused, tried = scratch.unused, min(growth.tried, left)
    if tried < left:
        for place in range(tried):
            other = place + draw(scratch.random[0], left * len(unused) + place, left - place)
            unused[place], unused[other] = unused[other], unused[place]
    best, best_score = unused[0], -np.inf
    for place in range(tried if tried > 1 else 0):
        attribute = unused[place]
        tally(cells[starts[attribute] :], cells[starts[-1] :], count, growth.worth, scratch)
        score = merit(growth, scratch.sizes, scratch.purities, scratch.targets, count)
        if beats(score, attribute, best_score, best):
            best, best_score = attribute, score
    return int(best)


@borrowing
def descend(
    cells: Codes, starts: Ints, query: int, count: int, root: int, growth: Growth, scratch: Scratch
) -> None:
    """Fill `forecast` for row `query` from the first `count` of `scratch.rows`.

    `root` is −1, or the first split if the caller has chosen it and filled `targets`.
    """
    rows, targets, unused, forecast = (
        scratch.rows,
        scratch.targets,
        scratch.unused,
        scratch.forecast,
    )
    outcomes = cells[starts[-1] :]
    forecast[:] = 1 / len(forecast)
    for attribute in range(len(unused)):
        unused[attribute] = attribute
    level = 0
    while count > 0:
        if level > 0 or root < 0:
            targets[:] = 0
            for place in range(count):
                targets[outcomes[rows[place]]] += 1
        total = count + growth.smoothing
        for target in range(len(targets)):
            forecast[target] = (targets[target] + growth.smoothing * forecast[target]) / total
        left = len(unused) - level
        if left == 0 or level == growth.max_depth or targets[outcomes[rows[0]]] == count:
            break
        best = root
        if level > 0 or root < 0:
            best = _choose(cells, starts, count, left, growth, scratch)
        for place in range(left):
            if unused[place] == best:
                unused[place] = unused[left - 1]
        column = cells[starts[best] :]
        wanted, kept = column[query], np.uint64(0)
        for place in range(count):
            row = rows[place]
            rows[kept] = row
            kept += np.uint64(column[row] == wanted)
        count, level = np.int64(kept), level + 1  # type: ignore[assignment]
