"""Larsson and Moffat's Re-Pair: replace the commonest pair by a new symbol until none repeats.

A pair only gains occurrences in the round that makes its newer symbol. So each pair's places
are listed once, and checked again when it reaches the top of the heap: O(t log t) in practice.
"""

import heapq

import numpy as np

from forecasting.arrays import Ints
from forecasting.compiled import compiled

_GONE = -1
_SHIFT = 32

# Minus the count, the pair, and the bounds of its places in the pool.
Entry = tuple[int, int, int, int]


@compiled
def _enlist(text: Ints, after: Ints, pool: Ints, begin: int, end: int, heap: list[Entry]) -> None:
    """Group the rising places in `pool[begin:end]` by their pair, and queue those that repeat."""
    places = pool[begin:end].copy()
    pairs = np.empty(len(places), np.int64)
    for item in range(len(places)):
        pairs[item] = text[places[item]] << _SHIFT | text[after[places[item]]]
    order = np.argsort(pairs, kind="mergesort")
    first = 0
    for item in range(len(order)):
        pool[begin + item] = places[order[item]]
        if item + 1 == len(order) or pairs[order[item + 1]] != pairs[order[item]]:
            if item > first:
                entry = (first - item - 1, pairs[order[item]], begin + first, begin + item + 1)
                heapq.heappush(heap, entry)
            first = item + 1


@compiled
def grammar(symbols: Ints, alphabet: int) -> tuple[Ints, Ints]:
    """The rules and the final text. Symbol `alphabet + k` stands for `rules[2k], rules[2k+1]`.

    Of pairs that are equally common, the least goes first.
    """
    size = len(symbols)
    text, rules = np.full(size + 1, _GONE), np.empty(size, np.int64)
    before, after = np.arange(-1, size), np.arange(1, size + 2)
    pool, used, made = np.arange(3 * size), max(size - 1, 0), 0
    for place in range(size):
        text[place] = symbols[place]
    heap = [(0, 0, 0, 0)]
    _enlist(text, after, pool, 0, used, heap)
    while heap[0][0] < 0:
        claimed, pair, begin, end = heapq.heappop(heap)
        left, right = pair >> _SHIFT, pair & ((1 << _SHIFT) - 1)
        count, kept, taken = 0, begin, -1
        for item in range(begin, end):
            place = pool[item]
            if text[place] == left and text[after[place]] == right:
                pool[kept] = place
                kept += 1
                if place != taken:
                    count, taken = count + 1, after[place]
        if count < -claimed:
            if count > 1:
                heapq.heappush(heap, (-count, pair, begin, kept))
            continue
        new, first_new = alphabet + made, used
        rules[2 * made], rules[2 * made + 1], made = left, right, made + 1
        for place in pool[begin:kept]:
            if text[place] == left:
                second = after[place]
                text[place], text[second] = new, _GONE
                after[place], before[after[second]] = after[second], place
        for place in pool[begin:kept]:
            if text[place] == new:
                if before[place] >= 0 and text[before[place]] != new:
                    pool[used], used = before[place], used + 1
                if after[place] < size:
                    pool[used], used = place, used + 1
        _enlist(text, after, pool, first_new, used, heap)
    return rules[: 2 * made], text[text != _GONE]


@compiled
def repair_bits(symbols: Ints, alphabet: int) -> float:
    """The grammar's length in an adaptive arithmetic code, given the length of the series."""
    rules, text = grammar(symbols, alphabet)
    made = len(rules) // 2
    counts = np.zeros(alphabet + made)
    bits = np.log2((made + 1.0) * (made + 2.0))
    for place in range(len(rules) + len(text)):
        symbol = rules[place] if place < len(rules) else text[place - len(rules)]
        known = alphabet + min(place // 2, made)
        bits -= np.log2((counts[symbol] + 1) / (place + known))
        counts[symbol] += 1
    return float(bits)
