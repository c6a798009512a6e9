"""Numbers, columns and rows, as people and spreadsheets leave them."""

from itertools import permutations

import pytest

from backtests.clock import HOUR, MINUTE, iso
from backtests.data.reader import ReadOptions, read, read_bars, read_series
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument
from tests.backtests.data.vendors import sample_frame

HEADER = "date,open,high,low,close\n"
BAR = "1.1,1.2,1.0,1.15\n"


def daily(*cells, separator=","):
    rows = [f"2020-01-{day:02}{separator}{cell}\n" for day, cell in enumerate(cells, 1)]
    return f"date{separator}close\n" + "".join(rows)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "999,25"], [1234.5, 999.25]),
        (["1\xa0234,5", "1 300"], [1234.5, 1300]),
        (["8'100.50", "8’200.00"], [8100.5, 8200]),
        (["1,23,456.5", "99,000.0"], [123456.5, 99000]),
        (["$1,234.50", "1234.5 USD"], [1234.5, 1234.5]),
        (["(2.5)", "−3.5", "4.5-"], [-2.5, -3.5, -4.5]),
        (["1,5E+02", "１２,５"], [150, 12.5]),
        (["998", "1.002", "1.010"], [998, 1002, 1010]),
        (["208.000", "207.000"] * 3, [208000, 207000] * 3),
        (["108,123", "108,456"], [108.123, 108.456]),
    ],
)
def test_numbers(cells, values, bars_of):
    assert bars_of(daily(*cells, separator=";")).close.tolist() == values


def test_a_number_that_has_two_readings_needs_the_option_or_the_instrument(bars_of):
    text = daily('"108,123"', '"108,456"')
    with pytest.raises(InputError, match=r"'108,123' at line 2 .*--decimal"):
        bars_of(text)
    assert bars_of(text, decimal="point").close[0] == 108123
    assert bars_of(text, decimal="comma").close[0] == 108.123
    assert bars_of(text, "USDJPY.csv").close[0] == 108.123


def test_two_decimal_marks_in_one_column_are_refused(bars_of):
    with pytest.raises(InputError, match="'1,25' at line 4"):
        bars_of(daily("1.15", "1.35", "1,25", separator=";"))


