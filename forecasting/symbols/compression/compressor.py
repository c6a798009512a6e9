"""Forecasting by compression, after Chirikhin and Ryabko."""

import math
import re
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from forecasting.arrays import Floats, Ints
from forecasting.fields import Order
from forecasting.registry import register
from forecasting.symbol_model import SymbolModel, checked_symbols
from forecasting.symbols.candidates import score_continuations
from forecasting.symbols.compression.coders import CODERS, CoderName, Coding
from forecasting.symbols.weights import Weights, check_weights, shares


@register("compressor")
class Compressor(SymbolModel):
    """The shorter the series compresses with a continuation, the likelier that continuation.

    Args:
        compressors: One or more of "ppmd", "zlib", "bzip2", "lzma" and "repair" (Re-Pair).
        weights: Equal by default. A mixture adds up weight × 2^−length, so the part that codes the
            window best soon decides alone.
        depth: PPMd's order, held to 2 to 64 bytes.
        whole_bytes: Take the output's size as published, which often ties. Otherwise zlib and bzip2
            count bits, and the rest fractions of a bit.
        formula: "power" is 2^−L for a length of L bits. "printed" is the published 1 − L / Σ L,
            normalised, which is nearly even.

    >>> int(Compressor(compressors=["zlib", "ppmd"]).predict(np.array([0, 1, 2] * 9), 3).argmax())
    0
    """

    compressors: Annotated[tuple[CoderName, ...], Field(min_length=1)] = ("ppmd",)
    weights: Weights | None = None
    depth: Order = 3
    whole_bytes: bool = False
    formula: Literal["power", "printed"] = "power"

    @field_validator("compressors", mode="before")
    @classmethod
    def _split_names(cls, names: object) -> object:
        return re.split(r"\s*[+,]\s*", names.strip().lower()) if isinstance(names, str) else names

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        check_weights(self.weights, len(self.compressors), "compressors")
        return self

    def predict(self, symbols: Ints, alphabet: int, key: int = 0) -> Floats:
        return self.continuations(symbols, alphabet, 1)

    def continuations(self, symbols: Ints, alphabet: int, steps: int, key: int = 0) -> Floats:
        symbols, code_length = checked_symbols(symbols, alphabet), self._code_length(alphabet)
        seconds = self.seconds(len(symbols), alphabet) / alphabet
        bits = score_continuations(code_length, symbols, alphabet, steps, seconds)
        printed = self.formula == "printed" and bits.size > 1
        odds = 1 - bits / bits.sum() if printed else np.exp2(bits.min() - bits)
        joint: Floats = odds / odds.sum()
        return joint

    def code_bits(self, symbols: Ints, alphabet: int) -> float:
        """The code length; for a mixture, −log₂ of the weighted sum of 2^−length."""
        return self._code_length(alphabet)(checked_symbols(symbols, alphabet))

    def log_probability(self, symbols: Ints, alphabet: int, key: int = 0) -> float:
        return -math.log(2) * self.code_bits(symbols, alphabet)

    def seconds(self, length: int, alphabet: int) -> float:
        size = length * Coding(alphabet, self.whole_bytes, self.depth).width
        coders = [CODERS[name] for name in self.compressors]
        return alphabet * sum(coder.call_seconds + size * coder.byte_seconds for coder in coders)

    @property
    def uses_key(self) -> bool:
        return False

    def _code_length(self, alphabet: int) -> partial[float]:
        weights = shares(self.weights, len(self.compressors))
        named = zip(self.compressors, weights, strict=True)
        parts = [(name, -math.log2(weight)) for name, weight in named if weight > 0]
        return partial(_mixed_bits, parts, Coding(alphabet, self.whole_bytes, self.depth))


def _mixed_bits(parts: list[tuple[CoderName, float]], coding: Coding, symbols: Ints) -> float:
    lengths = [CODERS[name].bits(symbols, coding) + penalty for name, penalty in parts]
    least = min(lengths)
    return least - math.log2(sum(2.0 ** (least - length) for length in lengths))
