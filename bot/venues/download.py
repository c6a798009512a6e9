"""Fetching candles or ticks into a file, and adding to one that an earlier download left."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from backtests.atomic import make_folder
from backtests.clock import DAY, HOUR, MINUTE, NEVER, SECOND, iso
from backtests.data.inspection import LISTED_GAPS
from backtests.data.oddities import Gaps, gaps_among
from backtests.data.periods import Calendar
from backtests.data.selection import DataSettings
from backtests.data.timeframes import MONTH, parse_timeframe, timeframe_name
from backtests.data.writing import check_writable
from backtests.progress import Progress, silent
from bot.venues.candles import MILLISECOND
from bot.venues.interface import TICKS, HistoryVenue
from bot.venues.price_files import EarlierFile, Spool, merged, write_rows
from bot.venues.retries import VenueError
from forecasting.arrays import Floats
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument

MAX_CANDLES = 20_000_000
DEFAULT_FOLDER = Path("data")
_DEFAULT_INSTRUMENT = Instrument("EUR", "USD")
_NO_TIMES = np.empty(0, np.int64)
_SAME_MARKET = 0.05
_WORTH_KEEPING = 5_000
_USUAL_TICK, _GAP_IN_TICKS = 2 * SECOND, 10 * MINUTE
_LONG_WEEKEND = 100 * HOUR


@dataclass(frozen=True)
class Request:
    """Without `since`, a new file gets the venue's newest page. `earlier` is what `path` holds."""

    path: Path
    instrument: Instrument
    symbol: str
    timeframe: int
    since: int | None = None
    until: int | None = None
    earlier: EarlierFile | None = None

    @classmethod
    def of(
        cls,
        venue: HistoryVenue,
        file: Path | None = None,
        out: Path | None = None,
        instrument: str | None = None,
        timeframe: str | None = None,
        start: str | None = None,
        end: str | None = None,
    ) -> Self:
        """From the command's options. What they leave out, the file supplies."""
        since, until = DataSettings(start=start, end=end).period()
        if file is None and out is not None and out.suffix and not out.is_dir():
            file, out = out, None
        named = Instrument.guess(file.name) if file else None
        pair = Instrument.parse(instrument) if instrument else named or _DEFAULT_INSTRUMENT
        if named and named.currencies != pair.currencies:
            raise InputError(f"The name {file} says {named}, but --instrument says {pair}.")
        symbol = instrument.strip().upper() if instrument and "/" in instrument else str(pair)
        stem = symbol.replace("/", "").replace(":", "-")
        length = _parsed(timeframe) if timeframe else None if file else HOUR
        name = f"{venue.name}_{stem}_{_name(length or TICKS)}.csv"
        path = (out or Path()) / file if file else (out or DEFAULT_FOLDER) / name
        check_writable(path)
        earlier = EarlierFile.at(path, pair)
        if length is None:
            length = HOUR if earlier is None else _timeframe_of(earlier, HOUR)
        venue.timeframe_key(length)
        if earlier is not None:
            _check_resumable(earlier, length, venue.quirks.columns(length))
        return cls(
            path, pair, symbol, length, since if start else None, until if end else None, earlier
        )


@dataclass
class Download:
    """What the file holds. `ends` are its first and its last row."""

    request: Request
    columns: tuple[str, ...]
    count: int = 0
    ends: Floats = field(default_factory=lambda: np.empty((0, 1)))
    gaps: Gaps = field(default_factory=lambda: Gaps(_NO_TIMES, _NO_TIMES, 0))
    notes: list[str] = field(default_factory=list)

    def observe(self, rows: Floats, *, rests: bool) -> None:
        times = np.append(self.ends[-1:, 0], rows[:, 0]).astype(np.int64) * MILLISECOND
        gaps = gaps_among(times, self.request.timeframe or _GAP_IN_TICKS, rests=rests)
        self.gaps = self.gaps.joined(gaps, LISTED_GAPS)
        self.ends = np.array([self.ends[0] if self.count else rows[0], rows[-1]])
        self.count += len(rows)

    def content(self) -> dict[str, Any]:
        request = self.request
        places = [
            k for k, name in enumerate(self.columns, 1) if name.endswith(("close", "bid", "ask"))
        ]
        first, last = (iso(int(time) * MILLISECOND) for time in self.ends[:, 0])
        closes = self.ends[:, places].mean(axis=1).round(12).tolist()
        return {
            "file": str(request.path),
            "added": self.count - (request.earlier.count if request.earlier else 0),
            "instrument": str(request.instrument),
            **{"bars": self.count, "first": first, "last": last},
            **{"first_close": closes[0], "last_close": closes[1]},
            "timeframe": _name(request.timeframe),
            "gaps": len(self.gaps),
            "longest_gaps": self.gaps.longest(LISTED_GAPS),
            "weekends": self.gaps.weekends,
            "steps": [],
            "notes": [*self.notes, *self.gaps.notes()],
        }


