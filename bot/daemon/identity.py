"""An account is one experiment: it goes on only with the settings that it began with."""

from collections.abc import Iterator, Mapping
from typing import Any

from backtests.data.timeframes import timeframe_name
from backtests.settings import Settings
from bot.store.documents import Profile
from forecasting.errors import InputError

_UNSET = "not set"


def require_same(stored: Profile, wanted: Profile, database: str) -> None:
    """Raise with each setting that differs."""
    before, now = _identity(stored), _identity(wanted)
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
    tables = settings.to_tables()
    # Files may move and grow. The feed checks the prices themselves.
    del tables["data"], tables["format"]
    return {
        "feed": profile.feed,
        "instruments": ", ".join(profile.names),
        "timeframe": timeframe_name(profile.timeframe),
        "data.from": settings.data.start or _UNSET,
        "data.factors": f"{len(settings.data.factors)} files",
        **dict(_flattened(tables, "")),
    }


def _flattened(table: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, list) and value and isinstance(value[0], Mapping):
            value = dict(enumerate(value))
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
