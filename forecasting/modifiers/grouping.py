"""Grouping: forecast a group of neighbouring symbols, and then the symbol within it."""

import math
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from forecasting.arrays import Floats, Ints
from forecasting.partitions.batch import Batch, predict_batch, row_seconds
from forecasting.registry import register
from forecasting.symbol_model import SlidingModel, SymbolModel, checked_symbols
from forecasting.symbols.universal import Universal
from forecasting.windows import Windows

_SYMBOLS_AT_ONCE = 2_000_000


@register("grouping")
class Grouping(SlidingModel):
    """P(a) = P(group) · P(a | group), the second from the group's own symbols alone.

    Args:
        inner: The symbol model, R by default.
        groups: A number, about the root of the alphabet's size by default, or one for each level:
            [2, 5] cuts the alphabet in two, and each half in five.
        only_best: The likeliest group takes all the probability, so that the mode is the published
            point forecast.

    >>> int(Grouping().predict(np.array([0, 40, 99] * 9), alphabet=100).argmax())
    0
    """

    inner: SymbolModel = Field(default_factory=Universal)
    groups: tuple[Annotated[int, Field(ge=2, le=10_000)], ...] | None = Field(
        default=None, min_length=1, max_length=16
    )
    only_best: bool = False

    @field_validator("groups", mode="before")
    @classmethod
    def _one_level(cls, groups: object) -> object:
        return (groups,) if isinstance(groups, int) else groups

    def rolling(self, windows: Windows) -> Floats:
        borders, within = self._borders(windows.bins), self._within()
        out = np.empty((len(windows), windows.bins))
        for rows, symbols, end in windows.runs():
            keys, labels = windows.keys[rows], _labels(symbols, borders)
            coarse = Windows.over_symbols(labels, len(borders) - 1, end, windows.length, keys)
            odds = self.inner.rolling(coarse)
            if self.only_best:
                odds = 1.0 * (odds.argmax(axis=1)[:, None] == np.arange(coarse.bins))
            for group, (low, high) in enumerate(pairwise(borders.tolist())):
                out[rows, low:high] = odds[:, group, None]
                if high - low > 1:
                    places = np.flatnonzero(labels == group)
                    own = symbols[places] - low
                    out[rows, low:high] *= _among(within, own, high - low, places, coarse)
        return out

    def log_probability(self, symbols: Ints, alphabet: int, key: int = 0) -> float:
        """That of the groups and of each group's own symbols, whatever `only_best` says."""
        symbols, borders = checked_symbols(symbols, alphabet), self._borders(alphabet)
        labels, within = _labels(symbols, borders), self._within()
        return _log_steps(self.inner, labels, len(borders) - 1, key) + sum(
            _log_steps(within, symbols[labels == group] - low, high - low, key)
            for group, (low, high) in enumerate(pairwise(borders.tolist()))
            if high - low > 1
        )

    def seconds(self, length: int, alphabet: int) -> float:
        groups = len(self._borders(alphabet)) - 1
        coarse = self.inner.seconds(length, groups)
        if groups == alphabet:
            return coarse
        # A step changes two groups at most: one gains a symbol, and one loses its oldest.
        changed = groups if self.uses_key else 2
        own = row_seconds(self._within(), length // changed, -(-alphabet // groups))
        return coarse + changed * own + 1e-6 * groups

    @property
    def uses_key(self) -> bool:
        return self.inner.uses_key

    def _borders(self, alphabet: int) -> Ints:
        groups = min(
            alphabet, self.groups[0] if self.groups else max(2, round(math.sqrt(alphabet)))
        )
        return np.arange(groups + 1) * alphabet // groups

    def _within(self) -> SymbolModel:
        deeper = (self.groups or ())[1:]
        return self.model_copy(update={"groups": deeper}) if deeper else self.inner


def _labels(symbols: Ints, borders: Ints) -> Ints:
    return np.repeat(np.arange(len(borders) - 1), np.diff(borders))[symbols]


def _log_steps(model: SymbolModel, symbols: Ints, alphabet: int, key: int) -> float:
    """Without what the empty series costs: a coder's frame, or the orders that R leaves out."""
    empty = model.log_probability(symbols[:0], alphabet, key)
    return model.log_probability(symbols, alphabet, key) - empty


def _among(model: SymbolModel, own: Ints, alphabet: int, places: Ints, windows: Windows) -> Floats:
    """For each row, the forecast from those of the symbols `own` whose `places` it covers."""
    ends = windows.first_end + np.arange(len(windows))
    begins, stops = np.searchsorted(places, [ends - windows.length, ends])
    changed = (np.diff(begins + stops, prepend=-1) > 0) | model.uses_key
    begins, stops, keys = begins[changed], stops[changed], windows.keys[changed]
    forecasts, at_once = [], max(1, _SYMBOLS_AT_ONCE // max(1, int((stops - begins).max())))
    for first in range(0, len(keys), at_once):
        some = slice(first, first + at_once)
        rows = [own[begin:stop] for begin, stop in zip(begins[some], stops[some], strict=True)]
        bounds = np.cumsum([0, *map(len, rows)])
        batch = Batch(np.concatenate(rows), bounds, alphabet, keys[some], windows.length)
        forecasts.append(predict_batch(model, batch))
    every: Floats = np.concatenate(forecasts)[np.cumsum(changed) - 1]
    return every
