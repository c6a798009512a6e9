import io

import pytest

from backtests.data import writing
from backtests.data.reader import read_bars
from tests.backtests.data.vendors import LAYOUTS, sample_frame


@pytest.fixture
def inspect(entropip, tmp_path):
    def run(frame, *options, name="EURUSD.csv"):
        frame.to_csv(tmp_path / name, index=False)
        return entropip("data", "inspect", name, "--json", *options).json

    return run


def trading_weeks(zone="America/New_York", hours=0):
    """Hours from Sunday to Friday at 17:00 in New York, on a clock `hours` ahead of `zone`."""
    frame = sample_frame(count=24 * 28, start="2023-01-02")
    local = frame.time.dt.tz_localize("UTC").dt.tz_convert
    hour = local("America/New_York").dt.day_of_week * 24 + local("America/New_York").dt.hour
    frame["time"] = local(zone).dt.tz_localize(None) + (frame.time[1] - frame.time[0]) * hours
    return frame[~hour.between(4 * 24 + 17, 6 * 24 + 16)]


def test_a_clean_file_has_nothing_odd(inspect):
    frame = trading_weeks("UTC")
    found = inspect(frame)
    assert (found["bars"], found["timeframe"], found["gaps"]) == (len(frame), "1h", 0)
    assert (found["first"], found["last"]) == ("2023-01-02T00:00:00Z", "2023-01-29T23:00:00Z")
    assert [found["first_close"], found["last_close"]] == list(frame.close.iloc[[0, -1]])
    (note,) = found["notes"]
    assert (found["weekends"], "clock is UTC" in note) == (4, True)


@pytest.mark.parametrize(("hours", "zone"), [(7, "broker"), (0, "America/New_York")])
def test_another_clock_is_suspected(hours, zone, inspect):
    assert f"clock is {zone}" in inspect(trading_weeks(hours=hours))["notes"][0]
    misread = inspect(trading_weeks(hours=hours), "--timezone", "UTC")
    assert f"as they do in {zone}" in misread["notes"][0]
    assert inspect(trading_weeks(hours=hours), "--timezone", zone)["notes"] == []


def test_every_oddity_is_reported_and_none_is_repaired(inspect):
    frame = sample_frame()
    frame.loc[5, ["high", "low"]] = frame.loc[5, ["low", "high"]].tolist()
    frame.loc[10, ["high", "close"]] = 1.3
    frame.loc[20:22, ["open", "high", "low", "close", "volume"]] = [frame.close[19]] * 4 + [0]
    found = inspect(frame.iloc[[*range(30), 29, *range(33, 60)]], name="USDJPY.csv")
    assert (found["bars"], found["gaps"]) == (57, 1)
    assert found["longest_gaps"] == [{"from": "2023-03-14T06:00:00Z", "to": "2023-03-14T09:00:00Z"}]
    for words in (
        "duplicates: 1 row (line 32)",
        "T05:00:00Z) with a high below the low",
        "do not fit USD/JPY",
        "1 gap",
        "(first at 2023-03-13T10:00:00Z) that move",
        "filler bars: 3 bars",
    ):
        assert words in " ".join(found["notes"])


def test_standard_input_and_the_plain_report(entropip, monkeypatch):
    piped = io.TextIOWrapper(io.BytesIO(LAYOUTS["MetaTrader 5"].content()))
    monkeypatch.setattr("sys.stdin", piped)
    shown = entropip("data", "inspect", "-", "--to", "2023-03-13").out
    for words in ("24 of 1h", "UTF-16", "tabs", "points of 0.00001", "Nothing."):
        assert words in shown


@pytest.mark.parametrize("name", ["out.csv", "new/out.csv.gz", "out.parquet"])
@pytest.mark.parametrize("vendor", ["MetaTrader 5", "FRED", "OANDA"])
def test_the_clean_form_reads_back_exactly(vendor, name, entropip, tmp_path):
    (tmp_path / "in").write_bytes(LAYOUTS[vendor].content())
    assert entropip("data", "convert", "in", name, "--json").json["bars"] == 60
    before, after = read_bars("in"), read_bars(name)
    for field in ("times", "open", "high", "low", "close", "volume", "spread", "closes_only"):
        assert repr(getattr(before, field)) == repr(getattr(after, field))
    assert (before.close.tolist(), after.notes) == (after.close.tolist(), ())


def test_the_clean_form_is_plain_csv(entropip, tmp_path):
    (tmp_path / "in").write_text("Datum;Kurs\n14.03.2024 09:00;1.000,5\n13.03.2024 09:00;.\n")
    done = entropip("data", "convert", "in", "-", "--timezone", "Europe/Berlin")
    assert done.out == "time,close\n2024-03-14T08:00:00Z,1000.5\n"
    assert "Dropped 1 row (line 3)" in done.err


def test_a_failed_conversion_leaves_the_earlier_file(entropip, tmp_path, monkeypatch):
    def fill_the_disk(tables, file):
        file.write(b"time,")
        raise OSError(28, "No space left on device")

    (tmp_path / "page").write_text("<html>")
    (tmp_path / "in").write_bytes(LAYOUTS["FRED"].content())
    (tmp_path / "out.csv").write_text("earlier")
    monkeypatch.setattr(writing, "_write_lines", fill_the_disk)
    for name, cause in (("page", "web page"), ("in", "No space")):
        done = entropip("data", "convert", name, "out.csv")
        assert (done.status, cause in done.err) == (2, True)
    assert (tmp_path / "out.csv").read_text() == "earlier"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out.csv", "page"]


@pytest.mark.parametrize(
    "option", ["--timezone=Mars", "--timeframe=7x", "--scale=0", "--date-order=x", "--from=soon"]
)
def test_a_wrong_option_is_named(option, entropip):
    done = entropip("data", "inspect", "none.csv", option)
    assert (done.status, option.split("=")[1] in done.err) == (2, True)


def test_other_commands_read_through_the_same_options(entropip, tmp_path):
    frame = sample_frame("15min", count=800).assign(symbol="GBPUSD")
    frame[["open", "high", "low", "close"]] *= 100_000
    frame.round(dict.fromkeys(frame.columns[1:5], 0)).to_csv(
        tmp_path / "export.csv", sep=";", index=False
    )
    run = ("--data", "export.csv", "--set", "model.window=50", "--json", "--timeframe", "1h")
    assert "--scale 0.00001" in entropip("backtest", *run).err
    assert 100 < entropip("backtest", *run, "--scale", "0.00001").json["bars"] <= 200
    assert 1 < entropip("forecast", *run, "--scale", "0.00001").json["steps"][0]["mean"] < 1.3