def fetch(venue: HistoryVenue, request: Request, progress: Progress = silent) -> Download:
    """Fetch what the file lacks before and after its rows, and replace it in one step.

    If that fails part of the way, an existing file stays as it is. If many rows had arrived,
    they wait in a file beside it, and the next run goes on from them.
    """
    make_folder(request.path.parent)
    symbol, now = venue.symbol(request.symbol), venue.now()
    spans, columns = _spans(venue, request, now), venue.quirks.columns(request.timeframe)
    is_ticks = request.timeframe == TICKS
    noun = "ticks" if is_ticks else "candles"
    name = f".{request.path.name}.{_label(venue, request)}.partial"
    spool = Spool(request.path.with_name(name), 1 + len(columns))
    try:
        for since, until in spans:
            since = since if since is None else max(since, (spool.last + 1) * MILLISECOND)
            asked = (symbol, request.timeframe, since, until)
            for page in venue.pages(*asked, now=now, progress=progress):
                times = page[:, 0].astype(np.int64) * MILLISECOND
                wanted = (times >= (request.since or 0)) & (times <= (request.until or NEVER))
                spool.add(page[wanted], is_ticks=is_ticks)
    except (VenueError, InputError, KeyboardInterrupt) as error:
        if spool.count < _WORTH_KEEPING:
            spool.discard()
        elif isinstance(error, VenueError):
            kept = f"{spool.count:,} {noun} are kept; run the command again to go on."
            raise VenueError(f"{error} {kept}") from error
        raise
    done = Download(request, request.earlier.columns if request.earlier else columns)
    if not spool.count and request.earlier is None:
        spool.discard()
        reach = f" It serves only its newest {venue.quirks.page}." * venue.quirks.newest_only
        what = f"{symbol} ticks" if is_ticks else f"closed {symbol} candles"
        raise InputError(f"{venue.name} has no {what} in that period.{reach}")
    if venue.quirks.has_sessions:
        _check_day_end(request, spool)
    progress("Writing the file", 0, 1)
    rests = venue.quirks.has_sessions and request.instrument.asset_class != "crypto"
    write_rows(_joined(done, spool, rests=rests), done.columns, request.path)
    done.notes = _notes(venue, symbol, done, next(spool.pieces(), None))
    spool.discard()
    return done


def _parsed(timeframe: str) -> int:
    return TICKS if timeframe.strip().lower() in ("tick", "ticks") else parse_timeframe(timeframe)


def _name(timeframe: int) -> str:
    return timeframe_name(timeframe) if timeframe else "tick"


def _timeframe_of(earlier: EarlierFile, default: int) -> int:
    """Months differ in length, and a day on which the clocks go forward is an hour short."""
    step, ends = earlier.step, np.array([earlier.first, earlier.last])
    if step is None:
        return default
    calendars = (Calendar(MONTH), Calendar(MONTH, new_york=True))
    if step > 27 * DAY and any((months.starts(ends) == ends).all() for months in calendars):
        return MONTH
    return step + HOUR if step % DAY == 23 * HOUR else step


def _check_resumable(earlier: EarlierFile, timeframe: int, columns: tuple[str, ...]) -> None:
    """The file is written anew, so it must hold nothing that would be lost by that."""
    if earlier.columns not in (columns, tuple(name for name in columns if name != "volume")):
        raise InputError(
            f"{earlier.path} does not have just the columns time, {', '.join(columns)}, so it "
            "cannot be resumed. Name another file."
        )
    step = _timeframe_of(earlier, timeframe)
    if step != timeframe and (step % timeframe or earlier.count > 2):
        raise InputError(
            f"{earlier.path} holds {_name(step)} bars, not {_name(timeframe)}. Name another file."
        )


