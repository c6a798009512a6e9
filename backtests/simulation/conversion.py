"""Turning an instrument's quote currency into the account's currency."""

from collections.abc import Sequence

import numpy as np

from backtests.clock import DAY, iso
from backtests.data.bars import Bars, Market
from forecasting.arrays import Floats
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument

_MAX_AGE = 10 * DAY


def conversion_rates(
    instrument: Instrument, bars: Bars, currency: str, known: Sequence[Market]
) -> tuple[Floats, Floats]:
    """The rate at each open and each close.

    A cross takes it from one of the `known` markets, or else from two with a third currency.
    """
    base, quote = instrument.currencies
    if quote == currency:
        ones = np.ones(len(bars))
        return ones, ones
    if base == currency:
        return 1 / bars.open, 1 / bars.close
    own = Market(instrument, bars)
    opens, closes = np.ones(len(bars)), np.ones(len(bars))
    for market, is_direct in _route(instrument, currency, [own, *known]):
        at_open, at_close = (bars.open, bars.close) if market is own else _prices(market, bars)
        opens *= at_open if is_direct else 1 / at_open
        closes *= at_close if is_direct else 1 / at_close
    return opens, closes


def _route(
    instrument: Instrument, currency: str, markets: Sequence[Market]
) -> list[tuple[Market, bool]]:
    """Each market on the way, and whether its price multiplies."""
    quote = instrument.currencies[1]
    links: dict[tuple[str, str], tuple[Market, bool]] = {}
    for market in markets:
        one, other = market.instrument.currencies
        links.setdefault((one, other), (market, True))
        links.setdefault((other, one), (market, False))
    if (quote, currency) in links:
        return [links[quote, currency]]
    for (source, third), link in links.items():
        if source == quote and (third, currency) in links:
            return [link, links[third, currency]]
    raise InputError(
        f"Profit on {instrument} is in {quote}, and the account is in {currency}. Add --conversion "
        f"FILE with the prices of {quote}/{currency} or {currency}/{quote}, or of both against a "
        f"third currency, or set account.currency={quote}."
    )


def _prices(market: Market, bars: Bars) -> tuple[Floats, Floats]:
    """The market's latest price at each open and each close of `bars`."""
    source = market.bars.finest
    # Opens and closes as one series of moments. A close comes just before the next open.
    moments = np.column_stack([source.starts, np.maximum(source.ends - 1, source.times)]).ravel()
    prices = np.column_stack([source.open, source.close]).ravel()
    at_open = np.searchsorted(moments, bars.starts, "right") - 1
    at_close = np.searchsorted(moments, np.maximum(bars.ends - 1, bars.times), "right") - 1
    # No order fills at the first open, so it is enough that there is a price by the first close.
    at_open[0] = max(at_open[0], min(at_close[0], 0))
    uncovered = (at_open < 0) | (bars.times - moments[at_open] > _MAX_AGE + source.timeframe)
    if uncovered.any():
        raise InputError(
            f"The conversion rates of {market.instrument} have no price near "
            f"{iso(bars.times[uncovered.argmax()])}. Give more of them, or use --from and --to."
        )
    return prices[at_open], prices[at_close]
