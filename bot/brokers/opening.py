"""The execution client that `--exchange` names."""

from typing import Any

from backtests.data.options import DayEnd
from bot.brokers.interface import ExecutionClient


def open_client(
    name: str, url: str | None, day_end: DayEnd, *, real_money: bool, **options: Any
) -> ExecutionClient:
    """The `options` are `retries`, `timeout` and `rate_limit`. No request is made yet."""
    if name.strip().lower() == "oanda":
        from bot.brokers.oanda_client import OandaClient

        return OandaClient(url, day_end=day_end, real_money=real_money, **options)
    from bot.brokers.ccxt_client import CcxtClient

    return CcxtClient(name, url, real_money=real_money, **options)
