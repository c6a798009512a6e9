"""Mixtures of Markov orders estimated from counts: the base of Laplace, Markov and R."""

from abc import abstractmethod
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from forecasting.arrays import Floats, Ints
from forecasting.errors import InputError
from forecasting.symbol_model import SymbolModel
from forecasting.symbols.count_kernel import Labels, Prior, Tally, slide
from forecasting.windows import Windows

MAX_WORDS = 16_000_000
_MAX_UNHASHED_NODES = 4_000_000
_FIRST_ORDERS = 12
_ROWS_BEFORE_SHRINKING = 4096


class Mixture(NamedTuple):
    """Forecasts for every row; the orders' weights and the log probability of the last."""

    probabilities: Floats
    order_weights: Floats
    log_probability: float


class CountingModel(SymbolModel):
    """A weighted mixture of orders, each of which adds `pseudocount` to its counts."""

    pseudocount: ClassVar[float] = 0.5

    @property
    @abstractmethod
    def orders(self) -> int | None:
        """How many orders, from 0, may have weight; None for no bound."""

    @abstractmethod
    def weight_from(self, orders: Ints) -> Floats:
        """For each of `orders`, the summed prior weight of that order and all above it."""

    def predict(self, symbols: Ints, alphabet: int, key: int = 0) -> Floats:
        probabilities: Floats = self._of_symbols(symbols, alphabet).probabilities[0]
        return probabilities

    def rolling(self, windows: Windows) -> Floats:
        return self._mix(windows).probabilities

    def log_probability(self, symbols: Ints, alphabet: int, key: int = 0) -> float:
        return self._of_symbols(symbols, alphabet).log_probability

    def order_weights(self, symbols: Ints, alphabet: int) -> Floats:
        """Each order's posterior weight. Weight above order 0 means that memory was found.

        The last entry also holds all higher orders, in which nothing has repeated.
        """
        return self._of_symbols(symbols, alphabet).order_weights[: self.orders]

    def seconds(self, length: int, alphabet: int) -> float:
        return 1e-9 * (alphabet + 40 * min(self.orders or length, length, 50))

    @property
    def uses_key(self) -> bool:
        return False

    def _of_symbols(self, symbols: Ints, alphabet: int) -> Mixture:
        windows = Windows.of_symbols(symbols, alphabet)
        if len(symbols) and not 0 <= windows.values.min() <= windows.values.max() < alphabet:
            raise InputError(f"Symbols must be from 0 to {alphabet - 1}.")
        return self._mix(windows)

    def _mix(self, windows: Windows) -> Mixture:
        """Count few orders at first, and more only where the data repeats at that length."""
        out = np.empty((len(windows), windows.bins))
        longest = min(windows.length, len(windows.values))
        most = min(self.orders or longest + 1, longest + 1)
        scale = _fixed_point_scale(windows.length)
        row, orders = 0, min(most, _FIRST_ORDERS)
        while True:
            stop = len(out)
            if orders > _FIRST_ORDERS:
                stop = min(stop, row + max(_ROWS_BEFORE_SHRINKING, longest))
            begin = max(0, windows.first_end + row - windows.length)
            values = windows.values[begin : windows.first_end + stop - 1]
            prior = _prior(self, orders, windows.bins, max(longest, 1024).bit_length(), scale)
            tally, labels = _empty_tally(windows.bins, orders, longest, len(values))
            done, weighed, log_scale = slide(
                values,
                windows.first_end + row - begin,
                windows.length,
                windows.lows[row:stop],
                windows.spans[row:stop],
                prior,
                tally,
                labels,
                out[row:stop],
            )
            row += done
            if row == len(out):
                weights = tally.posterior[: weighed + 1]
                log_total = log_scale + np.log(weights.sum()) - longest * np.log(windows.bins)
                return Mixture(out, weights / weights.sum(), float(log_total))
            orders = min(most, _FIRST_ORDERS if row == stop else 2 * orders)


def _fixed_point_scale(length: int) -> float:
    """As fine as 64 bits allow: no symbol moves a score by 32 nats or more."""
    return 2.0 ** (58 - max(length, 1024).bit_length())


@lru_cache(maxsize=32)
def _prior(model: CountingModel, orders: int, bins: int, length_bits: int, scale: float) -> Prior:
    tails = model.weight_from(np.arange(orders + 1))
    counts = np.arange(2**length_bits)
    shifted = np.array([counts, counts / bins]) + model.pseudocount
    with np.errstate(divide="ignore"):
        logs = np.rint(np.log(shifted) * scale).astype(np.int64)
        weights = np.log(tails[:-1] - tails[1:]), np.log(tails)
    (words, contexts), (word_sums, context_sums) = logs, logs.cumsum(axis=1) - logs
    return Prior(model.pseudocount, *weights, words, contexts, word_sums, context_sums, 1 / scale)


def _empty_tally(bins: int, orders: int, longest: int, values: int) -> tuple[Tally, Labels]:
    words = longest * orders
    if words > MAX_WORDS:
        raise InputError(
            f"Counting words of up to {orders:,} symbols in a window of {longest:,} needs too "
            "much memory. Lower model.depth or model.window."
        )
    contexts = sum(bins**order for order in range(min(orders, 24)))
    nodes = contexts * bins + 1
    # A big tree is not worth zeroing for a handful of rows.
    hashed = orders > 24 or nodes > min(_MAX_UNHASHED_NODES, 64 * values * orders + 4096)
    if hashed:
        nodes = contexts = 1 << (3 * words + 4 * orders).bit_length()
    tally = Tally(
        words=np.zeros(nodes, np.int32),
        contexts=np.zeros(contexts, np.int32),
        nodes=np.zeros(0 if hashed else longest, np.int32),
        symbols=np.zeros(values, np.int32),
        path=np.zeros(orders + 1, np.int64),
        scores=np.zeros(orders, np.int64),
        repeats=np.zeros(orders, np.int64),
        posterior=np.zeros(orders + 1),
    )
    return tally, np.zeros(nodes, np.int64) if hashed else None
