"""What the page draws. Its size, and the time to read it, do not grow with the account's age."""

from dataclasses import asdict
from typing import Any

import numpy as np

from backtests.clock import SECOND, iso
from bot.daemon.status import read_status
from bot.store.documents import Profile
from bot.store.queries import Queries, density_of
from bot.store.reader import Reader
from forecasting.bins import ROUNDING
from strategies.rules.rule import BASIS_POINTS

_POINTS, _FILLS, _NOTICES = 800, 15, 10
# The chart leaves out this much probability at each end, where heavy tails would flatten it.
_TAIL = 0.0005


def read_view(reader: Reader, instrument: int) -> dict[str, Any]:
    """The whole account, with the forecast and calibration of one of its instruments."""
    with reader.reading() as queries:
        status, profile = read_status(reader, queries), queries.profile()
        assert profile is not None
        k = min(instrument, len(profile.names) - 1)
        return {
            "status": asdict(status),
            "instrument": k,
            "has_forecasts": not profile.code,
            "equity": _equity(queries, status.bars),
            "forecast": _forecast(queries.last_forecast(k), profile),
            "ranks": queries.state().tracks[k].ranks,
            "fills": [_fill(row, profile) for row in queries.fills(_FILLS)],
            "notices": [
                {"time": iso(row.time // SECOND * SECOND), "level": row.level, "text": row.text}
                for row in queries.notices(_NOTICES)
            ],
        }


def _equity(queries: Queries, steps: int) -> dict[str, Any]:
    # A stride that only ever doubles keeps the drawn points in place from bar to bar.
    stride = 1 << (steps // _POINTS).bit_length()
    rows = queries.equity([*range(0, steps, stride), steps - 1])
    return {
        "stride": stride,
        "times": [iso(row.time) for row in rows],
        "net": [row.equity for row in rows],
        "gross": [row.equity + row.paid for row in rows],
    }


def _forecast(row: Any, profile: Profile) -> dict[str, Any] | None:
    """In basis points of the close. `near` marks the neighbourhood, if the rule has one."""
    if row is None or profile.code:
        return None
    density, scale = density_of(row), BASIS_POINTS / row.close
    edges = density.offsets * scale
    near = None
    if (share := profile.settings["rule"].get("neighbourhood")) is not None:
        reach = (share / 2 + ROUNDING) * (edges[-1] - edges[0])
        near = np.abs((edges[:-1] + edges[1:]) / 2 - row.move_bp) <= reach

    def interval(coverage: float) -> list[float]:
        return [(price - row.close) * scale for price in density.interval(coverage)]

    return {
        "time": iso(row.time),
        "close": row.close,
        "edges": edges,
        "probabilities": density.probabilities,
        "mode": density.change("mode") * scale,
        "near": near,
        "mass": row.mass,
        "interval": interval(0.9),
        "range": interval(1 - 2 * _TAIL),
    }


def _fill(row: Any, profile: Profile) -> dict[str, Any]:
    return {
        "time": iso(row.moment // SECOND * SECOND),
        "instrument": profile.names[row.instrument],
        **{name: getattr(row, name) for name in ("units", "price", "cost", "cause")},
    }
