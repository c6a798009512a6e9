"""The profiles, and the `[costs]` table that can change any of their figures."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from backtests.costs.model import CostModel
from backtests.data.bars import Bars
from backtests.data.rates import Rate, Rates
from forecasting.errors import InputError
from forecasting.settings import Frozen
from strategies.instruments.catalog import CURRENCIES
from strategies.instruments.instrument import Instrument
from strategies.instruments.settings import by_instrument, key_for

Profile = Literal["auto", "none", "retail", "raw", "exchange", "data"]
Pips = Annotated[float | None, Field(ge=0, le=100_000)]
Bp = Annotated[float | None, Field(ge=0, le=5_000)]
Money = Annotated[float | None, Field(ge=0, le=1e12)]
Percent = Annotated[float | None, Field(ge=-1000, le=1000)]
SwapPips = Annotated[float | None, Field(ge=-100_000, le=100_000)]

_RETAIL_PIPS = {("EUR", "USD"): 0.6, ("GBP", "USD"): 1.5, ("USD", "CHF"): 1.4}
_RETAIL_OTHER_PIPS = 1.5
_NO_SPREAD: dict[str, Any] = {"spread_pips": 0.0, "spread_bp": 0.0}
_NO_SPREAD |= {"own_spread": False, "fills_gaps": False}
# A figure in one unit replaces an earlier one in the other.
_ALTERNATIVES: tuple[dict[str, Any], ...] = (
    _NO_SPREAD,
    {"commission_bp": 0.0, "commission_per_lot": 0.0},
    {"swap_long_percent": None, "swap_long_pips": None},
    {"swap_short_percent": None, "swap_short_pips": None},
)


class CostFigures(Frozen):
    """A figure that is not set comes from the profile."""

    profile: Profile | None = None
    spread_pips: Pips = None
    spread_bp: Bp = None
    widening_pips: Pips = None
    commission_bp: Bp = None
    commission_per_lot: Money = None
    commission_minimum: Money = None
    slippage_bp: Bp = None
    financing_percent: float | None = Field(default=None, ge=0, le=1000)
    rate_difference_percent: Percent = None
    swap_long_percent: Percent = None
    swap_short_percent: Percent = None
    swap_long_pips: SwapPips = None
    swap_short_pips: SwapPips = None

    @model_validator(mode="after")
    def _one_unit_for_each_swap(self) -> Self:
        for side in ("swap_long", "swap_short"):
            if None not in (getattr(self, f"{side}_percent"), getattr(self, f"{side}_pips")):
                raise ValueError(f"give {side}_percent or {side}_pips, not both")
        return self

    @property
    def sets_spread(self) -> bool:
        return self.spread_pips is not None or self.spread_bp is not None


class Costs(CostFigures):
    """Figures for all instruments, and under `instruments` for single ones.

    With `file_spread`, the profile `auto` charges a file's own spread where it has one.

    >>> Costs(profile="raw").model_for(Instrument("EUR", "USD")).commission_bp
    0.35
    """

    profile: Profile = "auto"
    file_spread: bool = True
    instruments: dict[str, CostFigures] = Field(default_factory=dict)

    @field_validator("instruments", mode="before")
    @classmethod
    def _by_plain_name(cls, tables: Any) -> Any:
        return by_instrument(tables, CostFigures, "costs.instruments")

    def figures_for(self, instrument: Instrument) -> CostFigures:
        return self.instruments.get(key_for(instrument, self.instruments), CostFigures())

    def at_broker(
        self, instrument: Instrument, swaps: dict[str, float], *, has_rates: bool
    ) -> Self:
        """Where the profile is `auto`, a broker's, with its `swaps` unless others are given."""
        own = self.figures_for(instrument)
        if (own.profile or self.profile) != "auto":
            return self
        given = {*self.model_dump(exclude_none=True), *own.model_dump(exclude_none=True)}
        if has_rates or given & {"financing_percent", "rate_difference_percent"}:
            swaps = {}
        kept = {k: v for k, v in swaps.items() if not given & {k, k.replace("percent", "pips")}}
        figures = own.model_copy(update={"profile": "retail", **kept})
        return self.model_copy(update={"instruments": {str(instrument): figures}})

    def model_for(
        self, instrument: Instrument, bars: Bars | None = None, rates: Rates | None = None
    ) -> CostModel:
        own = self.figures_for(instrument)
        profile = own.profile or self.profile
        model = _profile(profile, instrument)
        sets_spread = self.sets_spread or own.sets_spread
        if profile == "auto" and self.file_spread and not sets_spread and has_spread(bars):
            name = model.profile if instrument.is_crypto else "data"
            model = replace(model, profile=name, own_spread=True, fills_gaps=True)
        for layer in (self, own):
            figures = layer.model_dump(
                exclude_none=True, exclude={"profile", "file_spread", "instruments"}
            )
            for cleared in _ALTERNATIVES:
                figures = cleared | figures if cleared.keys() & figures else figures
            model = replace(model, **figures)
        is_given = (self.rate_difference_percent, own.rate_difference_percent) != (None, None)
        # Coins that are owned outright, as on an exchange, earn and pay no interest.
        is_owned = instrument.is_crypto and not model.financing_percent
        if rates is None or is_given or is_owned:
            return model
        return replace(model, interest=_interest(instrument, rates))


def has_spread(bars: Bars | None) -> bool:
    return bars is not None and bars.spread is not None and bool((bars.spread > 0).any())


def _profile(name: Profile, instrument: Instrument) -> CostModel:
    if name == "auto":
        name = "exchange" if instrument.is_crypto else "retail"
    plain, pair = CostModel(instrument, name), instrument.currencies
    broker = replace(plain, widening_pips=1.5, financing_percent=1.0)
    if name == "retail":
        return replace(broker, spread_pips=_RETAIL_PIPS.get(pair, _RETAIL_OTHER_PIPS))
    if name == "raw":
        pips = 0.1 if pair == ("EUR", "USD") else 0.4
        return replace(broker, spread_pips=pips, commission_bp=0.35)
    if name == "exchange":
        return replace(plain, spread_bp=1.0, commission_bp=40.0 if instrument.is_crypto else 20.0)
    if name == "data":
        return replace(plain, own_spread=True, financing_percent=1.0)
    return plain


def _interest(instrument: Instrument, rates: Rates) -> tuple[Rate | None, Rate]:
    """A metal, an index or a coin earns nothing unless the file says so."""
    base, quote = (rates.find(code) for code in instrument.currencies)
    lacks_base = base is None and instrument.currencies[0] in CURRENCIES
    if quote is None or lacks_base:
        raise InputError(
            f"--rates has no rates of {instrument.currencies[quote is None]}. Add them, or set "
            f"costs.instruments.{instrument}.rate_difference_percent."
        )
    return base, quote
