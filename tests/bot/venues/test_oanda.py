"""OANDA's client and `data download --exchange oanda`, against the loopback stand-in."""

import json
import logging
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from backtests.clock import DAY, HOUR, MINUTE, NEW_YORK, SECOND, iso
from backtests.data.reader import read_bars
from bot.venues import MarketShut, Retries, VenueError, web
from bot.venues.oanda import Oanda
from bot.venues.oanda_replies import candle_rows, quote_of
from bot.venues.oanda_session import ACCOUNT, TOKEN
from strategies.instruments.instrument import Instrument
from tests.bot.venues.oanda_stand_in import ACCOUNT_ID, KEY, OandaStandIn, listing
from tests.support import at

FILE = Path("EURUSD.csv")


@pytest.fixture
def server(monkeypatch):
    """Half way through an hour on a Wednesday."""
    monkeypatch.setenv(TOKEN, KEY)
    monkeypatch.delenv(ACCOUNT, raising=False)
    with OandaStandIn(now="2024-01-10T12:30") as running:
        yield running


@pytest.fixture
def venue(server):
    with closing(server.venue()) as opened:
        yield opened


@pytest.fixture
def waits():
    return []


@pytest.fixture
def download(entropip, server, waits, monkeypatch, caplog):
    """Runs the command without its waits. No run may leave the key anywhere."""
    monkeypatch.setattr("bot.venues.Retries", partial(Retries, sleep=waits.append))
    caplog.set_level(logging.DEBUG)

    def run(*options, timeout=30.0):
        quick = partial(Oanda, rate_limit=False, timeout=timeout)
        quick.name = Oanda.name
        monkeypatch.setattr("bot.venues.opening.Oanda", quick)
        venue = ("--exchange", "oanda", "--api-url", server.url)
        outcome = entropip("data", "download", *venue, "--json", *options)
        assert KEY not in outcome.out + outcome.err + caplog.text + repr(server.requests)
        assert not any(KEY.encode() in path.read_bytes() for path in Path().rglob("*.*"))
        return outcome

    return run


@pytest.fixture
def recorded(real_data):
    return lambda name: json.loads((real_data / "brokers" / "oanda" / f"{name}.json").read_bytes())


def assert_holds(server, since, until=None, path=FILE, name="EUR_USD", length=HOUR, **alignment):
    """Every closed candle of the period, once, at the stand-in's prices."""
    until = server.now - length if until is None else at(until)
    starts = server.starts(length, at(since), until, **{"hour": 0, "zone": "UTC"} | alignment)
    table = pd.read_csv(path)
    assert list(table.time) == [iso(start) for start in starts]
    for side in ("bid", "ask"):
        prices = table[[f"{side}_{price}" for price in ("open", "high", "low", "close")]]
        assert np.allclose(prices, server.side(name, starts, length, side), rtol=1e-12, atol=0)


def pages(server):
    return [query for path, query in server.requests if path.endswith("candles")]


def test_years_come_in_pages_and_weekends_are_no_gaps(download, server):
    done = download(FILE, "--from", "2021").json
    assert_holds(server, "2021")
    assert (done["last"], done["gaps"], done["notes"]) == ("2024-01-10T11:00:00Z", 0, [])
    assert (done["weekends"], len(pages(server))) == (158, 4)
    assert np.allclose(read_bars(FILE).spread, 0.0002)
    assert {sent["User-Agent"].partition("/")[0] for sent in server.headers} == {"entropip"}


def test_each_instrument_gets_its_own_file(download, server):
    names = {"usdjpy": "USD_JPY", "XAU_USD": "XAU_USD", "DE30_EUR": "DE30_EUR"}
    done = download(*(f"--instrument={name}" for name in names), "--from", "2024").json
    for one, name in zip(done["downloads"], names.values(), strict=True):
        assert_holds(server, "2024", path=one["file"], name=name)
        assert one["gaps"] == 0


@pytest.mark.parametrize(
    "name",
    ["SPX500_USD", "WTICO_USD", "CORN_USD", "USB10Y_USD", "XAU_XAG", "NATGAS_USD", "BTC_USD"],
)
def test_whatever_the_account_lists_can_be_downloaded_and_resumed(download, server, name):
    server.listed[name] = listing("EUR_USD") | {"name": name, "type": "CFD"}
    done = download("--instrument", name, "--from", "2024").json
    assert done["gaps"] == 0 or name == "BTC_USD"
    server.now += HOUR
    assert download(done["file"], "--instrument", name).json["added"] == 1
    assert_holds(server, "2024", path=done["file"], name=name)


