"""The published trading test: 15 bars without costs, from a capital of 1,000."""

from collections.abc import Mapping

import numpy as np

from backtests.clock import iso, parse_bound
from backtests.data.bars import Market
from backtests.data.ecb import DEFAULT_INSTRUMENTS, ecb_market
from backtests.data.reader import read_bars
from backtests.result import Result
from backtests.run import backtest
from backtests.settings import Settings
from backtests.studies.reproduction.findings import Finding, Row
from backtests.studies.reproduction.materials import Materials, MissingDataError
from strategies.instruments.instrument import Instrument

BARS, LAST_DAY, HOLDS = 15, "2014-02-12", (1, 3)
_PUBLISHED = {
    ("EUR/USD", "H1"): (1000, 1004),
    ("GBP/USD", "H1"): (1008, 1010),
    ("USD/CHF", "H1"): (998, 995),
    ("EUR/USD", "D1"): (982, 1010),
    ("GBP/USD", "D1"): (1002, 978),
    ("USD/CHF", "D1"): (997, 1065),
    ("BTC/USD", "D1"): (1083, 1156),
}


def fifteen_bars(materials: Materials) -> Finding:
    rows, wholes = [], []
    notes = [f"The preset published, on the 15 bars to {LAST_DAY}. No change never trades."]
    for (pair, timeframe), published in _PUBLISHED.items():
        try:
            market, source = _market(materials, pair, timeframe)
            results, window = _last_bars(market)
        except MissingDataError as missing:
            notes.append(f"Left out: {pair} {timeframe}. {missing}")
            continue
        label = f"{pair} {timeframe}{source}"
        for hold, figure, result in zip(HOLDS, published, results, strict=True):
            equity, capital = result.summary.final_equity, result.settings.account.capital
            rows.append(Row(f"{label}, hold {hold}", figure, equity, capital))
        if window:
            notes.append(f"{label} has history for a window of {window} only.")
        wholes.append(f"{label} {_whole_t(market):+.2f}")
    notes.append(
        f"Over each whole history the profit before costs has t = {', '.join(wholes)}. "
        "Luck usually gives between -2 and 2."
    )
    return Finding("Final equity", 0, rows, notes)


def _market(materials: Materials, pair: str, timeframe: str) -> tuple[Market, str]:
    instrument, stem = Instrument.parse(pair), f"{pair.replace('/', '')}_{timeframe}"
    if path := materials.find(stem):
        return Market(instrument, read_bars(path, instrument=instrument), path.name), ""
    if timeframe == "D1" and pair in DEFAULT_INSTRUMENTS:
        return ecb_market(instrument), " (ECB)"
    raise MissingDataError(f"It needs {stem}.csv.")


def _last_bars(market: Market) -> tuple[list[Result], int | None]:
    """A result for each hold, and the window if it had to be shorter than the published one."""
    times, usual = market.bars.times, Settings().model.warmup - 1
    end = int(np.searchsorted(times, parse_bound(LAST_DAY, "last", end=True), "right"))
    first = end - BARS
    if first < 100 or times[end - 1] < parse_bound(LAST_DAY, "last", end=False):
        raise MissingDataError(f"It needs {100 + BARS} bars or more that end on {LAST_DAY}.")
    period = {"from": iso(times[first]), "to": iso(times[end - 1])}
    tables = {"model": {"window": min(first, usual)}, "data": period}
    results = [_run(market, tables | {"rule": {"hold": hold}}) for hold in HOLDS]
    return results, first if first < usual else None


def _whole_t(market: Market) -> float:
    """With so much capital that neither ruin nor the cap on leverage cuts the history short."""
    result = _run(market, {"account": {"capital": 1e9}})
    return result.verdict.t_before_costs


def _run(market: Market, tables: Mapping[str, object]) -> Result:
    settings = Settings.from_tables({**tables, "costs": {"profile": "none"}})
    return backtest(settings, [market], engine="fast", diagnose=False)
