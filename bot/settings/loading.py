"""Layering a preset, `--set` and the data options into one set of tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from backtests.data.selection import FILE_LISTS
from backtests.overrides import Tables, parse_value, with_overrides
from backtests.settings import CODE_KEYS
from bot.settings.files import find_settings, read_toml
from forecasting.errors import InputError


def load_tables(config: str, assignments: Sequence[str], data: Mapping[str, Any]) -> Tables:
    """The tables of a preset or file, changed by `KEY=VALUE` texts and then by data options."""
    path = find_settings(config)
    tables = read_toml(path)
    stored = tables.get("data")
    if isinstance(stored, dict):
        _anchor_files(stored, path.parent)
        if "files" in data:
            # The stored names belong to the stored files.
            stored.pop("instruments", None)
    _anchor_code(tables, path.parent)
    overrides = dict(parse_assignment(text) for text in assignments)
    return with_overrides(tables, overrides | {f"data.{key}": data[key] for key in data})


def parse_assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not value.strip():
        raise InputError(f"--set needs KEY=VALUE, such as model.window=500, not '{text}'.")
    return key.strip().lower(), parse_value(value)


def _anchor_files(data: Tables, folder: Path) -> None:
    """A path in a settings file is relative to that file, wherever the command is run."""
    for key in FILE_LISTS:
        names = [data[key]] if key == "rates" and isinstance(data.get(key), str) else data.get(key)
        if isinstance(names, list):
            data[key] = [name if name == "-" else str(folder / str(name)) for name in names]


def _anchor_code(tables: Tables, folder: Path) -> None:
    for group, key in CODE_KEYS:
        name = table.get(key) if isinstance(table := tables.get(group), dict) else None
        if isinstance(name, str) and (name.endswith(".py") or ".py:" in name):
            tables[group][key] = str(folder / name)
