"""Fetching candles into a file, and adding to one that an earlier download left."""

import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from backtests.atomic import make_folder
from backtests.clock import HOUR, NEVER, iso
from backtests.data.bars import Bars
from backtests.data.reader import read
from backtests.data.selection import DataSettings
from backtests.data.timeframes import parse_timeframe, timeframe_name
from backtests.data.writing import check_writable, write_bars
from backtests.progress import Progress, silent
from bot.venues.candles import MILLISECOND, to_bars
from bot.venues.retries import VenueError
from bot.venues.venue import Venue
from forecasting.arrays import Floats
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument

MAX_CANDLES = 20_000_000
DEFAULT_FOLDER = Path("data")
_DEFAULT_INSTRUMENT = Instrument("EUR", "USD")
_SAME_MARKET = 0.05
_WORTH_KEEPING = 5_000
_HEADER = ("time", "open", "high", "low", "close", "volume")


@dataclass(frozen=True)
class Request:
    """Without `since`, a new file gets the venue's newest page. `earlier` is what `path` holds."""

    path: Path
    instrument: Instrument
    symbol: str
    timeframe: int
    since: int | None = None
    until: int | None = None
    earlier: Bars | None = None

    @classmethod
    def of(
        cls,
        venue: str,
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
        length = parse_timeframe(timeframe) if timeframe else None
        name = f"{venue}_{stem}_{timeframe_name(length or HOUR)}.csv"
        path = (out or Path()) / file if file else (out or DEFAULT_FOLDER) / name
        check_writable(path)
        earlier = _earlier(path, pair, length if file else length or HOUR)
        length = length or (earlier.timeframe if earlier and len(earlier) > 1 else HOUR)
        return cls(
            path, pair, symbol, length, since if start else None, until if end else None, earlier
        )


@dataclass(frozen=True)
class Download:
    bars: Bars
    added: int


def fetch(venue: Venue, request: Request, progress: Progress = silent) -> Download:
    """Fetch what the file lacks before and after its bars, and replace it in one step.

    If that fails part of the way, an existing file stays as it is. If many candles had arrived,
    they wait in a file beside it, and the next run goes on from them.
    """
    venue.timeframe_key(request.timeframe)
    make_folder(request.path.parent)
    symbol, now = venue.symbol(request.symbol), venue.now()
    spare = request.path.with_name(f".{request.path.name}.{_label(venue, request)}.partial")
    saved = _rows(_earlier(spare, request.instrument, request.timeframe))
    own, pages = _rows(request.earlier), [saved]
    try:
        for since, until in _spans(venue, request, now):
            resumed = _resumed(since, until, saved)
            for page in venue.pages(
                symbol, request.timeframe, resumed, until, now=now, progress=progress
            ):
                pages.append(page)
    except (VenueError, KeyboardInterrupt) as error:
        fetched = to_bars(pages, request.timeframe)
        if len(fetched) < _WORTH_KEEPING:
            raise
        write_bars(fetched, spare)
        if isinstance(error, KeyboardInterrupt):
            raise
        raise VenueError(
            f"{error} {len(fetched):,} candles are kept; run the command again to go on."
        ) from error
    fetched = _wanted(to_bars(pages, request.timeframe), request)
    _check_same_market(fetched, request)
    bars = to_bars([own, _rows(fetched)], request.timeframe)
    if not len(bars):
        reach = f" It serves only its newest {venue.quirks.page}." * venue.quirks.newest_only
        raise InputError(f"{venue.name} has no closed {symbol} candles in that period.{reach}")
    if request.earlier is not None and request.earlier.volume is None:
        bars = replace(bars, volume=None)
    if not np.array_equal(_rows(bars), own):
        write_bars(bars, request.path)
    spare.unlink(missing_ok=True)
    notes = _notes(venue, symbol, request, bars, fetched)
    return Download(replace(bars, notes=notes), len(bars) - len(own))


def _label(venue: Venue, request: Request) -> str:
    """Kept candles serve only the same request, of which they are then an unbroken start."""
    asked = (venue.name, request.symbol, request.timeframe, request.since, request.until)
    return f"{zlib.crc32(repr(asked).encode()):08x}"


def _earlier(path: Path, instrument: Instrument, timeframe: int | None) -> Bars | None:
    """The file is written anew, so it must hold nothing that would be lost by that."""
    if not path.is_file() or not path.stat().st_size:
        return None
    reading = read(path, instrument=instrument)
    bars = reading.bars
    if tuple(name.lower() for name in reading.header) not in (_HEADER, _HEADER[:-1]):
        raise InputError(
            f"{path} does not have just the columns {', '.join(_HEADER)}, so it cannot be "
            "resumed. Name another file."
        )
    if timeframe is not None and len(bars) > 1:
        steps = np.diff(bars.times)
        if steps.min() != timeframe and ((steps % timeframe).any() or len(bars) > 2):
            raise InputError(
                f"{path} holds {timeframe_name(bars.timeframe)} bars, not "
                f"{timeframe_name(timeframe)}. Name another file."
            )
    return bars


def _rows(bars: Bars | None) -> Floats:
    if bars is None:
        return np.empty((0, len(_HEADER)))
    volume = np.zeros(len(bars)) if bars.volume is None else bars.volume
    columns = (bars.open, bars.high, bars.low, bars.close, volume)
    return np.column_stack([bars.times // MILLISECOND, *columns])


def _spans(venue: Venue, request: Request, now: int) -> list[tuple[int | None, int | None]]:
    """Each span takes in one bar of the file, by which the two are compared."""
    since, until, earlier = request.since, request.until, request.earlier
    spans = [(since, until)]
    if earlier is not None and not venue.quirks.newest_only:
        first, last = int(earlier.times[0]), int(earlier.times[-1])
        spans = [(since, min(first, until or first))] if since is not None and since < first else []
        spans += [(max(last, since or last), until)]
    count = sum(min(now, end or now) - max(0, begin) for begin, end in spans if begin is not None)
    if count > MAX_CANDLES * request.timeframe and not venue.quirks.newest_only:
        raise InputError(
            f"That is {count // request.timeframe:,} candles, and the limit is {MAX_CANDLES:,}. "
            "Give a later --from or a longer --timeframe."
        )
    return spans


def _resumed(since: int | None, until: int | None, saved: Floats) -> int | None:
    """Where to go on, after the candles that a failed run kept."""
    times = saved[:, 0].astype(np.int64) * MILLISECOND
    if since is None:
        return None
    times = times[(times >= since) & (times <= (until or times.max(initial=0)))]
    return int(times[-1]) if len(times) else since


def _wanted(bars: Bars, request: Request) -> Bars:
    return bars.between(request.since or 0, request.until or NEVER)


def _check_same_market(fetched: Bars, request: Request) -> None:
    if request.earlier is None:
        return
    _, old, new = np.intersect1d(request.earlier.times, fetched.times, return_indices=True)
    ratios = fetched.open[new] / request.earlier.open[old]
    if len(ratios) and abs(np.median(ratios) - 1) > _SAME_MARKET:
        raise InputError(
            f"{request.path} has {request.earlier.open[old[0]]:g} at {iso(fetched.times[new[0]])}, "
            f"where {request.symbol} was {fetched.open[new[0]]:g}. It holds another instrument."
        )


def _notes(
    venue: Venue, symbol: str, request: Request, bars: Bars, fetched: Bars
) -> tuple[str, ...]:
    notes = list(request.earlier.notes if request.earlier else ())
    if symbol != request.symbol:
        notes.append(f"{venue.name} does not list {request.symbol}, so these are {symbol} candles.")
    why = f": it serves only its newest {venue.quirks.page} candles" * venue.quirks.newest_only
    if request.since is not None and bars.times[0] >= request.since + request.timeframe:
        notes.append(
            f"{venue.name} does not reach back to {iso(request.since)}{why}. "
            f"The file begins at {iso(bars.times[0])}."
        )
    if why and request.earlier is not None and len(fetched):
        due = request.earlier.times[-1] + request.timeframe
        if fetched.times[0] > max(due, (request.since or 0) + request.timeframe):
            notes.append(f"{venue.name} does not reach back to the file's end at {iso(due)}{why}.")
    return tuple(notes)
