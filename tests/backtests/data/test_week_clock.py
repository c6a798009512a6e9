"""A file's clock, inferred from its weekends."""

import numpy as np
import pandas as pd
import pytest

from backtests.clock import HOUR
from backtests.data.reader import ReadOptions, read_bars
from backtests.settings import Settings
from tests.backtests.data.weeks import (
    NEW_YORK,
    as_csv,
    assert_same,
    notes,
    on_clock,
    shown,
    trading,
)

YEAR = trading()
NAME = "EURUSD.csv"


@pytest.mark.parametrize(
    ("zone", "name"),
    [
        ("UTC", "UTC"),
        (NEW_YORK, NEW_YORK),
        ("broker", "broker time"),
        ("Etc/GMT+5", "EST"),
        ("Europe/Athens", "EET"),
        ("Europe/Berlin", "CET"),
        ("Europe/London", "Europe/London"),
        ("Europe/Moscow", "UTC+3"),
        ("Asia/Tokyo", "UTC+9"),
        ("Australia/Sydney", "Australia/Sydney"),
        ("Asia/Kolkata", "UTC+5:30"),
    ],
)
def test_a_year_tells_its_clock(bars_of, zone, name):
    bars = bars_of(as_csv(shown(YEAR, zone)), NAME)
    assert_same(bars, YEAR)
    assert f"clock is {name}" in notes(bars)


@pytest.mark.parametrize("zone", ["UTC", NEW_YORK, "broker"])
@pytest.mark.parametrize("start", ["2023-01-09", "2023-03-01", "2023-07-03"])
def test_a_month_of_short_bars_is_enough(bars_of, zone, start):
    frame = trading(start, pd.Timestamp(start) + pd.Timedelta(days=30), "15min")
    assert_same(bars_of(as_csv(shown(frame, zone)), NAME), frame)


@pytest.mark.parametrize(
    "zones", [("Etc/GMT+5", NEW_YORK), ("Europe/Berlin", "broker"), ("broker", "UTC")]
)
def test_the_rule_may_change_between_years(bars_of, zones):
    years = trading("2022-01-01", "2023-01-01"), YEAR
    bars = bars_of(as_csv(pd.concat(map(shown, years, zones))), NAME)
    assert_same(bars, pd.concat(years))
    assert ", then " in notes(bars)


def test_new_york_time_on_europes_summer_dates(bars_of):
    frame = YEAR.set_axis(on_clock(YEAR.index, "Europe/London") - pd.Timedelta(hours=5))
    assert_same(bars_of(as_csv(frame), NAME), YEAR)


@pytest.mark.parametrize("zone", ["UTC", NEW_YORK, "broker"])
@pytest.mark.parametrize("blemish", ["holidays", "early Fridays", "late Sundays", "holes"])
def test_short_weeks_do_not_move_the_clock(bars_of, zone, blemish):
    day = on_clock(YEAR.index, "broker")
    missing = {
        "holidays": day.strftime("%m-%d").isin(["01-02", "04-07", "04-10", "12-25", "12-26"]),
        "early Fridays": (day.day_of_week == 4) & (day.hour == 23),
        "late Sundays": (day.day_of_week == 0) & (day.hour == 0),
        "holes": np.random.default_rng(1).random(len(day)) < 0.1,
    }[blemish]
    assert_same(bars_of(as_csv(shown(YEAR[~missing], zone)), NAME), YEAR[~missing])


def test_flat_bars_do_not_hide_the_weekends(bars_of):
    filled = shown(YEAR, "broker").asfreq("1h")
    close = filled["close"].ffill()
    filled = filled.fillna(dict.fromkeys(filled.columns[:4], close) | {"volume": 0})
    bars = bars_of(as_csv(filled), NAME)
    assert_same(bars[bars.volume > 0], YEAR)


@pytest.mark.parametrize("zone", ["UTC", "broker"])
def test_four_hour_bars_on_the_files_own_grid(bars_of, zone):
    rules = {"open": "first", "high": "max", "low": "min", "close": "last"}
    frame = shown(YEAR, zone).resample("4h").agg(rules).dropna()
    bars = bars_of(as_csv(frame), NAME)
    assert (on_clock(pd.to_datetime(bars.times), zone) == frame.index).all()


def test_gold_opens_an_hour_later(bars_of):
    gold = trading(price=1900)
    gold = gold[on_clock(gold.index, NEW_YORK).hour != 17]
    assert_same(bars_of(as_csv(shown(gold, "broker")), "XAUUSD.csv"), gold)


@pytest.mark.parametrize(
    "frame",
    [
        shown(trading("2023-01-09", "2023-01-13"), "broker"),
        shown(trading("2023-01-09", "2023-01-18"), "broker"),
        YEAR.between_time("08:00", "15:00"),
    ],
    ids=["no weekend", "one weekend", "office hours"],
)
def test_thin_evidence_says_that_utc_was_assumed(bars_of, frame):
    bars = bars_of(as_csv(frame), NAME)
    assert_same(bars, frame)
    assert "UTC was assumed" in notes(bars)


def test_a_given_timezone_wins(bars_of):
    frame = shown(YEAR, "broker")
    bars = bars_of(as_csv(frame), NAME, timezone="UTC")
    assert_same(bars, frame)
    assert not bars.notes


def test_stated_offsets_crypto_and_days_are_left_alone(bars_of):
    frame = shown(YEAR, "broker")
    assert_same(bars_of(frame.to_csv(date_format="%Y-%m-%dT%H:%M:%SZ"), NAME), frame)
    assert_same(bars_of(as_csv(frame), "XRPUSDT.csv"), frame)
    days = frame.at_time("00:00")
    assert_same(bars_of(as_csv(days), NAME), days)


@pytest.mark.parametrize("zone", ["UTC", "broker"])
def test_metatrader_counts_seconds_on_the_brokers_clock(bars_of, zone):
    seconds = pd.Index(on_clock(YEAR.index, zone).asi8 // 10**9, name="time")
    assert_same(bars_of(YEAR.set_axis(seconds).to_csv(), NAME), YEAR)


def test_settings_of_the_first_format_read_as_they_did(saved):
    frame = shown(YEAR, "broker")
    data = {"files": [str(saved(as_csv(frame), NAME))]}
    former = Settings.from_tables({"format": 1, "data": data})
    for settings in (former, Settings.from_tables(former.to_tables())):
        assert (settings.data.infer_timezone, settings.data.day_end) == (False, "utc")
        assert_same(settings.data.markets()[0].bars, frame)
    assert_same(Settings.from_tables({"data": data}).data.markets()[0].bars, YEAR)


@pytest.mark.parametrize("pair", ["EURUSD", "GBPUSD", "USDCHF", "USDJPY"])
def test_histdata_agrees_with_a_brokers_quotes(real_data, pair):
    path = real_data / "minutes" / f"HISTDATA_COM_ASCII_{pair}_M12018.zip"
    bars = read_bars(path, ReadOptions(timeframe="1h"))
    quotes = read_bars(real_data / "quotes" / f"{pair}_H1.csv.gz")
    assert bars.timeframe == quotes.timeframe == HOUR
    ours, theirs = (pd.Series(one.close, pd.to_datetime(one.times)) for one in (bars, quotes))
    pips = (ours - theirs).dropna().abs() / (0.01 if "JPY" in pair else 0.0001)
    assert len(pips) > 4000
    # One week on a wrong clock would be several pips out.
    assert pips.resample("W").median().max() < 1
    assert pips.quantile(0.95) < 3
