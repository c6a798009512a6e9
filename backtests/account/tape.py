"""Bars as the account reads them: with spreads, conversion rates and nights of financing."""

import numpy as np

from backtests.account.costs import Tariff
from backtests.account.financing import nights
from backtests.account.records import QUOTE
from backtests.data.bars import Bars
from forecasting.arrays import Floats, Records


def quotes_of(
    bars: Bars, tariff: Tariff, rates: tuple[Floats, Floats], previous: int | None = None
) -> Records:
    """One instrument's column of a tape. `previous` is the time of the bar before these."""
    quotes: Records = np.zeros(len(bars), QUOTE)
    quotes["present"] = 1
    quotes["open"], quotes["close"] = bars.open, bars.close
    quotes["open_rate"], quotes["close_rate"] = rates
    quotes["spread"] = tariff.opening_spreads(bars)
    quotes["next_spread"] = tariff.expected_spreads(bars)
    if tariff.financing_percent or tariff.rate_difference_percent:
        before, during = nights(bars.times, bars.timeframe, previous)
        quotes["nights_before"], quotes["nights_during"] = before, during
    return quotes
