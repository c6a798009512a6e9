"""The `[account]` table."""

from typing import Any

from pydantic import Field, field_validator

from forecasting.errors import InputError
from forecasting.settings import Frozen
from strategies.instruments.catalog import AssetClass, valued_as
from strategies.instruments.instrument import Instrument
from strategies.instruments.settings import InstrumentTerms, by_instrument, countable, key_for


class AccountSettings(Frozen):
    """`leverage` and `lot_step` hold for each instrument that has none under `instruments`.

    `asset_class` is that of any instrument whose codes do not tell.
    """

    capital: float = Field(default=1000.0, gt=0, le=1e15)
    currency: str = Field(default="USD", pattern=r"^[A-Za-z]{3,5}$")
    leverage: float | None = Field(default=None, gt=0, le=10_000)
    lot_step: float = Field(default=0.0, ge=0)
    asset_class: AssetClass | None = None
    instruments: dict[str, InstrumentTerms] = Field(default_factory=dict)

    _countable = field_validator("lot_step")(countable)

    @field_validator("currency")
    @classmethod
    def _as_it_is_valued(cls, currency: str) -> str:
        return valued_as(currency)

    @field_validator("instruments", mode="before")
    @classmethod
    def _by_plain_name(cls, tables: Any) -> Any:
        return by_instrument(tables, InstrumentTerms, "account.instruments")

    def terms_of(self, instrument: Instrument) -> Instrument:
        """The instrument as this account trades it."""
        terms: dict[str, Any] = {
            "asset_class": instrument.asset_class or self.asset_class,
            "leverage": self.leverage,
            "lot_step": self.lot_step or None,
        }
        if own := self.instruments.get(key_for(instrument, self.instruments)):
            terms |= own.model_dump(exclude_none=True)
        if terms["asset_class"] is None:
            raise InputError(
                f"It is not known what kind of instrument {instrument} is, and its costs, hours "
                f"and leverage depend on that. Add --set account.instruments.{instrument}"
                ".asset_class=crypto, or currency, metal, index or energy."
            )
        return instrument.with_terms(**{k: one for k, one in terms.items() if one is not None})
