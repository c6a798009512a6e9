"""An account is one experiment: it goes on only with the settings that it began with."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from backtests.data.timeframes import timeframe_name
from backtests.settings import FORMER_MEANINGS, Settings
from bot.store.documents import Profile
from forecasting.errors import InputError

_UNSET = "not set"
_STABLECOIN = re.compile(r"\bUSD[TC]\b")


def continued(settings: Settings, stored: Profile | None) -> Settings:
    """The settings, with the account's own values for unset keys that its release lacked."""
    if stored is None or stored.migrated_at is None:
        return settings
    former = Settings.from_tables(stored.settings)
    for name, key in FORMER_MEANINGS:
        if key not in (group := getattr(settings, name)).model_fields_set:
            value = getattr(getattr(former, name), key)
            settings = replace(settings, **{name: group.model_copy(update={key: value})})
    return settings


def require_same(stored: Profile, wanted: Profile, database: str) -> None:
    """Raise with each setting that differs."""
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


def _identity(profile: Profile) -> dict[str, Any]:
    # Read through today's `Settings`, so that a key added by a later release is no difference.
    settings = Settings.from_tables(profile.settings)
    tables, delay = settings.to_tables(), settings.execution.delay_nanoseconds
    # Files may move and grow. The feed checks the prices themselves.
    del tables["data"], tables["format"]
    return {
        "feed": profile.feed,
        "instruments": ", ".join(profile.names),
        "timeframe": timeframe_name(profile.timeframe),
        "data.from": settings.data.start or _UNSET,
        "data.factors": f"{len(settings.data.factors)} files",
        "data.rates": f"{len(settings.data.rates)} files",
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
