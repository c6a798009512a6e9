"""What is traded: a base currency priced in a quote currency."""

import re
from dataclasses import dataclass
from typing import Self

from forecasting.errors import InputError

_FIAT_CODES = (
    "USD EUR GBP CHF JPY AUD NZD CAD SEK NOK DKK PLN CZK HUF RON BGN ISK TRY RUB ZAR MXN BRL "
    "CNH CNY HKD SGD KRW INR IDR MYR PHP THB TWD ILS AED SAR CLP COP XAU XAG"
)
_CRYPTO_CODES = "BTC ETH LTC XRP BCH SOL ADA DOT BNB XMR XLM TRX DOGE LINK AVAX"
CURRENCIES = frozenset(_FIAT_CODES.split())
CRYPTO = frozenset(_CRYPTO_CODES.split())
# Dollar stablecoins are counted as dollars.
_ALIASES = {"XBT": "BTC", "USDT": "USD", "USDC": "USD"}
_CODE = "|".join(sorted(CURRENCIES | CRYPTO | set(_ALIASES), key=lambda code: (-len(code), code)))
_PAIR_IN_NAME = re.compile(rf"({_CODE})[-_/ .]?({_CODE})")
_FRED = {
    **{"US": "USD", "EU": "EUR", "UK": "GBP", "SZ": "CHF", "JP": "JPY", "CA": "CAD", "AL": "AUD"},
    **{"NZ": "NZD", "SD": "SEK", "NO": "NOK", "DN": "DKK", "MX": "MXN", "CH": "CNY", "HK": "HKD"},
}
_PIPS = {"JPY": 0.01, "HUF": 0.01, "KRW": 0.01, "INR": 0.01, "THB": 0.01, "IDR": 1.0}


def plain_code(code: str) -> str:
    """
    >>> plain_code("usdt"), plain_code("XBT")
    ('USD', 'BTC')
    """
    return _ALIASES.get(code.upper(), code.upper())


@dataclass(frozen=True, order=True)
class Instrument:
    """
    >>> str(Instrument.parse("eurusd")), Instrument.parse("USD/JPY").pip
    ('EUR/USD', 0.01)
    """

    base: str
    quote: str

    @classmethod
    def parse(cls, name: str) -> Self:
        text = name.strip().upper()
        match = (
            re.fullmatch(r"([A-Z][A-Z0-9]{1,5})[-_/ ]([A-Z]{3,5})", text)
            or _PAIR_IN_NAME.fullmatch(text)
            or re.fullmatch(r"([A-Z]{3})([A-Z]{3})", text)
        )
        if match is None or plain_code(match[1]) == plain_code(match[2]):
            raise InputError(f"'{name}' is not an instrument. Write it like EUR/USD.")
        return cls(plain_code(match[1]), plain_code(match[2]))

    @classmethod
    def guess(cls, file_name: str) -> Self | None:
        """The pair named in a file's name, also as Kraken, Yahoo and FRED write it.

        >>> [str(Instrument.guess(name)) for name in ("XXBTZUSD", "JPY=X.csv", "DEXUSEU.csv")]
        ['BTC/USD', 'USD/JPY', 'EUR/USD']
        """
        name = re.sub(r"[XZ](XBT|ETH|LTC|XRP|EUR|GBP|USD)Z(?=[A-Z]{3})", r"\1", file_name.upper())
        name = re.sub(r"(?<![A-Z])(?=[A-Z]{3}=X)", "USD", name)
        if fred := re.search(r"DEX([A-Z]{2})([A-Z]{2})(?![A-Z])", name):
            name = f"{_FRED.get(fred[2])}/{_FRED.get(fred[1])} {name}"
        # A pair that begins a word wins, or "entry_eurusd" would be TRY/EUR.
        for start in (r"(?<![A-Z])", ""):
            for match in re.finditer(start + _PAIR_IN_NAME.pattern, name):
                base, quote = map(plain_code, match.groups())
                if base != quote:
                    return cls(base, quote)
        return None

    def __str__(self) -> str:
        return f"{self.base}/{self.quote}"

    @property
    def is_crypto(self) -> bool:
        return self.base not in CURRENCIES or self.quote not in CURRENCIES

    @property
    def pip(self) -> float:
        if self.base in ("BTC", "XAU", "XAG"):
            return {"BTC": 1.0, "XAU": 0.1, "XAG": 0.01}[self.base]
        return _PIPS.get(self.quote, 0.0001)