@pytest.mark.parametrize(
    ("options", "since", "length", "alignment"),
    [
        (["--timeframe", "5s"], "2024-01-10T04:00", 5 * SECOND, {}),
        (["--timeframe", "4h"], "2023-10", 4 * HOUR, {}),
        (["--timeframe", "1d"], "2023", DAY, {"hour": 17, "zone": NEW_YORK}),
        (["--timeframe", "1d", "--day-end", "utc"], "2023", DAY, {}),
    ],
    ids=["5s", "4h", "days in New York", "days in UTC"],
)
def test_other_timeframes_download_and_resume(download, server, options, since, length, alignment):
    assert download(FILE, "--from", since, *options).json["gaps"] == 0
    server.now += 2 * length
    assert download(FILE, *options[2:]).json["added"] == 2
    assert_holds(server, since, length=length, **alignment)


def test_a_second_run_fetches_only_what_the_file_lacks(download, server):
    download(FILE, "--from", "2023-06", "--to", "2023-11")
    assert_holds(server, "2023-06", "2023-11-30T23:00")
    server.requests.clear()
    download(FILE, "--from", "2023-05")
    assert_holds(server, "2023-05")
    assert [page["from"][:10] for page in pages(server)] == ["2023-05-01", "2023-11-30"]
    assert download(FILE).json["added"] == 0


@pytest.mark.parametrize(
    ("end", "last"),
    [
        ("2023-06-01T14:00", "2023-06-01T14"),
        ("2023-06-01", "2023-06-01T23"),
        ("2030", "2024-01-10T11"),
    ],
)
def test_with_no_start_the_newest_page_reaches_the_end_that_is_given(download, end, last):
    assert download(FILE, "--to", end).json["last"] == f"{last}:00:00Z"


def test_a_download_on_a_saturday_ends_with_fridays_close(download, server):
    server.now = at("2024-01-06T09:00")
    assert download(FILE, "--from", "2024").json["last"] == "2024-01-05T21:00:00Z"
    assert download(FILE).json["added"] == 0


def test_overlapping_and_empty_pages_lose_and_repeat_nothing(download, server):
    server.overlap = 7
    server.fail("empty", "ok", "ok", "empty", path="candles")
    assert download(FILE, "--from", "2022-06").json["gaps"] == 0
    assert_holds(server, "2022-06")


def test_a_halt_is_a_gap_and_a_late_beginning_is_noted(download, server):
    server.first, server.halts = at("2023-12-04"), [(at("2024-01-03"), at("2024-01-03T06:00"))]
    done = download(FILE, "--from", "2020").json
    assert done["longest_gaps"] == [{"from": "2024-01-03T00:00:00Z", "to": "2024-01-03T06:00:00Z"}]
    assert "does not reach back to 2020" in done["notes"][0]


@pytest.mark.parametrize("path", ["accounts", "pricing", "candles"])
@pytest.mark.parametrize(
    "fault", ["429", "503", "reset", "cut", "html", {"candles": [{}]}], ids=str
)
def test_a_passing_fault_is_tried_again(download, server, waits, fault, path):
    server.fail(fault, fault, path=path)
    assert download(FILE, "--from", "2024").status == 0
    assert_holds(server, "2024")
    if not (path == "pricing" and isinstance(fault, dict)):
        assert waits == ([3, 3] if fault == "429" else [1, 2])


def test_a_time_out_is_tried_again(download, server):
    server.fail("timeout", path="candles")
    assert download(FILE, "--from", "2024", timeout=0.5).status == 0
    assert_holds(server, "2024")


def test_a_failure_leaves_the_file_whole_and_the_next_run_goes_on(download, server):
    download(FILE, "--from", "2021", "--to", "2021-01")
    before = FILE.read_bytes()
    server.fail("ok", "ok", *["500"] * 5, path="candles")
    failed = download(FILE)
    assert (failed.status, failed.out, FILE.read_bytes()) == (1, "", before)
    assert "in 5 tries: HTTP 500. 10,000 candles are kept" in failed.err
    server.requests.clear()
    download(FILE)
    assert_holds(server, "2021")
    assert pages(server)[0]["from"] > "2022-08"
    assert list(Path().iterdir()) == [FILE]


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({TOKEN: ""}, "needs a key"),
        ({TOKEN: f"{KEY}0"}, "does not accept the key"),
        ({TOKEN: f"{KEY}\nX: y"}, "no key has"),
        ({TOKEN: f"{KEY}é"}, "no key has"),
        ({ACCOUNT: KEY}, "should be an account's id"),
        ({ACCOUNT: "101-001-7654321-001"}, f"Check {ACCOUNT}"),
    ],
    ids=["none", "wrong", "two lines", "not ASCII", "key as account", "another's account"],
)
def test_a_bad_key_or_account_is_refused_at_once(download, monkeypatch, waits, variables, words):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    refused = download(FILE)
    assert (refused.status, waits, list(Path().iterdir())) == (2, [], [])
    assert words in refused.err


