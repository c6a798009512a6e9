"""Changing nested settings by dotted keys, as `--set` and sweeps do."""

import copy
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from backtests.costs.settings import Costs
from forecasting.errors import InputError
from forecasting.tables import keys_of
from strategies.execution import ExecutionSettings
from strategies.guards import Guards
from strategies.portfolio.settings import AccountSettings
from strategies.rules.registry import rule_keys

Tables = dict[str, Any]
MAX_KEY_PARTS = 64
_QUOTED_OR_COMMENT = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*""")


def is_too_deep(toml: str) -> bool:
    """Parsing a dotted key takes time and memory by the square of its parts."""
    stretches = re.split(r"[\n,=]", _QUOTED_OR_COMMENT.sub("", toml))
    return any(stretch.count(".") >= MAX_KEY_PARTS for stretch in stretches)


def parse_value(text: str) -> Any:
    """A TOML value if the text is one, and otherwise the text itself.

    >>> parse_value("0.5"), parse_value("mean"), parse_value("[1, 2]")
    (0.5, 'mean', [1, 2])
    """
    text = text.strip()
    if is_too_deep(text):
        return text
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    return parsed["value"] if len(parsed) == 1 else text


def with_overrides(tables: Mapping[str, Any], overrides: Mapping[str, Any]) -> Tables:
    """A copy with each dotted key set. A number in a key picks an item of a list.

    Changing a table's `method` drops the old method's own keys, and keeps those that the new
    one knows.
    """
    changed = copy.deepcopy(dict(tables))
    methods_first = sorted(overrides, key=lambda key: (not key.endswith(".method"), key.count(".")))
    for key in methods_first:
        *path, last = (part.strip("\"' ") for part in _parts(key))
        if len(path) >= MAX_KEY_PARTS:
            raise InputError(f"A key may have {MAX_KEY_PARTS} parts at most.")
        if not path or not all([*path, last]):
            raise InputError(f"'{key}' is not a setting. {_place_hint(last)}")
        table = _descend(changed, path, key)
        if last == "method" and path[0] in ("model", "rule"):
            where, name = ".".join(path), overrides[key]
            known = keys_of(name, where) if path[0] == "model" else rule_keys(name)
            for stale in set(table) - set(known):
                del table[stale]
        table[last] = copy.deepcopy(overrides[key])
    return changed


def _parts(key: str) -> list[str]:
    """An instrument's name may have dots of its own, as in costs.instruments.US30.cash.profile."""
    parts = key.split(".")
    if parts[1:2] == ["instruments"] and parts[0] in ("costs", "account") and len(parts) > 4:
        return [*parts[:2], ".".join(parts[2:-1]), parts[-1]]
    return parts


def _descend(tables: Tables, path: list[str], key: str) -> Tables:
    holder: Any = tables
    for step in path:
        place: int | str = step
        if isinstance(holder, list):
            if not step.isdecimal() or int(step) >= len(holder):
                raise InputError(f"In '{key}', '{step}' must be from 0 to {len(holder) - 1}.")
            place = int(step)
        else:
            holder.setdefault(step, {})
        if path[0] == "model" and isinstance(holder[place], str) and step != "method":
            holder[place] = {"method": holder[place]}
        holder = holder[place]
        if not isinstance(holder, dict | list):
            break
    if not isinstance(holder, dict):
        raise InputError(f"'{key}' is not a setting: '{'.'.join(path)}' is not a table.")
    return holder


def _place_hint(word: str) -> str:
    groups = {
        "model": keys_of("r"),
        "rule": rule_keys("published"),
        "account": AccountSettings.model_fields,
        "costs": Costs.model_fields,
        "guards": Guards.model_fields,
        "execution": ExecutionSettings.model_fields,
    }
    if word in groups:
        return f"It is a group, whose keys are {', '.join(groups[word])}."
    for group, keys in groups.items():
        if word in keys:
            return f"Did you mean '{group}.{word}'?"
    return "Keys look like model.window or account.capital."
