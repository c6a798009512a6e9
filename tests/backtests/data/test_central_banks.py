"""Central banks' tables, with made-up rates."""

import numpy as np
import pandas as pd
import pytest

from backtests.data.reader import ReadOptions, read
from strategies.instruments.instrument import Instrument
from tests.backtests.data.weeks import notes

DAYS = pd.bdate_range("2023-01-02", periods=30, unit="ns")
RATES = (1.08 + np.random.default_rng(0).normal(0, 0.003, 30).cumsum()).round(4)


def table(head, row, dates="%Y-%m-%d", point=".", days=slice(None)):
    pairs = zip(DAYS[days].strftime(dates), RATES[days], strict=True)
    rows = (row.format(day, f"{rate:.4f}".replace(".", point)) for day, rate in pairs)
    return "\n".join([head, *rows]) + "\n"


KEY = "BBEX3.D.USD.EUR.BB.AC.000"
GERMAN = (
    f'"";{KEY};{KEY}_FLAGS\n"";Euro-Referenzkurs / 1 EUR = ... USD;\nDezimalstellen;4;\n'
    "Dimension;Eins;\nEinheit;USD;\nFormat der Zeitangabe;P1D;\nKategorie;WEDE;\n"
    "Stand vom;13.02.2023 16:00:00 Uhr;"
)
ENGLISH = (
    f'"",{KEY},{KEY}_FLAGS\n"",Euro reference rate / EUR 1 = USD ... / United States,\n'
    "Decimals,4,\nTime format code,P1D,\ncategory,WEDE,\nunit,USD,\nunit multiplier,one,\n"
    "last update,2023-02-13 16:00:00,"
)
TABLES = {
    "Bundesbank": ("EUR/USD", table(GERMAN, "{};{};", point=",")),
    "Bundesbank in English": ("EUR/USD", table(ENGLISH, "{},{},")),
    "ECB": (
        "EUR/USD",
        table(
            "KEY,FREQ,CURRENCY,CURRENCY_DENOM,TIME_PERIOD,OBS_VALUE,DECIMALS,UNIT_MULT",
            "EXR.D.USD.EUR.SP00.A,D,USD,EUR,{},{},4,0",
        ),
    ),
    "ECB's portal": (
        "EUR/USD",
        table('"DATE","TIME PERIOD","US dollar/Euro (EXR.D.USD.EUR.SP00.A)"', '"{0}","{0}","{1}"'),
    ),
    "Federal Reserve": (
        "EUR/USD",
        table(
            '"Series Description","SPOT EXCHANGE RATE - EURO AREA"\n"Unit:","Currency:_Per_EUR"\n'
            '"Multiplier:","1"\n"Currency:","USD"\n"Unique Identifier: ","H10/H10/RXI$US_N.B.EU"\n'
            '"Time Period","RXI$US_N.B.EU"',
            "{},{}",
        ),
    ),
    "FRED": ("USD/CHF", table("observation_date,DEXSZUS", "{},{}")),
    "Bank of England": ("GBP/USD", table("DATE,XUDLUSS", "{},{}", "%d %b %Y")),
    "Bank of Canada": (
        "USD/CAD",
        table(
            '"TERMS AND CONDITIONS"\n"See the terms"\n\n"SERIES"\n"id","label","description"\n'
            '"FXUSDCAD","USD/CAD","US dollar to Canadian dollar daily exchange rate"\n\n'
            '"OBSERVATIONS"\n"date","FXUSDCAD"',
            '"{}","{}"',
        ),
    ),
    "Reserve Bank of Australia": (
        "AUD/USD",
        table(
            "F11.1 EXCHANGE RATES,\nTitle,A$1=USD\nDescription,AUD/USD Exchange Rate\n"
            "Frequency,Daily\nType,Indicative\nUnits,USD\n,\n,\nSource,WM/Reuters\n"
            "Publication date,13-Feb-2023\nSeries ID,FXRUSD",
            "{},{}",
            "%d-%b-%Y",
        ),
    ),
}


@pytest.mark.parametrize("bank", TABLES)
def test_the_table_says_which_pair_it_holds(saved, bank):
    pair, text = TABLES[bank]
    reading = read(saved(text, "download.csv"))
    assert str(reading.instrument) == pair
    np.testing.assert_array_equal(reading.bars.times, DAYS.asi8)
    np.testing.assert_array_equal(reading.bars.close, RATES)


@pytest.mark.parametrize("name", [f"{KEY}.csv", "USD_EUR.csv"])
def test_the_description_overrules_the_name(saved, name):
    assert str(read(saved(TABLES["Bundesbank"][1], name)).instrument) == "EUR/USD"


@pytest.mark.parametrize("head", [GERMAN, "Datum;Wert;"], ids=["described", "named"])
@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("asked", [None, "EUR/USD", "USD/EUR"])
def test_the_other_way_up_is_inverted_with_a_note(saved, tmp_path, head, count, asked):
    for number, days in enumerate(np.array_split(np.arange(30), count)):
        path = saved(table(head, "{};{};", point=",", days=days), f"{KEY} ({number}).csv")
    for source in [tmp_path] + [path] * (count == 1):
        reading = read(source, None, asked and Instrument.parse(asked))
        assert str(reading.instrument) == (asked or "EUR/USD")
        np.testing.assert_allclose(reading.bars.close, RATES ** (-1 if asked == "USD/EUR" else 1))
        assert ("inverted" in notes(reading.bars)) == (asked == "USD/EUR")
        assert reading.bars.fixing is not None


def test_freds_series_may_be_asked_for_the_other_way_up(saved):
    bars = read(saved(TABLES["FRED"][1]), None, Instrument.parse("CHF/USD")).bars
    np.testing.assert_allclose(bars.close, 1 / RATES)


def test_a_footer_does_not_hide_the_key(saved):
    reading = read(saved(TABLES["ECB"][1] + "Total,,,,,32.25,,\n", "USD_EUR.csv"))
    assert str(reading.instrument) == "EUR/USD"


def test_of_several_series_side_by_side_the_chosen_one_names_the_pair(saved):
    other = KEY.replace("USD", "CHF")
    head = f'"";{KEY};{other}\n"";1 EUR = ... USD;1 EUR = ... CHF\nDezimalstellen;4;4'
    path = saved(table(head, "{};1,5000;{}", point=","))
    reading = read(path, ReadOptions(column="3"))
    assert str(reading.instrument) == "EUR/CHF"
    np.testing.assert_array_equal(reading.bars.close, RATES)
    np.testing.assert_array_equal(read(path, None, reading.instrument).bars.close, RATES)


def test_the_instrument_picks_its_series_by_the_banks_code(saved):
    head = "Title,A$1=USD,Trade-weighted Index,A$1=NZD\nSeries ID,FXRUSD,FXRTWI,FXRNZD"
    path = saved(table(head, "{},0.6812,61.4,{}"))
    np.testing.assert_array_equal(read(path, None, Instrument.parse("AUD/NZD")).bars.close, RATES)
