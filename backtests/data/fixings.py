"""When central banks fix their daily rates, which decides the rollovers between two of them."""

import re
from collections.abc import Iterable

from backtests.clock import HOUR, MINUTE

# After midnight UTC, in winter. Summer's hour less moves neither past a rollover.
ECB_FIXING = 13 * HOUR + 10 * MINUTE
_BY_SERIES = {
    r"\bEXR[._]D[._]|\bBBEX3[._]D[._]|EUROFXREF": ECB_FIXING,
    # FRED's are the noon rates of New York, and the Bank of England's those of 16:00 in London.
    r"\bDEX[A-Z]{4}(?![A-Z])": 17 * HOUR,
    r"\bXUDL[A-Z0-9]{3,4}\b": 16 * HOUR,
}


def fixing_of(names: Iterable[str]) -> int | None:
    """By the series' code in a file's name or header."""
    text = " ".join(names).upper()
    return next((time for code, time in _BY_SERIES.items() if re.search(code, text)), None)
