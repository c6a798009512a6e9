"""An instrument and its terms."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from strategies.instruments.catalog import AssetClass, asset_class_of, usual_terms, valued_as
from strategies.instruments.symbols import find_symbol, parse_symbol

SwapDay = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "daily"]


def _term() -> Any:
    return field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True, order=True)
class Instrument:
    """`base` priced in `quote`. A term that is not given is the usual one for these codes.

    Args:
        base: What is bought, such as EUR.
        quote: What it is paid in, such as USD.
        settlement: The currency in which a perpetual future settles. Empty for any other.
        asset_class: currency, metal, index, energy or crypto. None if the codes do not tell.
        hours: When it trades, such as "Sun 17:00-Fri 17:00", in New York unless a zone follows.
        pip: The unit of spreads and stop distances, in price.
        tick: Stop and limit prices are multiples of this, unless it is 0.
        lot_step: Positions are multiples of so many units, unless it is 0.
        min_size: The smallest order, in units.
        contract_size: The units in one lot.
        leverage: The most position for a unit of equity.
        swap_day: The day whose rollover also charges the weekend, or "daily".

    >>> str(Instrument.parse("eurusd")), Instrument.parse("USD/JPY").pip
    ('EUR/USD', 0.01)
    """

    base: str
    quote: str
    settlement: str = field(default="", repr=False)
    asset_class: AssetClass | None = _term()
    hours: str = _term()
    pip: float = _term()
    tick: float = _term()
    lot_step: float = _term()
    min_size: float = _term()
    contract_size: float = _term()
    leverage: float = _term()
    swap_day: SwapDay = _term()

    def __post_init__(self) -> None:
        asset_class = self.asset_class or asset_class_of(self.base, self.quote)
        if asset_class is None and self.settlement:
            asset_class = "crypto"
        object.__setattr__(self, "asset_class", asset_class)
        for name, value in usual_terms(self.base, self.quote, asset_class).items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, value)

    @classmethod
    def parse(cls, name: str) -> Self:
        """From a broker's or an exchange's symbol."""
        return cls(*parse_symbol(name))

    @classmethod
    def guess(cls, file_name: str) -> Self | None:
        """The one named in a file's name, if there is no doubt.

        >>> [str(Instrument.guess(name)) for name in ("XXBTZUSD", "JPY=X.csv", "DEXUSEU.csv")]
        ['BTC/USD', 'USD/JPY', 'EUR/USD']
        """
        symbol = find_symbol(file_name)
        return None if symbol is None else cls(*symbol)

    def __str__(self) -> str:
        return f"{self.base}/{self.quote}{':' * bool(self.settlement)}{self.settlement}"

    @property
    def is_crypto(self) -> bool:
        return self.asset_class in ("crypto", None)

    @property
    def currencies(self) -> tuple[str, str]:
        """The base and the quote as they are valued: a dollar stablecoin counts as USD."""
        return valued_as(self.base), valued_as(self.quote)

    def with_terms(self, **terms: Any) -> Self:
        """A copy with other terms. Another asset class brings its own usual ones."""
        if terms.get("asset_class", self.asset_class) != self.asset_class:
            return type(self)(self.base, self.quote, self.settlement, **terms)
        return replace(self, **terms) if terms else self
