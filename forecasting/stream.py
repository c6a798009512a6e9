"""Forecasting as values arrive, with a state that can be stored and restored."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from numpy.typing import NDArray

from forecasting.density import Densities
from forecasting.series import Series

Snapshot = Mapping[str, NDArray[Any]]


class Stream(Protocol):
    """However the values are cut into pieces, the rows equal those of `Forecaster.rolling`."""

    def skip(self, piece: Series) -> None:
        """Take in the next values without forecasting."""

    def push(self, piece: Series) -> Densities:
        """Take in the next values, and forecast after each. `min_history` must be met."""

    def snapshot(self) -> Snapshot:
        """The state as plain arrays, for `Forecaster.stream`."""


def pack(parts: Mapping[str, Snapshot]) -> Snapshot:
    """Several snapshots as one, for a stream that holds others."""
    return {f"{name}.{key}": array for name, part in parts.items() for key, array in part.items()}


def unpack(snapshot: Snapshot | None) -> dict[str, Snapshot]:
    """Undoes `pack`, but for parts that were empty."""
    parts: dict[str, dict[str, NDArray[Any]]] = {}
    for key, array in (snapshot or {}).items():
        name, _, rest = key.partition(".")
        parts.setdefault(name, {})[rest] = array
    return dict(parts)


class Tail:
    """The last `count` values that a stream was given; with None, all of them."""

    def __init__(self, count: int | None, snapshot: Snapshot | None = None) -> None:
        self._count = count
        self._kept = Series.from_arrays(snapshot) if snapshot else None

    def extend(self, piece: Series) -> Series:
        """The values kept so far, followed by `piece`."""
        series = piece if self._kept is None else self._kept.followed_by(piece)
        self._kept = series if self._count is None else series[max(0, len(series) - self._count) :]
        return series

    def snapshot(self) -> Snapshot:
        return {} if self._kept is None else self._kept.to_arrays()


class RecentValues:
    """The stream of a forecaster whose only state is its last `lookback` values."""

    def __init__(
        self,
        predict_range: Callable[[Series, int], Densities],
        lookback: int | None,
        snapshot: Snapshot | None = None,
    ) -> None:
        self._predict_range = predict_range
        self._tail = Tail(lookback, snapshot)

    def skip(self, piece: Series) -> None:
        self._tail.extend(piece)

    def push(self, piece: Series) -> Densities:
        series = self._tail.extend(piece)
        if not len(piece):
            return Densities.stack([])
        return self._predict_range(series, len(series) - len(piece))

    def snapshot(self) -> Snapshot:
        return self._tail.snapshot()
