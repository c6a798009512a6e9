"""Code lengths in bits. Whole bytes would often tie, so each coder's padding is taken off."""

import bz2
import lzma
import math
import zlib
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from forecasting.arrays import Ints
from forecasting.symbols.compression.lzma_cost import stream_bits
from forecasting.symbols.compression.repair import repair_bits

CoderName = Literal["zlib", "bzip2", "lzma", "ppmd", "repair"]

_BZIP2_END = 0x177245385090
_BZIP2_FRAME_BITS = 32 + 48 + 32 + 48 + 32


class Coding(NamedTuple):
    """`whole_bytes` asks for the size of the coder's output as it is; `order` is PPMd's."""

    alphabet: int
    whole_bytes: bool
    order: int

    @property
    def width(self) -> int:
        """Bytes a symbol."""
        return 1 if self.alphabet <= 2**8 else 2 if self.alphabet <= 2**16 else 4

    def pack(self, symbols: Ints) -> bytes:
        return symbols.astype(f">u{self.width}").tobytes()


def _zlib(symbols: Ints, coding: Coding) -> float:
    text = coding.pack(symbols)
    if coding.whole_bytes:
        return 8 * len(zlib.compress(text, 9))
    # Tables no larger than the text needs are much quicker to set up.
    reach = min(15, max(9, (len(text) + 262).bit_length()))
    coder = zlib.compressobj(9, zlib.DEFLATED, -reach, reach - 6)
    stream = coder.compress(text) + coder.flush(zlib.Z_BLOCK) + coder.flush()
    # The stream now ends with an empty block: two set bits, and then zeros.
    return int.from_bytes(stream, "little").bit_length() - 2


def _bzip2(symbols: Ints, coding: Coding) -> float:
    text = coding.pack(symbols)
    stream = bz2.compress(text, min(9, len(text) // 75_000 + 1))
    if coding.whole_bytes:
        return 8 * len(stream)
    tail = int.from_bytes(stream[-11:], "big") >> 32
    padding = next(bits for bits in range(8) if (tail >> bits) % 2**48 == _BZIP2_END)
    return max(0, 8 * len(stream) - padding - _BZIP2_FRAME_BITS)


def _lzma(symbols: Ints, coding: Coding) -> float:
    text = coding.pack(symbols)
    options = {"lc": 0, "lp": 0, "pb": 0, "mf": lzma.MF_BT2, "dict_size": max(4096, len(text))}
    stream = lzma.compress(text, lzma.FORMAT_RAW, filters=[{"id": lzma.FILTER_LZMA1, **options}])
    if coding.whole_bytes:
        return 8 * len(stream)
    return stream_bits(np.frombuffer(stream, np.uint8), np.frombuffer(text, np.uint8))


def _ppmd(symbols: Ints, coding: Coding) -> float:
    from pyppmd import Ppmd7Encoder

    text = coding.pack(symbols)
    order = min(64, max(2, coding.order * coding.width))

    def encode(endmark: bool) -> bytes:
        coder = Ppmd7Encoder(order, min(2**28, 2**16 + 16 * order * len(text)))
        return bytes(coder.encode(text) + coder.flush(endmark=endmark))

    plain = encode(False)
    if coding.whole_bytes:
        return 8 * len(plain)
    # A range coder writes the bottom of its interval. The end mark is a rare symbol at the very
    # top of it, so the gap between the two streams is the interval's width: the probability.
    marked = encode(True)
    gap = int.from_bytes(marked, "big") - int.from_bytes(plain.ljust(len(marked), b"\0"), "big")
    return 8 * (len(marked) - 1) - math.log2(gap)


def _repair(symbols: Ints, coding: Coding) -> float:
    bits = repair_bits(symbols, coding.alphabet)
    return 8 * math.ceil(bits / 8) if coding.whole_bytes else bits


class Coder(NamedTuple):
    """A code length, and roughly the seconds that it takes for a call and for a byte."""

    bits: Callable[[Ints, Coding], float]
    call_seconds: float
    byte_seconds: float


CODERS: dict[CoderName, Coder] = {
    "zlib": Coder(_zlib, 1e-5, 1e-7),
    "bzip2": Coder(_bzip2, 3e-5, 2e-7),
    "lzma": Coder(_lzma, 1e-4, 4e-7),
    "ppmd": Coder(_ppmd, 3e-5, 1.5e-7),
    "repair": Coder(_repair, 1e-5, 3e-7),
}
