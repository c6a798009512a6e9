"""From the columns that a file has to one price: mids and spreads, crosses, points and scale."""

import numpy as np

from backtests.data.cells.words import words_of
from backtests.data.columns.names import PRICES
from backtests.data.job import Job, counted
from backtests.data.table import Column, Table
from forecasting.arrays import Floats, Ints

EXTRAS = ("volume", "spread", "bid", "ask")
_MOST_DECIMALS = 10
_WIDEST_SPREAD = 0.02


def combined(
    values: dict[str, Floats],
    times: Ints | None,
    columns: dict[str, Column],
    table: Table,
    job: Job,
) -> dict[str, Floats]:
    values = dict(values)
    if "divisor" in values:
        divisor = values.pop("divisor")
        values["close"] = values.get("close", 1.0) / np.where(divisor == 0, np.nan, divisor)
    if "ask close" in values:
        values = mids_of(values, times, job)
        job.steps.append("Prices are mids, and the spread is ask minus bid.")
    elif "ask" in values:
        values["spread"] = _tidy(values.pop("ask") - values.pop("bid"), values["close"])
    elif "spread" in values:
        unit = _spread_unit(values, columns, table, job)
        spread = values.pop("spread")
        if unit is not None:
            values["spread"] = spread if unit == 1 else _tidy(spread * unit, values["close"])
    if (scale := job.options.scale) is not None:
        job.steps.append(f"Prices were multiplied by {scale:g}.")
        for name in values.keys() - {"volume"}:
            # Dividing by 100,000 gives the nearest number to 1.58611; multiplying may not.
            whole = np.isclose(1 / scale, round(1 / scale), rtol=1e-12, atol=0)
            values[name] = values[name] / round(1 / scale) if whole else values[name] * scale
    return values


def mids_of(values: dict[str, Floats], times: Ints | None, job: Job) -> dict[str, Floats]:
    names = [name for name in PRICES if f"ask {name}" in values]
    if names == ["close"]:
        newest_first = times is not None and len(times) > 1 and times[0] > times[-1]
        step = -1 if newest_first else 1
        _carry_forward(values["bid close"][::step], values["ask close"][::step], job)
    sides = {name: (values[f"bid {name}"], values[f"ask {name}"]) for name in names}
    mids = {name: _tidy((bid + ask) / 2, bid) for name, (bid, ask) in sides.items()}
    spreads = {f"{name}_spread": _tidy(ask - bid, bid) for name, (bid, ask) in sides.items()}
    spreads["spread"] = spreads.pop(f"{names[0]}_spread")
    volume = {"volume": values["volume"]} if "volume" in values else {}
    return mids | spreads | volume


def _carry_forward(bids: Floats, asks: Floats, job: Job) -> None:
    """Files of ticks leave out the side that did not change."""
    lone = np.isnan(bids) != np.isnan(asks)
    if lone.any():
        for side in (bids, asks):
            latest = np.maximum.accumulate(np.where(np.isnan(side), 0, np.arange(len(side))))
            side[lone] = side[latest][lone]
        job.notes.append(
            f"In {counted(int(lone.sum()), 'row')} with only a bid or an ask, the other side "
            "was carried forward."
        )


def _tidy(values: Floats, prices: Floats) -> Floats:
    """Without the last binary digits that a sum or a difference of decimals leaves."""
    largest = np.nanmax(np.abs(prices), initial=1e-30)
    return np.round(values, int(np.clip(13 - np.ceil(np.log10(largest)), 0, 22)))


def _spread_unit(
    values: dict[str, Floats], columns: dict[str, Column], table: Table, job: Job
) -> float | None:
    """What one unit of the spread column is in price. A point is a price's last decimal."""
    spread, close, column = values["spread"], values["close"], columns["spread"]
    known = np.isfinite(spread) & np.isfinite(close)
    spread, close, words = spread[known], close[known], words_of(column.title)
    if not spread.any():
        return 1
    if "pips" in words and job.instrument is not None:
        job.steps.append("The spread is in pips.")
        return job.instrument.pip
    too_wide = spread.mean() > _WIDEST_SPREAD * np.abs(close).mean()
    terminal = any("".join(words_of(c.name)).startswith("tickvol") for c in table.columns)
    if not (spread % 1).any() and (too_wide or terminal or "points" in words or "<" in column.name):
        if (decimals := _decimals(values, columns)) is not None:
            job.steps.append(f"The spread is in points of {10.0**-decimals:.{decimals}f}.")
            job.least_spread = terminal or "<" in column.name
            return 10.0**-decimals
    elif not too_wide:
        return 1
    job.notes.append(f"Ignored {column}, whose unit is neither the price's nor points.")
    return None


def _decimals(values: dict[str, Floats], columns: dict[str, Column]) -> int | None:
    """MetaTrader writes them all, though the last is always 0 in its older history."""
    prices = np.concatenate([values[name] for name in PRICES if name in values])
    prices = prices[np.isfinite(prices)]
    close = columns.get("close")
    written = len(close.first.partition(".")[2]) if close and close.name == "<CLOSE>" else 0
    for decimals in range(_MOST_DECIMALS):
        if np.allclose(np.round(prices, decimals), prices, rtol=1e-12, atol=0):
            return written if (decimals, written) in ((2, 3), (4, 5)) else decimals
    return None
