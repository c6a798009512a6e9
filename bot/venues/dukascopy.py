"""Dukascopy's public history: ticks, and bid and ask candles. It needs no key."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from backtests.clock import DAY, HOUR, MINUTE
from backtests.data.options import DayEnd
from backtests.data.periods import Calendar
from backtests.data.timeframes import MONTH, timeframe_name
from backtests.progress import Progress, silent
from bot.venues.addresses import redirected
from bot.venues.cache import Cache
from bot.venues.candles import MILLISECOND
from bot.venues.dukascopy_files import bi5_digits, from_bi5, from_json
from bot.venues.interface import TICKS
from bot.venues.quirks import Quirks
from bot.venues.retries import BadReply, Retries, VenueError
from bot.venues.web import Reply, Web
from forecasting.arrays import Floats, Ints
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument

_JSON, _BI5 = "https://jetta.dukascopy.com/v1", "https://datafeed.dukascopy.com/datafeed"
# It publishes no limit. Its most used client averages about ten requests a second.
_PACE = 0.15
_FIRST = int(np.datetime64("2003-05-01", "ns").astype(np.int64))
# A period's file may come late, so a young one is not kept, and an empty one for longer.
_SETTLED, _SURELY_EMPTY = 3 * HOUR, 7 * DAY
_SATURDAY = 5
_OTHER_WAYS = (
    "Try later, use --exchange oanda with a free practice key, or save a file from your broker, "
    "HistData or Dukascopy's web site and give it to --data."
)


@dataclass(frozen=True)
class _Kind:
    """A file holds a `period` of candles of `length`. So many `parts` of its date name it."""

    name: str
    length: int
    period: int
    parts: int
    bi5_name: str


_KINDS = (
    _Kind("hour", HOUR, MONTH, 2, "candles_hour_1"),
    _Kind("minute", MINUTE, DAY, 3, "candles_min_1"),
)
_TICK_FILES = _Kind("tick", TICKS, HOUR, 4, "ticks")


class Dukascopy:
    """A `HistoryVenue`. It says who it is, and stops when it is turned away."""

    name = "dukascopy"
    quirks = Quirks(1000, has_sides=True, has_sessions=True)

    def __init__(
        self,
        api_url: str | None = None,
        *,
        day_end: DayEnd = "new-york",
        retries: Retries | None = None,
        timeout: float = 30.0,
        rate_limit: bool = True,
        clock: Callable[[], int] = time.time_ns,
    ) -> None:
        self._json, self._bi5 = redirected(_JSON, api_url), redirected(_BI5, api_url)
        self._day_end, self._clock, self._cache = day_end, clock, Cache(self.name, self._json)
        pace = _PACE * rate_limit
        self._web = Web(self.name, retries, timeout, pace, is_own_address=api_url is None)

    def close(self) -> None:
        self._web.close()

    def symbol(self, instrument: Instrument | str) -> str:
        """It has no list to confirm it by."""
        return str(Instrument.parse(instrument) if isinstance(instrument, str) else instrument)

    def timeframe_key(self, timeframe: int) -> str:
        return _kind_for(timeframe).name

    def now(self) -> int:
        return self._clock()

    def pages(
        self,
        instrument: Instrument | str,
        timeframe: int,
        since: int | None = None,
        until: int | None = None,
        *,
        now: int | None = None,
        progress: Progress = silent,
    ) -> Iterator[Floats]:
        """Candles that it has no files of are built from shorter ones."""
        pair, kind = Instrument.parse(self.symbol(instrument)), _kind_for(timeframe)
        now = self.now() if now is None else now
        last = min(now, now if until is None else until)
        first = max(
            last - (self.quirks.page * timeframe or DAY) if since is None else since, _FIRST
        )
        calendar, end = Calendar.of(timeframe, pair, self._day_end), last
        if timeframe != kind.length:
            end = min(now, int(calendar.starts(np.array([last]), later=1)[0]) - 1)
        pages = self._files(pair, kind, first, end, now, progress)
        for rows in pages if timeframe == kind.length else _merged(pages, calendar, now):
            times = rows[:, 0].astype(np.int64) * MILLISECOND
            yield rows[(times >= first) & (times <= last)]

    def _files(
        self, pair: Instrument, kind: _Kind, first: int, last: int, now: int, progress: Progress
    ) -> Iterator[Floats]:
        periods = Calendar(kind.period)
        start = int(periods.starts(np.array([first]))[0])
        while start <= last:
            end = int(periods.starts(np.array([start]), later=1)[0])
            is_shut = (
                kind.period <= DAY and not pair.is_crypto and _date(start).weekday() == _SATURDAY
            )
            if kind.length == TICKS and not is_shut:
                yield self._file(pair, kind, "", start, end, now)
            elif not is_shut:
                bids = self._file(pair, kind, "BID", start, end, now)
                asks = self._file(pair, kind, "ASK", start, end, now) if len(bids) else bids
                _, own, theirs = np.intersect1d(bids[:, 0], asks[:, 0], return_indices=True)
                rows = np.c_[bids[own, :5], asks[theirs, 1:5], bids[own, 5]]
                yield rows[rows[:, 0] <= (now - kind.length) // MILLISECOND]
            progress(f"{pair} from dukascopy", min(end, last) - first, last - first)
            start = end

    def _file(
        self, pair: Instrument, kind: _Kind, side: str, start: int, end: int, now: int
    ) -> Floats:
        is_ticks, date = kind.length == TICKS, _date(start)
        year, month, day, hour = date.year, date.month, date.day, date.hour
        code = f"{pair.base}-{pair.quote}"
        route = f"ticks/{code}" if is_ticks else f"candles/{kind.name}/{code}/{side}"
        key = "/".join([route, *map(str, (year, month, day, hour)[: kind.parts])])
        if (rows := self._cache.get(key)) is not None:
            return rows
        path, query = (key, {}) if end <= now else (route, {"from": start // MILLISECOND})
        rows = self._get(
            f"{self._json}/{path}", query, lambda r: from_json(r.json(), is_ticks=is_ticks)
        )
        if rows is None and end <= now and (digits := bi5_digits(pair)) is not None:
            # The older files, whose months count from 00.
            folder = [str(year), *(f"{n:02d}" for n in (month - 1, day))][: kind.parts]
            name = f"{hour:02d}h" if is_ticks else side
            url = "/".join(
                [self._bi5, pair.base + pair.quote, *folder, f"{name}_{kind.bi5_name}.bi5"]
            )
            begin = start // MILLISECOND
            rows = self._get(
                url, {}, lambda r: from_bi5(r.content, begin, digits, is_ticks=is_ticks)
            )
        if rows is None:
            return np.empty((0, 3 if is_ticks else 6))
        rows = rows[(rows[:, 0] >= start // MILLISECOND) & (rows[:, 0] < end // MILLISECOND)]
        if now - end > (_SETTLED if len(rows) else _SURELY_EMPTY):
            self._cache.put(key, rows)
        return rows

    def _get(
        self, url: str, query: dict[str, int], decode: Callable[[Reply], Floats]
    ) -> Floats | None:
        """None for 404, which may mean no data or no such instrument."""

        def read(reply: Reply) -> Floats | None:
            # An empty 202 is its firewall's check for a browser, and not an empty period.
            if reply.status in (202, 401, 403, 405, 451) or "x-amzn-waf-action" in reply.headers:
                raise VenueError(f"dukascopy turned us away (HTTP {reply.status}).")
            if reply.status not in (200, 404):
                raise BadReply(f"HTTP {reply.status}")
            return decode(reply) if reply.status == 200 else None

        try:
            return self._web.get(url, query, read)
        except VenueError as error:
            turned_away = " It is turning us away." * str(error).endswith("HTTP 429.")
            raise VenueError(f"{error}{turned_away} {_OTHER_WAYS}") from error


def _date(time: int) -> datetime:
    return datetime.fromtimestamp(time // 10**9, UTC)


def _kind_for(timeframe: int) -> _Kind:
    if timeframe == TICKS:
        return _TICK_FILES
    for kind in _KINDS:
        if timeframe % kind.length == 0:
            return kind
    raise InputError(
        f"dukascopy has no {timeframe_name(timeframe)} candles. Take whole minutes, or "
        "--timeframe tick."
    )


def _merged(pages: Iterable[Floats], calendar: Calendar, now: int) -> Iterator[Floats]:
    """Longer candles. The newest waits for the next page, or for its period to have ended."""
    waiting = np.empty((0, 10))
    for page in pages:
        rows = np.concatenate([waiting, page])
        if len(rows):
            starts = calendar.starts(rows[:, 0].astype(np.int64) * MILLISECOND)
            cut = int(np.searchsorted(starts, starts[-1]))
            waiting = rows[cut:]
            yield _one_for_each_period(rows[:cut], starts[:cut])
    times = waiting[:, 0].astype(np.int64) * MILLISECOND
    if len(times) and calendar.starts(times[:1], later=1)[0] <= now:
        yield _one_for_each_period(waiting, calendar.starts(times))


def _one_for_each_period(rows: Floats, starts: Ints) -> Floats:
    if not len(rows):
        return rows
    firsts = np.flatnonzero(np.diff(starts, prepend=-1))
    merged = rows[firsts]
    merged[:, 0] = starts[firsts] // MILLISECOND
    for side in (1, 5):
        merged[:, side + 1] = np.maximum.reduceat(rows[:, side + 1], firsts)
        merged[:, side + 2] = np.minimum.reduceat(rows[:, side + 2], firsts)
        merged[:, side + 3] = rows[np.append(firsts[1:], len(rows)) - 1, side + 3]
    merged[:, 9] = np.add.reduceat(rows[:, 9], firsts).round(6)
    return merged
