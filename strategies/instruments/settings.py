"""Settings that hold for one instrument, in tables under its name."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import Field, field_validator

from forecasting.errors import InputError
from forecasting.settings import Frozen
from strategies.instruments.catalog import AssetClass
from strategies.instruments.hours import parse_hours
from strategies.instruments.instrument import Instrument, SwapDay

Table = TypeVar("Table", bound=Frozen)

_FINEST_STEP = 1e-18


def countable(step: float | None) -> float | None:
    if step is not None and 0 < step < _FINEST_STEP:
        raise ValueError(f"it should be 0, or at least {_FINEST_STEP:g}")
    return step


class InstrumentTerms(Frozen):
    """Those of `Instrument`. One that is not set stays as usual."""

    asset_class: AssetClass | None = None
    hours: str | None = Field(default=None, max_length=500)
    pip: float | None = Field(default=None, gt=0, le=1e12)
    tick: float | None = Field(default=None, ge=0, le=1e12)
    lot_step: float | None = Field(default=None, ge=0)
    min_size: float | None = Field(default=None, ge=0)
    contract_size: float | None = Field(default=None, ge=_FINEST_STEP)
    leverage: float | None = Field(default=None, gt=0, le=10_000)
    swap_day: SwapDay | None = None

    _countable = field_validator("tick", "lot_step")(countable)

    @field_validator("asset_class", "swap_day", mode="before")
    @classmethod
    def _in_any_case(cls, word: object) -> object:
        return word.strip().lower() if isinstance(word, str) else word

    @field_validator("hours")
    @classmethod
    def _readable(cls, hours: str | None) -> str | None:
        try:
            parse_hours(hours or "always")
        except InputError as error:
            raise ValueError(str(error)) from None
        return hours


def by_instrument(tables: Any, kind: type[Table], where: str) -> Any:
    """The tables under their instruments' plain names."""
    if not isinstance(tables, dict):
        return tables
    merged: dict[str, Table] = {}
    for symbol, table in tables.items():
        name = str(Instrument.parse(symbol))
        given = table if isinstance(table, kind) else kind.from_table(table, f"{where}.{name}")
        # A file and --set may spell one name in two ways. The later figure wins.
        earlier = merged.get(name, given)
        merged[name] = earlier.model_copy(update=given.model_dump(exclude_none=True))
    return merged


def key_for(instrument: Instrument, tables: Mapping[str, object]) -> str:
    """Its own name. If that has no table, the table of BTC/USD also serves BTC/USDT."""
    name = str(instrument)
    return name if name in tables else "/".join(instrument.currencies)
