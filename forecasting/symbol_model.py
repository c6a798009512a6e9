"""The first interface: probabilities of the next symbol of a series over a finite alphabet."""

import itertools
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from forecasting.arrays import Floats, Ints
from forecasting.errors import InputError
from forecasting.settings import Frozen
from forecasting.windows import Windows

MAX_CONTINUATIONS = 1_000_000
_CELLS_AT_ONCE = 4_000_000


class SymbolModel(Frozen):
    """Subclass it, declare settings as fields, and write `predict`. The rest has defaults."""

    @abstractmethod
    def predict(self, symbols: Ints, alphabet: int, key: int = 0) -> Floats:
        """The probability of each of the symbols `0 … alphabet − 1` coming next.

        `symbols` may be empty. Random numbers may depend on the settings and `key` alone.
        """

    def rolling(self, windows: Windows) -> Floats:
        """`predict` for every window, a row each. A compiled version must equal this loop."""
        probabilities = np.empty((len(windows), windows.bins))
        for row, key in enumerate(windows.keys):
            probabilities[row] = self.predict(windows.symbols(row), windows.bins, int(key))
        return probabilities

    def log_probability(self, symbols: Ints, alphabet: int, key: int = 0) -> float:
        """The natural logarithm of the probability of the whole series."""
        symbols = checked_symbols(symbols, alphabet)
        total, rows = 0.0, max(1, _CELLS_AT_ONCE // alphabet)
        for first in range(0, len(symbols), rows):
            actual = symbols[first : first + rows]
            keys = np.full(len(actual), key, np.int64)
            forecasts = self.rolling(
                Windows.over_symbols(symbols, alphabet, first, len(symbols), keys)
            )
            with np.errstate(divide="ignore"):
                total += np.log(forecasts[np.arange(len(actual)), actual]).sum()
        return float(total)

    def continuations(self, symbols: Ints, alphabet: int, steps: int, key: int = 0) -> Floats:
        """The joint probabilities of the next `steps` symbols, with an axis for each."""
        check_continuations(alphabet, steps)
        joint = self.predict(symbols, alphabet, key)
        for known in range(1, steps):
            following = [
                self.predict(np.append(symbols, path), alphabet, key)
                for path in itertools.product(range(alphabet), repeat=known)
            ]
            joint = joint[..., None] * np.reshape(following, (alphabet,) * (known + 1))
        return joint

    def seconds(self, length: int, alphabet: int) -> float:
        """Roughly how long a row of `rolling` takes, so that a hopeless job can be refused."""
        return 0.0

    @property
    def uses_key(self) -> bool:
        """Whether `key` may matter. If not, a forecast can be reused for the same symbols."""
        return True


class SlidingModel(SymbolModel):
    """A symbol model that is written as its `rolling`; one forecast is a single row of it."""

    @abstractmethod
    def rolling(self, windows: Windows) -> Floats: ...

    def predict(self, symbols: Ints, alphabet: int, key: int = 0) -> Floats:
        windows = Windows.of_symbols(checked_symbols(symbols, alphabet), alphabet, key)
        probabilities: Floats = self.rolling(windows)[0]
        return probabilities


def checked_symbols(symbols: ArrayLike, alphabet: int) -> Ints:
    """The symbols as an array. Compiled code trusts them to be within the alphabet."""
    given = np.asarray(symbols)
    whole = given.astype(np.int64, order="C", copy=False)
    if (
        alphabet < 1
        or given.ndim != 1
        or ((whole < 0) | (whole >= alphabet) | (whole != given)).any()
    ):
        raise InputError(f"Symbols must be one row of whole numbers from 0 to {alphabet - 1}.")
    return whole


def check_continuations(alphabet: int, steps: int) -> None:
    if steps * np.log(max(alphabet, 2)) > np.log(MAX_CONTINUATIONS + 0.5):
        raise InputError(
            f"{alphabet} bins over {steps} steps make more than {MAX_CONTINUATIONS:,} "
            "continuations. Lower model.bins or the horizon."
        )
