"""What `data inspect` reports."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from backtests.clock import DAY, iso
from backtests.data.oddities import Gaps, curiosities, find_gaps
from backtests.data.reader import Reading
from backtests.data.timeframes import timeframe_name

LISTED_GAPS = 20
_MONTHS = {"1mo": range(29, 32), "3mo": range(89, 93), "1y": range(365, 367)}


@dataclass(frozen=True)
class Inspection:
    """`notes` are those of the reading, followed by what is odd in the bars."""

    reading: Reading
    gaps: Gaps
    notes: tuple[str, ...]

    @classmethod
    def of(cls, reading: Reading) -> Self:
        bars = reading.bars
        with np.errstate(all="ignore"):
            gaps, odd = find_gaps(bars), curiosities(bars, reading.instrument)
        return cls(reading, gaps, (*bars.notes, *gaps.notes(), *odd))

    def content(self) -> dict[str, Any]:
        bars, instrument = self.reading.bars, self.reading.instrument
        calendar = [name for name, days in _MONTHS.items() if bars.timeframe / DAY in days]
        return {
            "instrument": instrument and str(instrument),
            "bars": len(bars),
            "first": iso(bars.times[0]),
            "last": iso(bars.times[-1]),
            "first_close": float(bars.close[0]),
            "last_close": float(bars.close[-1]),
            "timeframe": calendar[0] if calendar else timeframe_name(bars.timeframe),
            "gaps": len(self.gaps),
            "longest_gaps": self.gaps.longest(LISTED_GAPS),
            "weekends": self.gaps.weekends,
            "steps": self.reading.steps,
            "notes": self.notes,
        }

    def figures(self) -> dict[str, str]:
        content = self.content()
        weekends = f", besides {self.gaps.weekends:,} weekends" * bool(self.gaps.weekends)
        return {
            "Instrument": content["instrument"] or "not named",
            "Bars": f"{content['bars']:,} of {content['timeframe']}",
            "First": f"{content['first']}, closing at {content['first_close']:.10g}",
            "Last": f"{content['last']}, closing at {content['last_close']:.10g}",
            "Gaps": f"{len(self.gaps):,}{weekends}",
        }
