"""Ideas for an edge in the dollar's pairs. Each takes its side from the years up to 2016.

An idea gives each pair's position in dollars for every hourly bar, from the bars before it.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from backtests.data.reader import read_bars
from benchmarks.measure import data_folder

QUOTED = ("AUDUSD", "EURUSD", "GBPUSD", "NZDUSD", "USDCAD", "USDJPY")
LONGER = ("EURUSD", "GBPUSD", "USDCHF")
LONDON = "Europe/London"


def hourly(folder: str, pairs: Sequence[str]) -> pd.DataFrame:
    """The log price of a dollar at each open and close, and what an order pays at the open."""
    columns = {}
    for pair in pairs:
        bars = read_bars(data_folder() / folder / f"{pair}_H1.csv.gz")
        times, sign = pd.to_datetime(bars.times, utc=True), 1 if pair.startswith("USD") else -1
        cost = 0.0 if bars.spread is None else bars.spread / bars.open / 2
        prices = {"open": sign * np.log(bars.open), "close": sign * np.log(bars.close)}
        columns |= {(k, pair): pd.Series(v, times) for k, v in (prices | {"cost": cost}).items()}
    return pd.DataFrame(columns).dropna().sort_index(axis=1)


def large(moves: pd.DataFrame, hold: int) -> pd.DataFrame:
    """The side of each move of over two deviations, for `hold` bars."""
    sides = np.sign(moves) * (moves.abs() > 2 * moves.rolling(500, min_periods=100).std())
    return sides.rolling(hold).mean().shift().fillna(0)


def common_move(closes: pd.DataFrame, hours: int) -> pd.DataFrame:
    moves = closes.diff(hours)
    return large((0 * moves).add(moves.mean(axis=1), axis=0), hours)


def own_move(closes: pd.DataFrame) -> pd.DataFrame:
    moves = closes.diff()
    return large(moves.sub(moves.mean(axis=1), axis=0), 4)


def between(closes: pd.DataFrame, zone: str, start: int, stop: int) -> pd.DataFrame:
    hours = closes.index.tz_convert(zone).hour
    return (0 * closes).add(1.0 * ((hours >= start) & (hours < stop)), axis=0)


def month_end(closes: pd.DataFrame, start: int, stop: int, *, by_month: bool) -> pd.DataFrame:
    days = closes.index.tz_convert(LONDON).tz_localize(None).normalize()
    is_last = (days + pd.offsets.BMonthEnd(0)) == days
    positions = between(closes, LONDON, start, stop).mul(is_last, axis=0)
    return (positions * np.sign(closes.diff(480).shift(24))).fillna(0) if by_month else positions


IDEAS: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "The dollar's common move in the last hour": partial(common_move, hours=1),
    "The same in the last day": partial(common_move, hours=24),
    "A pair's move apart from the dollar's": own_move,
    "Before Tokyo's fixing": partial(between, zone="Asia/Tokyo", start=9, stop=10),
    "After Tokyo's": partial(between, zone="Asia/Tokyo", start=10, stop=13),
    "Before the ECB's": partial(between, zone="Europe/Berlin", start=11, stop=14),
    "From the ECB's to London's": partial(between, zone=LONDON, start=13, stop=16),
    "After London's": partial(between, zone=LONDON, start=16, stop=19),
    "Month end, before London's": partial(month_end, start=8, stop=16, by_month=False),
    "The same, by the month's move": partial(month_end, start=8, stop=16, by_month=True),
    "Month end, after London's, by that move": partial(month_end, start=16, stop=21, by_month=True),
}


def daily(prices: pd.DataFrame, positions: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each weekday's profit before costs, and its costs."""
    gains = positions * prices["open"].diff().shift(-1)
    costs = positions.diff().abs() * prices["cost"]
    days = (prices.index + pd.Timedelta(hours=3)).normalize()
    return gains.mean(axis=1).groupby(days).sum(), costs.mean(axis=1).groupby(days).sum()


def t_statistic(profits: pd.Series) -> float:
    return float(profits.mean() / profits.sem())


def ideas() -> Iterator[Sequence[object]]:
    yield "Idea", "t to 2016, no costs", "t later, no costs", "t later", "Sharpe ratio later"
    quoted, longer = hourly("quotes", QUOTED), hourly("market", LONGER)
    for name, idea in IDEAS.items():
        gains, costs = daily(quoted, idea(quoted["close"]))
        early = pd.concat([daily(longer, idea(longer["close"]))[0][:"2015"], gains[:"2016"]])
        side = np.sign(early.mean())
        later, net = side * gains["2017":], (side * gains - costs)["2017":]
        figures = *map(t_statistic, (side * early, later, net)), net.mean() / net.std() * 260**0.5
        yield name, *(f"{figure:.2f}" for figure in figures)
