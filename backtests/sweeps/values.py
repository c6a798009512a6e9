"""Reading the values of `--grid KEY=VALUES`: a list, a range, or both."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Protocol

from backtests.overrides import parse_value
from forecasting.errors import InputError

MAX_LISTED = 250_000
MAX_STEPS = 10**15
_NUMBER = r"\s*([-+]?(?:\d{1,20}\.?\d{0,20}|\.\d{1,20})(?:[eE][-+]?\d{1,2})?)\s*"
_RANGE = re.compile(f"{_NUMBER}:{_NUMBER}(?::{_NUMBER})?")
_TOKEN = re.compile(r""""[^"]*"|(?<!\w)'[^']*'|.""", re.DOTALL)
# A range to sample from is cut into at least ten to this power steps.
_SAMPLED_DIGITS = 4


class Values(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, place: int, /) -> Any: ...


@dataclass(frozen=True)
class Steps:
    """Evenly spaced numbers, made when asked for. Decimals keep 0.1 + 0.2 at 0.3."""

    start: Decimal
    step: Decimal
    count: int
    whole: bool

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, place: int) -> int | float:
        value = self.start + place * self.step
        return int(value) if self.whole else float(value)


def parse_values(key: str, text: str, *, sampled: bool = False) -> Values:
    """
    >>> parse_values("model.window", "100:300:100, all")
    [100, 200, 300, 'all']
    """
    items = _split(text)
    if not all(item.strip() for item in items):
        raise InputError(f"--grid {key} has an empty value. Write it like {key}=1,2,3.")
    parts = [_steps(key, item, sampled) or [parse_value(item)] for item in items]
    if len(parts) == 1:
        return parts[0]
    if sum(map(len, parts)) > MAX_LISTED:
        raise InputError(f"--grid {key} lists too many values; the limit is {MAX_LISTED:,}.")
    return distinct([part[place] for part in parts for place in range(len(part))])


def distinct(values: Sequence[Any]) -> list[Any]:
    return list({repr(value): value for value in values}.values())


def label(value: Any) -> str:
    """A value as tables and charts show it.

    >>> label(0.5), label("mean"), label(True), label(["r", "tree"])
    ('0.5', 'mean', 'true', '["r", "tree"]')
    """
    if isinstance(value, bool | list | tuple | dict):
        return json.dumps(value, default=str, ensure_ascii=False)
    return str(value)


def _split(text: str) -> list[str]:
    """At the commas outside brackets and quotes."""
    items, begin, depth = [], 0, 0
    for token in _TOKEN.finditer(text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if token[0] == "," and depth <= 0:
            items.append(text[begin : token.start()])
            begin = token.end()
    return [*items, text[begin:]]


def _steps(key: str, text: str, sampled: bool) -> Steps | None:
    match = _RANGE.fullmatch(text)
    if match is None:
        return None
    whole = all(number.lstrip("+-").isdecimal() for number in match.groups() if number)
    low, high = Decimal(match[1]), Decimal(match[2])
    if match[3]:
        step = Decimal(match[3])
    elif whole:
        step = Decimal(1)
    elif sampled:
        step = Decimal(10) ** ((high - low).adjusted() - _SAMPLED_DIGITS)
    else:
        raise InputError(f"The range {key}={text} needs a step, as in 0.5:2:0.25, or --sample N.")
    if step <= 0 or high < low:
        raise InputError(
            f"The range {key}={text} is empty. Write FIRST:LAST:STEP, rising, such as 100:900:200."
        )
    if (high - low) / step >= MAX_STEPS:
        raise InputError(f"The range {key}={text} has too many values; take longer steps.")
    return Steps(low, step, int((high - low) // step) + 1, whole)
