"""Finished results in an SQLite file, by fingerprint, so that a stopped sweep can go on."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np

from backtests.statistics.summary import Summary
from backtests.sweeps.bench import Outcome
from backtests.sweeps.curve import Curve, Periods
from forecasting.errors import InputError

FILE_NAME = "sweep.db"
# Raised when a release changes the table; older files must then be migrated.
FORMAT = 2
_APPLICATION = int.from_bytes(b"epsw")
_FIRST_FIGURES = "bars, orders, final_equity, gross_profit, costs, net_profit, sharpe, max_drawdown"
_LATER_FIGURES = (
    "trades, win_rate, profit_factor, expectancy, cagr, sortino, calmar, exposure, "
    "longest_drawdown_days"
)
_SUMMARY = f"{_FIRST_FIGURES}, {_LATER_FIGURES}"
_PERIODS = "period_length, first_close, last_close"
_COLUMNS = f"fingerprint, {_SUMMARY}, {_PERIODS}, curve"
_ADD = f"REPLACE INTO results ({_COLUMNS}) VALUES (?{', ?' * _COLUMNS.count(',')})"
# A row of format 1 keeps its figures, and has none of the later ones.
_UPGRADE = f"""
    BEGIN;
    {"".join(f"ALTER TABLE results ADD COLUMN {name};" for name in _LATER_FIGURES.split(","))}
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""
_CREATE = f"""
    BEGIN;
    CREATE TABLE results (fingerprint BLOB PRIMARY KEY, {_SUMMARY}, {_PERIODS}, curve BLOB);
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""


class Store:
    """One sweep at a time holds the file. With no path, results last until `close`."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        with self._plain_errors():
            self._database = sqlite3.connect("" if path is None else path.absolute(), timeout=0)
            try:
                self._open()
            except BaseException:
                self.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def __contains__(self, key: bytes) -> bool:
        return self._select("1", key) is not None

    def add(self, outcomes: Iterable[tuple[bytes, Outcome]]) -> None:
        """Store all of them, or after a crash none."""
        rows = [(key, *_columns(outcome)) for key, outcome in outcomes]
        with self._plain_errors(), self._database:
            self._database.executemany(_ADD, rows)

    def summary(self, key: bytes) -> tuple[Summary, Periods]:
        row = self._select(f"{_SUMMARY}, {_PERIODS}", key)
        assert row is not None
        return Summary(*row[:-3]), Periods(*row[-3:])

    def curve(self, key: bytes) -> Curve:
        row = self._select(f"{_PERIODS}, curve", key)
        assert row is not None
        return Curve(Periods(*row[:3]), *np.frombuffer(row[3], "<f8").reshape(2, -1))

    def _select(self, columns: str, key: bytes) -> tuple[Any, ...] | None:
        query = f"SELECT {columns} FROM results WHERE fingerprint = ?"
        with self._plain_errors():
            row: tuple[Any, ...] | None = self._database.execute(query, (key,)).fetchone()
        return row

    def _open(self) -> None:
        run = self._database.execute
        # Holding the lock throughout also lets the log work on a cluster's network disk.
        run("PRAGMA locking_mode = EXCLUSIVE")
        run("BEGIN EXCLUSIVE")
        (application,) = run("PRAGMA application_id").fetchone()
        (version,) = run("PRAGMA user_version").fetchone()
        is_new = run("SELECT 1 FROM sqlite_master").fetchone() is None
        run("ROLLBACK")
        if not is_new and application != _APPLICATION:
            raise InputError(f"{self._path} is not a sweep's file. Choose another --out.")
        if version > FORMAT:
            raise InputError(
                f"{self._path} has format {version}, and this version reads format {FORMAT}. "
                "Upgrade entropip, or choose another --out."
            )
        if is_new:
            self._database.executescript(_CREATE)
        elif version < FORMAT:
            self._database.executescript(_UPGRADE)
        run("PRAGMA journal_mode = WAL")
        run("PRAGMA synchronous = NORMAL")

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            name, where = getattr(error, "sqlite_errorname", ""), self._path or "a temporary file"
            if name.startswith("SQLITE_BUSY"):
                message = f"Another sweep is using {where}. Wait for it, or choose another --out."
            elif name.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
                message = f"{where} is damaged. Delete it to start afresh, or choose another --out."
            else:
                message = f"Cannot keep the results in {where}: {error}."
            raise InputError(message) from error


def _columns(outcome: Outcome) -> tuple[object, ...]:
    curve = outcome.curve
    values = np.array([curve.equity, curve.closing_cost], "<f8").tobytes()
    return (*vars(outcome.summary).values(), *vars(curve.periods).values(), values)
