"""From a closed candle's arrival to its order's request, in `trade` with seven instruments.

The daemon has a process of its own, and stores in SQLite with a wait for the disk at each commit.
The times are taken at the stand-in for OANDA, so they include its answers in between.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import httpx
import numpy as np

from backtests.clock import HOUR, SECOND
from benchmarks.measure import show

PAIRS = ("EUR_USD", "GBP_USD", "USD_CHF", "USD_JPY", "USD_CAD", "AUD_USD", "NZD_USD")
BARS, UNCOUNTED = 300, 3
IDLE = [False, True, False, True]
EAGER = ("--set=rule.threshold=0", "--set=rule.min_probability=0", "--set=rule.lot=100000")


def wait_for(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("The daemon does not answer.")
        time.sleep(0.02)


def one_bar(account: Any) -> list[tuple[float, float]]:
    """For each order: the seconds since the bar's last candle, and since its own."""
    candles, posts = len(account.candles_served), len(account.posts)
    account.now = (account.now // HOUR + 1) * HOUR + 3 * SECOND
    wait_for(lambda: len(account.candles_served) >= candles + len(PAIRS))
    # A poll with nothing to do asks only for the time and the history.
    wait_for(lambda: ["pricing" in account.requests[-n][0] for n in range(1, 5)] == IDLE)
    served = dict(zip(PAIRS, account.candles_served[candles:], strict=True))
    return [
        (arrived - max(served.values()), arrived - served[body["order"]["instrument"]])
        for arrived, body in account.posts[posts:]
    ]


def bare_request_seconds(account: Any) -> float:
    headers = {"Authorization": f"Bearer {account.token}"}
    with httpx.Client(base_url=account.url, headers=headers, trust_env=False) as client:
        times = [client.get("/v3/accounts").elapsed.total_seconds() for _ in range(200)]
    return float(np.median(times))


def main(folder: Path) -> None:
    # The stand-in's checks of an order's form and margin would delay the next order.
    os.environ.pop("ENTROPIP_TEST_DATA", None)
    stand_in = import_module("tests.bot.brokers.oanda_account").OandaAccount
    with stand_in(PAIRS, "2024-01-10T08:30") as account:
        account.spare_effort()
        account.is_in_week = lambda times: True
        command = [sys.executable, "-m", "entropip", "trade", "--api-url", account.url, *EAGER]
        command += ["--poll=0.05", *(f"--instrument={pair}" for pair in PAIRS)]
        environment = os.environ | account.environment
        environment["ENTROPIP_DB"] = str(folder / "latency.db")
        with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as daemon:
            try:
                wait_for(lambda: len(account.candles_served) >= len(PAIRS))
                time.sleep(10)
                bars = [one_bar(account) for _ in range(BARS + UNCOUNTED)][UNCOUNTED:]
            finally:
                daemon.terminate()
        bare = bare_request_seconds(account)
    last, own = 1000 * np.concatenate(bars).T
    for what, times in (("the bar's last candle", last), ("its own candle", own)):
        median, tail = np.percentile(times, [50, 99])
        figure = f"median {median:.1f} ms, 99th percentile {tail:.1f} ms"
        show(f"{len(times):,} orders, each after {what}", figure, "under 50 ms")
        show("  the 99th percentile over a bare request", f"{tail / 1000 / bare:.0f}×")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
