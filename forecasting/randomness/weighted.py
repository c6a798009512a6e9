"""The published statistic: how far a model's forecasts of bits stray from even odds."""

import numpy as np
from numpy.typing import ArrayLike

from forecasting.symbol_model import SymbolModel, checked_symbols
from forecasting.windows import Windows


def weighted_statistic(
    bits: ArrayLike, model: SymbolModel, *, short: bool = False, even: float = 0.5
) -> float:
    """Σ 4i·(pᵢ − `even`)², with pᵢ the model's probability that bit i is 1 given those before.

    Args:
        bits: Zeros and ones.
        model: Any symbol model.
        short: Keep the last term alone.
        even: The probability of a 1 by chance.

    >>> from forecasting.symbols import Markov
    >>> weighted_statistic([1, 1], Markov(depth=0))
    0.5
    """
    symbols = checked_symbols(bits, 2)
    count = len(symbols)
    if count == 0:
        return 0.0
    first = count - 1 if short else 0
    keys = np.zeros(count - first, np.int64)
    ones = model.rolling(Windows.over_symbols(symbols, 2, first, count, keys))[:, 1]
    return float((4 * np.arange(first + 1, count + 1) * (ones - even) ** 2).sum())
