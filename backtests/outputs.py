"""The files that a backtest leaves in its output folder."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtests.atomic import replacing, write_text
from backtests.json_text import to_json
from backtests.result import Result
from backtests.statistics.artefacts import break_even_bp

_ROWS_A_BATCH = 100_000


def summary_content(result: Result) -> dict[str, Any]:
    """What `summary.json` holds."""
    return {
        **asdict(result.summary),
        "currency": result.settings.account.currency,
        "costs_by_kind": asdict(result.trading.costs),
        "break_even_bp": break_even_bp(result),
        "verdict": asdict(result.verdict),
        "notes": result.replay.notes,
    }


def write_outputs(result: Result, folder: Path | str) -> None:
    """Write the three tables, the summary, the settings and the report."""
    from backtests.report.page import report_page

    folder = Path(folder)
    # The page is built first: if that fails, an earlier run's files still belong together.
    report = report_page(result).html()
    write_csv(folder / "signals.csv", result.signal_table())
    write_csv(folder / "orders.csv", result.order_table())
    write_csv(folder / "equity.csv", result.equity_table())
    write_text(folder / "summary.json", to_json(summary_content(result)) + "\n")
    write_text(folder / "config.toml", result.settings.to_toml())
    write_text(folder / "report.html", report)


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """A table whose `time` column is UTC and whose only text is instruments' names."""
    from pyarrow import csv

    options = csv.WriteOptions(include_header=False, quoting_style="none")
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write((",".join(table.columns) + "\n").encode())
        for batch in _batches(table):
            csv.write_csv(batch, file, options)


def _batches(table: pd.DataFrame) -> Iterator[Any]:
    import pyarrow as pa

    times = table["time"].dt.tz_localize(None).to_numpy()
    whole_seconds = (times == times.astype("datetime64[s]")).all()
    for begin in range(0, len(table), _ROWS_A_BATCH):
        rows = slice(begin, begin + _ROWS_A_BATCH)
        stamps = np.datetime_as_string(times[rows], "s" if whole_seconds else "ms", "UTC")
        yield pa.Table.from_pandas(table[rows].assign(time=stamps), preserve_index=False)