def test_a_key_of_several_accounts_needs_one_to_be_named(download, server, monkeypatch):
    server.accounts.append("101-001-1234567-002")
    assert "101-001-1234567-002" in download(FILE).err
    monkeypatch.setenv(ACCOUNT, "101-001-1234567-002")
    assert download(FILE, "--from", "2024").status == 0


@pytest.mark.parametrize("status", [302, 400, 401, 403, 404, 500])
def test_a_reply_that_repeats_the_key_does_not_bring_it_to_the_screen(download, server, status):
    server.fail((status, {"errorMessage": f"Bad header: Bearer {KEY}\x1b[2J"}), path="candles")
    refused = download(FILE, "--retries", 0)
    assert (refused.status in (1, 2), "\x1b" in refused.err) == (True, False)
    assert "/elsewhere" not in repr(server.requests)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--instrument", "EUR/USD", "--instrument", "GBP/JPY"], "does not list GBP/JPY"),
        (["--timeframe", "tick"], "no tick candles"),
        (["--timeframe", "7min"], "It has 5s"),
        (["--from", "2030"], "no closed EUR/USD candles"),
        (["--from", "2024-01-06", "--to", "2024-01-06"], "no closed EUR/USD candles"),
        (["--to", "1999"], "no closed EUR/USD candles"),
        (["--api-url", "127.0.0.1"], "must be a web address"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_bad_input(download, options, words):
    refused = download(*options)
    assert (refused.status, list(Path().rglob("*.*"))) == (2, [])
    assert words in refused.err


def test_the_unfinished_candle_comes_only_to_one_who_looks_past_its_end(venue, server):
    now, since = venue.now(), at("2024-01-10")
    for asked, last in ((None, "11"), (now, "11"), (now + HOUR, "12")):
        assert venue.candles("EUR/USD", HOUR, since, now=asked).times[-1] == at(
            f"2024-01-10T{last}"
        )


def test_a_candle_that_is_past_its_end_but_not_complete_is_left_out(venue, server):
    page = server.answer("/v3/instruments/EUR_USD/candles", {"granularity": "H1", "price": "BA"})
    server.now += 31 * MINUTE
    server.fail(page, path="candles")
    bars = venue.candles("EUR/USD", HOUR, at("2024-01-10"), now=venue.now() + HOUR)
    assert bars.times[-1] == at("2024-01-10T11:00")


def test_the_pace_slackens_after_a_429_and_recovers_later(server, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(web, "time", type("Time", (), {}))
    web.time.monotonic, web.time.sleep = lambda: clock[0], (pauses := []).append
    with closing(server.venue(rate_limit=True)) as venue:
        server.fail("429", "429", path="pricing")
        venue.now()
        assert pauses == pytest.approx([0.04, 0.08])
        clock[0] += 3600
        pauses.clear()
        for _ in range(43):
            venue.now()
        # The clock stands still, so after a burst the pauses add up.
        assert pauses[-1] - pauses[-2] == pytest.approx(0.02)
        assert len(pauses) < 5


def test_terms_that_make_no_sense_are_the_venues_fault(venue, server):
    server.listed["EUR_USD"]["marginRate"] = "0"
    with pytest.raises(VenueError, match="not in the usual form"):
        venue.terms(Instrument("EUR", "USD"))


def test_recorded_candles_download(download, server, recorded):
    server.fail(recorded("candles-bid-ask-H1"), path="candles")
    done = download("--instrument=USD/CAD", "--from", "2016-10-17", "--to", "2016-10-19T14:00").json
    first = pd.read_csv(done["file"]).iloc[0]
    assert (done["bars"], first.time, first.volume) == (48, "2016-10-17T15:00:00Z", 2466)
    assert (first.bid_open, first.ask_close) == (1.31488, 1.31376)


def test_a_recorded_unfinished_candle_is_left_out(recorded):
    candles = recorded("candles-mid-gaps-incomplete")["candles"]
    rows, is_newest = candle_rows([one | {"bid": one["mid"], "ask": one["mid"]} for one in candles])
    assert (len(rows), is_newest) == (len(candles) - 1, True)


def test_recorded_prices_give_a_quote_or_a_shut_market(venue, server, recorded, real_data):
    server.fail(*[recorded("pricing-market-closed")] * 2, path="pricing")
    assert venue.now() == server.now
    with pytest.raises(MarketShut):
        venue.quote("EUR/USD")
    lines = (real_data / "brokers" / "oanda" / "pricing-stream.jsonl").read_text().splitlines()
    quotes = [quote_of(price) for price in map(json.loads, lines) if "bids" in price]
    assert quotes
    assert all(0 < quote.spread < quote.mid / 500 for quote in quotes)


def test_every_recorded_instrument_has_terms(venue, server, recorded):
    server.listed = {one["name"]: one for one in recorded("instruments-2023")["instruments"]}
    terms = {name: venue.terms(Instrument.parse(name)) for name in server.listed}
    days = {name: one.instrument.get("swap_day") for name, one in terms.items()}
    unusual = {name: day for name, day in days.items() if day != "wednesday"}
    assert unusual == {"USD_CAD": "thursday", "USD_TRY": "thursday", "USD_THB": None}
    franc = Instrument("CAD", "CHF").with_terms(**terms["CAD_CHF"].instrument)
    assert (franc.pip, franc.tick, franc.lot_step, franc.leverage) == (1e-4, 1e-5, 1, 25)
    swaps = {"swap_long_percent": 2.16, "swap_short_percent": -4.91}
    assert terms["CAD_CHF"].costs == pytest.approx(swaps)


def test_requests_and_replies_fit_the_published_schema(venue, server, recorded):
    from jsonschema import Draft4Validator

    schema = recorded("openapi-v20")
    venue.candles("EUR/USD", DAY, at("2024"))
    venue.candles("EUR/USD", HOUR, until=at("2005-01-04"))
    venue.quote("EUR/USD")
    for path, query in server.requests:
        form = path.removeprefix("/v3").replace(ACCOUNT_ID, "{accountID}")
        described = schema["paths"][form.replace("EUR_USD", "{instrument}")]["get"]
        assert set(query) <= {one.get("name") for one in described["parameters"]}
        reply, wanted = server.answer(path, query), described["responses"]["200"]["schema"]
        Draft4Validator(wanted | {"definitions": schema["definitions"]}).validate(reply)
        assert set(reply) <= set(wanted["properties"])
    assert len(server.requests) == 5


def test_another_client_reads_the_same_from_the_stand_in(venue, server, monkeypatch):
    pytest.importorskip("six", reason="oandapyV20 needs six, and does not declare it")
    from oandapyV20 import API, V20Error, oandapyV20
    from oandapyV20.contrib.factories import InstrumentsCandlesFactory
    from oandapyV20.endpoints import accounts, pricing

    addresses = {"api": server.url, "stream": server.url}
    monkeypatch.setitem(oandapyV20.TRADING_ENVIRONMENTS, "stand-in", addresses)
    with API(KEY, "stand-in") as theirs:
        theirs.client.trust_env = False
        account = theirs.request(accounts.AccountList())["accounts"][0]["id"]
        assert theirs.request(accounts.AccountInstruments(account))["instruments"]
        prices = theirs.request(pricing.PricingInfo(account, {"instruments": "EUR_USD,USD_JPY"}))
        assert float(prices["prices"][1]["asks"][0]["price"]) == venue.quote("USD/JPY").ask
        period = {"from": "2023-11-01T00:00:00Z", "to": "2024-01-09T00:00:00Z", "granularity": "H1"}
        closes = {
            at(candle["time"]): float(candle["mid"]["c"])
            for request in InstrumentsCandlesFactory("EUR_USD", period)
            for candle in theirs.request(request)["candles"]
        }
        ours = venue.candles("EUR/USD", HOUR, at("2023-11"), at("2024-01-08T23:00"))
        assert closes == dict(zip(ours.times.tolist(), ours.close.tolist(), strict=True))
        server.token = "another"
        with pytest.raises(V20Error, match="authorization"):
            theirs.request(accounts.AccountList())
