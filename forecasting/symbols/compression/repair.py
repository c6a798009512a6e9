"""Larsson and Moffat's Re-Pair: replace the commonest pair by a new symbol until none repeats.

A pair only gains occurrences in the round that makes its newer symbol. So each pair's places
are listed once, and checked again when it reaches the top of the heap: O(t log t) in practice.
"""

import heapq

import numpy as np

from forecasting.arrays import Ints
from forecasting.compiled import compiled, expanded

_GONE = -1
_SHIFT = 32
# How many symbols at the end of the final text may be the start of one longer phrase.
_OPEN_END = 32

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
def _phrases(rules: Ints, text: Ints, alphabet: int) -> tuple[Ints, Ints]:
    """For each symbol of the grammar, a place in the series where it stands, and its length."""
    count = alphabet + len(rules) // 2
    starts, lengths, place = np.zeros(count, np.int64), np.ones(count, np.int64), 0
    for rule in range(count - alphabet):
        lengths[alphabet + rule] = lengths[rules[2 * rule]] + lengths[rules[2 * rule + 1]]
    for symbol in text:
        starts[symbol], place = place, place + lengths[symbol]
    for rule in range(count - alphabet - 1, -1, -1):
        left, right, start = rules[2 * rule], rules[2 * rule + 1], starts[alphabet + rule]
        starts[left], starts[right] = start, start + lengths[left]
    return starts, lengths


@expanded
def _ends_with(symbols: Ints, start: int, length: int) -> bool:
    """Whether the `length` symbols from `start` on equal the last ones."""
    same = 0
    while same < length and symbols[start + same] == symbols[len(symbols) - length + same]:
        same += 1
    return same == length


@compiled
def repair_bits(symbols: Ints, alphabet: int) -> float:
    """The grammar's length in an adaptive arithmetic code, given the length of the series.

    A decoder stops at that length, so any phrase that begins with the rest may end the text.
    Without that, a continuation would gain nothing until it had completed a phrase.
    """
    rules, text = grammar(symbols, alphabet)
    starts, lengths = _phrases(rules, text, alphabet)
    made, total, rest = len(rules) // 2, len(rules) + len(text), len(symbols)
    counts = np.zeros(alphabet + made)
    bits, log_odds = np.log2((made + 1.0) * (made + 2.0)), -np.inf
    for place in range(total):
        symbol = rules[place] if place < len(rules) else text[place - len(rules)]
        known = alphabet + min(place // 2, made)
        if place >= max(len(rules), total - _OPEN_END):
            weight = counts[symbols[-1]] + 1 if rest == 1 else 0.0
            for phrase in range(alphabet, known):
                if lengths[phrase] >= rest and _ends_with(symbols, starts[phrase], rest):
                    weight += counts[phrase] + 1
            if weight > 0:
                log_odds = np.logaddexp2(log_odds, np.log2(weight / (place + known)) - bits)
        if place >= len(rules):
            rest -= lengths[symbol]
        bits -= np.log2((counts[symbol] + 1) / (place + known))
        counts[symbol] += 1
    return float(-log_odds if total else bits)
