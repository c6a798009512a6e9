"""Times are UTC nanoseconds since 1970 everywhere inside the product."""

import re

import numpy as np
import pandas as pd

from forecasting.clock import DAY as DAY
from forecasting.clock import HOUR as HOUR
from forecasting.clock import MINUTE as MINUTE
from forecasting.clock import NEVER as NEVER
from forecasting.clock import NEW_YORK as NEW_YORK
from forecasting.clock import SECOND as SECOND
from forecasting.clock import WEEK as WEEK
from forecasting.clock import new_york_clock as new_york_clock
from forecasting.errors import InputError

LONG_WEEKEND = 4 * DAY
_YEARS = range(1678, 2261)
_ISO_START = re.compile(r"\d{4}(-\d{2}(-\d{2}([T ]\d.*)?)?|\d{4})?")


def iso(time: int) -> str:
    """
    >>> iso(HOUR)
    '1970-01-01T01:00:00Z'
    """
    unit = "s" if time % SECOND == 0 else "ms"
    return f"{np.datetime64(int(time), 'ns').astype(f'datetime64[{unit}]')}Z"


def parse_bound(text: str, option: str, *, end: bool) -> int:
    """A time given as a bound. As an end, a bare year, month or day includes all of it."""
    text = re.sub(r"^(\d{4})[./](\d\d)[./]", r"\1-\2-", text.strip())
    try:
        if not _ISO_START.fullmatch(text):
            raise ValueError(text)
        # Years such as 9999 stand for no bound, and do not fit in nanoseconds.
        if int(text[:4]) not in _YEARS and text[4:5] in ("", "-"):
            return NEVER if int(text[:4]) > _YEARS[-1] else -NEVER
        if end and len(text) <= len("2020-01-31"):
            return int((pd.Period(text) + 1).start_time.as_unit("ns").value) - 1
        return int(pd.Timestamp(text).as_unit("ns").value)
    except (ValueError, OverflowError):
        raise InputError(
            f"{option} '{text}' is not a time. Write it as 2017-06-30 or 2017-06-30T14:00."
        ) from None
