"""Inferring a file's clock from when its weeks open and close.

Currencies trade from Sunday to Friday at 17:00 in New York. Each known clock says where a file
would show those two moments, and the one that fits best is taken. It may change between weekends.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from backtests.clock import DAY, HOUR, MINUTE, NEW_YORK, WEEK, iso
from backtests.data.cells.zones import Zone
from backtests.data.job import counted
from forecasting.arrays import Floats, Ints
from strategies.instruments.instrument import Instrument

# In the order in which they win a tie.
_NAMED = (
    "UTC broker America/New_York EST EET CET Europe/London America/Chicago America/Los_Angeles "
    "Australia/Sydney Pacific/Auckland UTC+5:30"
)
_LONGEST_BAR = 4 * HOUR
_WEEKEND = (36 * HOUR, 5 * DAY)
_FIRST_FRIDAY = DAY
# A week may be shorter than the market's, by a holiday or a broker's own hours, but hardly longer.
_EXACT, _SHORT_COST, _LONG_COST = 20 * MINUTE, 0.4, 1.0
_SWITCH_COST, _TIE_COST = 1.9, 0.001
_LEAST_GAIN, _LEAST_EXACT, _MOST_LONG = 2.0, 0.4, 0.15
# Weeks that are much shorter than the market's, such as office hours, fit inside it on any clock.
_MOST_MISSING = 4 * HOUR


@dataclass(frozen=True)
class Finding:
    """From each of `starts` on, by the file's own clock, it keeps the one in `zones`.

    With no `zones`, the weeks do not tell. `note` says what was found.
    """

    zones: tuple[Zone, ...]
    starts: tuple[int, ...]
    note: str

    @property
    def is_utc(self) -> bool:
        return all(zone.name == "UTC" for zone in self.zones)


def has_weeks(instrument: Instrument | None) -> bool:
    return instrument is not None and instrument.asset_class in ("currency", "metal")


def find_clock(wall: Ints, length: int, instrument: Instrument) -> Finding:
    """`wall` are the sorted times at which prices moved, in bars of `length`."""
    steps = np.diff(wall)
    gaps = np.flatnonzero((steps > _WEEKEND[0]) & (steps < _WEEKEND[1]))
    closed, opened = wall[gaps] + length, wall[gaps + 1]
    fridays = closed + 2 * DAY - (closed + 2 * DAY - _FIRST_FRIDAY) % WEEK
    is_weekend = (closed < fridays + 1.5 * DAY) & (opened > fridays + 2 * DAY)
    closed, opened, fridays = closed[is_weekend], opened[is_weekend], fridays[is_weekend]
    if length > _LONGEST_BAR or not len(fridays):
        return _assumed("no weekend shows its clock")
    new_york = Zone.parse(NEW_YORK)
    opening = 18 if instrument.asset_class == "metal" else 17
    ends, begins = (
        new_york.to_utc(fridays + after).times for after in (17 * HOUR, 2 * DAY + opening * HOUR)
    )
    zones = _candidates()
    # By how much each side of each weekend lies outside the market's hours, on each clock.
    excess = np.array([[closed - zone.wall(ends), zone.wall(begins) - opened] for zone in zones])
    # A long bar may begin before the market opens, and end after it has closed.
    reach = max(_EXACT, length - HOUR + _EXACT)
    is_long, is_short = excess >= reach, excess <= -_EXACT
    costs = (_LONG_COST * is_long + _SHORT_COST * is_short).sum(axis=1)
    # Of two clocks that long bars cannot tell apart, the one on whose grid they lie is likelier.
    costs += _TIE_COST * (np.abs(excess) >= _EXACT).sum(axis=1)
    path = _cheapest_path(costs)
    weekends = np.arange(len(path))
    long, short = is_long[path, :, weekends], is_short[path, :, weekends]
    gain = costs[0].sum() - costs[path, weekends].sum()
    fits = (~long & ~short).mean() >= _LEAST_EXACT and long.mean() <= _MOST_LONG
    fits = fits and -np.median(excess[path, :, weekends].sum(axis=1)) <= _MOST_MISSING
    evidence = counted(len(path), "weekend")
    if not fits or (path.any() and gain < _LEAST_GAIN):
        hint = f", though {zones[path[0]].name} fits it better" * bool(fits and path.all())
        return _assumed(f"its {evidence} cannot settle its clock{hint}")
    changes = np.flatnonzero(np.diff(path, prepend=-1)).tolist()
    starts = tuple(int(closed[at] + opened[at]) // 2 for at in changes)
    names = [
        f"{zones[path[at]].name}{f' from {iso(start)[:10]}' * bool(at)}"
        for at, start in zip(changes, starts, strict=True)
    ]
    shown = ", then ".join(names[:4]) + ", and so on" * (len(names) > 4)
    note = f"By its {evidence}, the file's clock is {shown}. --timezone overrules that."
    return Finding(tuple(zones[path[at]] for at in changes), starts, note)


def _assumed(reason: str) -> Finding:
    return Finding((), (), f"UTC was assumed, since {reason}. If that is wrong, give --timezone.")


@cache
def _candidates() -> tuple[Zone, ...]:
    named = [Zone.parse(name) for name in _NAMED.split()]
    # HistData's since 2019.
    mixed = Zone("New York time on Europe's summer dates", named[6].rules, -5 * HOUR)
    fixed = (Zone.parse(f"UTC{hours:+d}") for hours in sorted(range(-10, 14), key=abs) if hours)
    return (*named[:3], mixed, *named[3:], *fixed)


def _cheapest_path(costs: Floats) -> Ints:
    """A clock for each weekend, by Viterbi's method. `costs` has a row for each clock."""
    clocks, count = costs.shape
    preference = _TIE_COST * np.arange(clocks) / clocks
    totals, came_from = preference + costs[:, 0], np.empty((count, clocks), np.int64)
    for weekend in range(1, count):
        best = int(totals.argmin())
        switched = totals[best] + _SWITCH_COST + preference
        came_from[weekend] = np.where(switched < totals, best, np.arange(clocks))
        totals = np.minimum(switched, totals) + costs[:, weekend]
    path = np.full(count, totals.argmin())
    for weekend in range(count - 1, 0, -1):
        path[weekend - 1] = came_from[weekend, path[weekend]]
    return path
