"""The length of an LZMA stream in fractions of a bit, found by following its range coder.

The stream is raw LZMA1 with no literal or position contexts. The text is known already, so
only the coder's state is followed and nothing is written.
"""

import numpy as np
from numpy.typing import NDArray

from forecasting.arrays import Ints
from forecasting.compiled import compiled

Bytes = NDArray[np.uint8]

_RANGE, _CODE, _READ = range(3)
# Where each table of adaptive probabilities starts.
_IS_MATCH, _IS_REPEAT, _NOT_FIRST, _NOT_SECOND, _NOT_THIRD, _IS_LONG = range(0, 72, 12)
_ALIGN, _SLOT, _NEAR, _MATCH_LENGTH, _REPEAT_LENGTH, _LITERAL = 72, 88, 344, 472, 760, 1048
_TABLES = _LITERAL + 768
_EVEN = -1


@compiled
def _bit(stream: Bytes, coder: Ints, odds: Ints, cell: int) -> int:
    """Read one bit with the adaptive probability in `cell`, or at even odds."""
    width = coder[_RANGE]
    bound = width >> 1 if cell == _EVEN else (width >> 11) * odds[cell]
    bit = 1 if coder[_CODE] >= bound else 0
    coder[_CODE] -= bit * bound
    coder[_RANGE] = width - bound if bit and cell != _EVEN else bound
    if cell != _EVEN:
        odds[cell] += -(odds[cell] >> 5) if bit else (2048 - odds[cell]) >> 5
    if coder[_RANGE] < 1 << 24:
        coder[_RANGE] <<= 8
        coder[_CODE] = coder[_CODE] << 8 | stream[coder[_READ]]
        coder[_READ] += 1
    return bit


@compiled
def _number(stream: Bytes, coder: Ints, odds: Ints, table: int, bits: int, low_first: bool) -> int:
    node, mirrored = 1, 0
    for place in range(bits):
        bit = _bit(stream, coder, odds, _EVEN if table == _EVEN else table + node)
        node, mirrored = 2 * node + bit, mirrored | bit << place
    return mirrored if low_first else node - (1 << bits)


@compiled
def _length(stream: Bytes, coder: Ints, odds: Ints, table: int) -> int:
    tier = 0
    while tier < 2 and _bit(stream, coder, odds, table + tier):
        tier += 1
    bits = 8 if tier == 2 else 3
    return 2 + 8 * tier + _number(stream, coder, odds, table + 2 + 8 * tier, bits, False)


@compiled
def _distance(stream: Bytes, coder: Ints, odds: Ints, length: int) -> int:
    slot = _number(stream, coder, odds, _SLOT + 64 * min(length - 2, 3), 6, False)
    if slot < 4:
        return slot
    bits = slot // 2 - 1
    base = (2 + slot % 2) << bits
    if slot < 14:
        return base + _number(stream, coder, odds, _NEAR + base - slot, bits, True)
    base += _number(stream, coder, odds, _EVEN, bits - 4, False) << 4
    return base + _number(stream, coder, odds, _ALIGN, 4, True)


@compiled
def stream_bits(stream: Bytes, text: Bytes) -> float:
    """Minus log₂ of the width of the coder's interval once all of `text` is read."""
    coder, odds = np.array([2**32 - 1, 0, 5]), np.full(_TABLES, 1024)
    for place in range(1, 5):
        coder[_CODE] = coder[_CODE] << 8 | stream[place]
    recent, state, done = np.zeros(4, np.int64), 0, 0
    while done < len(text):
        if not _bit(stream, coder, odds, _IS_MATCH + state):
            node, matching = 1, state >= 7
            for shift in range(7, -1, -1):
                expected = text[done - recent[0] - 1] >> shift & 1 if matching else -1
                bit = _bit(stream, coder, odds, _LITERAL + 256 * (1 + expected) + node)
                node, matching = 2 * node + bit, matching and bit == expected
            assert node - 256 == text[done]
            state, done = (0 if state < 4 else state - 3 if state < 10 else state - 6), done + 1
            continue
        if not _bit(stream, coder, odds, _IS_REPEAT + state):
            length = _length(stream, coder, odds, _MATCH_LENGTH)
            rank, distance = 3, _distance(stream, coder, odds, length)
            state = 7 if state < 7 else 10
        else:
            rank = 0
            while rank < 3 and _bit(stream, coder, odds, _NOT_FIRST + 12 * rank + state):
                rank += 1
            distance = recent[rank]
            if rank == 0 and not _bit(stream, coder, odds, _IS_LONG + state):
                length, state = 1, 9 if state < 7 else 11
            else:
                length, state = _length(stream, coder, odds, _REPEAT_LENGTH), 8 if state < 7 else 11
        for place in range(rank, 0, -1):
            recent[place] = recent[place - 1]
        recent[0], done = distance, done + length
    return float(8 * (coder[_READ] - 1) - np.log2(coder[_RANGE]))
