"""What trading costs: the profiles, and the `[costs]` table that can change any figure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from backtests.clock import DAY, HOUR, new_york_clock
from backtests.data.bars import Bars, Market
from backtests.instruments import Instrument
from forecasting.arrays import Bools, Floats, Ints
from forecasting.errors import InputError
from forecasting.settings import Frozen
from strategies.rules.rule import BASIS_POINTS

Profile = Literal["auto", "none", "retail", "raw", "exchange", "data"]
Pips = Annotated[float, Field(ge=0, le=100_000)]
Bp = Annotated[float, Field(ge=0, le=5_000)]

_RETAIL_PIPS = {"EUR/USD": 0.6, "GBP/USD": 1.5, "USD/CHF": 1.4}
_RETAIL_OTHER_PIPS = 1.5
_MAJORS = {"USD", "EUR", "GBP", "CHF", "JPY", "AUD", "NZD", "CAD"}
_WIDE_HOURS = (17, 19)


@dataclass(frozen=True)
class Tariff:
    """One instrument's costs, with every figure settled. Yearly rates are percentages."""

    instrument: Instrument
    profile: str
    spread_pips: float = 0.0
    spread_bp: float = 0.0
    widening_pips: float = 0.0
    commission_bp: float = 0.0
    slippage_bp: float = 0.0
    financing_percent: float = 0.0
    rate_difference_percent: float = 0.0
    spread_from_data: bool = False

    def spreads(self, times: Ints, prices: Floats, timeframe: int) -> Floats:
        """Ask minus bid at each time, in price units."""
        spreads = self.spread_pips * self.instrument.pip + prices * (self.spread_bp / BASIS_POINTS)
        if self.widening_pips and timeframe < DAY:
            spreads += _is_wide(new_york_clock(times)) * (self.widening_pips * self.instrument.pip)
        return spreads

    def opening_spreads(self, bars: Bars) -> Floats:
        """The spread that an order pays at each bar's open."""
        spreads = self.spreads(bars.times, bars.open, bars.timeframe)
        return spreads + self._own_spreads(bars) if self.spread_from_data else spreads

    def expected_spreads(self, bars: Bars) -> Floats:
        """The spread that each bar's close leads one to expect at the next open."""
        spreads = self.spreads(bars.times + bars.timeframe, bars.close, bars.timeframe)
        return spreads + self._own_spreads(bars) if self.spread_from_data else spreads

    def expected_costs(self, bars: Bars) -> Floats:
        """The expected cost of an order after each close, as a share of its value."""
        fees = (self.commission_bp + self.slippage_bp) / BASIS_POINTS
        return self.expected_spreads(bars) / (2 * bars.close) + fees

    def cost_changes(self, bars: Bars, count: int) -> Floats:
        """A row a bar: how much more than `expected_costs` each of the next opens will cost."""
        if not self.widening_pips or bars.timeframe >= DAY:
            return np.zeros((len(bars), count))
        clock = new_york_clock(bars.times + bars.timeframe)
        wide = _is_wide(clock[:, None] + bars.timeframe * np.arange(count)).astype(np.float64)
        extra = self.widening_pips * self.instrument.pip / (2 * bars.close)
        return (wide - wide[:, :1]) * extra[:, None]

    def _own_spreads(self, bars: Bars) -> Floats:
        if bars.spread is None or not np.isfinite(bars.spread).all():
            raise InputError(
                f"costs.profile = 'data' needs a spread on every bar, which the prices of "
                f"{self.instrument} lack. Choose another profile, or set costs.spread_pips."
            )
        return np.maximum(bars.spread, 0.0)


def _is_wide(clock: Ints) -> Bools:
    since_midnight = clock % DAY
    return (since_midnight >= _WIDE_HOURS[0] * HOUR) & (since_midnight < _WIDE_HOURS[1] * HOUR)


class CostFigures(Frozen):
    """A figure that is not set comes from the profile."""

    profile: Profile | None = None
    spread_pips: Pips | None = None
    spread_bp: Bp | None = None
    widening_pips: Pips | None = None
    commission_bp: Bp | None = None
    slippage_bp: Bp | None = None
    financing_percent: float | None = Field(default=None, ge=0, le=1000)
    rate_difference_percent: float | None = Field(default=None, ge=-1000, le=1000)

    @property
    def sets_spread(self) -> bool:
        return self.spread_pips is not None or self.spread_bp is not None


class Costs(CostFigures):
    """Figures for all instruments, and under `instruments` for single ones.

    >>> Costs(profile="raw").tariff(Instrument("EUR", "USD")).commission_bp
    0.35
    """

    profile: Profile = "auto"
    instruments: dict[str, CostFigures] = Field(default_factory=dict)

    @field_validator("instruments", mode="before")
    @classmethod
    def _by_clean_name(cls, tables: Any) -> Any:
        if not isinstance(tables, dict):
            return tables
        merged: dict[str, CostFigures] = {}
        for name, table in tables.items():
            pair, figures = str(Instrument.parse(name)), table
            if not isinstance(table, CostFigures):
                figures = CostFigures.from_table(table, f"costs.instruments.{pair}")
            # A file and --set may spell one pair in two ways. The later figure wins.
            earlier = merged.get(pair, CostFigures())
            merged[pair] = earlier.model_copy(update=figures.model_dump(exclude_none=True))
        return merged

    def tariff(self, instrument: Instrument) -> Tariff:
        own = self.instruments.get(str(instrument), CostFigures())
        tariff = _profile(own.profile or self.profile, instrument)
        for layer in (self, own):
            figures = layer.model_dump(exclude_none=True, exclude={"profile", "instruments"})
            if layer.sets_spread:
                # A spread given in either unit replaces the profile's.
                tariff = replace(tariff, spread_pips=0.0, spread_bp=0.0, spread_from_data=False)
            tariff = replace(tariff, **figures)
        return tariff

    def doubts(self, markets: Sequence[Market]) -> list[str]:
        """Notes on where these markets would pay less than the user may think."""
        traded = {str(market.instrument): market.instrument for market in markets}
        notes = [
            f"costs.instruments has figures for {name}, which this run does not trade."
            for name in self.instruments
            if name not in traded
        ]
        for name, pair in traded.items():
            tariff = self.tariff(pair)
            given = self.sets_spread or self.instruments.get(name, self).sets_spread
            if tariff.spread_pips and not given and not {pair.base, pair.quote} <= _MAJORS:
                notes.append(
                    f"{name}: the {tariff.profile} profile's {tariff.spread_pips:g} pips suit the "
                    "major currencies, and this pair usually costs far more. "
                    "Set costs.spread_pips or costs.spread_bp."
                )
        return notes


def _profile(name: Profile, instrument: Instrument) -> Tariff:
    if name == "auto":
        name = "exchange" if instrument.is_crypto else "retail"
    plain = Tariff(instrument, name)
    broker = replace(plain, widening_pips=1.5, financing_percent=1.0)
    if name == "retail":
        return replace(broker, spread_pips=_RETAIL_PIPS.get(str(instrument), _RETAIL_OTHER_PIPS))
    if name == "raw":
        pips = 0.1 if str(instrument) == "EUR/USD" else 0.4
        return replace(broker, spread_pips=pips, commission_bp=0.35)
    if name == "exchange":
        return replace(plain, spread_bp=1.0, commission_bp=40.0 if instrument.is_crypto else 20.0)
    if name == "data":
        return replace(plain, spread_from_data=True, financing_percent=1.0)
    return plain
