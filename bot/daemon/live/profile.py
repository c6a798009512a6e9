"""Which account a live feed and its settings make, confirmed with the venue at the start."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from backtests.clock import HOUR
from backtests.costs.model import CostModel
from backtests.data.bars import Bars, Market
from backtests.data.rates import Rates
from backtests.data.timeframes import parse_timeframe, timeframe_name
from backtests.settings import Settings
from backtests.signals import check_rule, needs_checking
from backtests.simulation.preparation import (
    MAX_INSTRUMENTS,
    History,
    check_strategy_settings,
    prepare,
)
from bot.daemon.identity import continued, stored_settings
from bot.daemon.live.clock import VenueClock
from bot.store.documents import Listing, Profile
from bot.venues import LiveVenue, VenueError
from bot.venues.retries import NotListed
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument

DEFAULT_INSTRUMENTS = ("EUR/USD", "GBP/USD", "USD/CHF", "BTC/USD")
_HUBS = ("USD", "EUR", "BTC")
_TRIAL_BARS = 1000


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
    settings: Settings, venue: LiveVenue, files: Sequence[Market], stored: Profile | None
) -> Profile:
    """Instruments and a timeframe that are not given are the stored account's, or the defaults."""
    going_on = stored if stored is not None and stored.is_live else None
    timeframe = _timeframe(settings, files, going_on.timeframe if going_on else HOUR)
    venue.timeframe_key(timeframe)
    check_strategy_settings(settings, timeframe)
    instruments, notes = chosen_instruments(settings, venue, files, stored)
    since, notes = (stored.since, stored.notes) if stored else (0, notes)
    if stored is None:
        for instrument in instruments:
            if (symbol := venue.symbol(instrument)) != str(instrument):
                notes.append(f"{venue.name} has no {instrument}, so {symbol} stands in for it.")
            conversion_pairs(venue, instrument, settings.account.currency)
        if settings.uses_others and len(instruments) < 2:
            raise InputError("This model reads several series. Give --instrument twice or more.")
        _try_rule(settings, timeframe)
        since = VenueClock(venue, instruments[0], timeframe).read()
    return Profile(
        feed=venue.name,
        timeframe=timeframe,
        listings=[_listing(venue, one, going_on) for one in instruments],
        settings=continued(settings, stored).to_tables(),
        migrated_at=stored.migrated_at if stored else None,
        since=since,
        notes=notes,
        code=settings.strategy.digest if settings.strategy else "",
    )


def chosen_instruments(
    settings: Settings, venue: LiveVenue, files: Sequence[Market], stored: Profile | None
) -> tuple[list[Instrument], list[str]]:
    """With a note on each default one that the venue lacks."""
    given = [market.instrument for market in files] or [
        Instrument.parse(name) for name in settings.data.instruments
    ]
    if len(set(given)) < len(given) or len(given) > MAX_INSTRUMENTS:
        raise InputError(f"An account holds each instrument once, and {MAX_INSTRUMENTS} at most.")
    names = stored.names if stored is not None and stored.is_live else DEFAULT_INSTRUMENTS
    if stored is not None and stored.is_live and stored.migrated_at is not None:
        # The first release traded BTC/USD when told BTC/USDT, and such an account goes on so.
        given = [] if ["/".join(one.currencies) for one in given] == names else given
    usual = [Instrument.parse(name) for name in names]
    if given or stored is not None:
        return given or usual, []
    listed = [one for one in usual if _is_listed(venue, one)] or usual
    return listed, [f"{venue.name} does not list {one}." for one in usual if one not in listed]


def stored_costs(profile: Profile, rates: Rates | None) -> list[CostModel]:
    """A live account's instruments and costs. What an exchange lists is a coin, if not known."""
    settings = stored_settings(profile)
    account = settings.account.model_copy(
        update={"asset_class": settings.account.asset_class or "crypto"}
    )
    models = []
    for listing in profile.listings:
        listed = Instrument.parse(listing.name).with_terms(**listing.terms)
        instrument = account.terms_of(listed)
        if profile.venue is not None:
            instrument = _within(instrument, listed, is_spot=profile.venue.is_spot)
        costs = (
            settings.costs.at_broker(instrument, listing.swaps, has_rates=rates is not None)
            if listing.terms
            else settings.costs
        )
        models.append(costs.model_for(instrument, None, rates).at_quoted_spreads())
    return models


def _within(instrument: Instrument, listed: Instrument, *, is_spot: bool) -> Instrument:
    """Where orders are real, settings may be stricter than the venue's terms, but no looser."""
    return instrument.with_terms(
        leverage=min(instrument.leverage, 1.0 if is_spot else listed.leverage),
        **{n: max(getattr(instrument, n), getattr(listed, n)) for n in ("lot_step", "min_size")},
    )


def _listing(venue: LiveVenue, instrument: Instrument, stored: Profile | None) -> Listing:
    """With today's terms. An account goes on with its stored ones while the venue is away."""
    try:
        terms = venue.terms(instrument)
    except VenueError:
        if stored is None or str(instrument) not in stored.names:
            raise
        return stored.listings[stored.names.index(str(instrument))]
    return Listing(
        name=str(instrument), source=venue.name, terms=terms.instrument, swaps=terms.costs
    )


# Each pair that is looked for in vain has the venue load its markets again.
@lru_cache(MAX_INSTRUMENTS)
def conversion_pairs(venue: LiveVenue, instrument: Instrument, currency: str) -> list[Instrument]:
    """The pairs that turn a cross's profit into the account's currency, if it needs any."""
    base, quote = instrument.currencies
    if currency in (base, quote):
        return []
    for way in (
        [(quote, currency)],
        [(base, currency)],
        *([(quote, t), (t, currency)] for t in _HUBS),
    ):
        pairs = [pair for one, other in way if (pair := _listed_pair(venue, one, other))]
        if len(pairs) == len(way):
            return pairs
    raise InputError(
        f"Profit on {instrument} is in {quote}, and {venue.name} has no pair that turns it into "
        f"{currency}. Set account.currency={quote}."
    )


def _try_rule(settings: Settings, timeframe: int) -> None:
    """A new account has no history yet, so a user's rule is checked on a random walk."""
    if not needs_checking(settings):
        return
    steps = np.random.default_rng(0).normal(0, 0.001, (2, settings.warmup + _TRIAL_BARS))
    times = np.arange(steps.shape[1]) * timeframe
    markets = tuple(
        Market(Instrument(base, "USD"), Bars.from_closes(times, np.exp(walk), timeframe))
        for base, walk in zip(("EUR", "GBP"), steps.cumsum(axis=1), strict=True)
    )
    plain = Settings(settings.model, settings.rule)
    check_rule(plain, prepare(plain, History(markets)).instruments)


def _listed_pair(venue: LiveVenue, one: str, other: str) -> Instrument | None:
    pairs = (Instrument(one, other), Instrument(other, one))
    return next((pair for pair in pairs if _is_listed(venue, pair)), None)


def _is_listed(venue: LiveVenue, instrument: Instrument) -> bool:
    try:
        return bool(venue.symbol(instrument))
    except NotListed:
        return False


def _timeframe(settings: Settings, files: Sequence[Market], default: int) -> int:
    lengths = {market.bars.timeframe for market in files}
    if name := settings.data.timeframe:
        lengths.add(parse_timeframe(name))
    if len(lengths) > 1:
        names = " and ".join(timeframe_name(length) for length in sorted(lengths))
        raise InputError(f"The bars are {names} long. Build bars of one length with --timeframe.")
    return lengths.pop() if lengths else default
