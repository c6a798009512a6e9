"""The `[account]` table."""

from pydantic import Field, field_validator

from backtests.instruments import Instrument
from forecasting.settings import Frozen

_CURRENCY_LEVERAGE = 30.0
_CRYPTO_LEVERAGE = 2.0


class AccountSettings(Frozen):
    """`leverage` defaults by instrument. `lot_step` rounds positions towards zero, in units."""

    capital: float = Field(default=1000.0, gt=0, le=1e15)
    currency: str = Field(default="USD", pattern=r"^[A-Za-z]{3,5}$")
    leverage: float | None = Field(default=None, gt=0, le=10_000)
    lot_step: float = Field(default=0.0, ge=0)

    @field_validator("currency")
    @classmethod
    def _upper(cls, currency: str) -> str:
        return currency.upper()

    def leverage_of(self, instrument: Instrument) -> float:
        return self.leverage or (_CRYPTO_LEVERAGE if instrument.is_crypto else _CURRENCY_LEVERAGE)
