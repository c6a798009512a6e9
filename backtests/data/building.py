"""From rows in the order of time to bars: ticks, duplicates and prices that are left out."""

from dataclasses import replace
from typing import Any

import numpy as np

from backtests.clock import DAY, HOUR, MINUTE, SECOND, iso
from backtests.data.bars import SPREADS, Bars, bar_length, usual_step
from backtests.data.job import Job, counted
from backtests.data.periods import Calendar
from backtests.data.resampling import aggregate, resample, without_strays
from backtests.data.rows import Rows
from backtests.data.timeframes import parse_timeframe, timeframe_name
from forecasting.arrays import Floats, Ints
from forecasting.errors import InputError

_TICK_BARS = (MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, DAY)
_CLASHING_SHARE = 0.2


def build_bars(rows: Rows, job: Job, *, names_the_end: bool) -> Bars:
    assert rows.times is not None
    wanted = parse_timeframe(job.options.timeframe) if job.options.timeframe else None
    if not rows.values.keys() & {"open", "high", "low"} and _are_ticks(rows):
        return _from_ticks(rows, wanted, job)
    rows = _without_duplicates(rows, job)
    assert rows.times is not None
    length = bar_length(rows.times) if "open" in rows.values else usual_step(rows.times)
    times = _starts(rows.times, length, job, names_the_end)
    values = _completed(rows, job)
    if "open" in values:
        bars = Bars(times, values["open"], values["high"], values["low"], values["close"], length)
    else:
        job.steps.append("Closes only: each bar opens at the close before it.")
        bars = Bars.from_closes(times, values["close"], length)
    extras: dict[str, Any] = {name: values.get(name) for name in (*SPREADS, "volume")}
    is_daily = length == DAY and bars.closes_only and not (times % DAY).any()
    fixing = job.fixing if is_daily else None
    bars = replace(bars, **extras, fixing=fixing, least_spread=job.least_spread)
    return bars if wanted is None else resample(bars, wanted, job)


def _are_ticks(rows: Rows) -> bool:
    """Ticks come at uneven times between the minutes, or several to one time."""
    assert rows.times is not None
    if not (rows.times % DAY).any():
        return False
    steps = np.diff(rows.times)
    shared = (steps == 0) & (np.diff(rows.values["close"]) != 0)
    if not (rows.times % MINUTE).any():
        return bool(shared.sum() > max(2, _CLASHING_SHARE * len(rows)))
    steps = steps[steps > 0]
    if shared.sum() > 0.01 * len(rows) or not len(steps):
        return len(rows) > 1
    usual = np.unique(steps, return_counts=True)[1].max()
    return bool(usual <= 0.6 * len(steps) or np.median(steps) < SECOND)


def _from_ticks(rows: Rows, wanted: int | None, job: Job) -> Bars:
    assert rows.times is not None
    usual = np.median(np.diff(rows.times))
    length = wanted or max((one for one in _TICK_BARS if one <= 1.1 * usual), default=MINUTE)
    prices, volume = rows.values["close"], _completed(rows, job).get("volume")
    ticks = Bars(rows.times, prices, prices, prices, prices, 0, rows.values.get("spread"), volume)
    job.notes.append(
        f"Built {timeframe_name(length)} bars from {counted(len(rows), 'tick')}"
        f"{'' if wanted else '; --timeframe chooses another length'}."
    )
    calendar = Calendar.of(length, job.instrument, job.options.day_end)
    ticks = without_strays(ticks, calendar, job)
    return aggregate(ticks, length, calendar.starts(ticks.times))


def _without_duplicates(rows: Rows, job: Job) -> Rows:
    assert rows.times is not None
    repeated = np.flatnonzero(rows.times[1:] == rows.times[:-1])
    if not len(repeated):
        return rows
    prices = np.nan_to_num(
        [v[[repeated, repeated + 1]] for k, v in rows.values.items() if k != "volume"]
    )
    differ = (prices[:, 0] != prices[:, 1]).any(axis=0)
    clashes = repeated[differ]
    if len(clashes) > max(2, _CLASHING_SHARE * len(rows)):
        raise InputError(
            f"The time {iso(rows.times[clashes[0]])} and others come several times with different "
            f"prices, in {rows.some(clashes + 1)}. The time of day may be missing, or several "
            "series mixed: --layout names the columns."
        )
    if not differ.all():
        job.notes.append(f"Dropped duplicates: {rows.some(repeated[~differ] + 1)}.")
    if differ.any():
        hint = "" if job.options.timezone else " If the clocks went back there, give --timezone."
        job.notes.append(
            f"Duplicate times with different prices: dropped {rows.some(clashes)} and kept the "
            f"later of each.{hint}"
        )
    return rows[np.append(rows.times[1:] != rows.times[:-1], True)]


def _starts(times: Ints, length: int, job: Job, names_the_end: bool) -> Ints:
    """Some files stamp a bar with its end, or with its last second or millisecond."""
    early = -int(times[0]) % MINUTE
    last_moment = early in (SECOND, 10**6, 10**3) and length >= MINUTE
    if last_moment and not ((times + early) % MINUTE).any():
        times = times + early
    elif not (names_the_end and length < DAY):
        return times
    job.notes.append("The times named each bar's end, and were moved to its start.")
    return times - length


def _completed(rows: Rows, job: Job) -> dict[str, Floats]:
    """With all four prices or only closes, and no gaps in any."""
    values = dict(rows.values)
    close = values["close"]
    if "volume" in values and (absent := np.isnan(values["volume"])).any():
        job.notes.append(f"The volume is missing in {rows.some(absent)}, and was taken as 0.")
        values["volume"] = np.nan_to_num(values["volume"])
    if "open" not in values:
        if values.keys() & {"high", "low"}:
            job.notes.append("There are no opens, so only the closes were read.")
        return values
    if not values.keys() >= {"high", "low"}:
        job.notes.append("A high or a low is not given, so the open and the close bound each bar.")
    absent = np.logical_or.reduce([np.isnan(values.get(k, close)) for k in ("open", "high", "low")])
    if absent.any():
        job.notes.append(
            f"Filled in {rows.some(absent)} without an open, high or low, from the close and the "
            "one before it."
        )
        before = np.append(close[:1], close[:-1])
        values["open"] = np.where(np.isnan(values["open"]), before, values["open"])
    for name, bound in (("high", np.maximum), ("low", np.minimum)):
        if name not in values or absent.any():
            given = values.get(name, np.nan)
            values[name] = np.where(np.isnan(given), bound(values["open"], close), given)
    return values
