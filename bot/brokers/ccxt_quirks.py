"""The exchanges on which trading has been tested, and where they differ."""

import re
from dataclasses import dataclass, field
from typing import Literal

from forecasting.errors import InputError

# What an error means. After any but "unknown", the request has had no effect.
Verdict = Literal["unknown", "busy", "clock", "key", "halted", "missing", "refused"]


@dataclass(frozen=True)
class TradingQuirks:
    """One exchange's row.

    Args:
        domain: That of its hosts for real money.
        permissions: What a key needs, in the exchange's words.
        burst: The weight of the reads that may be made at once, and `refill` that in each second.
        weights: Of each read, by ccxt's name for it. Any other request is never held up.
        errors: Patterns of its errors. The first that fits counts, and none means "unknown".
    """

    domain: str
    has_test_network: bool
    has_base64_secret: bool
    permissions: str
    sync_seconds: float
    burst: float
    refill: float
    weights: dict[str, int] = field(repr=False)
    errors: dict[Verdict, str] = field(repr=False)

    def verdict(self, error: str) -> Verdict:
        fitting = (name for name, pattern in self.errors.items() if re.search(pattern, error))
        return next(fitting, "unknown")


TESTED = {
    "binance": TradingQuirks(
        domain="binance.com",
        has_test_network=True,
        has_base64_secret=False,
        permissions="Enable Reading and Enable Spot Trading",
        sync_seconds=10.0,
        # A third of what an address is allowed, since prices count too.
        burst=1000,
        refill=33,
        weights={
            "privateGetAccount": 20,
            "privateGetMyTrades": 20,
            "privateGetOpenOrders": 6,
            "privateGetOrder": 4,
        },
        errors={
            "unknown": r"Duplicate order",
            "busy": r"^-(1003|1015) ",
            "clock": r"^-1021 ",
            "key": r"^-(1002|1022|2008|2014|2015) ",
            "halted": r"Market is closed",
            "missing": r"^-(2013|2026) |^-2011 Unknown order",
            "refused": r"^-(1013|1014|1020|11\d\d|2010|2011) ",
        },
    ),
    "kraken": TradingQuirks(
        domain="kraken.com",
        has_test_network=False,
        has_base64_secret=True,
        permissions="Query Funds, Query Open Orders & Trades, Query Closed Orders & Trades, "
        "Query Ledger Entries, Create & Modify Orders and Cancel/Close Orders",
        sync_seconds=30.0,
        # That of its lowest tier.
        burst=15,
        refill=0.33,
        weights={
            "privatePostBalanceEx": 1,
            "privatePostOpenOrders": 1,
            "privatePostQueryOrders": 1,
            "privatePostClosedOrders": 2,
            "privatePostTradesHistory": 2,
            "privatePostLedgers": 2,
        },
        errors={
            "unknown": r"(?i)duplicate|unique|already",
            "busy": r"(?i)rate limit|Too many requests|Temporary lockout|Throttled|Invalid nonce",
            "clock": r"(?i)deadline",
            "key": r"Invalid key|Invalid signature|Permission denied",
            "halted": r"Market in \w+ mode",
            "missing": r"Unknown order|Invalid order$",
            "refused": r"^E(Order|Query|Trade|Account):|^EGeneral:(Invalid arg|Unknown method)",
        },
    ),
}


def trading_quirks(exchange: str) -> TradingQuirks:
    if exchange not in TESTED:
        raise InputError(
            f"Trading on '{exchange}' is untested, so it is refused. Choose oanda, "
            f"{' or '.join(TESTED)}."
        )
    return TESTED[exchange]
