import json
from types import SimpleNamespace

import numpy as np
import pytest

from backtests.clock import DAY, HOUR, MINUTE, SECOND
from backtests.data.bars import Bars
from bot.venues import Quote, Retries, Venue, VenueError
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument
from tests.bot.venues.stand_ins import Binance, Bitfinex, Bitstamp, Kraken, Upbit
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


def test_a_pair_that_is_listed_later_is_found():
    with Kraken({"EUR/USD": BARS}) as server:
        venue = server.venue()
        venue.symbol(EURUSD)
        server.markets["GBP/USD"] = BARS
        server.now += HOUR
        assert venue.symbol("GBP/USD") == "GBP/USD"


def test_a_miss_does_not_load_a_fresh_list_again(monkeypatch):
    monkeypatch.setattr("bot.venues.venue.time", SimpleNamespace(monotonic=lambda: 0.0))
    with Kraken({"EUR/USD": BARS}) as server:
        venue = server.venue()
        for _ in range(3):
            with pytest.raises(InputError):
                venue.symbol("GBP/USD")
    assert sum(path.endswith("AssetPairs") for path, _ in server.requests) == 1


@pytest.mark.parametrize("kind", [Kraken, Binance])
def test_a_suspended_pair_keeps_its_name_and_is_quoted_once_it_trades(kind):
    with kind({"BTC/USD": BARS, "BTC/USDT": BARS}) as server:
        server.suspended, venue = {"BTC/USD"}, server.venue()
        assert venue.symbol(Instrument("BTC", "USD")) == "BTC/USD"
        with pytest.raises(VenueError, match="suspended trading in BTC/USD"):
            venue.quote("BTC/USD")
        server.suspended, server.now = set(), server.now + HOUR
        assert venue.quote("BTC/USD").mid == pytest.approx(BARS.close[-1])


def test_a_pair_that_stopped_trading_long_ago_is_not_listed():
    with Binance({"BTC/USDT": BARS, "GBP/USDT": BARS[:9]}) as server:
        server.suspended = {"GBP/USDT"}
        with pytest.raises(InputError, match=r"does not list GBP/USD\.$"):
            server.venue().symbol("GBP/USD")


def test_a_stand_in_is_kept_when_the_list_changes():
    with Kraken({"BTC/USDT": BARS}) as server:
        venue, bitcoin = server.venue(), Instrument("BTC", "USD")
        assert venue.symbol(bitcoin) == "BTC/USDT"
        server.markets |= {"BTC/USD": BARS, "EUR/USD": BARS}
        server.now += HOUR
        assert (venue.symbol(EURUSD), venue.symbol(bitcoin)) == ("EUR/USD", "BTC/USDT")


def test_a_stablecoin_stands_for_the_dollar_on_either_side_but_never_on_both():
    with Kraken({"USDT/EUR": BARS, "USDC/USDT": BARS}) as server:
        assert server.venue().symbol(Instrument("USD", "EUR")) == "USDT/EUR"
        with pytest.raises(InputError, match="does not list USDT/USD"):
            server.venue().symbol(Instrument("USDT", "USD"))


@pytest.mark.parametrize("has_ticker", [True, False])
def test_the_order_book_gives_the_quote_that_the_ticker_lacks(has_ticker):
    with Upbit({"BTC/USDT": BARS}) as server:
        server.quotes["BTC/USDT"], venue = (1.1, 1.2), server.venue()
        venue._client.has["fetchTicker"] = has_ticker
        assert venue.quote("BTC/USDT") == Quote(1.1, 1.2)


def test_a_venue_with_neither_is_refused_at_the_start():
    with Upbit({"BTC/USDT": BARS}) as server:
        venue = server.venue()
        venue._client.has["fetchOrderBook"] = False
        with pytest.raises(InputError, match="upbit gives no bid and ask"):
            venue.terms(Instrument("BTC", "USDT"))


@pytest.mark.parametrize(("exchange", "days"), [("kraken", 14), ("bitstamp", 7)])
def test_a_candle_that_is_not_as_long_as_its_name_is_refused(server, exchange, days):
    venue = Venue(exchange, server.url)
    assert venue.timeframe_key(DAY) == "1d"
    with pytest.raises(InputError, match=rf"has no \w+ candles(?!.* {days // 7}w)"):
        venue.timeframe_key(days * DAY)


def test_bitfinex_is_read_at_its_own_pace_and_page(monkeypatch):
    bars, waits = Bars.from_closes(np.arange(1, 25_001) * MINUTE, np.ones(25_000), MINUTE), []
    monkeypatch.setattr("bot.venues.venue.time", SimpleNamespace(monotonic=lambda: sum(waits)))
    with Bitfinex({"BTC/USD": bars}) as server:
        venue = server.venue(retries=Retries(sleep=waits.append), rate_limit=True)
        venue._client.rateLimit = 0
        assert len(venue.candles("BTC/USD", MINUTE, MINUTE)) == 25_000
    assert [wait >= 60 / 30 for wait in waits] == [True, True]


def test_prices_can_come_from_the_test_network():
    with Binance({"BTC/USDT": BARS}) as server:
        venue = server.venue(test_network=True, spot_only=True)
        assert venue.candles("BTC/USD", HOUR, BARS.times[0]).close.tolist() == BARS.close.tolist()
        assert all(path.startswith("/api/v3/") for path, _ in server.requests)
        with pytest.raises(InputError, match="kraken has no test network"):
            Venue("kraken", server.url, test_network=True)
