"""What a user can say about how to read a file."""

from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from backtests.data.cells.zones import Zone
from backtests.data.timeframes import parse_timeframe
from forecasting.settings import Frozen

DateOrder = Literal["dmy", "mdy", "ymd"]
Decimal = Literal["point", "comma"]
DayEnd = Literal["new-york", "utc"]
_SPELLINGS = {
    **dict.fromkeys(("new york", "new_york", "newyork", "ny", "17:00"), "new-york"),
    **dict.fromkeys(("midnight", "00:00"), "utc"),
    ".": "point",
    "dot": "point",
    ",": "comma",
    "day-first": "dmy",
    "month-first": "mdy",
    "year-first": "ymd",
}


class ReadOptions(Frozen):
    """How to read a price file. None is needed unless the file is ambiguous.

    Args:
        timezone: The file's clock, such as "Europe/London", "UTC+2" or "broker".
        timeframe: Build longer bars, such as "4h".
        date_order: "dmy", "mdy" or "ymd".
        decimal: "point" or "comma".
        column: One column of values, by name or number.
        layout: Names every column, in the file's order.
        part: A sheet, a file in a zip, or a symbol.
        scale: Multiplies the prices.
        infer_timezone: Whether a currency's weeks tell the clock of a file that states none.
        day_end: Where the days that `timeframe` builds end, except a cryptocurrency's: "new-york"
            or "utc".

    >>> ReadOptions(timezone="broker", timeframe="4h", date_order="DMY").date_order
    'dmy'
    """

    timezone: str | None = None
    timeframe: str | None = None
    date_order: DateOrder | None = None
    decimal: Decimal | None = None
    column: str | None = None
    layout: str | None = None
    part: str | None = None
    scale: float | None = Field(default=None, ge=1e-18, le=1e18)
    infer_timezone: bool = True
    day_end: DayEnd = "new-york"

    @field_validator("date_order", "decimal", "day_end", mode="before")
    @classmethod
    def _any_spelling(cls, value: object) -> object:
        word = value.strip().lower() if isinstance(value, str) else None
        return value if word is None else _SPELLINGS.get(word, word)

    @field_validator("column", "part", mode="before")
    @classmethod
    def _number_as_name(cls, value: object) -> object:
        return str(value) if type(value) is int else value

    @field_validator("timezone", "timeframe")
    @classmethod
    def _known(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value is not None:
            (Zone.parse if info.field_name == "timezone" else parse_timeframe)(value)
        return value
