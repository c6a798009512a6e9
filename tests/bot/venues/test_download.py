"""`data download` with the real ccxt clients, against loopback stand-ins."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from backtests.clock import HOUR, MINUTE, iso
from backtests.data.reader import read_bars
from backtests.data.writing import write_bars
from bot.venues import Retries, Venue
from tests.bot.venues.stand_ins import BinanceFutures, Bitstamp, Kraken
from tests.support import random_market

BARS = random_market(count=7500, start="2020-01-01").bars
FILE = Path("EURUSD.csv")


@pytest.fixture
def download(entropip, monkeypatch):
    """Runs the command on the stand-in's clock, without the waits."""

    def run(server, *options):
        quick = partial(Venue, rate_limit=False, clock=lambda: int(server.now))
        monkeypatch.setattr("bot.venues.Venue", quick)
        monkeypatch.setattr("bot.venues.Retries", partial(Retries, sleep=lambda _: None))
        venue = ("--exchange", server.exchange, "--api-url", server.url)
        return entropip("data", "download", *venue, "--json", *options)

    return run


def holds(bars, path=FILE):
    found = read_bars(path)
    names = ("times", "open", "high", "low", "close")
    return all(np.array_equal(getattr(found, name), getattr(bars, name)) for name in names)


def pages(server):
    return [query for path, query in server.requests if "ohlc" in path.lower()]


def test_overlapping_pages_give_no_duplicate_and_a_missing_hour_is_reported(download):
    kept = np.delete(np.arange(2500), 1200)
    with Bitstamp({"EUR/USD": BARS[kept]}) as server:
        server.overlap = 3
        done = download(server, FILE, "--from", "2020").json
    assert holds(BARS[kept])
    assert len(FILE.read_text().splitlines()) == 2500
    assert done["longest_gaps"] == [{"from": iso(BARS.times[1200]), "to": iso(BARS.times[1201])}]


def test_an_empty_page_is_not_the_end_and_the_unfinished_candle_is_left_out(download):
    kept = np.r_[0:10, 3000:3100]
    with Bitstamp({"EUR/USD": BARS[kept]}, now=BARS.times[3099] + MINUTE) as server:
        server.overlap = 20
        done = download(server, FILE, "--from", "2019-10")
    assert holds(BARS[kept[:-1]])
    assert "does not reach back to 2019-10-01" in done.err
    assert len(pages(server)) < 10


def test_kraken_says_how_far_it_reaches(download):
    with Kraken({"EUR/USD": BARS[:900]}, now=BARS.times[899] + MINUTE) as server:
        done = download(server, "--instrument", "EUR/USD", "--from", "2020")
        assert holds(BARS[179:899], done.json["file"])
        assert "only its newest 720" in done.err
        assert download(server, FILE, "--to", "2020-01-02").status == 2
    assert Path(done.json["file"]) == Path("data/kraken_EURUSD_1h.csv")
    assert not FILE.exists()


def test_krakens_newest_page_is_taken_however_old_and_a_bad_candle_is_a_gap(download):
    bars = replace(BARS, close=np.where(np.arange(len(BARS)) == 20, 0, BARS.close))[:50]
    with Kraken({"EUR/USD": bars}, now=BARS.times[-1]) as server:
        assert download(server, FILE).json["gaps"] == 1
    assert holds(BARS[np.r_[0:20, 21:50]])


def test_kraken_cannot_fill_a_long_pause(download):
    write_bars(BARS[:50], FILE)
    with Kraken({"EUR/USD": BARS[:900]}) as server:
        done = download(server, FILE)
    assert holds(BARS[np.r_[0:50, 180:900]])
    assert "does not reach back to the file's end" in done.err


def test_resuming_fetches_only_what_is_missing_at_each_end(download):
    with Bitstamp({"EUR/USD": BARS[:5000]}, now=BARS.times[4500]) as server:
        download(server, FILE, "--from", iso(BARS.times[300]))
        server.now, server.requests[:] = BARS.times[4900], []
        assert download(server, FILE, "--from", "2020").json["added"] == 700
        assert len(pages(server)) == 2
        assert download(server, "--out", FILE).json["added"] == 0
    assert holds(BARS[:4900])