def _check_day_end(request: Request, spool: Spool) -> None:
    """Days that end at different hours would overlap."""
    earlier, length = request.earlier, request.timeframe
    if earlier is None or not spool.count or length < DAY or (length % DAY and length != MONTH):
        return
    is_utc = earlier.last % DAY == 0
    if is_utc != (spool.last * MILLISECOND % DAY == 0):
        spool.discard()
        raise InputError(
            f"The days in {request.path} end at another hour. Give --day-end "
            f"{'utc' if is_utc else 'new-york'}, or name another file."
        )


def _label(venue: HistoryVenue, request: Request) -> str:
    """Kept rows serve only the same request, of which they are then an unbroken start."""
    asked = (venue.name, request.symbol, request.timeframe, request.since, request.until)
    held = (request.earlier.first, request.earlier.last) if request.earlier else None
    return f"{zlib.crc32(repr((asked, held)).encode()):08x}"


def _spans(venue: HistoryVenue, request: Request, now: int) -> list[tuple[int | None, int | None]]:
    """Each span takes in one bar of the file, by which the two are compared."""
    since, until, earlier = request.since, request.until, request.earlier
    spans = [(since, until)]
    if earlier is not None and not venue.quirks.newest_only:
        first, last = earlier.first, earlier.last
        spans = [(since, min(first, until or first))] if since is not None and since < first else []
        spans += [(max(last, since or last), until)]
    length = sum(min(now, end or now) - max(0, begin) for begin, end in spans if begin is not None)
    count = length // (request.timeframe or _USUAL_TICK)
    if count > MAX_CANDLES and not venue.quirks.newest_only:
        raise InputError(
            f"That is about {count:,} rows, and the limit is {MAX_CANDLES:,}. "
            "Give a later --from or a longer --timeframe."
        )
    return spans


def _joined(done: Download, spool: Spool, *, rests: bool) -> Iterator[Floats]:
    """The file's rows and the fetched ones, which win where both have a time."""
    request, width = done.request, 1 + len(done.columns)
    for old, new in merged(request.earlier.pieces() if request.earlier else (), spool.pieces()):
        rows = new[:, :width] if len(new) else old
        if len(old) and len(new):
            _, own, theirs = np.intersect1d(old[:, 0], new[:, 0], return_indices=True)
            if len(own) and abs(np.median(new[theirs, 1] / old[own, 1]) - 1) > _SAME_MARKET:
                spool.discard()
                raise InputError(
                    f"{request.path} has {old[own[0], 1]:g} at "
                    f"{iso(int(old[own[0], 0]) * MILLISECOND)}, where {request.symbol} was "
                    f"{new[theirs[0], 1]:g}. It holds another instrument."
                )
            rows = np.concatenate([old[~np.isin(old[:, 0], new[:, 0])], rows])
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
        done.observe(rows, rests=rests)
        yield rows


def _notes(venue: HistoryVenue, symbol: str, done: Download, fetched: Floats | None) -> list[str]:
    request, first = done.request, int(done.ends[0, 0]) * MILLISECOND
    notes = list(request.earlier.notes if request.earlier else ())
    if Instrument.parse(symbol) != request.instrument:
        notes.append(f"{venue.name} does not list {request.symbol}, so these are {symbol} candles.")
    why = f": it serves only its newest {venue.quirks.page} candles" * venue.quirks.newest_only
    allowed = request.timeframe + _LONG_WEEKEND * venue.quirks.has_sessions
    if request.since is not None and first >= request.since + allowed:
        notes.append(
            f"{venue.name} does not reach back to {iso(request.since)}{why}. "
            f"The file begins at {iso(first)}."
        )
    if why and request.earlier is not None and fetched is not None:
        due = request.earlier.last + request.timeframe
        if fetched[0, 0] * MILLISECOND > max(due, (request.since or 0) + request.timeframe):
            notes.append(f"{venue.name} does not reach back to the file's end at {iso(due)}{why}.")
    return notes
