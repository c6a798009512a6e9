"""A statistical test as a predictor: the more regular a continuation looks, the likelier."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from pydantic import field_validator

from forecasting.arrays import Floats, Ints
from forecasting.compiled import compiled
from forecasting.errors import InputError
from forecasting.fields import Order
from forecasting.registry import register
from forecasting.symbol_model import SlidingModel
from forecasting.symbols.candidates import score_continuations
from forecasting.users_code import import_named
from forecasting.windows import Windows

Statistic = Callable[[Ints, int], float]


@register("stat-test")
class StatTest(SlidingModel):
    """P(a) ∝ the statistic of the series followed by a.

    Args:
        statistic: "chi-square", or any function of the symbols and the size of the alphabet that is
            not negative and grows with regularity. Settings name one as "module:function".
        depth: Chi-square counts the overlapping words of `depth` + 1 symbols.

    >>> StatTest(depth=0).predict(np.array([0, 0, 1]), alphabet=2)
    array([1., 0.])
    """

    statistic: Literal["chi-square"] | Statistic = "chi-square"
    depth: Order = 3

    @field_validator("statistic", mode="before")
    @classmethod
    def _load_function(cls, statistic: object) -> object:
        if isinstance(statistic, str) and ":" in statistic:
            statistic = import_named(statistic)
        if callable(statistic):
            try:
                inspect.signature(statistic).bind("symbols", "alphabet")
            except TypeError:
                raise ValueError("the function must take (symbols, alphabet)") from None
        elif statistic != "chi-square":
            raise ValueError("it should be 'chi-square', or a function as 'module:function'")
        return statistic

    def rolling(self, windows: Windows) -> Floats:
        scores = np.zeros((len(windows), windows.bins))
        if callable(self.statistic):
            score = partial(_checked_statistic, self.statistic, windows.bins)
            for row in range(len(windows)):
                scores[row] = score_continuations(score, windows.symbols(row), windows.bins, 1)
        else:
            for rows, symbols, end in windows.runs():
                _chi_squares(symbols, end, windows.length, self.depth, scores[rows])
        scores[~scores.any(axis=1)] = 1.0
        scores /= scores.sum(axis=1, keepdims=True)
        return scores

    def seconds(self, length: int, alphabet: int) -> float:
        if callable(self.statistic):
            return alphabet * (1e-5 + 1e-8 * length)
        return 1e-8 * alphabet + 5e-7 * self.depth.bit_length()

    @property
    def uses_key(self) -> bool:
        return False


def _checked_statistic(statistic: Statistic, alphabet: int, symbols: Ints) -> float:
    value = float(statistic(symbols, alphabet))
    if not 0 <= value <= 1e300:
        raise InputError(f"The statistic must be finite and not negative, but it gave {value}.")
    return value


def _word_numbers(symbols: Ints, alphabet: int, size: int) -> Ints:
    """A number for the word of `size` symbols at each place; equal words alone share one."""
    if size <= 1:
        return symbols if size else np.zeros(len(symbols) + 1, np.int64)
    half = (size + 1) // 2
    halves = _word_numbers(symbols, alphabet, half)
    # A word is known by its first and last halves, which may overlap.
    count = len(symbols) - size + 1
    pairs = halves[:count] * max(alphabet, len(symbols)) + halves[-count:]
    return np.unique(pairs, return_inverse=True)[1]


def _chi_squares(symbols: Ints, end: int, length: int, depth: int, out: Floats) -> None:
    """Fill `out` with each continuation's chi-square, times a factor that a row shares."""
    if min(len(symbols), length) < depth:
        return
    bins = out.shape[1]
    contexts = _word_numbers(symbols, bins, depth)
    known, words = np.unique(contexts[:-1] * bins + symbols[depth:], return_inverse=True)
    firsts = np.searchsorted(known, bins * np.arange(contexts.max() + 2))
    chance = float(bins) ** -(depth + 1)
    _slide(contexts, words, firsts, known % bins, end - depth, length - depth, chance, out)


@compiled
def _slide(
    contexts: Ints,
    words: Ints,
    firsts: Ints,
    endings: Ints,
    first_stop: int,
    most: int,
    chance: float,
    out: Floats,
) -> None:
    """With N words that each have the same `chance`, chi-square ∝ Σν² − N²·chance.

    The words of context `c` are numbered from `firsts[c]` up to `firsts[c + 1]`.
    """
    counts = np.zeros(len(endings), np.int64)
    begin = end = squares = 0
    for row in range(max(0, -first_stop), len(out)):
        while end < first_stop + row:
            squares += 2 * counts[words[end]] + 1
            counts[words[end]] += 1
            end += 1
        while end - begin > most:
            counts[words[begin]] -= 1
            squares -= 2 * counts[words[begin]] + 1
            begin += 1
        unseen = squares + 1 - (end - begin + 1) ** 2 * chance
        for symbol in range(out.shape[1]):
            out[row, symbol] = max(unseen, 0.0)
        for word in range(firsts[contexts[end]], firsts[contexts[end] + 1]):
            out[row, endings[word]] = max(unseen + 2 * counts[word], 0.0)
