"""Prices that cannot be real, and prices that may not be."""

import numpy as np

from backtests.clock import DAY, iso
from backtests.data.bars import Bars
from forecasting.arrays import Bools, Floats, Ints
from forecasting.compiled import borrowing
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument

# The franc rose by about 40% at its peak in 2015, and devaluations have doubled a rate overnight.
# A slipped decimal mark is a factor of ten or more.
_LEAP = 5.0
# Coins have fallen to nearly nothing within a day, and a thin one's wick can reach anywhere.
_COINS_LEAP_THAT_STAYS, _COINS_WICK = 90.0, 900.0
_NEARBY, _LONG_HOLE = 10, 45 * DAY
# In usual ranges: a close that the next bars take back, and a wick that no close follows.
_JUMP, _WICK = 12.0, 30.0
_USUAL_BARS, _LEAST_SHARE = 100, 0.002


def refuse_impossible(bars: Bars, instrument: Instrument, name: str) -> None:
    bars, row = bars.finest, -1
    prices = (bars.open, bars.high, bars.low, bars.close)
    while (row := _next_leap(*prices, row + 1)) >= 0:
        if found := _impossible_at(bars, row, instrument):
            at, price, usual = found
            raise InputError(
                f"{name} has the price {price:.10g} at {iso(bars.times[at])}, among prices near "
                f"{usual:.6g}. No market moves so; a spreadsheet may have dropped decimal marks. "
                "Mend the file, or use it as it was first saved."
            )


def _impossible_at(bars: Bars, row: int, instrument: Instrument) -> tuple[int, float, float] | None:
    """The row and the price that do not fit those nearby, and a usual one of those."""
    earlier, later = bars.close[max(row - _NEARBY, 0) : row], bars.close[row : row + _NEARBY]
    after = float(np.median(later))
    usual = float(np.median(earlier)) if len(earlier) else after
    if 0 < row <= 2 < len(later) and _ratio(usual, after) >= _LEAP:
        return 0 if _ratio(bars.close[0], after) >= _LEAP else 1, usual, after
    comes_back = _ratio(usual, after) < 2
    if not comes_back and bars.times[row] - bars.times[max(row - 1, 0)] > _LONG_HOLE:
        return None
    for name in ("open", "close", "high", "low"):
        price, limit = float(getattr(bars, name)[row]), _LEAP
        if instrument.is_crypto and name in ("high", "low"):
            limit = _COINS_WICK if name == "high" or price <= 0 else np.inf
        elif instrument.is_crypto and not comes_back:
            limit = _COINS_LEAP_THAT_STAYS if price > usual else _COINS_WICK
        if (
            min(_ratio(price, usual), _ratio(price, bars.close[max(row - 1, 0)]) if row else np.inf)
            >= limit
        ):
            return row, price, usual
    return None


def _ratio(one: float, other: float) -> float:
    return max(one, other) / min(one, other) if min(one, other) > 0 else np.inf


@borrowing
def _next_leap(opens: Floats, highs: Floats, lows: Floats, closes: Floats, begin: int) -> int:
    for row in range(begin, len(closes)):
        before = closes[max(row - 1, 0)]
        top = max(max(opens[row], highs[row]), max(closes[row], before))
        bottom = min(min(opens[row], lows[row]), min(closes[row], before))
        if top >= _LEAP * bottom:
            return row
    return -1


def suspect_times(bars: Bars) -> Ints:
    """Of the finest bars whose price darts far away and comes straight back. A crash stays."""
    bars = bars.finest
    suspect = np.full(len(bars), False)
    ranges = np.abs(np.diff(bars.close[: _USUAL_BARS + 1]))
    if ranges.any():
        start = float(np.median(ranges[ranges > 0]))
        _mark_darts(bars.open, bars.high, bars.low, bars.close, start, bars.closes_only, suspect)
    times: Ints = bars.times[suspect]
    return times


@borrowing
def _mark_darts(
    opens: Floats,
    highs: Floats,
    lows: Floats,
    closes: Floats,
    usual: float,
    closes_only: bool,
    suspect: Bools,
) -> None:
    for row in range(1, len(closes)):
        before, close = closes[row - 1], closes[row]
        jump, least = abs(close - before), _LEAST_SHARE * before
        top, bottom = max(highs[row], opens[row]), min(lows[row], opens[row])
        wick = 0.0 if closes_only else max(top - max(before, close), min(before, close) - bottom)
        if jump > max(_JUMP * usual, least) and not suspect[row - 1]:
            for later in range(row + 1, min(row + 3, len(closes))):
                if abs(closes[later] - before) < 0.1 * jump:
                    suspect[row] = True
        is_open = opens[row] == top or opens[row] == bottom
        if wick > max(_WICK * usual, least, 10 * jump) and not (is_open and suspect[row - 1]):
            suspect[row] = True
        reach = max(top, before) - min(bottom, before)
        if reach > 0:
            usual += (min(reach, 4 * usual) - usual) / _USUAL_BARS
