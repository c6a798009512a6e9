"""Which account a live feed and its settings make, confirmed with the venue at the start."""

from collections.abc import Sequence

from backtests.clock import HOUR
from backtests.data.bars import Market
from backtests.data.timeframes import parse_timeframe, timeframe_name
from backtests.instruments import Instrument
from backtests.replay import MAX_INSTRUMENTS
from backtests.settings import Settings
from bot.daemon.live.clock import VenueClock
from bot.store.documents import Listing, Profile
from bot.venues import Venue
from forecasting.errors import InputError

DEFAULT_INSTRUMENTS = ("EUR/USD", "GBP/USD", "USD/CHF", "BTC/USD")


def warm_up_files(settings: Settings) -> list[Market]:
    """The history that `--data` gives, for a model that needs more than the venue keeps."""
    data = settings.data
    options = {
        "--from": data.start,
        "--to": data.end,
        "--factor": data.factors,
        "--conversion": data.conversions,
    }
    for option, value in options.items():
        if value:
            raise InputError(f"{option} is for history, so it needs --replay.")
    markets = data.markets() if data.files else []
    for market in markets:
        market.bars.check_tradable(market.source)
    return markets


def live_profile(
    settings: Settings, venue: Venue, files: Sequence[Market], stored: Profile | None
) -> Profile:
    """Instruments and a timeframe that are not given are the stored account's, or the defaults."""
    going_on = stored if stored is not None and stored.is_live else None
    timeframe = _timeframe(settings, files, going_on.timeframe if going_on else HOUR)
    venue.timeframe_key(timeframe)
    given = [market.instrument for market in files] or [
        Instrument.parse(name) for name in settings.data.instruments
    ]
    if len(set(given)) < len(given) or len(given) > MAX_INSTRUMENTS:
        raise InputError(f"An account holds each instrument once, and {MAX_INSTRUMENTS} at most.")
    instruments = given or [
        Instrument.parse(name) for name in (going_on.names if going_on else DEFAULT_INSTRUMENTS)
    ]
    since, notes = (stored.since, stored.notes) if stored else (0, [])
    if stored is None:
        if not given:
            listed = [one for one in instruments if _is_listed(venue, one)] or instruments
            notes = [f"{venue.name} does not list {i}." for i in instruments if i not in listed]
            instruments = listed
        for instrument in instruments:
            if (symbol := venue.symbol(instrument)) != str(instrument):
                notes.append(f"{venue.name} has no {instrument}, so {symbol} stands in for it.")
            conversion_pair(venue, instrument, settings.account.currency)
        if settings.model.uses_others and len(instruments) < 2:
            raise InputError("This model reads several series. Give --instrument twice or more.")
        since = VenueClock(venue, instruments[0], timeframe).read()
    return Profile(
        feed=venue.name,
        timeframe=timeframe,
        listings=[Listing(name=str(one), source=venue.name) for one in instruments],
        settings=settings.to_tables(),
        since=since,
        notes=notes,
    )


def conversion_pair(venue: Venue, instrument: Instrument, currency: str) -> Instrument | None:
    """The pair that turns a cross's profit into the account's currency, if it needs one."""
    if currency in (instrument.base, instrument.quote):
        return None
    for pair in (Instrument(instrument.quote, currency), Instrument(currency, instrument.quote)):
        if _is_listed(venue, pair):
            return pair
    raise InputError(
        f"Profit on {instrument} is in {instrument.quote}, and {venue.name} has no pair that "
        f"turns it into {currency}. Set account.currency={instrument.quote}."
    )


def _is_listed(venue: Venue, instrument: Instrument) -> bool:
    try:
        return bool(venue.symbol(instrument))
    except InputError:
        return False


def _timeframe(settings: Settings, files: Sequence[Market], default: int) -> int:
    lengths = {market.bars.timeframe for market in files}
    if name := settings.data.timeframe:
        lengths.add(parse_timeframe(name))
    if len(lengths) > 1:
        names = " and ".join(timeframe_name(length) for length in sorted(lengths))
        raise InputError(f"The bars are {names} long. Build bars of one length with --timeframe.")
    return lengths.pop() if lengths else default
