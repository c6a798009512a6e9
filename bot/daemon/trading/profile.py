"""Which account at a venue a database is for. It never becomes another."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from backtests.data.bars import Market
from backtests.reports.amounts import money
from backtests.settings import Settings
from bot.brokers.interface import AccountInfo, ExecutionClient
from bot.brokers.sizing import NO_SHORTS
from bot.daemon.identity import as_opened, require_same_money
from bot.daemon.live.profile import chosen_instruments, live_profile
from bot.loopback import is_loopback_url
from bot.store.documents import ELSEWHERE, Limits, Money, Profile, VenueAccount
from forecasting.errors import InputError
from strategies.instruments.catalog import valued_as

_SPOT_INSTRUMENTS = ("BTC/USD",)


@dataclass(frozen=True)
class Mandate:
    """What the user allows the daemon to do."""

    money: Money = "practice"
    api_url: str | None = None
    limits: Limits = field(default_factory=Limits)

    def require_guards(self, settings: Settings) -> None:
        names = ("max_position", "max_drawdown") if self.money == "real" else ()
        if missing := [name for name in names if getattr(settings.guards, name) is None]:
            examples = {"max_position": "1000", "max_drawdown": "0.1"}
            options = " ".join(f"--set guards.{name}={examples[name]}" for name in missing)
            raise InputError(
                "Real money needs a largest position, in the account's currency, and a largest "
                f"drawdown, as a share. Add your own figures, like {options}"
            )


def trading_profile(
    settings: Settings,
    client: ExecutionClient,
    mandate: Mandate,
    files: Sequence[Market],
    stored: Profile | None,
) -> Profile:
    """The currency is the venue's, and so is the capital, unless less is set."""
    if stored is not None:
        require_same_money(stored, client.venue.name, mandate.money)
    if client.is_spot and not (stored or files or settings.data.instruments):
        data = settings.data.model_copy(update={"instruments": _SPOT_INSTRUMENTS})
        settings = replace(settings, data=data)
    info = client.account(chosen_instruments(settings, client.venue, files, stored)[0])
    own, currency = settings.account, valued_as(info.currency)
    if "currency" in own.model_fields_set and own.currency != currency:
        raise InputError(f"account.currency is {own.currency}, and the venue's is {currency}.")
    url = mandate.api_url
    address = url if url is None or is_loopback_url(url) else ELSEWHERE
    if stored is not None and stored.venue is not None:
        require_same_account(stored, info)
        venue = stored.venue.model_copy(update={"api_url": address, "limits": mandate.limits})
        profile = live_profile(as_opened(settings, stored), client.venue, files, stored)
        return profile.model_copy(update={"venue": venue})
    venue = VenueAccount(
        id=info.id,
        money=mandate.money,
        is_spot=client.is_spot,
        api_url=address,
        balance=info.balance,
        cursor=info.cursor,
        limits=mandate.limits,
    )
    capital = _capital(settings, info)
    account = own.model_copy(update={"capital": capital, "currency": currency})
    profile = live_profile(replace(settings, account=account), client.venue, files, None)
    notes = [*profile.notes, *_notes(client, info, capital, currency)]
    return profile.model_copy(update={"venue": venue, "notes": notes})


def require_same_account(stored: Profile, info: AccountInfo) -> None:
    if stored.venue is not None and stored.venue.id != info.id:
        raise InputError(
            f"This database is for the account {stored.venue.id} at {stored.feed}, and the key "
            f"opens {info.id}. No order was sent. Use that account's key, or give another --db."
        )


def _capital(settings: Settings, info: AccountInfo) -> float:
    if info.balance <= 0:
        raise InputError(f"The account has no {info.currency} to trade with.")
    if "capital" not in settings.account.model_fields_set:
        return info.balance
    if settings.account.capital > info.balance:
        raise InputError(
            f"account.capital is over the account's balance of {info.balance:,.2f} "
            f"{info.currency}. Leave it out to trade the whole balance."
        )
    return settings.account.capital


def _notes(client: ExecutionClient, info: AccountInfo, capital: float, currency: str) -> list[str]:
    notes = []
    if capital < info.balance:
        part, whole = (money(amount, currency) for amount in (capital, info.balance))
        notes.append(f"As account.capital says, {part} of the balance of {whole} is traded.")
    if client.is_spot:
        notes.append(
            f"{NO_SHORTS} A sale stops at our own position, and coins that the account had before "
            "are left alone. Stops are watched by the daemon, and do not outlive it."
        )
    return notes
