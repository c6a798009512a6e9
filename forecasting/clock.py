"""The clock by which currency markets keep their hours."""

import numpy as np

from forecasting.arrays import Ints

NEW_YORK = "America/New_York"


def new_york_clock(times: Ints) -> Ints:
    """What a clock in New York shows at each time, both in nanoseconds since 1970."""
    import pandas as pd

    local = pd.DatetimeIndex(times.view("datetime64[ns]"), tz="UTC").tz_convert(NEW_YORK)
    return local.tz_localize(None).to_numpy().view(np.int64)
