"""Orders of dates, zones, clock changes and longer bars."""

import numpy as np
import pandas as pd
import pytest

from backtests.clock import DAY, HOUR, iso
from backtests.data.reader import ReadOptions, read_bars
from forecasting.errors import InputError
from tests.backtests.data.vendors import sample_frame


@pytest.fixture
def times_of(bars_of):
    def read(*stamps, name="time", **options):
        rows = [f"{stamp},1.{k + 1}5" for k, stamp in enumerate(stamps)]
        bars = bars_of("\n".join([f"{name},close", *rows]), **options)
        return [iso(time)[:16] for time in bars.times]

    return read


def test_one_late_date_settles_the_order(times_of):
    days = [f"{day:02}/02/2020" for day in range(1, 13)]
    assert times_of(*days, "13/02/2020")[0] == "2020-02-01T00:00"
    assert times_of(*days, "12/13/2020")[0] == "2020-01-02T00:00"


@pytest.mark.parametrize(
    "stamps",
    [
        ("01/02/2020", "02/02/2020", "03/02/2020"),
        ("01/02/2020", "02/03/2020", "03/04/2020"),
        ("01/02/2020", "04/02/2020", "05/02/2020"),
        ("01/02/2020 00:00", "01/02/2020 01:00"),
    ],
)
def test_dates_that_fit_both_orders_need_the_option(stamps, times_of):
    with pytest.raises(InputError, match=r"column 'time'.*'01/02/2020.*line 2.*--date-order"):
        times_of(*stamps)
    assert times_of(*stamps, date_order="dmy")[0] == "2020-02-01T00:00"
    assert times_of(*stamps, date_order="mdy")[0] == "2020-01-02T00:00"


def test_without_a_late_day_an_unbroken_history_decides(times_of):
    assert times_of("01/02/2020 23:00", "02/02/2020 00:00", "02/02/2020 01:00")[0][5:10] == "02-01"
    months = [f"{month % 12 + 1}/1/{2020 + month // 12}" for month in range(14)]
    assert times_of(*months)[1] == "2020-02-01T00:00"


@pytest.mark.parametrize("days", [(4, 5, 8, 9), (4, 5, 7, 8)])
def test_days_that_skip_only_a_weekend_decide(days, times_of):
    for form in ("{:02}/01/2024", "01/{:02}/2024"):
        assert times_of(*map(form.format, days))[0] == "2024-01-04T00:00"


def test_days_without_a_year_are_not_taken_for_years(times_of):
    with pytest.raises(InputError, match=r"'Mar 13' at line 2.*without a year.*--date-order"):
        times_of("Mar 13", "Mar 14", "Mar 15")
    assert times_of("Dec 13", "Dec 14", date_order="ymd")[1] == "2014-12-01T00:00"
    assert times_of("Nov 13", "Dec 13", "Jan 14")[0] == "2013-11-01T00:00"


def test_a_zone_in_the_header_is_used_or_noted(times_of, bars_of):
    assert times_of("2024-07-15 09:00", name="Time (ET)") == ["2024-07-15T13:00"]
    assert times_of("2024-07-15 09:00", name="Date et heure") == ["2024-07-15T09:00"]
    assert "'CST'" in bars_of("Time (CST),Close\n2024-07-15 09:00,1.1\n").notes[0]


@pytest.mark.parametrize(
    "form",
    [
        "2024/3/14 上午 11:00:00;2024/3/14 下午 1:00:00",
        "14/3/2024 11:00 a. m.;14/3/2024 1:00 p. m.",
    ],
)
def test_morning_and_afternoon_in_other_languages(form, times_of):
    assert times_of(*form.split(";")) == ["2024-03-14T11:00", "2024-03-14T13:00"]


def test_a_thin_market_has_short_bars_and_many_gaps(bars_of):
    minutes = np.cumsum([0, 7, 7, 3, 11, 5, 60, 2])
    text = "".join(f"{1_600_000_020 + 60 * minute},10.5,10.7,10.4,10.6,2\n" for minute in minutes)
    assert bars_of(text).timeframe == HOUR // 60
    assert len(bars_of(text, timeframe="1h")) == 3


def test_dates_in_both_orders_or_against_the_option_are_refused(times_of):
    with pytest.raises(InputError, match="'02/14/2020' at line 3"):
        times_of("13/02/2020", "02/14/2020", "15/02/2020")
    with pytest.raises(InputError, match=r"'13/02/2020' at line 3.*--date-order"):
        times_of("12/02/2020", "13/02/2020", date_order="mdy")


def test_days_and_months_that_a_spreadsheet_swapped_are_put_back(times_of):
    found = times_of("2020-11-03", "2020-12-03", "03/13/2020", "03/14/2020")
    assert [time[5:10] for time in found] == ["03-11", "03-12", "03-13", "03-14"]


