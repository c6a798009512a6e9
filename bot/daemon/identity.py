"""An account is one experiment: it goes on only with the settings that it began with."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from backtests.clock import DAY
from backtests.data.timeframes import timeframe_name
from backtests.own_strategy import OwnStrategy
from backtests.settings import CODE_KEYS, FORMER_MEANINGS, Settings
from bot.store.documents import Money, Profile
from forecasting.adaptive.method import FIRST_RELEASE, as_first_released
from forecasting.errors import InputError
from forecasting.tables import to_table

_UNSET = "not set"
_STABLECOIN = re.compile(r"\bUSD[TC]\b")


def stored_settings(profile: Profile) -> Settings:
    """With no need of the strategy's file, which may have changed or gone."""
    settings = Settings.from_tables({**profile.settings, "strategy": {}})
    table = profile.settings.get("strategy")
    return replace(settings, strategy=OwnStrategy.named(table)) if table else settings


def continued(settings: Settings, stored: Profile | None) -> Settings:
    """The settings, with the account's own values for unset keys that its release lacked."""
    if stored is None or stored.migrated_at is None:
        return settings
    former = stored_settings(stored)
    for name, key in FORMER_MEANINGS:
        if key not in (group := getattr(settings, name)).model_fields_set:
            value = getattr(getattr(former, name), key)
            settings = replace(settings, **{name: group.model_copy(update={key: value})})
    if not settings.model.model_fields_set & FIRST_RELEASE.keys():
        table = as_first_released(to_table(settings.model), overrule=True)
        if table == to_table(former.model):
            return replace(settings, model=former.model)
    return settings


def as_opened(settings: Settings, profile: Profile) -> Settings:
    """At a venue, with the capital and the currency that the account had, unless they are set."""
    unset = {"capital", "currency"} - settings.account.model_fields_set if profile.venue else ()
    own = {name: profile.settings["account"][name] for name in unset}
    return replace(settings, account=settings.account.model_copy(update=own)) if own else settings


def require_same_money(stored: Profile, feed: str, money: Money) -> None:
    if stored.money != money or (stored.venue and stored.feed != feed):
        raise InputError(
            f"This database holds an account of {_kind(stored.money, stored.feed)}, and this "
            f"command is for {_kind(money, feed)}. One database is one account: give another --db."
        )


def _kind(money: Money, feed: str) -> str:
    return f"{money} money{f' at {feed}' * (money != 'simulated')}"


def require_same(stored: Profile, wanted: Profile, database: str) -> None:
    """Raise with each setting that differs."""
    require_same_money(stored, wanted.feed, wanted.money)
    before, now = _identity(stored), _identity(wanted)
    if stored.migrated_at is not None:
        before, now = _in_dollars(before), _in_dollars(now)
    lines = [
        f"  {key}: {before.get(key, _UNSET)} in the account, {now.get(key, _UNSET)} now"
        for key in before | now
        if before.get(key) != now.get(key)
    ]
    if lines:
        head = f"The account in {database} was opened with other settings:"
        advice = "Give the same settings to go on, or another --db to start a new account."
        raise InputError("\n".join([head, *lines, advice]))
    if stored.code != wanted.code:
        raise InputError(
            f"The code of the strategy {now['strategy.class']} has changed since the account in "
            f"{database} was opened. No order was sent. Restore the code to go on, or give another "
            "--db to start a new account. Comments and layout may change."
        )


def _identity(profile: Profile) -> dict[str, Any]:
    # Read through today's `Settings`, so that a key added by a later release is no difference.
    settings = stored_settings(profile)
    tables, delay = settings.to_tables(), settings.execution.delay_nanoseconds
    # Files may move and grow. The feed checks the prices themselves.
    del tables["data"], tables["format"]
    for group, key in CODE_KEYS:
        if key in tables.get(group, {}):
            tables[group][key] = Path(tables[group][key]).name
    if settings.strategy is not None:
        tables["strategy"]["class"] = settings.strategy.name
    has_days = settings.data.resample or (profile.is_live and profile.timeframe >= DAY)
    return {
        "feed": profile.feed,
        "instruments": ", ".join(profile.names),
        "timeframe": timeframe_name(profile.timeframe),
        "data.from": settings.data.start or _UNSET,
        "data.factors": f"{len(settings.data.factors)} files",
        "data.rates": f"{len(settings.data.rates)} files",
        "data.resample": ", ".join(settings.data.resample) or _UNSET,
        "data.day_end": settings.data.day_end if has_days else _UNSET,
        **dict(_flattened(tables, "")),
        "execution.delay": timeframe_name(delay) if delay else "0s",
    }


def _in_dollars(identity: dict[str, Any]) -> dict[str, Any]:
    """The first release wrote USD for USDT and USDC."""
    named = identity | {"instruments": _STABLECOIN.sub("USD", identity["instruments"])}
    return {_STABLECOIN.sub("USD", key): value for key, value in named.items()}


def _flattened(table: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, list) and value and isinstance(value[0], Mapping):
            value = dict(enumerate(value))
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
