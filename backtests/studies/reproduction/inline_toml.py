"""TOML with a gluing's member a line, which tomli-w cannot write."""

import json

from forecasting.tables import Table


def pairs(table: Table) -> list[str]:
    return [f"{key} = {inline(value)}" for key, value in table.items()]


def inline(value: object) -> str:
    return f"{{ {', '.join(pairs(value))} }}" if isinstance(value, dict) else json.dumps(value)
