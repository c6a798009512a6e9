"""What is odd in a history. Nothing here changes it."""

from dataclasses import dataclass

import numpy as np

from backtests.clock import DAY, HOUR, WEEK, iso
from backtests.data.bars import Bars
from backtests.data.job import counted
from backtests.data.week_clock import find_clock, has_weeks
from forecasting.arrays import Bools, Ints
from strategies.instruments.instrument import Instrument

_SPIKE = 25
_UNDONE_SPIKE = 10
# The bars of a Friday may reach into Saturday in another zone, but not this far.
_SATURDAY_NOON = 2 * DAY + 12 * HOUR
_LONGEST_WEEKEND = 3 * DAY + HOUR


@dataclass(frozen=True)
class Gaps:
    """Holes from `starts`, when a bar was due, to `ends`, when the next came."""

    starts: Ints
    ends: Ints
    weekends: int
    unlisted: int = 0

    def __len__(self) -> int:
        return len(self.starts) + self.unlisted

    def joined(self, later: "Gaps", listed: int) -> "Gaps":
        """Both counted, and only so many of the longest kept."""
        starts, ends = np.append(self.starts, later.starts), np.append(self.ends, later.ends)
        kept = np.sort(np.argsort(starts - ends, kind="stable")[:listed])
        unlisted = len(self) + len(later) - len(kept)
        return Gaps(starts[kept], ends[kept], self.weekends + later.weekends, unlisted)

    def longest(self, count: int) -> list[dict[str, str]]:
        order = np.argsort(self.starts - self.ends, kind="stable")[:count]
        return [{"from": iso(self.starts[k]), "to": iso(self.ends[k])} for k in order]

    def notes(self) -> list[str]:
        return [
            f"{counted(len(self), 'gap')}{' besides weekends' * bool(self.weekends)}; the longest "
            f"is from {gap['from']} to {gap['to']}."
            for gap in self.longest(1)
        ]


def find_gaps(bars: Bars) -> Gaps:
    trades_on_saturdays = ((_SATURDAY_NOON - bars.times) % WEEK < min(bars.timeframe, DAY)).sum()
    rests = trades_on_saturdays <= 0.1 * (bars.times[-1] - bars.times[0]) / WEEK
    return gaps_among(bars.times, bars.timeframe, rests=bool(rests))


def gaps_among(times: Ints, timeframe: int, *, rests: bool) -> Gaps:
    """Weekends are not gaps in a market that `rests` on Saturdays."""
    holes = np.flatnonzero(np.diff(times) > 1.5 * timeframe)
    starts, ends = times[holes] + timeframe, times[holes + 1]
    spans_saturday = (_SATURDAY_NOON - starts) % WEEK < ends - starts
    length = ends - starts
    longest = _LONGEST_WEEKEND if timeframe < DAY else 2 * DAY + HOUR + 1
    weekend = rests & spans_saturday & (length > DAY - 2 * HOUR) & (length < longest)
    return Gaps(starts[~weekend], ends[~weekend], int(weekend.sum()))


def faults(bars: Bars) -> list[str]:
    """Prices that cannot be right. These are cheap to find, so every reading reports them."""
    upside_down = bars.high < bars.low
    outside = (np.maximum(bars.open, bars.close) > bars.high) | (
        np.minimum(bars.open, bars.close) < bars.low
    )
    found = {"a high below the low": upside_down}
    found["an open or a close outside the high and the low"] = outside & ~upside_down
    if bars.spread is not None:
        found["an ask below the bid"] = bars.spread < 0
    notes = [f"{_some(bars, rows)} with {what}." for what, rows in found.items() if rows.any()]
    if np.count_nonzero(upside_down | outside) > max(2, len(bars) / 2):
        notes.append("As that is most bars, the header may be wrong: --layout names the columns.")
    return notes


def curiosities(bars: Bars, instrument: Instrument | None) -> list[str]:
    """What may be right, but deserves a look."""
    notes = []
    if (unpriced := np.minimum(bars.low, bars.close) <= 0).any():
        notes.append(f"{_some(bars, unpriced)} with a price that is not positive.")
    if (spikes := _spikes(bars)).any():
        notes.append(f"Spikes: {_some(bars, spikes)} that move far more than those nearby.")
    if not bars.closes_only and (fillers := _fillers(bars)).any():
        notes.append(f"Flat filler bars: {_some(bars, fillers)} that only repeat the last close.")
    if instrument is not None and has_weeks(instrument):
        found = find_clock(bars.times[~_fillers(bars)], bars.timeframe, instrument)
        if not found.is_utc:
            name = next(zone.name for zone in found.zones if zone.name != "UTC")
            notes.append(f"As the times are read, the weeks open and close as they do in {name}.")
    return notes


def _some(bars: Bars, rows: Bools) -> str:
    first = "first " if rows.sum() > 1 else ""
    return f"{counted(int(rows.sum()), 'bar')} ({first}at {iso(bars.times[rows.argmax()])})"


def _spikes(bars: Bars) -> Bools:
    """Measured against the moves nearby. A jump that the next bar undoes needs to be less large."""
    before = np.append(bars.open[:1], bars.close[:-1])
    reach = np.abs([bars.high - before, bars.low - before, bars.close - before]).max(axis=0)
    jump = bars.close - before
    undone = np.append(np.abs(jump[:-1] + jump[1:]) < 0.25 * np.abs(jump[:-1]), False)
    reach = np.maximum(reach, np.abs(jump) * undone * _SPIKE / _UNDONE_SPIKE)
    spikes = np.full(len(bars), False)
    for rows in np.array_split(np.arange(len(bars)), max(1, len(bars) // 200)):
        moves = reach[rows][reach[rows] > 0]
        if len(moves) > 4:
            spikes[rows] = reach[rows] > _SPIKE * np.quantile(moves, 0.6)
    return spikes


def _fillers(bars: Bars) -> Bools:
    flat: Bools = (bars.high == bars.low) & (bars.close == np.append(np.nan, bars.close[:-1]))
    if bars.volume is None:
        return flat
    idle: Bools = flat & (bars.volume == 0)
    # With trades, one flat bar is a quiet moment, and only a run of them is suspect.
    run: Bools = flat & (np.append(flat[1:], False) | np.append(False, flat[:-1]))
    return idle if idle.any() else run