@pytest.mark.parametrize(
    "stamp",
    [
        "1579089600.0",
        "1.5790896e12",
        "1579089600000000000",
        "43845.5",
        "202001151200",
        "2020-01-15T17:30:00+05:30",
        "15 janv. 2020 12h00",
        "mercredi 15 janvier 2020 12:00",
        "15 Oca 2020 12:00",
        "1/15/20 7:00 AM EST",
        "2020-01-15 12:00:00 UTC",
    ],
)
def test_one_moment_in_many_spellings(stamp, times_of):
    assert times_of(stamp) == ["2020-01-15T12:00"]


def test_a_compact_date_with_thousands_separators(times_of):
    assert times_of('"20,200,115"', '"20,200,116"')[0] == "2020-01-15T00:00"


def test_drift_from_a_spreadsheet_is_rounded_away(times_of):
    assert times_of("2020-01-15 12:00:00", "2020-01-15 12:59:59.997")[1] == "2020-01-15T13:00"


def test_a_unit_that_changes_within_the_file(times_of):
    assert times_of(1735686000000, 1735689600000000) == ["2024-12-31T23:00", "2025-01-01T00:00"]


@pytest.mark.parametrize("step", [1, -1])
def test_the_hour_that_comes_twice_gives_two_bars(step, times_of):
    wall = [f"2023-10-29 0{hour}:00" for hour in (0, 1, 1, 2)][::step]
    hours = [time[11:] for time in times_of(*wall, timezone="Europe/London")]
    assert hours == ["23:00", "00:00", "01:00", "02:00"]


@pytest.mark.parametrize("zone", ["America/New_York", "Australia/Lord_Howe", "broker"])
def test_a_year_on_a_changing_clock_comes_back(zone):
    times = pd.date_range("2023-01-01", "2024-01-01", freq="30min", tz="UTC", unit="ns")
    wall = times.tz_convert(zone.replace("broker", "America/New_York")).tz_localize(None)
    wall += pd.Timedelta(hours=7 * (zone == "broker"))
    bars = read_bars(pd.Series(np.arange(len(times)) + 0.5, wall), ReadOptions(timezone=zone))
    assert (bars.times.tolist(), bars.notes) == (times.asi8.tolist(), ())


def test_broker_time_follows_new_york_and_not_europe(times_of):
    found = times_of("2024-03-08 00:00", "2024-03-12 00:00", timezone="broker")
    assert found == ["2024-03-07T22:00", "2024-03-11T21:00"]


def test_the_files_own_offset_wins_over_the_option(times_of):
    for stamp in ("2020-01-15T12:00Z", 1579089600):
        assert times_of(stamp, timezone="Asia/Tokyo") == ["2020-01-15T12:00"]
    assert times_of(1579089600, timezone="broker") == ["2020-01-15T10:00"]


def test_an_hour_that_never_was_is_noted(bars_of):
    bars = bars_of("time,close\n2023-03-26 01:30,1.5\n", timezone="london")
    assert "clocks skip" in bars.notes[0]


@pytest.mark.parametrize("timeframe", ["4h", "1d", "1w"])
def test_longer_bars_equal_those_of_pandas(timeframe):
    frame = sample_frame(count=500, start="2023-03-14 05:00").drop(range(100, 160))
    bars = read_bars(frame, ReadOptions(timeframe=timeframe))
    rule = {"4h": "4h", "1d": "D", "1w": "W-MON"}[timeframe]
    how = {"open": "first", "high": "max", "low": "min", "close": "last", "volume": "sum"}
    expected = frame.resample(rule, on="time", closed="left", label="left").agg(how).dropna()
    assert bars.times.tolist() == [time.value for time in expected.index]
    for name in how:
        assert getattr(bars, name).tolist() == expected[name].tolist()
    assert "incomplete" in bars.notes[0]


def test_a_longer_bar_never_ends_before_its_close_is_known():
    frame = sample_frame("4h", decimals=9, start="2023-03-13 02:00")
    bars = read_bars(frame, ReadOptions(timeframe="1d"))
    known = {
        close: time.value + 4 * HOUR for close, time in zip(frame.close, frame.time, strict=True)
    }
    assert [known[close] for close in bars.close[:-1]] == (bars.times[:-1] + DAY).tolist()


@pytest.mark.parametrize("timeframe", ["15m", "90m"])
def test_bars_that_cannot_be_built_are_refused(timeframe):
    with pytest.raises(InputError, match=f"1h long, so --timeframe {timeframe}"):
        read_bars(sample_frame(), ReadOptions(timeframe=timeframe))
