"""One instrument's running forecaster, which a restart picks up from its last checkpoint."""

import io
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from bot.store.documents import Profile
from bot.store.queries import Queries, density_of
from bot.store.rows import Entry
from forecasting.density import Densities
from forecasting.forecaster import Forecaster
from forecasting.series import Series

# The most bars that a restart reads again.
CHECKPOINT_BARS = 256


class RunningModel:
    """`last` is the forecast made after the newest bar, if one was made."""

    def __init__(self, model: Forecaster, k: int, profile: Profile, queries: Queries) -> None:
        self._k, self._saved = k, 0
        self._stream = model.stream()
        checkpoint = queries.checkpoint(k)
        # Another release may lay its snapshots out differently, so it reads the bars afresh.
        if checkpoint is not None and checkpoint.release == _release():
            with np.load(io.BytesIO(checkpoint.arrays), allow_pickle=False) as arrays:
                self._stream, self._saved = model.stream(dict(arrays)), checkpoint.place
        _, series = queries.bars(profile, k, self._saved)
        if len(series):
            self._stream.skip(series)
        forecast = queries.last_forecast(k)
        current = forecast is not None and forecast.place + 1 == series.first + len(series)
        self.last = Densities.stack([density_of(forecast)]) if current else None

    def learn(self, series: Series, entry: Entry) -> None:
        self._stream.skip(series)
        self.last = None
        self._save_if_due(series, entry)

    def forecast(self, series: Series, entry: Entry) -> Densities:
        self.last = self._stream.push(series)
        self._save_if_due(series, entry)
        return self.last

    def _save_if_due(self, series: Series, entry: Entry) -> None:
        place = series.first + len(series)
        if place - self._saved >= CHECKPOINT_BARS:
            content = io.BytesIO()
            arrays: dict[str, Any] = dict(self._stream.snapshot())
            np.savez(content, **arrays)
            row = {"instrument": self._k, "place": place, "release": _release()}
            entry.checkpoints.append(row | {"arrays": content.getvalue()})
            self._saved = place


@cache
def _release() -> str:
    return version("entropip")
