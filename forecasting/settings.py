"""The base of every group of settings: frozen, typed, and strict about unknown keys."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from forecasting.errors import InputError, hint


class Frozen(BaseModel):
    """Settings that are checked once and never change."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True, populate_by_name=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_switch_for_number(cls, value: object, info: ValidationInfo) -> object:
        # pydantic would read `true` as 1.
        annotation = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, bool) and bool not in (annotation, *get_args(annotation)):
            raise ValueError("true or false makes no sense here")
        return value

    @classmethod
    def from_table(cls, table: object, where: str) -> Self:
        """Build from a TOML table whose dotted name is `where`, with errors in plain words."""
        if not isinstance(table, Mapping):
            raise InputError(f"{where} must be a table of settings, not {table!r}.")
        known = [field.alias or name for name, field in cls.model_fields.items()]
        refuse_unknown(table, known, where)
        with plain_errors(where):
            return cls(**table)


def refuse_unknown(table: Mapping[str, Any], known: list[str], where: str) -> None:
    """Raise for the first key of `table` that is not known, with the nearest one as a hint."""
    for key in table:
        if key not in known:
            advice = hint(key, known).replace("mean '", f"mean '{where}.")
            raise InputError(f"Unknown setting '{where}.{key}'. {advice}")


@contextmanager
def plain_errors(where: str) -> Iterator[None]:
    """Turn pydantic's report into one sentence about the first wrong key."""
    try:
        yield
    except ValidationError as error:
        problems = error.errors()
        first = problems[0]
        # A union reports once for each of its members, under the same key.
        reasons = dict.fromkeys(
            _in_plain_words(problem["msg"])
            for problem in problems
            if problem["loc"][:1] == first["loc"][:1]
            # A list whose items were refused is also reported as too short.
            and (problem is first or problem["type"] != "too_short")
        )
        reason = ", or ".join(reasons).rstrip(".")
        if not first["loc"]:
            raise InputError(f"{where}: {reason}.") from None
        key = f"{where}.{first['loc'][0]}"
        if first["type"] == "missing":
            raise InputError(f"The setting {key} is missing.") from None
        raise InputError(f"{key} = {first['input']!r:.80} is not valid: {reason}.") from None


def _in_plain_words(reason: str) -> str:
    reason = reason.removeprefix("Value error, ").replace(" after validation", "")
    reason = re.sub(r"^(Input|Tuple) should", "it should", reason)
    reason = reason.replace("valid tuple", "list in square brackets")
    reason = reason.replace("valid dictionary", "table")
    return re.sub(r"\b10{20,}\b", lambda power: f"{float(power[0]):g}", reason)
