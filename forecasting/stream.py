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


class RecentValues:
    """The stream of a forecaster whose only state is its last `lookback` values."""

    def __init__(
        self,
        predict_range: Callable[[Series, int], Densities],
        lookback: int | None,
        snapshot: Snapshot | None = None,
    ) -> None:
        self._predict_range = predict_range
        self._lookback = lookback
        self._kept = Series.from_arrays(snapshot) if snapshot else None

    def skip(self, piece: Series) -> None:
        self._extend(piece)

    def push(self, piece: Series) -> Densities:
        series = self._extend(piece)
        if not len(piece):
            return Densities.stack([])
        return self._predict_range(series, len(series) - len(piece))

    def snapshot(self) -> Snapshot:
        return {} if self._kept is None else self._kept.to_arrays()

    def _extend(self, piece: Series) -> Series:
        series = piece if self._kept is None else self._kept.followed_by(piece)
        self._kept = series if self._lookback is None else series[-self._lookback :]
        return series
