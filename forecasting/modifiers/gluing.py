"""Gluing: a weighted sum of several forecasters' densities."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from forecasting.arrays import Floats
from forecasting.compiled import compiled
from forecasting.density import Densities, Density
from forecasting.forecaster import Forecaster
from forecasting.mixture import mix, mix_steps
from forecasting.modifiers.glue import MAX_MEMBERS, Glue
from forecasting.partitions.partition import Partition
from forecasting.registry import register
from forecasting.series import Series
from forecasting.stream import Snapshot, Stream, pack, unpack

_CELLS_AT_ONCE = 2_000_000


def _two_binnings() -> tuple[Forecaster, ...]:
    return Partition(), Partition(binning="frequency")


@register("gluing")
class Gluing(Glue, Forecaster):
    """Σ wᵢ·Pᵢ over the densities of `members`.

    Args:
        members: Forecasters; by default R on two binnings.
        weights: One for each member; equal by default.
        learn: Multiply each weight by exp(`rate` × the member's summed log score).
        rate: 1 is Bayes' rule, and less keeps the weights nearer to `weights`.
        memory: How many past one-step forecasts are scored.
        point: The point forecast that rules and scores take, "mode" or "mean".

    >>> coarse, fine = Partition(bins=2), Partition(bins=3)
    >>> Gluing(members=(coarse, fine)).forecast([0.0, 6.0, 6.0])[0].edges
    array([ 6.,  8.,  9., 10., 12.])
    """

    members: tuple[Forecaster, ...] = Field(
        default_factory=_two_binnings, min_length=1, max_length=MAX_MEMBERS
    )

    def predict(self, series: Series) -> Density:
        return self.predict_range(series, len(series) - 1)[0]

    def predict_range(self, series: Series, start: int) -> Densities:
        stream = _GluedStream(self)
        stream.skip(series[:start])
        return stream.push(series[start:])

    def stream(self, snapshot: Snapshot | None = None) -> Stream:
        return _GluedStream(self, snapshot)

    def predict_steps(self, series: Series, horizon: int) -> list[Density]:
        forecasts = [member.predict_ahead(series, horizon) for member in self.members]
        return mix_steps(forecasts, self.current_weights(series))

    def current_weights(self, series: Series) -> Floats:
        """Each member's share of the forecast after the last value."""
        if not self.learn:
            return self._prior()
        stream = _GluedStream(self)
        stream.skip(series)
        return stream.weights()

    @property
    def min_history(self) -> int:
        return max(member.min_history for member in self.members)

    @property
    def warmup(self) -> int:
        return max(member.warmup for member in self.members) + self.learn * self.memory

    @property
    def lookback(self) -> int | None:
        lookbacks = [member.lookback or 0 for member in self.members]
        return max(lookbacks) + self.learn * self.memory if all(lookbacks) else None

    @property
    def sequential(self) -> bool:
        return any(member.sequential for member in self.members)

    @property
    def uses_others(self) -> bool:
        return any(member.uses_others for member in self.members)

    @property
    def max_bins(self) -> int:
        return sum(member.max_bins + 1 for member in self.members)

    @property
    def later_bins(self) -> int:
        return sum(member.later_bins for member in self.members)

    def later_seconds(self, history: int) -> float:
        return sum(member.later_seconds(history) for member in self.members)

    def seconds(self, history: int) -> float:
        return sum(member.seconds(history) for member in self.members) + 5e-8 * self.max_bins

    def restart_seconds(self, history: int) -> float:
        scoring = self.learn * min(self.memory, history) * self.seconds(history)
        return scoring + sum(member.restart_seconds(history) for member in self.members)


class _GluedStream:
    """The members' streams, their recent log scores, and the forecasts not yet scored."""

    def __init__(self, model: Gluing, snapshot: Snapshot | None = None) -> None:
        parts = unpack(snapshot)
        own = parts.get("own", {})
        self._model = model
        self._streams = [one.stream(parts.get(str(k))) for k, one in enumerate(model.members)]
        self._seen = int(own.get("seen", 0))
        self._scores = own.get("scores", np.zeros((0, len(model.members))))
        self._open = Densities(**parts["open"]) if "open" in parts else None

    def skip(self, piece: Series) -> None:
        model, unscored = self._model, len(piece)
        if model.learn:
            early = max(model.min_history - 1 - self._seen, len(piece) - model.memory - 1, 0)
            unscored = min(early, len(piece))
        if unscored:
            self._seen, self._open = self._seen + unscored, None
            for stream in self._streams:
                stream.skip(piece[:unscored])
        rows = max(1, _CELLS_AT_ONCE // model.max_bins)
        for begin in range(unscored, len(piece), rows):
            self._advance(piece[begin : begin + rows])

    def push(self, piece: Series) -> Densities:
        return mix(*self._advance(piece)) if len(piece) else Densities.stack([])

    def snapshot(self) -> Snapshot:
        parts = {str(k): stream.snapshot() for k, stream in enumerate(self._streams)}
        parts["own"] = {"seen": np.array(self._seen), "scores": self._scores}
        if self._open is not None:
            names = ("origin", "offsets", "probabilities")
            parts["open"] = {name: getattr(self._open, name) for name in names}
        return pack(parts)

    def weights(self) -> Floats:
        """Those of the forecast after the last value."""
        first, stop = np.array([[0], [len(self._scores)]])
        weights: Floats = self._model._learnt(self._scores, first, stop)[0]
        return weights

    def _advance(self, piece: Series) -> tuple[list[Densities], Floats]:
        """The members' rows after each value of the piece, and their weights in each."""
        model, parts = self._model, [stream.push(piece) for stream in self._streams]
        self._seen += len(piece)
        if not model.learn:
            return parts, np.tile(model._prior(), (len(piece), 1))
        scored = [self._scores]
        if self._open is not None:
            scored.append(_scores(self._open, np.full(len(parts), piece.values[0]))[None])
        scored.append(np.column_stack([_scores(part, piece.values[1:]) for part in parts]))
        scores = np.vstack(scored)
        self._scores = scores[-model.memory :]
        last = (part[len(part) - 1] for part in parts)
        self._open = Densities.stack([replace(one, drift=None, drift_error=None) for one in last])
        stops = np.arange(len(scores) + 1 - len(piece), len(scores) + 1)
        return parts, model._learnt(scores, np.maximum(stops - model.memory, 0), stops)


def _scores(rows: Densities, outcomes: Floats) -> Floats:
    return _log_heights(rows.origin, rows.offsets, rows.probabilities, outcomes)


@compiled
def _log_heights(
    origin: Floats, offsets: Floats, probabilities: Floats, outcomes: Floats
) -> Floats:
    """The log of a row's density at each of the outcomes."""
    logs = np.empty(len(outcomes))
    for row in range(len(logs)):
        change = outcomes[row] - origin[row]
        tolerance = 1e-13 * (abs(origin[row]) + abs(outcomes[row])) + 1e-300
        height = 1e-300
        for k in range(probabilities.shape[1]):
            left, right = offsets[row, k] - tolerance, offsets[row, k + 1] + tolerance
            if left <= change <= right:
                height = max(height, probabilities[row, k] / (right - left))
        logs[row] = np.log(height)
    return logs
