"""Where days, weeks and months end."""

import numpy as np
import pandas as pd
import pytest

from backtests.data.reader import ReadOptions, read_bars
from backtests.data.timeframes import MONTH
from backtests.studies.prediction.calendar import coming_times
from forecasting.errors import InputError
from tests.backtests.data.weeks import NEW_YORK, PRICES, as_csv, notes, on_clock, shown, trading

YEAR = trading()
NAME = "EURUSD.csv"
RULES = {"open": "first", "high": "max", "low": "min", "close": "last", "volume": "sum"}


def assert_built(bars, frame, zone, period):
    expected = shown(frame, zone).resample(period, closed="left", label="left").agg(RULES).dropna()
    assert list(on_clock(pd.to_datetime(bars.times), zone)) == list(expected.index)
    for name in (*PRICES, "volume"):
        np.testing.assert_allclose(getattr(bars, name), expected[name])


@pytest.mark.parametrize("zone", ["UTC", NEW_YORK, "broker"])
def test_a_week_has_five_whole_days_in_every_season(bars_of, zone):
    bars = bars_of(as_csv(shown(YEAR, zone)), NAME, timeframe="1d")
    assert bars.volume[:-1].tolist() == [24] * 260
    assert_built(bars, YEAR, "broker", "1D")


@pytest.mark.parametrize(("timeframe", "period"), [("1d", "1D"), ("1w", "W-MON"), ("1mo", "MS")])
@pytest.mark.parametrize(
    ("name", "day_end", "zone"),
    [(NAME, "new-york", "broker"), (NAME, "utc", "UTC"), ("XRPUSDT.csv", "new-york", "UTC")],
)
def test_periods_agree_with_pandas(bars_of, timeframe, period, name, day_end, zone):
    bars = bars_of(as_csv(YEAR), name, timeframe=timeframe, day_end=day_end)
    assert_built(bars, YEAR, zone, period)
    # No close is known before the last hour in it has ended.
    last = YEAR.index.asi8[np.cumsum(bars.volume).astype(int) - 1]
    assert (bars.ends > last).all()


@pytest.mark.parametrize(("timeframe", "period"), [("1w", "W-MON"), ("1mo", "MS")])
def test_converted_days_build_the_same_weeks_and_months(
    entropip, saved, bars_of, timeframe, period
):
    days = entropip("data", "convert", saved(as_csv(YEAR), NAME), "-", "--timeframe", "1d").out
    assert_built(bars_of(days, NAME, timeframe=timeframe), YEAR, "broker", period)


def test_converted_months_read_back(entropip, saved, bars_of):
    months = entropip("data", "convert", saved(as_csv(YEAR), NAME), "-", "--timeframe", "1M").out
    assert_built(bars_of(months, NAME, timeframe="1mo"), YEAR, "broker", "MS")


@pytest.mark.parametrize(("timeframe", "period"), [("1w", "W-MON"), ("1mo", "MS")])
def test_dated_days_keep_their_dates(bars_of, timeframe, period):
    days = shown(YEAR, "broker").resample("1D").agg(RULES).dropna()
    assert_built(bars_of(days.to_csv(), NAME, timeframe=timeframe), days, "UTC", period)


def test_whole_weeks_are_not_called_incomplete(bars_of):
    text = as_csv(trading("2023-03-04", "2023-03-25"))
    for timeframe in ("1d", "1w"):
        assert "incomplete" not in notes(bars_of(text, NAME, timeframe=timeframe))
    assert notes(bars_of(text, NAME, timeframe="1mo")).count("incomplete") == 2


@pytest.mark.parametrize("timeframe", ["1d", "1w", "1mo"])
def test_minutes_outside_the_week_make_no_bar_of_their_own(bars_of, timeframe):
    """Some feeds go on for a minute after Friday's close, or begin before Sunday's opening."""
    frame = trading("2023-03-04", "2023-04-01", "5min")
    early, late = frame.iloc[[0]], frame.iloc[[-1]]
    step = pd.Timedelta(minutes=5)
    frame = pd.concat([early.shift(-1, step), frame, late.shift(1, step)])
    bars = bars_of(as_csv(frame), NAME, timeframe=timeframe)
    assert len(bars) == {"1d": 20, "1w": 4, "1mo": 1}[timeframe]
    assert bars.volume.min() >= 288
    assert "Left out 2 bars outside the trading week" in notes(bars)


def test_bars_across_the_days_end_fall_back_to_utc_with_a_note(bars_of):
    frame = YEAR.resample("4h").agg(RULES).dropna()
    bars = bars_of(as_csv(frame), NAME, timeframe="1d")
    assert_built(bars, frame, "UTC", "1D")
    assert "days end at 00:00 UTC" in notes(bars)


def test_ticks_make_the_same_days(bars_of):
    hours = trading("2023-03-04", "2023-03-25")
    delays = pd.to_timedelta(np.random.default_rng(0).integers(1, 3000, len(hours)), "s")
    ticks = hours[["close"]].set_axis((hours.index + delays).rename("time"))
    bars = bars_of(as_csv(ticks), NAME, timeframe="1d", timezone="UTC")
    np.testing.assert_array_equal(bars.close, hours["close"][23::24])


@pytest.mark.parametrize("word", ["1M", "1mo", "MN1", "monthly"])
def test_months_have_several_names(bars_of, word):
    assert bars_of(as_csv(YEAR[:1500]), NAME, timeframe=word).timeframe == MONTH


def test_weeks_make_no_months(bars_of):
    weeks = YEAR.resample("W-MON").agg(RULES)
    with pytest.raises(InputError, match="cannot be built"):
        bars_of(weeks.to_csv(), NAME, timeframe="1mo")


@pytest.mark.parametrize("period", ["MS", "ME", "BMS", "BME", "QS"])
def test_forecast_dates_keep_to_the_calendar(period):
    times = pd.date_range("2020-01-01", periods=50, freq=period, unit="ns").asi8
    np.testing.assert_array_equal(coming_times(times[:43], 7), times[43:])


def test_a_running_month_does_not_move_the_forecast_dates():
    times = pd.date_range("2020-01-01", periods=45, freq="MS", unit="ns").asi8
    known = np.append(times[:42], pd.Timestamp("2023-06-16").value)
    np.testing.assert_array_equal(coming_times(known, 3), times[42:])


def test_real_minutes_make_no_stub_days(real_data):
    for path in sorted((real_data / "minutes").glob("*.zip")):
        bars = read_bars(path, ReadOptions(timeframe="1d"))
        assert on_clock(pd.to_datetime(bars.times), "broker").day_of_week.max() == 4


def test_a_currency_that_trades_at_weekends_keeps_them(bars_of):
    frame = YEAR[:504].set_axis(pd.date_range("2023-01-08 22:00", periods=504, freq="1h"))
    assert bars_of(as_csv(frame), NAME, timeframe="1d").volume.tolist() == [24] * 21