@pytest.mark.parametrize("mark", ["", ".", "null", "NaN", "#N/A", "-", "#DIV/0!", "inf", "about 2"])
def test_a_row_without_a_price_is_dropped_with_a_note(mark, bars_of):
    bars = bars_of(daily(1.5, mark, 2.5))
    assert bars.close.tolist() == [1.5, 2.5]
    assert "Dropped 1 row (line 3)" in bars.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (daily(1.5, "x1", "x2", 2.5, 3.5), "'x1' at line 3 is not a number"),
        (
            daily(1.5, 2.5, 3.5).replace(
                "close\n", "close\nsoon,1\nlater,2\n2019-01-01,1\n2019-13-45,1\n2019-14-45,1\n"
            ),
            "line 5 is not a time",
        ),
        (
            HEADER + f"2020-01-01,{BAR}" + "2020-01-02,1.1,1.2,1.0,1.1,1.3\n" + f"2020-01-03,{BAR}",
            "Line 3",
        ),
        ("date,open,high,low\n2020-01-01,1.1,1.2,1.0\n", "None of the columns .* is the close"),
        ("date,a,b\n2020-01-01,1.5,70\n2020-01-02,2.5,30\n", "'a', 'b'. Choose one with --column"),
        ("date,close,close\n2020-01-01,1.5,1.6\n", r"number 2.*number 3.*--column"),
        ("Date,Close\n########,1.1\n########,1.2\n", "'########', are not dates"),
        ("time,close\n1.60574E+09,1.1\n1.60575E+09,1.2\n", "lost their last digits"),
        (HEADER + "".join(f"2020-01-01,1,9,1,{k}\n" for k in range(1, 6)), "time of day"),
        ("Date,Close\n13-Jan,1.1\n14-Jan,1.2\n", "'13-Jan', are not dates"),
        (HEADER, "no rows of values"),
        ("", "empty"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(text, message, bars_of):
    with pytest.raises(InputError, match=rf"prices\.csv: .*{message}"):
        bars_of(text)


def test_titles_footers_and_repeated_headers_are_noted(bars_of):
    rows = f"{HEADER}2020-01-01,{BAR}\n,,,,\n{HEADER}2020-01-02,{BAR}Total,2.2,2.4,2,2.3\n"
    bars = bars_of(f"EURUSD,H1,Ask\n{rows}")
    assert (len(bars), bars.open[0], bars.close[0]) == (2, 1.1, 1.15)
    assert "'EURUSD,H1,Ask'" in bars.notes[0]
    assert "3 rows (first at line 5)" in bars.notes[1]


def test_a_missing_open_is_the_close_before_and_never_its_own(bars_of):
    bars = bars_of(f"{HEADER}2020-01-01,{BAR}2020-01-02,,,,1.3\n")
    assert (bars.open[1], bars.high[1], bars.low[1]) == (1.15, 1.3, 1.15)
    assert "Filled in 1 row (line 3)" in bars.notes[0]


def test_rows_out_of_order_and_duplicates(bars_of):
    bars = bars_of(
        "t,close\n"
        + "".join(f"2020-01-0{d},{c}\n" for d, c in ("11", "33", "22", "33", "44", "45"))
    )
    assert bars.close.tolist() == [1, 2, 3, 5]
    assert [note.split()[0] for note in bars.notes] == ["Sorted", "Dropped", "Duplicate"]


@pytest.mark.parametrize("order", list(permutations(["open", "high", "low", "close"])))
def test_the_values_tell_every_order_of_a_few_bars(order, bars_of):
    frame = sample_frame(count=6)
    bars = bars_of(frame[["time", *order]].to_csv(index=False, header=False))
    assert all(getattr(bars, name).tolist() == list(frame[name]) for name in order)


def test_column_and_layout_choose_the_values(bars_of):
    text = "date,a,b\n2020-01-01,1.5,70\n2020-01-02,2.5,30\n"
    for options in ({"column": "B"}, {"column": "3"}, {"layout": "date,-,close"}):
        assert bars_of(text, **options).close.tolist() == [70, 30]
    with pytest.raises(InputError, match=r"called 'c'. It has 'a', 'b'"):
        bars_of(text, column="c")
    with pytest.raises(InputError, match="unknown name 'clsoe'"):
        bars_of(text, layout="date,clsoe")


@pytest.mark.parametrize(
    "text",
    [
        "Price,Close,Close\nTicker,EURUSD=X,GBPUSD=X\nDate,,\n2020-01-02,1.1,1.3\n",
        "date,symbol,close\n2020-01-02,EUR/USD,1.1\n2020-01-02,GBP/USD,1.3\n",
        "date,EURUSD,GBPUSD\n2020-01-02,1.1,1.3\n",
    ],
)
def test_of_several_symbols_the_instrument_picks_one(text, saved):
    with pytest.raises(InputError, match=r"EUR.?USD.*GBP.?USD.*--(part|column)"):
        read(saved(text))
    assert read_bars(saved(text), instrument=Instrument("GBP", "USD")).close.tolist() == [1.3]


def test_the_ecbs_table_gives_any_pair(saved):
    path = saved("Date,USD,jpy,Chf,\n2024-03-15,1.25,160,1,\n2024-03-14,1.25,N/A,0.95,\n")
    for pair, closes in {"USD/CHF": [0.76, 0.8], "EUR/JPY": [160], "USD/EUR": [0.8, 0.8]}.items():
        assert read_bars(path, instrument=Instrument.parse(pair)).close.tolist() == closes


@pytest.mark.parametrize(
    "text",
    [
        "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\t<VOLUME>\t<FLAGS>\n"
        "2020.01.02\t06:00:00.123\t1.1000\t1.1002\t\t\t6\n2020.01.02\t06:00:10.223\t\t1.1004\t\t\t4\n"
        "2020.01.02\t06:02:00.523\t1.1002\t\t\t\t2\n",
        "20200102 060000123,1.1,1.1002,0\n20200102 060010223,1.1,1.1004,0\n"
        "20200102 060200523,1.1002,1.1004,0\n",
        "Gmt time,Ask,Bid\n02.01.2020 06:02:00.523,1.1004,1.1002\n"
        "02.01.2020 06:00:10.223,1.1004,1.1\n02.01.2020 06:00:00.123,1.1002,1.1\n",
    ],
)
def test_ticks_become_mid_bars_with_the_opening_spread(text, bars_of):
    bars = bars_of(text)
    assert (bars.timeframe, iso(bars.times[1])) == (MINUTE, "2020-01-02T06:02:00Z")
    assert (bars.open.tolist(), bars.close.tolist()) == ([1.1001, 1.1003], [1.1002, 1.1003])
    assert bars.spread.tolist() == [0.0002, 0.0002]
    hour = bars_of(text, timeframe="1h")
    assert (len(hour), hour.timeframe, hour.low[0], hour.high[0]) == (1, HOUR, 1.1001, 1.1003)


def test_trades_without_a_header(bars_of):
    rows = (
        f"{3344556677 + k},{42000 + k % 3}.5,{k}.5,{1704067200000 + k * k * 1731},True\n"
        for k in range(9)
    )
    bars = bars_of("".join(rows))
    assert (iso(bars.times[0]), bars.volume.tolist()) == ("2024-01-01T00:00:00Z", [18, 22.5])


def test_points_are_refused_until_scaled_and_other_misfits_are_noted(bars_of):
    with pytest.raises(InputError, match=r"points.*--scale 0\.001\."):
        bars_of(daily(108123, 108456), "USDJPY.csv")
    assert bars_of(daily(108123, 108456), "USDJPY.csv", scale=0.001).close[0] == 108.123
    assert "would fit JPY/USD" in bars_of(daily(0.0091, 0.0092), "USDJPY.csv").notes[0]


@pytest.mark.parametrize(
    ("text", "values", "first"),
    [
        ("1\n2.5\n-3\n", [1, 2.5, -3], None),
        ("1,5\n-2,25\n0,5\n", [1.5, -2.25, 0.5], None),
        (",x\n0,5.5\n1,-2\n2,3\n", [5.5, -2, 3], None),
        ("step,value\n1,35001\n2,35002\n3,35003\n", [35001, 35002, 35003], None),
        ("Year,Spots\n1700,5\n1701,11\n1702,16\n", [5, 11, 16], "1700-01-01"),
        ("Month,Passengers\n1949-02,112\n1949-03,118\n", [112, 118], "1949-02-01"),
        ("q,gdp\n2020Q2,-3.5\n2020Q3,2\n", [-3.5, 2], "2020-04-01"),
        ("2020-01-01,0\n2020-01-02,0\n", [0, 0], "2020-01-01"),
        ("MTU (CET),Price\n02.01.2020 00:00 - 02.01.2020 01:00,-4.5\n", [-4.5], "2020-01-01"),
    ],
)
def test_a_series_may_be_negative_and_needs_no_dates(text, values, first, saved):
    series = read_series(saved(text))
    assert series.values.tolist() == values
    assert (None if series.times is None else iso(series.times[0])[:10]) == first


def test_a_series_logs_its_notes(saved, caplog):
    read_series(saved("Month,Sales\n1-01,266.5\n1-02,n/a\n1-03,183.1\n"), ReadOptions())
    assert "Dropped 1 row (line 3)" in caplog.text
    assert "are not dates" in caplog.text


def test_prices_that_lost_their_decimal_marks_are_refused(bars_of):
    closes = [str(close).replace(".", "") for close in sample_frame(count=30, decimals=4).close]
    closes = [close[: 5 - (row % 3 == 0)] for row, close in enumerate(closes)]
    with pytest.raises(InputError, match="factors of ten"):
        bars_of(daily(*closes), "EURUSD.csv")
    assert len(bars_of(daily(*[1.1] * 5, 11.1, *[1.1] * 5), "EURUSD.csv")) == 11


@pytest.mark.parametrize(
    ("line", "close"),
    [
        ("{id},2020-01-15 10:00:{s:02},1.10{k}1,1.10{k}3", 1.1042),
        ("20200115 1000{s:02} 0650000;1.10{k}1;1.10{k}1;1.10{k}3;1", 1.1042),
        ("{id},935{s:02}.0,0.{s}1,{id}0,{id}5,15790824{s:02}000000,True", 93540),
    ],
)
def test_ticks_without_a_header_among_other_numbers(line, close, bars_of):
    lines = [line.format(k=k, s=s, id=5_000_000 + 7 * s) for k, s in enumerate((1, 3, 10, 11, 40))]
    assert bars_of("\n".join(lines)).close.tolist() == [close]


def test_two_bars_can_tell_the_open_from_the_close(bars_of):
    bars = bars_of("2020-01-14,1.15,1.1,1.2,1.0\n2020-01-15,1.19,1.15,1.2,1.1\n")
    assert bars.close.tolist() == [1.15, 1.19]


@pytest.mark.parametrize("header", [HEADER, ""])
@pytest.mark.parametrize("date", ["", "########", "#NAME?", "yesterday"])
def test_a_first_row_without_a_date_is_not_dropped_silently(header, date, bars_of):
    bars = bars_of(f"{header}{date},{BAR}2020-01-14,{BAR}2020-01-15,{BAR}")
    assert bars.close.tolist() == [1.15, 1.15]
    assert bars.notes[0].startswith("Skipped 1 ")


@pytest.mark.parametrize("bar", ["1.18010,1.18620,1.17690,1.18120", "1.1801,1.18623,1.1769,1.1812"])
def test_a_point_is_the_last_decimal_though_the_closes_do_not_use_it(bar, bars_of):
    bars = bars_of(f"<DATE>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<SPREAD>\n1999.01.04,{bar},50\n")
    assert bars.spread.tolist() == [0.0005]


@pytest.mark.parametrize("derived", ["Next Close", "close_lag1", "Predicted Close", "log_close"])
def test_a_column_made_from_the_closes_gives_way_to_the_price(derived, bars_of):
    assert bars_of(f"Date,{derived},Price\n2020-01-14,1.2,1.15\n").close.tolist() == [1.15]


def test_a_header_that_most_bars_contradict_is_doubted(bars_of):
    rows = "".join(f"2020-01-{day},1.1,1.15,1.2,1.0\n" for day in (13, 14, 15))
    assert "--layout" in bars_of(HEADER + rows).notes[-1]
