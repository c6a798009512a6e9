"""`trade --check`: all that the daemon needs of a venue, tried without an order."""

from collections.abc import Iterator
from dataclasses import dataclass

from backtests.clock import SECOND
from backtests.data.timeframes import timeframe_name
from backtests.reports.amounts import money
from backtests.settings import Settings
from bot.brokers.interface import ExecutionClient, Snapshot
from bot.daemon.identity import as_opened, require_same
from bot.daemon.live.profile import stored_costs
from bot.daemon.live.source import Source
from bot.daemon.trading.feed import TradingFeed
from bot.store.address import Address
from bot.store.documents import Profile
from bot.store.reader import Reader
from bot.venues import MarketShut, VenueError
from strategies.instruments.instrument import Instrument

_LARGEST_DRIFT = 30.0


@dataclass(frozen=True)
class Finding:
    ok: bool
    text: str


def check_account(
    settings: Settings, client: ExecutionClient, feed: TradingFeed, address: Address
) -> list[Finding]:
    """A wrong key, name or setting raises, as it would at the daemon's start. Nothing is stored."""
    findings: list[Finding] = []
    stored = Reader(address).profile()
    try:
        profile = feed.profile(stored)
        if stored is not None:
            require_same(stored, profile, str(address))
        for finding in _findings(as_opened(settings, profile), client, profile, stored is None):
            findings.append(finding)
    except VenueError as error:
        findings.append(Finding(False, str(error)))
    return findings


def _findings(
    settings: Settings, client: ExecutionClient, profile: Profile, is_new: bool
) -> Iterator[Finding]:
    venue, instruments = client.venue, [m.instrument for m in stored_costs(profile, None)]
    info = client.account(instruments)
    balance = f"{money(info.balance, settings.account.currency)} {info.currency}"
    name = " ".join(filter(None, (venue.name, info.id)))
    yield Finding(True, f"The key opens {name}, with {balance} of {profile.money} money.")
    yield from (Finding(True, note) for note in profile.notes)
    now = venue.now()
    drift = (venue.clock() - now) / SECOND
    text = f"This machine's clock is {abs(drift):,.1f} s {'ahead of' if drift > 0 else 'behind'}"
    advice = " Bars go by the venue's, but do set this one." * (abs(drift) > _LARGEST_DRIFT)
    yield Finding(True, f"{text} the venue's.{advice}")
    snapshot = client.activity(info.cursor, [], thorough=True).snapshot if is_new else None
    for k, instrument in enumerate(instruments):
        yield from _instrument(settings, client, profile, k, instrument, now)
        if snapshot is not None and _is_occupied(snapshot, k, is_spot=client.is_spot):
            text = "has a position or an order already, so it would be paused until adopted"
            yield Finding(False, f"{instrument} {text}.")


def _instrument(
    settings: Settings,
    client: ExecutionClient,
    profile: Profile,
    k: int,
    instrument: Instrument,
    now: int,
) -> Iterator[Finding]:
    source = Source(client.venue, instrument, profile.timeframe, lambda warning: None)
    bars, kind = source.first_bars(now, 10), f"{timeframe_name(profile.timeframe)} candles"
    if not len(bars):
        yield Finding(False, f"{instrument} has no {kind}: {source.problem}.")
        return
    try:
        quote = client.venue.quote(instrument)
        market = f"trades at {quote.bid:.7g} to {quote.ask:.7g}"
    except MarketShut:
        market = "is shut just now"
    yield Finding(True, f"{instrument} has {kind}, and {market}.")
    price, currency = float(bars.close[-1]), settings.account.currency
    carried = settings.account.capital * instrument.leverage
    largest = min(carried, settings.guards.max_position or carried)
    base, quoted = instrument.currencies
    if currency not in (base, quoted):
        yield Finding(True, f"{instrument} takes orders from {instrument.min_size:,.8g} units.")
        return
    units = client.tradable(k, largest / (price if currency == quoted else 1.0), price)
    text = f"{instrument}: the largest position, {money(largest, currency)} {currency}, is"
    size = f"{units:,.8g} units" if units else "less than the venue's smallest order"
    yield Finding(bool(units), f"{text} {size}.")


def _is_occupied(snapshot: Snapshot, k: int, *, is_spot: bool) -> bool:
    holding = snapshot.holdings[k]
    return k in snapshot.orders.values() or (not is_spot and bool(holding.long or holding.short))
