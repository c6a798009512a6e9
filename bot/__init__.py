"""The command line, settings files, the daemon and its dashboard."""

from collections.abc import Mapping
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backtests.settings import Settings

__all__ = ["load_settings"]


def load_settings(
    config: str | PathLike[str] = "published", changes: Mapping[str, Any] | None = None
) -> "Settings":
    """Settings as `--config` and `--set` make them.

    Args:
        config: The name of a preset, or a TOML file.
        changes: Values by dotted key, such as `{"rule.hold": 3}`.
    """
    # Imported late, because `--help` passes through this file.
    from backtests.overrides import with_overrides
    from backtests.settings import Settings
    from bot.settings.loading import load_tables

    return Settings.from_tables(with_overrides(load_tables(fspath(config), (), {}), changes or {}))
