"""Keeping absurd live prices from the account. Unlike the guards, this is always on.

The account never takes a loss back, so one false price could end it for good.
"""

from dataclasses import dataclass

import numpy as np

from backtests.clock import DAY, HOUR, iso
from backtests.data.bars import Bars
from strategies.instruments.instrument import Instrument

# The move in an hour or less that needs confirming. It grows slowly with the time that passed.
_CURRENCY_MOVE, _CRYPTO_MOVE = 0.05, 0.20
_WITNESSES = 2
# The franc rose by about 40% at its peak in 2015. A slipped decimal point is a factor of ten.
_CRASH_FACTOR = 2.0


@dataclass(frozen=True, eq=False)
class Screened:
    """`doubt` is set if later candles are held back until more arrive."""

    bars: Bars
    rejections: list[str]
    doubt: str = ""


def is_plausible(instrument: Instrument, price: float, known: float, elapsed: int) -> bool:
    """
    >>> euro = Instrument("EUR", "USD")
    >>> is_plausible(euro, 1.12, 1.10, HOUR), is_plausible(euro, 11.0, 1.10, HOUR)
    (True, False)
    """
    move = _CRYPTO_MOVE if instrument.is_crypto else _CURRENCY_MOVE
    limit: float = move * max(1.0, elapsed / HOUR) ** 0.25
    return abs(price - known) <= limit * min(price, known)


def is_conceivable(price: float, known: float) -> bool:
    """Whether even a crash could explain the price."""
    return known / _CRASH_FACTOR <= price <= known * _CRASH_FACTOR


def screen(instrument: Instrument, bars: Bars, time: int | None, close: float) -> Screened:
    """The candles that may follow the accepted one at `time`, if there is one.

    A far move counts once two more candles stay with it. If they do not, it is dropped.
    """
    if time is None and len(bars):
        time, close = _start_before(bars), float(np.median(bars.close[:5]))
    kept, rejections, doubt = [], [], ""
    for row in range(len(bars)):
        assert time is not None
        start, price = int(bars.times[row]), float(bars.close[row])
        fault = _fault(instrument, bars, row, close, start - time)
        if not fault and not is_plausible(instrument, price, close, start - time):
            fault = f"it moves from {close:.7g} to {price:.7g}"
            later = bars.close[row + 1 : row + 1 + _WITNESSES]
            if all(
                is_plausible(instrument, other, price, _WITNESSES * bars.timeframe)
                and not is_plausible(instrument, other, close, start - time)
                for other in later
            ):
                if len(later) < _WITNESSES:
                    doubt = f"the candle of {iso(start)} awaits confirming, as {fault}"
                    break
                fault = ""
        if fault:
            rejections.append(f"{instrument}: the candle of {iso(start)} is dropped, as {fault}.")
        else:
            kept.append(row)
            time, close = start, price
    return Screened(bars[np.array(kept, np.int64)], rejections, doubt)


def _start_before(bars: Bars) -> int:
    """In step with most of the candles, since the first may be the odd one."""
    phases, counts = np.unique((bars.times - bars.times[0]) % bars.timeframe, return_counts=True)
    return int(bars.times[0] + phases[counts.argmax()]) - bars.timeframe


def _fault(instrument: Instrument, bars: Bars, row: int, before: float, elapsed: int) -> str:
    # A day that ends in New York moves with its clocks.
    allowed = (0, HOUR, DAY - HOUR) if bars.timeframe == DAY else (0,)
    if elapsed % bars.timeframe not in allowed:
        return "it does not start where a bar does"
    if bars.high[row] < bars.low[row]:
        return "its high is below its low"
    bottom, top = sorted((before, bars.close[row]))
    for price in (bars.open[row], bars.high[row], bars.low[row]):
        if not is_plausible(instrument, price, min(max(price, bottom), top), elapsed):
            return f"it reaches {price:.7g}"
    return ""
