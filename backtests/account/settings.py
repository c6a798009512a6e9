"""The `[account]` table."""

from pydantic import Field, field_validator

from backtests.instruments import Instrument, plain_code
from forecasting.settings import Frozen

_CURRENCY_LEVERAGE = 30.0
_CRYPTO_LEVERAGE = 2.0
_FINEST_STEP = 1e-18


class AccountSettings(Frozen):
    """`leverage` defaults by instrument. `lot_step` rounds positions towards zero, in units."""

    capital: float = Field(default=1000.0, gt=0, le=1e15)
    currency: str = Field(default="USD", pattern=r"^[A-Za-z]{3,5}$")
    leverage: float | None = Field(default=None, gt=0, le=10_000)
    lot_step: float = Field(default=0.0, ge=0)

    @field_validator("currency")
    @classmethod
    def _as_in_pairs(cls, currency: str) -> str:
        return plain_code(currency)

    @field_validator("lot_step")
    @classmethod
    def _countable(cls, step: float) -> float:
        if 0 < step < _FINEST_STEP:
            raise ValueError(f"it should be 0, or at least {_FINEST_STEP:g}")
        return step

    def leverage_of(self, instrument: Instrument) -> float:
        return self.leverage or (_CRYPTO_LEVERAGE if instrument.is_crypto else _CURRENCY_LEVERAGE)
