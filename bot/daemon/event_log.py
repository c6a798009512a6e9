"""The daemon's event log."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby

from backtests.clock import iso
from backtests.data.timeframes import timeframe_name
from backtests.reports.amounts import money
from bot.daemon.alerts import log
from bot.store.documents import Profile, State
from bot.store.rows import Entry
from forecasting.errors import printable
from strategies.instruments.catalog import decimals

_bar_log = log.getChild("bars")


@contextmanager
def logging_to_stderr(*, every_bar: bool) -> Iterator[None]:
    handler = _CurrentStderr()
    formatter = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler.setFormatter(formatter)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    _bar_log.setLevel(logging.INFO if every_bar else logging.WARNING)
    try:
        yield
    finally:
        log.removeHandler(handler)


def greeting(profile: Profile, state: State, database: str) -> str:
    source = f"live from {profile.feed}" if profile.is_live else "replayed"
    since = "A new account" if state.closed is None else f"Going on after {iso(state.closed)}"
    kind = f"Trading {profile.money.upper()} MONEY in" if profile.venue else "Paper trading"
    return (
        f"{kind} {', '.join(profile.names)} on {timeframe_name(profile.timeframe)} bars, "
        f"{source}. {since}, in {database}."
    )


def log_entry(profile: Profile, entry: Entry) -> None:
    if not _bar_log.isEnabledFor(logging.INFO):
        return
    names, say = profile.names, _bar_log.info
    currency = profile.settings["account"]["currency"]
    if entry.bars and not entry.forecasts:
        for k, group in groupby(entry.bars, lambda bar: bar["instrument"]):
            times = [bar["time"] for bar in group]
            say(f"{names[k]}: the model has read {len(times):,} more bars, to {iso(times[-1])}.")
    for fill in entry.fills:
        side, units = ("bought", fill["units"]) if fill["units"] > 0 else ("sold", -fill["units"])
        price = fill["price"] + fill["spread"] / (2 if side == "bought" else -2)
        name, cost = names[fill["instrument"]], f"{fill['cost']:,.{decimals(currency) + 2}f}"
        say(f"{name}: {side} {units:,.6g} at {price:.7g}, with costs of {cost}.")
    for bar, forecast in zip(entry.bars, entry.forecasts, strict=False):
        name = names[bar["instrument"]]
        say(f"{name} {iso(bar['time'])} closed at {bar['close']:.7g}. {forecast['why']}")
    for row in entry.equity:
        say(f"Equity at the close: {money(row['equity'], currency)}.")


class _CurrentStderr(logging.Handler):
    """A progress bar swaps standard error for a stream that prints above it."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            print(printable(self.format(record)), file=sys.stderr, flush=True)
        except OSError:
            # A log on a full disk is no reason to stop.
            return
