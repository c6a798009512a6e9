"""The venue that `--exchange` names."""

from typing import Any

from backtests.data.options import DayEnd
from bot import venues
from bot.venues.dukascopy import Dukascopy
from bot.venues.oanda import Oanda
from forecasting.errors import InputError


def open_history(
    name: str, url: str | None, day_end: DayEnd, **options: Any
) -> venues.HistoryVenue:
    if name.strip().lower() == Dukascopy.name:
        return Dukascopy(url, day_end=day_end, **options)
    return open_live(name, url, day_end, **options)


def open_live(name: str, url: str | None, day_end: DayEnd, **options: Any) -> venues.LiveVenue:
    """The `options` are `retries`, `timeout` and `rate_limit`. No request is made yet."""
    if name.strip().lower() == Dukascopy.name:
        raise InputError("Dukascopy is for downloads only. For live currencies, use oanda.")
    if name.strip().lower() == Oanda.name:
        return Oanda(url, day_end=day_end, **options)
    return venues.Venue(name, url, skip_bad=True, **options)
