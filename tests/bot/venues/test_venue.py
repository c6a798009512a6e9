import json

import numpy as np
import pytest

from backtests.clock import HOUR, MINUTE, SECOND
from backtests.data.bars import Bars
from bot.venues import Retries, Venue, VenueError
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument
from tests.bot.venues.stand_ins import Bitstamp, Kraken
from tests.support import random_market

BARS = random_market(count=3500).bars
EURUSD = Instrument("EUR", "USD")


def without(bars, rows):
    columns = (bars.times, bars.open, bars.high, bars.low, bars.close)
    return Bars(*(np.delete(column, rows) for column in columns), bars.timeframe)


@pytest.fixture(params=[Kraken, Bitstamp])
def server(request):
    with request.param(
        {"EUR/USD": BARS[:800], "USD/CHF": BARS[:9], "BTC/USDT": BARS[:9]}
    ) as server:
        yield server


@pytest.mark.parametrize("past", [0, SECOND, HOUR - SECOND])
def test_the_unfinished_candle_is_dropped(server, past):
    server.now = BARS.times[50] + past
    bars = server.venue().candles(EURUSD, HOUR)
    for name in ("times", "open", "high", "low", "close"):
        assert getattr(bars, name).tolist() == getattr(BARS, name)[:50].tolist()


def test_a_last_candle_that_is_finished_is_kept(server):
    assert server.venue().candles(EURUSD, HOUR).times[-1] == BARS.times[799]


def test_a_candle_that_closes_during_the_request_waits_for_the_next(server):
    server.now = BARS.times[51] - SECOND

    def tick(path):
        if "ohlc" in path.lower():
            server.now += 2 * SECOND

    server.before = tick
    assert len(server.venue().candles(EURUSD, HOUR)) == 50


def test_quotes(server):
    server.quotes["USD/CHF"] = (0.9, 0.9002)
    quote = server.venue().quote("usdchf")
    assert (quote.mid, quote.spread) == pytest.approx((0.9001, 0.0002))


def test_a_crossed_quote_is_no_answer(server):
    server.quotes["EUR/USD"] = (1.2, 1.1)
    with pytest.raises(VenueError, match=r"bid of 1\.2"):
        server.venue().quote(EURUSD)


def test_listing(server):
    venue = server.venue()
    assert venue.symbol(Instrument("BTC", "USD")) == "BTC/USDT"
    with pytest.raises(InputError, match=r"does not list EUR/JPY\. It has EUR/USD"):
        venue.symbol("EUR/JPY")
    with pytest.raises(InputError, match="no 7m candles"):
        venue.candles(EURUSD, 7 * MINUTE)


@pytest.mark.parametrize("fault", ["429", "403", "500", "503", "524", "html", "reset"])
@pytest.mark.parametrize("stage", ["markets", "candles"])
def test_passing_faults_are_retried(server, fault, stage):
    candles = "OHLC" if server.exchange == "kraken" else "ohlc"
    server.fail(fault, fault, path=candles if stage == "candles" else "")
    assert len(server.venue().candles(EURUSD, HOUR, BARS.times[700])) == 100
    assert server.faults == []


def test_a_time_out_is_retried(server):
    server.fail("timeout")
    assert server.venue(timeout=0.5).symbol(EURUSD) == "EUR/USD"


def test_retries_back_off_obey_the_venue_and_end(server):
    waits = []
    server.fail("429", *["503"] * 9)
    with pytest.raises(VenueError, match="in 5 tries: ExchangeNotAvailable, HTTP 503"):
        server.venue(retries=Retries(sleep=waits.append, longest_wait=5)).symbol(EURUSD)
    assert waits == [3, 2, 4, 5]


def test_a_refusal_is_not_retried():
    with Kraken({"EUR/USD": BARS}) as server:
        server.fail({"error": ["EGeneral:Permission denied"]}, path="OHLC")
        with pytest.raises(VenueError, match=r"refused.*Permission denied"):
            server.venue().candles(EURUSD, HOUR)


def test_a_password_in_the_address_stays_out_of_messages(server):
    server.fail("500")
    address = server.url.replace("//", "//me:sesame@")
    with pytest.raises(VenueError) as caught:
        Venue(server.exchange, address, retries=Retries(attempts=1)).symbol(EURUSD)
    assert "sesame" not in str(caught.value)


def test_kraken_reaches_back_one_page():
    with Kraken({"EUR/USD": BARS}, now=BARS.times[-1]) as server:
        bars = server.venue().candles(EURUSD, HOUR, BARS.times[0])
    assert bars.times.tolist() == BARS.times[-721:-1].tolist()


@pytest.mark.parametrize("overlap", [0, 3])
def test_paging_passes_empty_windows_and_repeats_nothing(overlap):
    holed = without(BARS, np.r_[7, 900:3100])
    with Bitstamp({"EUR/USD": holed}) as server:
        server.overlap = overlap
        bars = server.venue().candles(EURUSD, HOUR, BARS.times[0], BARS.times[-2])
    assert bars.times.tolist() == holed.times[:-1].tolist()


def test_wrong_names(server):
    with pytest.raises(InputError, match="Did you mean 'kraken'"):
        Venue("krakn", server.url)
    with pytest.raises(InputError, match="--api-url"):
        Venue("kraken", server.url.removeprefix("http://"))


def test_recorded_kraken_replies(real_data):
    replies = {"AssetPairs": "asset_pairs", "OHLC": "ohlc", "Time": "server_time"}
    with Kraken({"BTC/USDT": BARS}) as server:
        for path, name in (replies | {"Ticker": "ticker"}).items():
            text = (real_data / "exchange" / f"kraken_{name}.json").read_text()
            server.fail(json.loads(text), path=path)
        venue = server.venue()
        bars = venue.candles("BTC/USD", MINUTE)
        assert (len(bars), bars.times[-1]) == (720, 1762820160 * SECOND)
        assert venue.quote("BTC/USD").ask == 105944.3
