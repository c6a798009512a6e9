"""`data download --exchange dukascopy`, against a loopback stand-in."""

import lzma
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from backtests.clock import HOUR
from backtests.data.reader import read_bars
from bot.venues import Retries
from bot.venues.dukascopy import Dukascopy
from tests.bot.venues.dukascopy_stand_in import DukascopyStandIn, ms

FILE = Path("EURUSD.csv")
JANUARY = ("--from", "2024-01-01", "--to", "2024-01-31")
TICKS = ("--timeframe", "tick")


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ENTROPIP_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def server():
    with DukascopyStandIn() as running:
        yield running


@pytest.fixture
def waits():
    return []


@pytest.fixture
def download(entropip, monkeypatch, server, waits):
    """Runs the command on the stand-in's clock, and only notes the waits between tries."""

    def run(*options, **client):
        client = {"rate_limit": False, "clock": lambda: server.now * 10**6} | client
        monkeypatch.setattr(Dukascopy.__init__, "__kwdefaults__", defaults | client)
        monkeypatch.setattr("bot.venues.Retries", partial(Retries, sleep=waits.append))
        venue = ("--exchange", "dukascopy", "--api-url", server.url)
        return entropip("data", "download", *venue, "--json", *options)

    defaults = Dukascopy.__init__.__kwdefaults__
    return run


def rows_of(path=FILE):
    is_parquet = str(path).endswith(".parquet")
    frame = pd.read_parquet(path) if is_parquet else pd.read_csv(path)
    times = pd.to_datetime(frame.pop("time"), format="ISO8601").dt.as_unit("ms").astype("int64")
    return np.c_[times, frame]


def holds(rows, path=FILE):
    return np.array_equal(rows_of(path), rows)


def names_other_ways(outcome):
    ways = ("--exchange oanda", "HistData", "--data")
    return outcome.status == 1 and all(way in outcome.err for way in ways)


@pytest.mark.parametrize("has_json", [True, False], ids=["json", "bi5"])
@pytest.mark.parametrize("name", ["EURUSD", "USDJPY", "BTCUSD"])
@pytest.mark.parametrize(
    ("timeframe", "kind", "begin", "last", "end"),
    [
        ("1h", "hour", "2023-12-20", "2024-02-10", "2024-02-11"),
        ("1m", "minute", "2024-01-05 12:00", "2024-01-08", "2024-01-09"),
        ("tick", "tick", "2024-01-05 20:00", "2024-01-06 01:59:59", "2024-01-06 02:00"),
    ],
)
def test_both_services_give_both_sides_without_fillers(
    download, server, has_json, name, timeframe, kind, begin, last, end
):
    server.has_json = has_json
    done = download("--instrument", name, "--timeframe", timeframe, "--from", begin, "--to", last)
    assert done.json["file"] == str(Path(f"data/dukascopy_{name}_{timeframe}.csv"))
    assert holds(server.expected(kind, begin, end, name), done.json["file"])
    assert (done.json["gaps"], done.json["notes"]) == (0, [])
    assert any(path.endswith(".bi5") for path in server.asked()) != has_json


def test_a_download_reads_back_with_its_spread(download, entropip):
    download(FILE, *JANUARY)
    assert read_bars(FILE).timeframe == HOUR
    assert read_bars(FILE).spread == pytest.approx(8e-5)
    ticks = download(*TICKS, "--from", "2024-01-03", "--to", "2024-01-03 05:59:59").json["file"]
    assert entropip("data", "inspect", ticks, "--timeframe", "1h", "--json").json["bars"] == 6


