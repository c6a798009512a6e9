"""Folders, patterns, and separate bid and ask files."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from backtests.data import limits
from backtests.data.reader import read, read_bars
from backtests.data.selection import DataSettings
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument
from tests.backtests.data.weeks import NEW_YORK, PRICES, as_csv, assert_same, notes, shown, trading

FRAME = trading("2023-02-01", "2023-05-01")
SPREAD = 0.0002


def side(sign, frame=FRAME):
    return frame.assign(**{name: (frame[name] + sign * SPREAD / 2).round(5) for name in PRICES})


def test_a_folder_of_zips_shares_one_clock(tmp_path):
    for number, (_, week) in enumerate(shown(FRAME, NEW_YORK).resample("W-SAT")):
        name = f"DAT_ASCII_EURUSD_H1_{number}"
        with zipfile.ZipFile(tmp_path / f"{name}.zip", "w") as file:
            text = week.to_csv(sep=";", header=False, date_format="%Y%m%d %H%M%S")
            file.writestr(f"{name}.csv", text)
    for stray in ("README.md", ".DS_Store", "status.txt"):
        (tmp_path / stray).write_text("No prices here.")
    for source in (tmp_path, f"{tmp_path}/*.zip", f"{tmp_path}/**/DAT_*"):
        reading = read(source)
        assert_same(reading.bars, FRAME)
        assert str(reading.instrument) == "EUR/USD"


def test_files_may_overlap_and_differ_in_form(saved, tmp_path):
    saved(as_csv(FRAME[:900]), "EURUSD_b.csv")
    FRAME[800:].reset_index().to_feather(tmp_path / "EURUSD_a.feather")
    bars = read_bars(tmp_path)
    assert_same(bars, FRAME)
    assert "Dropped duplicates" in notes(bars)


def test_brackets_in_a_name_are_no_pattern(tmp_path):
    (folder := tmp_path / "EURUSD [old]").mkdir()
    (folder / "a[1].csv").write_text(as_csv(FRAME))
    for source in (folder, folder / "a[1].csv"):
        assert_same(read_bars(source), FRAME)


def test_a_folder_of_several_instruments_needs_a_choice(saved, tmp_path):
    saved(as_csv(FRAME), "EURUSD.csv")
    saved(as_csv(side(1000)), "GBPUSD.csv")
    with pytest.raises(InputError, match="Choose one with --instrument"):
        read_bars(tmp_path)
    assert_same(read_bars(tmp_path, None, Instrument.parse("EUR/USD")), FRAME)


def test_files_that_name_other_instruments_inside_are_not_joined(saved, tmp_path):
    saved(as_csv(FRAME[:700].assign(symbol="EURUSD")), "1.csv")
    saved(as_csv(FRAME[700:].assign(symbol="GBPUSD")), "2.csv")
    with pytest.raises(InputError, match=r"EUR/USD.*GBP/USD"):
        read_bars(tmp_path)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (as_csv(trading("2023-05-01", "2023-05-05", "5min")), "has 5m bars"),
        (as_csv(FRAME[["close"]]), "one price"),
        (FRAME.to_csv(date_format="%Y-%m-%dT%H:%M:%SZ"), "Give --timezone"),
        ("<html>Not found</html>", "EURUSD_2.csv"),
    ],
    ids=["length", "prices", "clock", "damage"],
)
def test_unlike_files_are_refused(saved, tmp_path, other, message):
    saved(as_csv(FRAME), "EURUSD_1.csv")
    saved(other, "EURUSD_2.csv")
    with pytest.raises(InputError, match=message):
        read_bars(tmp_path)


def test_nothing_to_read_and_too_much(saved, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no files"):
        read_bars(tmp_path)
    with pytest.raises(InputError, match="No file fits"):
        read_bars(f"{tmp_path}/*.csv")
    for number in range(3):
        saved(as_csv(FRAME), f"{number}.csv")
    monkeypatch.setattr(limits, "MAX_CELLS", 15 * len(FRAME))
    with pytest.raises(InputError, match="cells, and the limit"):
        read_bars(tmp_path)
    monkeypatch.setattr(limits, "MAX_FILES", 2)
    with pytest.raises(InputError, match="over 2 files"):
        read_bars(tmp_path)


@pytest.mark.parametrize(
    "names",
    [
        ("EURUSD_Candlestick_1_Hour_BID_2023.csv", "EURUSD_Candlestick_1_Hour_ASK_2023.csv"),
        ("eurusd-h1-bid.csv", "eurusd-h1-ask.csv"),
        ("EURUSDBid.csv", "EURUSDAsk.csv"),
        ("bid/EURUSD.csv", "ask/EURUSD.csv"),
    ],
)
def test_bid_and_ask_files_give_mids_and_spreads(tmp_path_factory, names):
    folder = tmp_path_factory.mktemp("prices")
    for name, sign in zip(names, (-1, 1), strict=True):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(as_csv(shown(side(sign), "broker")))
    for files in ([folder], [folder / name for name in reversed(names)]):
        (market,) = DataSettings(files=tuple(map(str, files))).markets()
        assert str(market.instrument) == "EUR/USD"
        assert_same(market.bars, FRAME)
        np.testing.assert_allclose(market.bars.spread, SPREAD)


def test_bars_with_one_side_are_dropped_with_a_note(saved, tmp_path):
    saved(as_csv(side(-1)), "EURUSD_bid.csv")
    saved(as_csv(side(1)[5:]), "EURUSD_ask.csv")
    bars = read_bars(tmp_path)
    assert_same(bars, FRAME[5:])
    assert "Dropped 5 rows" in notes(bars)


@pytest.mark.parametrize(
    ("bids", "asks", "message"),
    [(side(1), side(-1), "swapped"), (side(-1)[:700], side(1)[700:], "few times in common")],
)
def test_sides_that_do_not_belong_together(saved, tmp_path, bids, asks, message):
    saved(as_csv(bids), "EURUSD_bid.csv")
    saved(as_csv(asks), "EURUSD_ask.csv")
    with pytest.raises(InputError, match=message):
        read_bars(tmp_path)


def test_a_tick_takes_the_other_sides_latest(saved, tmp_path):
    for name, seconds, prices in (
        ("bid", [1, 20, 70], [1.1000, 1.1002, 1.1004]),
        ("ask", [1, 33, 95], [1.1002, 1.1006, 1.1008]),
    ):
        times = pd.Timestamp("2023-02-01 10:00") + pd.to_timedelta(seconds, "s")
        saved(as_csv(pd.DataFrame({name: prices}, times.rename("time"))), f"EURUSD_{name}.csv")
    np.testing.assert_allclose(read_bars(tmp_path).close, [1.1004, 1.1006])
