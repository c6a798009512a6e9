"""The adaptive forecaster's running state, and its stored form."""

from typing import Any, NamedTuple, Self

import numpy as np

from forecasting.adaptive.calendar import new_calendar
from forecasting.adaptive.drift import BARS_AHEAD, new_drift
from forecasting.adaptive.fill_drift import new_fill_drift
from forecasting.adaptive.kernel import PRICE, run
from forecasting.adaptive.priors import TRIAL_BARS, Priors, adopt, looks_like_a_pair
from forecasting.adaptive.shape import BINS, new_shape
from forecasting.adaptive.volatility import UNPADDED, new_volatility, padded
from forecasting.arrays import Floats, Ints
from forecasting.clock import new_york_clock
from forecasting.density import Densities
from forecasting.errors import InputError
from forecasting.series import Series
from forecasting.stream import Snapshot

# Raised whenever a field of the state changes its place or meaning. Older ones are then migrated.
FORMAT = 2
_STORED_NAMES = ("price", "calendar", "size", "shape", "drift", "fill_drift")
_WIDTHS = (BINS + 1, BINS, BARS_AHEAD, BARS_AHEAD)


class State(NamedTuple):
    """Each part is an array of one record."""

    price: Any
    calendar: Any
    volatility: Any
    shape: Any
    drift: Any
    fill_drift: Any

    @classmethod
    def new(cls) -> Self:
        parts = new_calendar(), new_volatility(), new_shape(), new_drift(), new_fill_drift()
        return cls(np.zeros(1, PRICE), *parts)

    @classmethod
    def restored(cls, snapshot: Snapshot) -> Self:
        version = np.ravel(snapshot.get("format", [])).tolist()
        if version not in ([1], [FORMAT]):
            raise InputError(
                f"This state of the adaptive forecaster has format {(version or ['none'])[0]}, "
                f"and this version reads format {FORMAT}. Upgrade entropip."
            )
        state = cls.new()
        if version == [1] and np.shape(snapshot.get("size", ())) == (UNPADDED.itemsize // 8,):
            # It has all but the drift between fills, which is learnt from here on.
            untaught = state.numbers()["fill_drift"]
            snapshot = {**snapshot, "size": padded(snapshot["size"]), "fill_drift": untaught}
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

    def __init__(self, snapshot: Snapshot | None, priors: Priors | None, *, fills: bool) -> None:
        self.state = State.restored(snapshot) if snapshot else None
        self._priors, self._fills = priors, fills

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
        seen = int(self.state.price[0]["seen"]) if self.state else 0
        if self._priors is None or not 0 < (trial := TRIAL_BARS - seen) <= len(piece):
            return self._run(piece, rows)
        first = self._run(piece[:trial], min(rows, trial))
        if looks_like_a_pair(self.state, self._priors):
            adopt(self.state, self._priors)
        return Densities.concatenate([first, self._run(piece[trial:], rows - len(first))])

    def _run(self, piece: Series, rows: int) -> Densities:
        closes = _plain(piece.values, np.float64)
        offsets, probabilities, drifts, errors = _outputs(rows)
        if len(piece):
            ranges = piece.high is not None and piece.low is not None
            self.state = self.state or State.new()
            highs = _plain(piece.high if ranges else None, np.float64)
            lows = _plain(piece.low if ranges else None, np.float64)
            fills, times = _plain(piece.fills, np.float64), _plain(piece.times, np.int64)
            new_york = _plain(new_york_clock(times) if len(times) else None, np.int64)
            outputs = offsets, probabilities, drifts, errors[: rows * self._fills]
            state: Any = tuple(self.state)
            run(state, closes, highs, lows, fills, times, new_york, *outputs)
        origins = closes[len(closes) - rows :]
        return Densities(origins, offsets, probabilities, drifts, errors if self._fills else None)


def _outputs(rows: int) -> list[Floats]:
    """Parts of one block: the allocator hands several back to the system after every piece."""
    block, parts = np.empty(rows * sum(_WIDTHS)), []
    for width in _WIDTHS:
        parts.append(block[: rows * width].reshape(rows, width))
        block = block[rows * width :]
    return parts


def _plain(column: Floats | Ints | None, kind: type) -> Any:
    """Contiguous and writable, so that the kernel is compiled for one kind of array only."""
    return np.require([] if column is None else column, kind, ["C", "W"])