def test_a_last_line_that_was_cut_is_mended(download):
    write_bars(BARS[:50], FILE)
    FILE.write_bytes(FILE.read_bytes()[:-9])
    with Bitstamp({"EUR/USD": BARS[:60]}) as server:
        download(server, FILE)
    assert holds(BARS[:60])


def test_the_command_keeps_to_the_venues_rate_limit(entropip, monkeypatch):
    waits = []
    monkeypatch.setattr("ccxt.bitstamp.milliseconds", staticmethod(lambda: 10**12))
    monkeypatch.setattr("time.sleep", waits.append)
    with Bitstamp({"EUR/USD": BARS[:2500]}) as server:
        venue = ("--exchange", "bitstamp", "--api-url", server.url)
        entropip("data", "download", FILE, *venue, "--from", "2020", "--to", "2020-03")
    assert len(waits) == len(server.requests) - 1 >= 3
    assert min(waits) > 0


def test_passing_faults_are_retried(download):
    with Bitstamp({"EUR/USD": BARS[:1500]}) as server:
        server.fail("429", "ok", "502", "html", "reset", path="ohlc")
        download(server, FILE, "--from", "2020")
    assert holds(BARS[:1500])


def test_a_failure_leaves_the_file_whole_and_the_next_run_goes_on(download, tmp_path):
    write_bars(BARS[:100], FILE)
    before = FILE.read_bytes()
    with Bitstamp({"EUR/USD": BARS}) as server:
        server.fail(*["ok"] * 6, *["503"] * 3, path="ohlc")
        failed = download(server, FILE, "--retries", "2")
        assert (failed.status, failed.out, len(pages(server))) == (1, "", 9)
        assert "3 tries" in failed.err
        assert FILE.read_bytes() == before
        download(server, FILE)
        assert len(pages(server)) == 9 + 2
    assert holds(BARS)
    assert [path.name for path in tmp_path.iterdir()] == [FILE.name]


@pytest.mark.parametrize(
    ("earlier", "options", "message"),
    [
        (BARS[:50], ["--timeframe", "1d"], "holds 1h bars"),
        (BARS[:50], ["--instrument", "GBP/USD"], "says EUR/USD"),
        (replace(BARS, open=BARS.open * 1.2)[:50], [], "another instrument"),
        (replace(BARS, spread=BARS.open / 1e4)[:50], [], "cannot be resumed"),
        (None, ["--timeframe", "7h"], "no 7h candles"),
        (None, ["--timeframe", "1m", "--from", "1971"], "the limit is 20,000,000"),
    ],
)
def test_a_request_that_would_spoil_the_file_is_refused(earlier, options, message, download):
    FILE.touch()
    if earlier is not None:
        write_bars(earlier, FILE)
    before = FILE.read_bytes()
    with Bitstamp({"EUR/USD": BARS[:60]}) as server:
        done = download(server, FILE, *options)
    assert (done.status, FILE.read_bytes()) == (2, before)
    assert message in done.err


def test_a_venue_that_repeats_old_candles_is_not_asked_once_a_candle(download):
    old = [{"timestamp": "1577836800", **dict.fromkeys(("open", "high", "low", "close"), "1.1")}]
    with Bitstamp({"EUR/USD": BARS}, now=BARS.times[0] + 2500 * HOUR) as server:
        server.fail(*[{"data": {"ohlc": old}}] * 50, path="ohlc")
        assert download(server, FILE, "--from", "2020").json["bars"] == 1
    assert len(pages(server)) == 4


@pytest.mark.parametrize("symbol", ["BTC/USDT:USDT", "XYZ-TSLA/USD1:USD1"])
def test_the_future_that_a_refusal_offers_is_accepted(download, symbol):
    with BinanceFutures({symbol: BARS[:50]}) as server:
        if symbol.startswith("BTC"):
            assert f"It has {symbol}." in download(server, "--instrument", "BTC/USD").err
        for added in (50, 0):
            done = download(server, "--instrument", symbol).json
            assert (done["instrument"], done["added"]) == (symbol, added)
