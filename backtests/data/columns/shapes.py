"""What unnamed columns hold, told by their values: a high is never below a low."""

from itertools import permutations

import numpy as np

from backtests.data.columns.names import PRICES
from backtests.data.table import Column
from forecasting.arrays import Floats
from forecasting.errors import InputError

# Rows of each column, oldest first.
Samples = dict[Column, Floats]
Prices = dict[str, Column]
_AGREEMENT = 0.8
# Places of the high and the low. The commonest come first, and so win ties.
_EXTREMES = sorted(permutations(range(4), 2), key=lambda at: (at != (1, 2), at != (2, 3)))


def find_bars(samples: Samples) -> list[Prices]:
    """Each run of four columns that behave as an open, a high, a low and a close."""
    priced = next((values for values in samples.values() if moves_like_a_price(values)), None)
    found = _runs(list(samples), samples)
    if not found and priced is not None:
        found = _runs([column for column in samples if is_near(samples[column], priced)], samples)
    different = {samples[bars["close"]].tobytes(): bars for bars in reversed(found)}
    return [bars for bars in found if bars in different.values()]


def _runs(columns: list[Column], samples: Samples) -> list[Prices]:
    found = []
    while len(columns) >= len(PRICES):
        here, later = (_extremes([samples[c] for c in columns[k : k + 4]]) for k in (0, 1))
        if here[0] >= _AGREEMENT and here[0] >= later[0] - 0.1:
            found.append(_with_open_and_close(columns[:4], here[1], samples))
            columns = columns[3:]
        columns = columns[1:]
    return found


def as_quotes(one: Floats, other: Floats) -> int:
    """1 if these are bids and asks, -1 if asks and bids, and 0 if neither."""
    known = (one > 0) & (other > 0)
    gaps = other[known] / one[known] - 1
    if not known.any() or not gaps.any() or np.median(np.abs(gaps)) > 0.01:
        return 0
    return 1 if (gaps >= 0).mean() >= 0.97 else -1 if (gaps <= 0).mean() >= 0.97 else 0


def moves_like_a_price(values: Floats) -> bool:
    values = values[np.isfinite(values)]
    if len(values) < 3 or not (values > 0).all() or not np.ptp(values):
        return False
    return bool(np.quantile(np.abs(np.diff(np.log(values))), 0.8) < 0.08)


def is_serial(values: Floats) -> bool:
    """Large whole numbers that only rise, as those of trades do."""
    rising = len(values) > 2 and (np.diff(values) > 0).all()
    return bool(rising and values[0] > 1e5 and not (values % 1).any())


def is_near(one: Floats, other: Floats) -> bool:
    known = np.isfinite(one) & np.isfinite(other)
    return bool(known.any() and (np.abs(one - other) < 0.2 * np.abs(other))[known].mean() > 0.8)


def _extremes(columns: list[Floats]) -> tuple[float, tuple[int, ...]]:
    """The best places for a high and a low, and the share of rows that agree."""
    if len(columns) < len(PRICES):
        return 0.0, ()
    rows = np.column_stack(columns)
    rows = rows[np.isfinite(rows).all(axis=1)]
    top, bottom = rows.max(axis=1), rows.min(axis=1)
    if not len(rows) or np.median(top - bottom) > 0.5 * np.median(np.abs(top)):
        return 0.0, ()
    # A lot size of 1 beside three prices is not their low.
    steady = (np.ptp(rows, axis=0) == 0) & (rows[0] % 1 == 0)
    if len(rows) > 2 and steady.sum() == 1 and (rows == rows[:, steady]).sum() == len(rows):
        return 0.0, ()
    shares = [((rows[:, h] == top) & (rows[:, k] == bottom)).mean() for h, k in _EXTREMES]
    return float(max(shares)), _EXTREMES[int(np.argmax(shares))]


def _with_open_and_close(run: list[Column], extremes: tuple[int, ...], samples: Samples) -> Prices:
    """A bar opens near where the one before it closed."""
    first, second = (column for k, column in enumerate(run) if k not in extremes)
    one, other = samples[first], samples[second]
    forward, backward = np.abs(one[1:] - other[:-1]), np.abs(other[1:] - one[:-1])
    votes, against = int((forward < backward).sum()), int((backward < forward).sum())
    lead = (votes - against) / np.sqrt(max(1, votes + against))
    usual = extremes == (1, 2)
    # The usual order gives way only if the other one leaves far smaller jumps between bars.
    clearly = np.nansum(backward) < (0.6 if lead < -3 else 0.25) * np.nansum(forward)
    if not usual and abs(lead) < 1.4:
        # Too few rows to vote, but the jumps may still differ by far.
        ahead, back = np.nansum(forward), np.nansum(backward)
        lead = 2 * (int(10 * ahead < back) - int(10 * back < ahead))
    if lead < -1.4 and (not usual or (clearly and lead < -1.7)):
        first, second = second, first
    elif not usual and lead < 1.4 and not np.array_equal(one, other, equal_nan=True):
        raise InputError(
            f"Cannot tell which of {first} and {second} is the open and which the close. "
            "Name the columns with --layout, such as --layout time,open,close,high,low."
        )
    return dict(zip(PRICES, (first, run[extremes[0]], run[extremes[1]], second), strict=True))
