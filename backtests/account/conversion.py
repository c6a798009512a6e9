"""Turning an instrument's quote currency into the account's currency."""

from collections.abc import Sequence

import numpy as np

from backtests.clock import DAY, NEVER, iso
from backtests.data.bars import Bars, Market
from backtests.instruments import Instrument
from forecasting.arrays import Floats
from forecasting.errors import InputError

_MAX_AGE = 10 * DAY


def conversion_rates(
    instrument: Instrument, bars: Bars, currency: str, known: Sequence[Market]
) -> tuple[Floats, Floats]:
    """The rate at each open and each close. A cross takes it from one of the `known` markets."""
    if instrument.quote == currency:
        return np.ones(len(bars)), np.ones(len(bars))
    if instrument.base == currency:
        return 1 / bars.open, 1 / bars.close
    for market in known:
        if {market.instrument.base, market.instrument.quote} == {instrument.quote, currency}:
            opens, closes = _prices_known(market, bars)
            direct = market.instrument.quote == currency
            return (opens, closes) if direct else (1 / opens, 1 / closes)
    raise InputError(
        f"Profit on {instrument} is in {instrument.quote}, and the account is in {currency}. "
        f"Add --conversion FILE with the prices of {instrument.quote}/{currency} or "
        f"{currency}/{instrument.quote}, or set account.currency={instrument.quote}."
    )


def _prices_known(market: Market, bars: Bars) -> tuple[Floats, Floats]:
    """The market's latest price at each open and each close of `bars`."""
    source = market.bars
    # Opens and closes as one series of moments. A close comes just before the next open.
    ends = np.minimum(source.times + source.timeframe, np.append(source.times[1:], NEVER))
    moments = np.column_stack([source.times, ends - 1]).ravel()
    prices = np.column_stack([source.open, source.close]).ravel()
    at_open = np.searchsorted(moments, bars.times, "right") - 1
    at_close = np.searchsorted(moments, bars.times + bars.timeframe - 1, "right") - 1
    uncovered = (at_open < 0) | (bars.times - moments[at_open] > _MAX_AGE + source.timeframe)
    if uncovered.any():
        raise InputError(
            f"The conversion rates of {market.instrument} have no price near "
            f"{iso(bars.times[uncovered.argmax()])}. Give more of them, or use --from and --to."
        )
    return prices[at_open], prices[at_close]