@pytest.mark.parametrize(
    ("file", "path", "timeframe", "begin", "end", "count"),
    [
        ("json/ticks-EUR-USD-2026-7-13-12.json", "/v1/ticks/EUR-USD/2026/7/13/12",
         "tick", "2026-07-13 12:00", "2026-07-13 13:00", 3551),
        ("json/candles-minute-EUR-USD-BID-2026-7-10.json",
         "/v1/candles/minute/EUR-USD/BID/2026/7/10", "1m", "2026-07-10", "2026-07-11", 1258),
        ("json/candles-minute-BTC-USD-BID-from-1783900800000.json",
         "/v1/candles/minute/BTC-USD/BID?from=1783900800000",
         "1m", "2026-07-13", "2026-07-14", 1262),
        ("bi5/EURUSD/2019/01/04/00h_ticks.bi5", None, "tick", "2019-02-04", "2019-02-04", 3733),
        ("bi5/EURUSD/2019/01/04/BID_candles_min_1.bi5", None, "1m", "2019-02-04", "2019-02", 1440),
        ("bi5/EURUSD/2019/00/BID_candles_hour_1.bi5", None, "1h", "2019", "2019-02", 530),
    ],
)  # fmt: skip
def test_recorded_replies(download, server, real_data, file, path, timeframe, begin, end, count):
    """No ask candles were recorded, so the bids stand for them."""
    content = (real_data / "brokers" / "dukascopy" / file).read_bytes()
    path = path or file.replace("bi5/", "/datafeed/")
    server.files = {path: content, path.replace("BID", "ASK"): content}
    server.now, pair = ms("2026-07-13 21:02:30"), "BTC/USD" if "BTC" in file else "EUR/USD"
    done = download("--instrument", pair, "--timeframe", timeframe, "--from", begin, "--to", end)
    assert done.json["bars"] == count


@pytest.mark.parametrize(
    ("timeframe", "last"),
    [
        ("1m", "2024-03-15 10:29"),
        ("15m", "2024-03-15 10:15"),
        ("1h", "2024-03-15 09:00"),
        ("4h", "2024-03-15 04:00"),
        ("1d", "2024-03-13 21:00"),
    ],
)
def test_the_unfinished_candle_is_left_out(download, timeframe, last):
    download(FILE, "--timeframe", timeframe, "--from", "2024-03-12")
    assert rows_of()[-1, 0] == ms(last)


@pytest.mark.parametrize(("timeframe", "period"), [("1d", "D"), ("1w", "W"), ("1mo", "M")])
def test_long_candles_are_built_from_hours_and_end_in_new_york(download, server, timeframe, period):
    done = download(FILE, "--timeframe", timeframe, "--from", "2023-10-15", "--to", "2024-01-15")
    assert (done.json["gaps"], done.json["notes"]) == (0, [])
    hours = pd.DataFrame(server.expected("hour", "2023-09", "2024-03"))
    local = pd.to_datetime(hours[0], unit="ms", utc=True).dt.tz_convert("America/New_York")
    periods = (local.dt.tz_localize(None) + pd.Timedelta(hours=7)).dt.to_period(period)
    rules = dict(enumerate(["first", "max", "min", "last"] * 2 + ["sum"], 1))
    built = hours.groupby(periods).agg(rules)
    starts = (built.index.start_time - pd.Timedelta(hours=7)).tz_localize("America/New_York")
    rows = np.c_[starts.as_unit("ms").asi8, built.round(6)]
    assert holds(rows[(rows[:, 0] >= ms("2023-10-15")) & (rows[:, 0] < ms("2024-01-16"))])
    assert all("/hour/" in path for path in server.asked())


def test_only_finished_periods_are_kept(download, server, cache):
    download("first.csv", "--from", "2024")
    assert len(server.asked()) == 6
    assert len(list(cache.rglob("*.npz"))) == 4
    download("second.csv", "--from", "2024")
    assert [seen.query for seen in server.requests] == [{"from": str(ms("2024-03"))}] * 2
    assert holds(rows_of("first.csv"), "second.csv")


def test_a_period_that_may_yet_be_filled_is_not_kept(download, server, cache):
    server.holes = [(ms("2024-03-15 05:00"), ms("2024-03-15 06:00"))]
    download(FILE, *TICKS, "--from", "2024-03-15 04:00")
    assert sorted(path.stem for path in cache.rglob("*.npz")) == ["4", "6"]


def test_a_damaged_or_unusable_cache_is_done_without(download, server, cache, monkeypatch):
    download("first.csv", *JANUARY)
    for path in cache.rglob("*.npz"):
        path.write_bytes(path.read_bytes()[:100])
    download("second.csv", *JANUARY)
    monkeypatch.setenv("ENTROPIP_CACHE", "first.csv")
    download("third.csv", *JANUARY)
    for name in ("second.csv", "third.csv"):
        assert holds(server.expected("hour", "2024-01", "2024-02"), name)


