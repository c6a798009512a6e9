"""The bits that a mixture of adaptive codes saves, against a code made for pure chance.

Each code is a probability law fixed before the data is seen, and so is their mixture. Chance
therefore gives a saving of s bits or more with probability 2^−s at most.

An adaptive code's length depends only on the final counts of its words, so nothing is coded.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecasting.arrays import Floats
from forecasting.compiled import compiled

Bytes = NDArray[np.uint8]
Counts = NDArray[np.integer[Any]]
Words = NDArray[np.integer[Any]]

# The imaginary count that each symbol starts with. Small ones find rules, large ones faint biases.
_PSEUDOCOUNTS: Floats = 4 ** np.arange(-5, 11, dtype=np.float64)
_BIT_ORDERS = (1, 2, 3, 4, 6, 8, 12, 16, 24)


class View(NamedTuple):
    """`width` bits of each byte from bit `shift` up, given the same bits `lags` bytes earlier
    and the byte's place within a `period`."""

    shift: int
    width: int
    lags: tuple[int, ...] = ()
    period: int = 1

    def __str__(self) -> str:
        end = "top" if self.shift else "low"
        part = {8: "each byte", 1: f"each byte's {end} bit"}.get(
            self.width, f"each byte's {end} {self.width} bits"
        )
        if self.period > 1:
            return f"{part}, given its place in a word"
        if not self.lags:
            return f"the frequencies of {part}"
        if self.lags == _last(len(self.lags)):
            return f"{part}, given {_before(len(self.lags))}"
        return f"{part}, given those {' and '.join(map(str, self.lags))} bytes earlier"


def _before(count: int) -> str:
    return f"the {count if count > 1 else 'one'} before"


def _last(count: int) -> tuple[int, ...]:
    return tuple(range(1, count + 1))


# Coarse views need far fewer bytes to fill their tables. Weak generators fail at one end of the
# byte, and those that write whole words fail at the word's length.
VIEWS = (
    *(View(0, 8, _last(order)) for order in (0, 1, 2, 3, 7)),
    *(View(0, 8, (lag,)) for lag in (2, 4, 8)),
    View(0, 8, period=24),
    *(
        View(shift, width, _last(order))
        for width, order in ((1, 2), (1, 15), (3, 1), (3, 4), (5, 2))
        for shift in (0, 8 - width)
    ),
    View(3, 5, (4, 8)),
)


class Saving(NamedTuple):
    """The mixture's saving, and in words the code that saved most."""

    bits: float
    best: str


def byte_saving(data: Bytes) -> Saving:
    """Against eight bits a byte."""
    ones = int(np.bitwise_count(data).sum(dtype=np.int64))
    counts = np.array([8 * len(data) - ones, ones])
    codes = {"the share of ones among the bits": _even_gains(counts, counts.sum(keepdims=True), 2)}
    for view in VIEWS:
        codes[str(view)] = _even_gains(*_count(_words(data, view), view.width)[:2], 2**view.width)
    return _mixture(codes)


def shuffle_saving(bits: Bytes) -> Saving:
    """Against a code that knows how many ones there are, and takes all their orders as equal."""
    count, ones = len(bits), int(bits.sum(dtype=np.int64))
    orders = math.lgamma(count + 1) - math.lgamma(ones + 1) - math.lgamma(count - ones + 1)
    shares = np.array([count - ones + 0.5, ones + 0.5]) / (count + 1)
    codes = {}
    for order in _BIT_ORDERS:
        words, contexts, endings = _count(_words(bits, View(0, 1, _last(order))), 1)
        logs = sum(
            _rising(words[endings == bit], 2 * shares[bit] * _PSEUDOCOUNTS) for bit in (0, 1)
        )
        codes[f"each change, given {_before(order)}"] = (
            orders + logs - _rising(contexts, 2 * _PSEUDOCOUNTS)
        )
    return _mixture(codes)


def _words(data: Bytes, view: View) -> Words:
    """Each symbol with its context in front. Symbols before the first count as 0."""
    kind = np.uint32 if view.width * (len(view.lags) + 1) <= 32 else np.uint64
    symbols = (data >> view.shift) & (2**view.width - 1)
    words: Words = np.zeros(len(data), kind)
    for place in range(1, view.period):
        words[place :: view.period] = place
    for lag in (*view.lags, 0):
        words <<= view.width
        words[lag:] |= symbols[: max(0, len(data) - lag)]
    return words


def _count(words: Words, width: int) -> tuple[Counts, Counts, Bytes]:
    """How often each word and each context occurs, and the last symbol of each word."""
    words.sort()
    return _count_sorted(words, np.uint64(width))


@compiled
def _count_sorted(words: Words, width: np.uint64) -> tuple[Counts, Counts, Bytes]:
    size, mask = len(words), (np.uint64(1) << width) - np.uint64(1)
    counts, contexts = np.empty(size, np.int32), np.empty(size, np.int32)
    endings = np.empty(size, np.uint8)
    word = context = word_start = context_start = 0
    for end in range(1, size + 1):
        last = np.uint64(words[end - 1])
        differs = last ^ np.uint64(words[end]) if end < size else ~np.uint64(0)
        if differs:
            counts[word], endings[word] = end - word_start, last & mask
            word, word_start = word + 1, end
            if differs >> width:
                contexts[context] = end - context_start
                context, context_start = context + 1, end
    return counts[:word], contexts[:context], endings[:word]


def _rising(counts: Counts, firsts: Floats) -> Floats:
    """Σ log a·(a + 1)·…·(a + count − 1) over the counts, for each a of `firsts`."""
    from scipy.special import gammaln

    if counts.max(initial=0) < len(counts):
        times = np.bincount(counts)
        sizes = np.flatnonzero(times)
        times = times[sizes]
    else:
        sizes, times = np.unique(counts, return_counts=True)
    first = firsts[:, None]
    last = first + sizes
    # The difference of two large log-gammas would round badly, and millions of words add it up.
    stirling = (last - 0.5) * np.log1p(sizes / first) - sizes / (12 * first * last)
    stirling += sizes * (np.log(first) - 1)
    logs: Floats = np.where(first > 1000, stirling, gammaln(last) - gammaln(first)) @ times
    return logs


def _even_gains(words: Counts, contexts: Counts, alphabet: int) -> Floats:
    """The nats that each pseudocount saves, against equal odds for all symbols."""
    logs = _rising(words, _PSEUDOCOUNTS) - _rising(contexts, alphabet * _PSEUDOCOUNTS)
    return logs + int(contexts.sum()) * math.log(alphabet)


def _mixture(codes: dict[str, Floats]) -> Saving:
    gains = np.concatenate(list(codes.values()))
    nats = float(np.logaddexp.reduce(gains)) - math.log(len(gains))
    return Saving(nats / math.log(2), max(codes, key=lambda name: codes[name].max()))
