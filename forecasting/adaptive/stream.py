"""The adaptive forecaster's running state, and its stored form."""

from typing import Any, NamedTuple, Self

import numpy as np

from forecasting.adaptive.calendar import new_calendar
from forecasting.adaptive.drift import BARS_AHEAD, new_drift
from forecasting.adaptive.kernel import PRICE, run
from forecasting.adaptive.shape import BINS, new_shape
from forecasting.adaptive.volatility import new_volatility
from forecasting.arrays import Floats, Ints
from forecasting.clock import new_york_clock
from forecasting.density import Densities
from forecasting.errors import InputError
from forecasting.series import Series
from forecasting.stream import Snapshot

# Raised whenever a field of the state changes its place or meaning. Older ones are then migrated.
FORMAT = 1
_STORED_NAMES = ("price", "calendar", "size", "shape", "drift")


class State(NamedTuple):
    """Each part is an array of one record."""

    price: Any
    calendar: Any
    volatility: Any
    shape: Any
    drift: Any

    @classmethod
    def new(cls) -> Self:
        return cls(np.zeros(1, PRICE), new_calendar(), new_volatility(), new_shape(), new_drift())

    @classmethod
    def restored(cls, snapshot: Snapshot) -> Self:
        version = np.ravel(snapshot.get("format", [])).tolist()
        if version != [FORMAT]:
            raise InputError(
                f"This state of the adaptive forecaster has format {(version or ['none'])[0]}, "
                f"and this version reads format {FORMAT}. Upgrade entropip."
            )
        state = cls.new()
        for name, numbers in state.numbers().items():
            if name not in snapshot or snapshot[name].shape != numbers.shape:
                raise InputError(f"The stored state of the adaptive forecaster is damaged: {name}.")
            numbers[:] = snapshot[name]
        return state

    def numbers(self) -> dict[str, Floats | Ints]:
        """Each part as a flat view of its numbers, which are all of one type."""
        return {
            name: part.view(part.dtype[0].base)
            for name, part in zip(_STORED_NAMES, self, strict=True)
        }


class AdaptiveStream:
    """Its snapshot has the same size whatever the length of the history."""

    def __init__(self, snapshot: Snapshot | None = None) -> None:
        self.state = State.restored(snapshot) if snapshot else None

    def skip(self, piece: Series) -> None:
        self._take(piece, 0)

    def push(self, piece: Series) -> Densities:
        return self._take(piece, len(piece))

    def snapshot(self) -> Snapshot:
        if self.state is None:
            return {}
        copies = {name: numbers.copy() for name, numbers in self.state.numbers().items()}
        return {"format": np.array([FORMAT]), **copies}

    def _take(self, piece: Series, rows: int) -> Densities:
        closes = _plain(piece.values, np.float64)
        outputs = np.empty((rows, BINS + 1)), np.empty((rows, BINS)), np.empty((rows, BARS_AHEAD))
        if len(piece):
            ranges = piece.high is not None and piece.low is not None
            self.state = self.state or State.new()
            highs = _plain(piece.high if ranges else None, np.float64)
            lows = _plain(piece.low if ranges else None, np.float64)
            times = _plain(piece.times, np.int64)
            new_york = _plain(new_york_clock(times) if len(times) else None, np.int64)
            price, calendar, volatility, shape, drift = self.state
            state = (price, calendar, volatility, shape, drift)
            run(state, closes, highs, lows, times, new_york, *outputs)
        return Densities(closes[len(closes) - rows :], *outputs)


def _plain(column: Floats | Ints | None, kind: type) -> Any:
    """Contiguous and writable, so that the kernel is compiled for one kind of array only."""
    return np.require([] if column is None else column, kind, ["C", "W"])