def test_another_address_does_not_share_the_cache(download, server):
    download(FILE, *JANUARY)
    with DukascopyStandIn() as other:
        assert download("other.csv", *JANUARY, "--api-url", other.url).status == 0
    assert other.asked() == server.asked()


def test_it_says_who_it_is_and_keeps_a_pace(download, server, monkeypatch):
    class Watch:
        """Moves only by sleeping."""

        now = 0.0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds

    monkeypatch.setattr("bot.venues.web.time", watch := Watch())
    download(FILE, "--from", "2024", rate_limit=True)
    assert watch.now >= 0.1 * (len(server.requests) - 1) > 0
    for seen in server.requests:
        assert seen.headers["user-agent"] == f"entropip/{version('entropip')}"
        assert not {"referer", "origin", "cookie"} & set(seen.headers)


@pytest.mark.parametrize(("fault", "tries"), [("202", 1), ("403", 1), ("challenge", 1), ("429", 5)])
def test_a_refusal_names_other_ways_and_is_not_worked_around(download, server, cache, fault, tries):
    server.fail(*[fault] * 9)
    done = download(FILE, *JANUARY)
    assert names_other_ways(done)
    assert "us away" in done.err
    assert all(seen.headers == server.requests[0].headers for seen in server.requests)
    assert server.asked() == ["/v1/candles/hour/EUR-USD/BID/2024/1"] * tries
    assert not cache.exists()
    assert list(Path().iterdir()) == []


def test_passing_faults_are_tried_again(download, server, waits):
    server.fail("500", "429", "503", "timeout", path="BID")
    server.fail("reset", "html", b'{"times": [1]}', b"", path="ASK")
    assert download(FILE, *JANUARY, timeout=1.0).status == 0
    assert holds(server.expected("hour", "2024-01", "2024-02"))
    assert waits == [1, 7, 4, 8, 1, 2, 4, 8]


@pytest.mark.parametrize(
    ("fault", "service"),
    [
        *((fault, "/v1") for fault in ("503", "timeout", "html", "302", "403", b"[]")),
        *((fault, ".bi5") for fault in ("202", "html")),
        pytest.param(lzma.compress(bytes(240), lzma.FORMAT_ALONE)[:-9], ".bi5", id="cut short"),
        pytest.param(lzma.compress(bytes(25), lzma.FORMAT_ALONE), ".bi5", id="part of a row"),
    ],
)
def test_a_failure_leaves_the_earlier_file_whole(download, server, fault, service):
    download(FILE, *JANUARY)
    before, server.has_json = FILE.read_bytes(), service == "/v1"
    server.fail(fault, fault, path="ASK/2024/2" if server.has_json else "2024/01/ASK")
    assert names_other_ways(download(FILE, "--retries", 1, timeout=0.5))
    assert FILE.read_bytes() == before
    assert sorted(path.name for path in Path().iterdir()) == [FILE.name, "cache"]
    server.faults, server.has_json = [], True
    download(FILE)
    assert holds(server.expected("hour", "2024", "2024-03-15 10:00"))


@pytest.mark.parametrize("name", ["EURUSD.csv", "EURUSD.csv.gz", "EURUSD.parquet"])
@pytest.mark.parametrize(
    ("timeframe", "earliest", "begin", "end"),
    [
        ("tick", "2024-03-15 06:00", "2024-03-15 07:30", "2024-03-15 08:30"),
        ("5m", "2024-03-08", "2024-03-12", "2024-03-13 08:30"),
        ("1h", "2023-12", "2024-01-10", "2024-02-10"),
        ("1d", "2023-12", "2024-01-10", "2024-03-13"),
        ("1w", "2023-12", "2024-01-10", "2024-02-10"),
        ("1mo", "2023-06", "2023-08", "2023-12"),
    ],
)
def test_resuming_at_both_ends_equals_one_download(download, name, timeframe, earliest, begin, end):
    part = download(name, "--timeframe", timeframe, "--from", begin, "--to", end).json
    whole = download("whole.csv", "--timeframe", timeframe, "--from", earliest).json
    assert download(name, "--from", earliest).json["added"] == whole["bars"] - part["bars"]
    assert download(name, "--timeframe", timeframe).json["added"] == 0
    assert holds(rows_of("whole.csv"), name)


