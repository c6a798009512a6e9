"""The price history of each setting of a sweep, with every file read once."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from backtests.data.bars import Market
from backtests.data.selection import FILE_LISTS, DataSettings
from backtests.overrides import Tables, with_overrides
from backtests.settings import Settings
from backtests.simulation.preparation import History
from backtests.sweeps.fingerprint import contents_digest
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument

INSTRUMENT_KEYS = ("instrument", "instruments", "data.instrument", "data.instruments")
_FILE_KEYS = ("data", "data.file", "data.files")


def is_data_key(key: str) -> bool:
    return key in INSTRUMENT_KEYS or key.partition(".")[0] == "data"


class Histories:
    """`markets`, if given, stand in for those that the settings name."""

    def __init__(self, table: Any, markets: Sequence[Market] | None = None) -> None:
        self._tables = {"data": table}
        self._given = None if markets is None else tuple(markets)
        self._read: dict[DataSettings, History | InputError] = {}
        self._digests: dict[History, bytes] = {}

    def end_at(self, time: str) -> None:
        self._tables = with_overrides(self._tables, {"data.to": time})

    def settings(self, overrides: Mapping[str, Any]) -> DataSettings:
        """The `[data]` table with the swept keys set. An instrument picks its file, if any."""
        changes: Tables = {}
        picked = None
        for key, value in overrides.items():
            if key in INSTRUMENT_KEYS:
                picked = [Instrument.parse(name) for name in _names(value)]
            elif key in _FILE_KEYS:
                changes["data.files"] = _names(value)
                if self._tables["data"].get("files"):
                    changes["data.instruments"] = []  # The names belong to the replaced files.
            else:
                changes[key] = _names(value) if key.removeprefix("data.") in FILE_LISTS else value
        if self._given is not None and changes.keys() - {"data.from", "data.to"}:
            raise InputError("With markets given, only instrument, data.from and data.to can vary.")
        data = Settings.from_tables(with_overrides(self._tables, changes)).data
        data.period()
        if picked is None:
            return data
        files = _pick(picked, _files_by_instrument(data)) if data.files else ()
        return data.model_copy(update={"files": files, "instruments": tuple(map(str, picked))})

    def history(self, data: DataSettings) -> History:
        whole = data.model_copy(update={"start": None, "end": None})
        if whole not in self._read:
            try:
                self._read[whole] = self._load(whole)
            except InputError as error:
                self._read[whole] = error
        found = self._read[whole]
        if isinstance(found, InputError):
            raise found.with_traceback(None)
        return found

    def digest(self, history: History) -> bytes:
        if history not in self._digests:
            self._digests[history] = contents_digest(history)
        return self._digests[history]

    def by_digest(self) -> dict[bytes, History]:
        """All that have been read so far."""
        return {self.digest(one): one for one in self._read.values() if isinstance(one, History)}

    def _load(self, data: DataSettings) -> History:
        markets = self._given
        if markets is None:
            markets = tuple(data.markets())
        elif data.instruments:
            wanted = [Instrument.parse(name) for name in data.instruments]
            markets = _pick(wanted, [(market.instrument, market) for market in markets])
        return History.read(data, markets)


def _names(value: Any) -> list[str]:
    return [str(item) for item in (value if isinstance(value, list | tuple) else [value])]


def _files_by_instrument(data: DataSettings) -> list[tuple[Instrument | None, str]]:
    if len(data.instruments) == len(data.files):
        return list(zip(map(Instrument.parse, data.instruments), data.files, strict=True))
    return [(Instrument.guess(Path(file).name), file) for file in data.files]


def _pick(
    wanted: list[Instrument], offered: Sequence[tuple[Instrument | None, Any]]
) -> tuple[Any, ...]:
    picked = []
    for instrument in wanted:
        matches = [item for named, item in offered if named == instrument] or [
            item for named, item in offered if named and named.currencies == instrument.currencies
        ]
        if len(matches) != 1:
            raise InputError(
                f"{len(matches) or 'None'} of the --data files hold {instrument}. "
                "Give one for each instrument, or sweep the files with --grid data=A.csv,B.csv."
            )
        picked += matches
    return tuple(picked)
