"""Finished periods of prices on disk, so that no venue is asked for one twice."""

import hashlib
import io
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from backtests.atomic import replacing
from forecasting.arrays import Floats
from forecasting.errors import InputError

FOLDER = "ENTROPIP_CACHE"


class Cache:
    """Each `address` has its own, so a simulator's prices never pass for the venue's.

    It only saves time: what cannot be read or written is done without.
    """

    def __init__(self, venue: str, address: str) -> None:
        self._name = Path(venue, hashlib.blake2b(address.encode(), digest_size=4).hexdigest())

    def get(self, key: str) -> Floats | None:
        with suppress(Exception), self._path(key).open("rb") as file, np.load(file) as stored:
            rows: Floats = stored["rows"]
            return rows
        return None

    def put(self, key: str, rows: Floats) -> None:
        np.savez_compressed(content := io.BytesIO(), rows=rows)
        with suppress(InputError, RuntimeError), replacing(self._path(key)) as scratch:
            scratch.write_bytes(content.getvalue())

    def _path(self, key: str) -> Path:
        if own := os.environ.get(FOLDER):
            return Path(own, self._name, f"{key}.npz")
        usual = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        return Path(usual or Path.home() / ".cache", "entropip", self._name, f"{key}.npz")