@pytest.mark.parametrize(("first", "then"), [("utc", "new-york"), ("new-york", "utc")])
def test_days_that_end_at_different_hours_are_not_mixed(download, first, then):
    download(FILE, "--timeframe", "1d", *JANUARY, "--day-end", first)
    before, done = FILE.read_bytes(), download(FILE, "--day-end", then)
    assert done.status == 2
    assert f"--day-end {first}" in done.err
    assert FILE.read_bytes() == before
    assert download(FILE, "--day-end", first).json["added"]


def test_a_long_download_goes_on_where_it_failed(download, server, monkeypatch):
    period = (*TICKS, "--from", "2024-01-02", "--to", "2024-01-03")
    server.fail("403", path="2024/1/3/20")
    assert "7,920 ticks are kept" in download(FILE, *period).err
    assert not FILE.exists()
    server.asked()
    monkeypatch.setenv("ENTROPIP_CACHE", "empty")
    download(FILE, *period)
    assert len(server.asked()) == 5
    assert holds(server.expected("tick", "2024-01-02", "2024-01-04"))
    assert list(Path().glob(".*")) == []


def test_ticks_of_one_millisecond_all_survive_a_resume(download, server):
    reply = (
        b'{"timestamp": %d, "multiplier": 1e-5, "bid": 1.1, "ask": 1.2, "times": [5, 0, 9, 0],'
        b' "bids": [0, 1, 1, 1], "asks": [0, 0, 0, 0]}'
    )
    server.files = {"/v1/ticks/EUR-USD/2024/3/15/9": reply % ms("2024-03-15 09:00")}
    download(FILE, *TICKS, "--from", "2024-03-15 09:00")
    assert download(FILE).json["added"] == 0
    assert rows_of()[:, 1].tolist() == [1.1, 1.10001, 1.10002, 1.10003]


def test_several_instruments_each_get_a_file(download, server):
    pairs = ("--instrument", "EUR/USD", "--instrument", "usdjpy")
    done = download(*pairs, *JANUARY, "--out", "prices").json["downloads"]
    for name, content in zip(("EURUSD", "USDJPY"), done, strict=True):
        assert holds(server.expected("hour", "2024-01", "2024-02", name), content["file"])
    assert download(*pairs, "--out", "both.csv").status == 2


def test_gaps_are_reported_and_weekends_are_not(download, server):
    server.holes = [(ms("2024-01-10 03:00"), ms("2024-01-10 08:00"))]
    done = download(FILE, *JANUARY)
    assert (done.json["gaps"], done.json["weekends"]) == (1, 4)
    assert "from 2024-01-10T03:00:00Z to 2024-01-10T08:00:00Z" in done.err


def test_a_late_beginning_is_reported(download, server):
    server.holes = [(0, ms("2024-02"))]
    assert "does not reach back to 2024-01-01" in download(FILE, "--from", "2024").err
    assert not any("ASK/2024/1" in path for path in server.asked())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--instrument", "NOK/SEK", *JANUARY), "no closed NOK/SEK candles"),
        ((*TICKS, "--from", "2024-01-06", "--to", "2024-01-06"), "no EUR/USD ticks"),
        (("--from", "2031"), "no closed EUR/USD candles"),
        (("--to", "1999"), "no closed EUR/USD candles"),
        (("--timeframe", "5s"), "--timeframe tick"),
        ((*TICKS, "--from", "2010"), "limit"),
    ],
)
def test_what_cannot_be_had_is_explained(download, options, words):
    done = download(*options)
    assert (done.status, words in done.err) == (2, True), done.err
    assert list(Path().glob("data/*")) == []


def test_progress_runs_to_the_end(server):
    venue, shown = Dukascopy(server.url, rate_limit=False, clock=lambda: server.now * 10**6), []
    list(venue.pages("EUR/USD", HOUR, ms("2024") * 10**6, progress=lambda *a: shown.append(a)))
    venue.close()
    shares = [done / total for _, done, total in shown]
    assert 0 < shares[0] < shares[1] < shares[2] == 1
