"""Made-up prices over a currency's weeks, and the clocks on which files show them."""

import numpy as np
import pandas as pd

NEW_YORK = "America/New_York"
PRICES = ["open", "high", "low", "close"]


def trading(start="2023-01-01", end="2024-01-01", step="1h", price=1.1):
    """Bars from Sunday to Friday at 17:00 in New York, by their starts in UTC."""
    times = pd.date_range(start, end, freq=step, tz="UTC", inclusive="left", unit="ns")
    times = times[on_clock(times, "broker").day_of_week < 5].tz_convert(None)
    steps = np.random.default_rng(0).normal(0, 0.0005, len(times))
    close = (price * np.exp(np.cumsum(steps))).round(5)
    opens = np.append(price, close[:-1])
    high, low = np.maximum(opens, close) + 0.0002, np.minimum(opens, close) - 0.0002
    columns = {"open": opens, "high": high.round(5), "low": low.round(5), "close": close}
    return pd.DataFrame(columns | {"volume": 1.0}, times.rename("time"))


def on_clock(times, zone):
    times = times if times.tz else times.tz_localize("UTC")
    if zone == "broker":
        return on_clock(times, NEW_YORK) + pd.Timedelta(hours=7)
    return times.tz_convert(zone).tz_localize(None)


def shown(frame, zone):
    return frame.set_axis(on_clock(frame.index, zone))


def as_csv(frame):
    return frame.to_csv(date_format="%Y-%m-%d %H:%M:%S")


def assert_same(bars, frame):
    np.testing.assert_array_equal(bars.times, frame.index.as_unit("ns").asi8)
    for name in PRICES:
        np.testing.assert_allclose(getattr(bars, name), frame[name], rtol=1e-12)


def notes(bars):
    return " ".join(bars.notes)
