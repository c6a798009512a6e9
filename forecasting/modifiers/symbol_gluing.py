"""Gluing of symbol models: a weighted sum of their forecasts over one alphabet."""

import numpy as np
from pydantic import Field

from forecasting.arrays import Floats, Ints
from forecasting.modifiers.glue import MAX_MEMBERS, Glue
from forecasting.registry import register
from forecasting.symbol_model import SlidingModel, SymbolModel, checked_symbols
from forecasting.symbols import Tree, Universal
from forecasting.windows import Windows

_REACH_BITS = 4


@register("symbol-gluing")
class SymbolGluing(Glue, SlidingModel):
    """Σ wᵢ·Pᵢ over the symbol probabilities of `members`.

    Args:
        members: Symbol models, R and a tree by default.
        weights: One for each member; equal by default.
        learn: Multiply each weight by exp(`rate` × the member's summed log score).
        rate: 1 is Bayes' rule, and less keeps the weights nearer to `weights`.
        memory: How many past symbols are scored; at most the later half of the series.

    >>> from forecasting.symbols import Laplace, Markov
    >>> glued = SymbolGluing(members=(Laplace(), Markov(depth=1)), learn=True)
    >>> glued.current_weights(np.array([0, 1] * 20), alphabet=2).round(3)
    array([0., 1.])
    """

    members: tuple[SymbolModel, ...] = Field(
        default_factory=lambda: (Universal(), Tree()), min_length=1, max_length=MAX_MEMBERS
    )

    def rolling(self, windows: Windows) -> Floats:
        weights = self._weights(windows)
        mixed = np.zeros((len(windows), windows.bins))
        for place, member in enumerate(self.members):
            mixed += weights[:, place, None] * member.rolling(windows)
        return mixed

    def current_weights(self, symbols: Ints, alphabet: int) -> Floats:
        """Each member's share of the forecast after the last symbol."""
        windows = Windows.of_symbols(checked_symbols(symbols, alphabet), alphabet)
        weights: Floats = self._weights(windows)[0]
        return weights

    def seconds(self, length: int, alphabet: int) -> float:
        once = sum(member.seconds(length, alphabet) for member in self.members)
        # The bins move about four times a window, and the memory is then scored afresh.
        return once * (2 + 4 * min(self.memory / max(length, 1), 0.5) if self.learn else 1)

    @property
    def uses_key(self) -> bool:
        return any(member.uses_key for member in self.members)

    def _weights(self, windows: Windows) -> Floats:
        weights = np.tile(self._prior(), (len(windows), 1))
        if not self.learn:
            return weights
        memories = np.minimum(windows.sizes // 2, self.memory)
        reaches = _rounded_down(windows.sizes - memories)
        for rows, symbols, end in windows.runs(reaches):
            ends = end + np.arange(rows.stop - rows.start)
            firsts = ends - memories[rows]
            if firsts[0] < ends[-1]:
                scores = self._scores(symbols, windows.bins, firsts[0], reaches[rows.start])
                weights[rows] = self._learnt(scores, firsts - firsts[0], ends - firsts[0])
        return weights

    def _scores(self, symbols: Ints, alphabet: int, first: int, reach: int) -> Floats:
        """The members' log scores from `first` on, each from the `reach` symbols before it."""
        actual = symbols[first:]
        keys = np.zeros(len(actual), np.int64)
        past = Windows.over_symbols(symbols, alphabet, int(first), int(reach), keys)
        odds = [member.rolling(past)[np.arange(len(actual)), actual] for member in self.members]
        scores: Floats = np.log(np.maximum(np.column_stack(odds), 1e-300))
        return scores


def _rounded_down(lengths: Ints) -> Ints:
    """Only the leading bits are kept, so the rows of a growing window can share their scores."""
    spare = np.maximum(np.frexp(lengths)[1] - _REACH_BITS, 0)
    rounded: Ints = lengths >> spare << spare
    return rounded
