"""The files that a backtest leaves in its output folder."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from backtests.atomic import Content, make_folder, write_together
from backtests.clock import SECOND
from backtests.json_text import to_json
from backtests.reports.backtest.page import report_page
from backtests.result import Result
from backtests.statistics.artefacts import break_even_bp
from backtests.statistics.trades import TradeFigures
from forecasting.arrays import Bools

_TABLES = ("signals.csv", "orders.csv", "trades.csv", "equity.csv")
FILES = (*_TABLES, "summary.json", "config.toml", "report.html")
_ROWS_A_BATCH = 100_000


def summary_content(result: Result) -> dict[str, Any]:
    """What `summary.json` holds."""
    units, places = result.round_trips["units"], result.round_trips["instrument"]
    names = [str(one.instrument) for one in result.replay.instruments]
    return {
        **asdict(result.summary),
        "currency": result.settings.account.currency,
        "costs_by_kind": asdict(result.trading.costs),
        "by_side": _trades_by(result, {"long": units > 0, "short": units < 0}),
        "by_instrument": _trades_by(result, {name: places == k for k, name in enumerate(names)}),
        "break_even_bp": break_even_bp(result.trading),
        "profit_by_delay": [
            {"delay_seconds": delay / SECOND, "gross_profit": one.gross, "net_profit": one.net}
            for delay, one in result.delay_check.profits.items()
        ],
        "verdict": asdict(result.verdict),
        "notes": result.notes,
    }


def write_outputs(result: Result, folder: Path | str) -> None:
    """Write the four tables, the summary, the settings and the report.

    Args:
        result: A finished backtest.
        folder: It is made if need be.
    """
    folder = Path(folder)
    make_folder(folder, FILES)
    contents: tuple[Content, ...] = (
        # Each table is made in its turn, so only one is in memory.
        lambda file: _write_csv(result.signal_table(), file),
        lambda file: _write_csv(result.order_table(), file),
        lambda file: _write_csv(result.trade_table(), file),
        lambda file: _write_csv(result.equity_table(), file),
        to_json(summary_content(result)) + "\n",
        result.settings.to_toml(),
        report_page(result).html(),
    )
    write_together(folder, zip(FILES, contents, strict=True))


def _trades_by(result: Result, groups: dict[str, Bools]) -> dict[str, Any]:
    profits = {name: result.round_trips["profit"][rows] for name, rows in groups.items()}
    return {n: asdict(TradeFigures.of(own)) | {"profit": own.sum()} for n, own in profits.items()}


def _write_csv(table: pd.DataFrame, file: IO[bytes]) -> None:
    """A table whose times are UTC and whose only text is instruments' names."""
    from pyarrow import csv

    options = csv.WriteOptions(include_header=False, quoting_style="none")
    file.write((",".join(table.columns) + "\n").encode())
    for batch in _batches(table):
        csv.write_csv(batch, file, options)


def _batches(table: pd.DataFrame) -> Iterator[Any]:
    import pyarrow as pa

    names = [name for name in table.columns if name.endswith("time")]
    times = {name: table[name].dt.tz_localize(None).to_numpy() for name in names}
    whole_seconds = all((own == own.astype("datetime64[s]")).all() for own in times.values())
    for begin in range(0, len(table), _ROWS_A_BATCH):
        rows = slice(begin, begin + _ROWS_A_BATCH)
        stamps = {
            name: np.datetime_as_string(own[rows], "s" if whole_seconds else "ms", "UTC")
            for name, own in times.items()
        }
        yield pa.Table.from_pandas(table[rows].assign(**stamps), preserve_index=False)
