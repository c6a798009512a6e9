import numpy as np
import pytest

from forecasting import InputError
from strategies.instruments.hours import parse_hours
from strategies.instruments.instrument import Instrument
from strategies.portfolio.settings import AccountSettings
from tests.support import at


@pytest.mark.parametrize(
    ("name", "pair"),
    [
        ("EURUSD60.csv", "EUR/USD"),
        ("DAT_ASCII_GBPUSD_M1_2019.csv", "GBP/USD"),
        ("USD_CHF Historical Data.csv", "USD/CHF"),
        ("FX_IDC_USDJPY, 60.csv", "USD/JPY"),
        ("BTCUSDT-1h-2024-01.zip", "BTC/USDT"),
        ("XBTUSD_60.csv", "BTC/USD"),
        ("ZEURZUSD.csv", "EUR/USD"),
        ("CHF=X.csv", "USD/CHF"),
        ("GBPUSD=X.csv", "GBP/USD"),
        ("DEXSZUS.csv", "USD/CHF"),
        ("entry_eurusd.csv", "EUR/USD"),
        ("myeurgbp.csv", "EUR/GBP"),
        ("USDCAD.csv", "USD/CAD"),
        ("USDTRY.csv", "USD/TRY"),
        ("USDCHF.csv", "USD/CHF"),
        ("USDCUSDT.csv", "USDC/USDT"),
        ("EURUSDm.csv", "EUR/USD"),
        ("EURUSDc.csv", "EUR/USD"),
        ("EURUSDTicks.csv", "EUR/USD"),
        ("exportEURUSD.csv", "EUR/USD"),
        ("all_usd_jpy.csv", "USD/JPY"),
        ("US30.cash_M1.csv", "US30/USD"),
        ("DE40_H1.csv", "DE40/EUR"),
        ("TRONUSD.csv", "TRX/USD"),
        ("TRON-USD.csv", "TRX/USD"),
        ("TRONUSDT.csv", "TRX/USDT"),
        ("wBTCUSD.csv", "WBTC/USD"),
        ("1INCHUSDT.csv", "1INCH/USDT"),
        ("1000SHIBUSDT.csv", "1000SHIB/USDT"),
        ("CHRONUSD.csv", "None"),
        ("NEURUSD.csv", "None"),
        ("OPENUSD.csv", "None"),
        ("BTCUSDE.csv", "None"),
        ("all_eur.csv", "None"),
        ("prices.csv", "None"),
    ],
)
def test_the_pair_in_a_files_name(name, pair):
    assert str(Instrument.guess(name)) == pair


@pytest.mark.parametrize(
    ("symbols", "name", "asset_class"),
    [
        ("EURUSD.m EURUSDm eurusdm EURUSDc EUR_USD EUR.USD EURUSD-ECN", "EUR/USD", "currency"),
        ("EURUSDmicro EURUSD+ OANDA:EUR_USD frxEURUSD EURUSD=X EUR/USD.a", "EUR/USD", "currency"),
        ("USD/ARS USDARS", "USD/ARS", "currency"),
        ("GOLD GOLD# XAUUSD.pro XAU_USD", "XAU/USD", "metal"),
        ("XPT/USD XPTUSD", "XPT/USD", "metal"),
        ("US30 us30 #US30 US30.cash US30Cash US30m US30_USD", "US30/USD", "index"),
        ("GER40 GER40/EUR", "GER40/EUR", "index"),
        ("WTI WTI/USD WTIUSD", "WTI/USD", "energy"),
        ("XXBTZUSD tBTCUSD XBT/USD", "BTC/USD", "crypto"),
        ("1INCH/USDT 1INCHUSDT", "1INCH/USDT", "crypto"),
        ("QQZ/USDT QQZUSDT", "QQZ/USDT", "crypto"),
        ("BTC/USDT:USDT BTCUSDT.P BTC-USDT-SWAP", "BTC/USDT:USDT", "crypto"),
        ("QQZ/USD QQZUSD", "QQZ/USD", None),
    ],
)
def test_brokers_and_exchanges_symbols(symbols, name, asset_class):
    found = [Instrument.parse(symbol) for symbol in [*symbols.split(), name]]
    assert {(str(one), one.asset_class) for one in found} == {(name, asset_class)}


@pytest.mark.parametrize("symbol", ["AAPL", "", "USD/USD", "BTC/USDT:USDT-240628", "A" * 10**6])
def test_a_name_that_does_not_tell_is_refused(symbol):
    with pytest.raises(InputError, match="is not an instrument"):
        Instrument.parse(symbol)


def test_an_unknown_instrument_is_asked_about_and_can_be_described():
    unknown = Instrument.parse("AAPL/USD")
    with pytest.raises(InputError, match=r"account\.instruments\.AAPL/USD\.asset_class"):
        AccountSettings().terms_of(unknown)
    table = {"instruments": {"aapl/usd": {"asset_class": "Index", "pip": 0.01}}}
    known = AccountSettings.from_table(table, "account").terms_of(unknown)
    assert (known.asset_class, known.pip, known.swap_day) == ("index", 0.01, "friday")


def test_one_instruments_terms_overrule_the_accounts_and_those_the_usual_ones():
    own = {"lot_step": 0, "leverage": 3, "tick": 0.5, "min_size": 0.01, "swap_day": "friday"}
    table = {"lot_step": 1000, "leverage": 10, "instruments": {"BTCUSD": own}}
    account = AccountSettings.from_table(table, "account")
    bitcoin, euro = (account.terms_of(Instrument.parse(name)) for name in ("BTC/USD", "EUR/USD"))
    assert {name: getattr(bitcoin, name) for name in own} == own
    assert (euro.lot_step, euro.leverage, euro.tick) == (1000, 10, 0.00001)


@pytest.mark.parametrize(
    ("hours", "opened", "shut"),
    [
        ("Sun 17:00-Fri 17:00", "01-19T21:59 01-21T22:00 07-21T21:00", "01-19T22:00 07-19T21:00"),
        ("Sun-Thu 18:00-17:00", "01-21T23:00 01-19T21:59", "01-21T22:30 01-16T22:00"),
        ("mon-fri 9:00 - 17:30 Europe/Berlin", "01-15T08:00", "01-15T16:30 01-20T12:00"),
        ("Mon 01:00-02:00, Tue 00:00-24:00 UTC", "01-15T01:30 01-16T23:59", "01-15T02:00"),
    ],
)
def test_trading_hours(hours, opened, shut):
    for times, expected in ((opened, True), (shut, False)):
        moments = np.array([at(f"2024-{time}") for time in times.split()])
        assert set(parse_hours(hours).is_open(moments)) == {expected}


@pytest.mark.parametrize("hours", ["9 to 5", "Mon-Fri 09:00-17:00 Mars/Base", "Mon 25:00-26:00"])
def test_hours_that_cannot_be_read_name_their_key(hours):
    with pytest.raises(InputError, match=r"account\.instruments\.EUR/USD\.hours"):
        AccountSettings.from_table({"instruments": {"EURUSD": {"hours": hours}}}, "account")
