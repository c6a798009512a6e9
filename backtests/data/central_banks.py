"""What central banks' tables say of their series: the pair, and the hour at which it is fixed."""

import re
from collections.abc import Iterable, Iterator

from backtests.clock import HOUR, MINUTE
from backtests.data.job import Job
from backtests.data.table import Column, Table
from strategies.instruments.catalog import CURRENCIES, METALS
from strategies.instruments.instrument import Instrument

# After midnight UTC, in winter. Summer's hour less moves neither past a rollover.
ECB_FIXING = 13 * HOUR + 10 * MINUTE
_BY_SERIES = {
    r"\bEXR[._]D[._]|\bBBEX3[._]D[._]|EUROFXREF": ECB_FIXING,
    # FRED's are the noon rates of New York, and the Bank of England's those of 16:00 in London.
    r"\bDEX[A-Z]{4}(?![A-Z])|\bRXI\$?(US)?_N\.B\.": 17 * HOUR,
    r"\bXUDL[A-Z0-9]{3,4}\b": 16 * HOUR,
}
_BASE, _QUOTE = r"(?P<base>[A-Z]{3})", r"(?P<quote>[A-Z]{3})"
_PAIRS = (
    # Norges Bank's keys put the base first, and the ECB's and the Bundesbank's put it last.
    rf"(?<![A-Z])[BMA][._]{_BASE}[._]{_QUOTE}[._]SP(?![A-Z0-9])",
    rf"(?<![A-Z])[DMQAH][._]{_QUOTE}[._]{_BASE}[._](SP00|BB|EA|CA)(?![A-Z])",
    rf"(?<![\d.,])1 ?{_BASE} ?= ?[.…x?]* ?{_QUOTE}\b",
    rf"\b{_BASE} ?1 ?= ?[.…x?]* ?{_QUOTE}\b",
    rf"\b{_QUOTE} (PER|FOR ONE|PER ONE|PER 1|JE|PRO) {_BASE}\b",
    rf"\bFX{_BASE}{_QUOTE}\b",
)
_COUNTRIES = {"EU": "EUR", "UK": "GBP", "AL": "AUD", "NZ": "NZD", "JA": "JPY", "SZ": "CHF"}
_COUNTRIES |= {"CA": "CAD", "SD": "SEK", "NO": "NOK", "DN": "DKK", "MX": "MXN"}
_STERLING = {"USS": "GBP/USD", "ERS": "GBP/EUR", "JYS": "GBP/JPY", "SFS": "GBP/CHF"}
_STERLING |= {"SER": "EUR/GBP", "GBD": "USD/GBP", "ERD": "USD/EUR", "JYD": "USD/JPY"}
_AUSTRALIAN = {"JY": "JPY", "UKPS": "GBP", "SF": "CHF", "CD": "CAD"}


def fixing_of(names: Iterable[str]) -> int | None:
    """By the series' code in a file's name or header."""
    text = " ".join(names).upper()
    return next((time for code, time in _BY_SERIES.items() if re.search(code, text)), None)


def take_name(name: str, job: Job) -> None:
    """Heed what a file's name says, as far as nothing else has."""
    job.keyed, job.fixing = stated_pair([name]), job.fixing or fixing_of([name])
    job.instrument = job.instrument or job.keyed or Instrument.guess(name)


def descriptions(table: Table, column: Column) -> list[str]:
    """All that may describe a column: its header, a column of keys, and the titles above."""
    keys = [c.texts[0] for c in table.columns if c.is_text and len(set(c.texts)) == 1]
    # With several series side by side, a title could be another one's.
    is_alone = sum(other.is_numeric for other in table.columns) == 1
    return [column.title, *keys, *(table.titles if is_alone else ())]


def stated_pair(texts: Iterable[str]) -> Instrument | None:
    """The pair by the first of the texts that says which currency is the price's.

    >>> str(stated_pair(["EXR.D.USD.EUR.SP00.A"])), str(stated_pair(["Kurs / 1 EUR = ... CHF"]))
    ('EUR/USD', 'EUR/CHF')
    """
    found = (pair for text in texts for pair in _pairs(text[:2000].upper()))
    codes = CURRENCIES | METALS
    return next(
        (
            Instrument(pair[0], pair[1])
            for pair in found
            if set(pair) <= codes and len(set(pair)) == 2
        ),
        None,
    )


def _pairs(text: str) -> Iterator[tuple[str, ...]]:
    text = text.replace("A$1", "AUD 1")
    for pattern in _PAIRS:
        yield from ((match["base"], match["quote"]) for match in re.finditer(pattern, text))
    for in_dollars, country in re.findall(r"RXI(\$US)?_N\.[BMA]\.([A-Z]{2})", text):
        other = _COUNTRIES.get(country, "")
        yield (other, "USD") if in_dollars else ("USD", other)
    for code in re.findall(r"\bDEX[A-Z]{4}(?![A-Z])", text):
        if named := Instrument.guess(code):
            yield named.base, named.quote
    for code in re.findall(r"\bFXR([A-Z]{2,4})\b", text):
        yield "AUD", _AUSTRALIAN.get(code, code)
    for code in re.findall(r"\bXUDL([A-Z]{3})\b", text):
        yield tuple(_STERLING.get(code, "/").split("/"))
