"""The codes and the usual terms that `catalog.toml` lists."""

import tomllib
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

AssetClass = Literal["currency", "metal", "index", "energy", "crypto"]

_DATA = tomllib.loads(Path(__file__).with_name("catalog.toml").read_text("utf-8"))
_CODES = _DATA["codes"]


def _by_word(table: dict[str, Any]) -> dict[str, Any]:
    return {word: value for words, value in table.items() for word in words.split()}


def _by_listed(table: dict[str, str]) -> dict[str, str]:
    return {word: key for key, words in table.items() for word in words.split()}


CURRENCIES = frozenset(_CODES["currency"].split())
METALS = frozenset(_CODES["metal"].split())
CRYPTO = frozenset(_CODES["crypto"].split())
STABLECOINS = frozenset(_CODES["stablecoins"].split())
COMMON = frozenset(_CODES["common"].split())
MAJORS = frozenset(_CODES["majors"].split())
ALIASES: dict[str, str] = _DATA["aliases"]
_INDICES, _ENERGY = _by_listed(_CODES["index"]), _by_listed(_CODES["energy"])
# The quote currency of each instrument that brokers name by one word.
HOME_CURRENCIES = _INDICES | _ENERGY
_DECIMALS = _by_listed(_DATA["decimals"])
_BY_QUOTE, _BY_BASE, _BY_PAIR = (_by_word(_DATA[key]) for key in ("quote", "base", "pair"))


def valued_as(code: str) -> str:
    """The currency in which amounts of `code` are counted.

    >>> valued_as("usdt"), valued_as("XBT")
    ('USD', 'BTC')
    """
    code = code.upper()
    return "USD" if code in STABLECOINS else ALIASES.get(code, code)


def decimals(currency: str) -> int:
    """How many digits an amount of money has after the point.

    >>> decimals("USD"), decimals("JPY"), decimals("BTC")
    (2, 0, 8)
    """
    code = valued_as(currency)
    return int(_DECIMALS.get(code, 2 if code in CURRENCIES else 8))


def asset_class_of(base: str, quote: str) -> AssetClass | None:
    """None where the codes do not tell."""
    if base in _INDICES:
        return "index"
    if base in _ENERGY:
        return "energy"
    codes = {valued_as(base), valued_as(quote)}
    if len(codes) == 2 and codes <= CURRENCIES | METALS:
        return "metal" if codes & METALS else "currency"
    # Only coins are priced in coins.
    return "crypto" if {base, quote} & (CRYPTO | STABLECOINS) else None


@lru_cache(maxsize=1024)
def usual_terms(base: str, quote: str, asset_class: AssetClass | None) -> dict[str, Any]:
    terms = {"lot_step": 0.0, "min_size": 0.0, **_DATA["class"][asset_class or "crypto"]}
    if asset_class in ("currency", "crypto"):
        terms |= _BY_QUOTE.get(quote, {})
    terms |= _BY_BASE.get(base, {}) | _BY_PAIR.get(f"{base}/{quote}", {})
    if {base, quote} & STABLECOINS:
        terms["hours"] = "always"
    return {key: float(one) if isinstance(one, int) else one for key, one in terms.items()}
