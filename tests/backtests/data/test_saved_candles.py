"""Candles in JSON and Feather, and the limits on what typed files may unpack to."""

import gzip
import json
import sys

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

from backtests.data import limits
from backtests.data.reader import read, read_bars
from forecasting.errors import InputError
from tests.backtests.data.weeks import PRICES, as_csv, assert_same, notes, trading

FRAME = trading("2023-02-01", "2023-02-03")
TABLE = FRAME.tz_localize("UTC").reset_index()
LISTS = [[time.value // 10**6, *row] for time, *row in FRAME.itertuples()]


def oanda(sides=("mid",), frame=FRAME, instrument="EUR_USD", unix=False):
    shifts = {"bid": -0.0001, "mid": 0, "ask": 0.0001}
    candles = [
        {
            "complete": True,
            "volume": 7,
            "time": f"{time.value // 10**9}.000000000" if unix else f"{time:%FT%T}.000000000Z",
            **{side: {k[0]: f"{row[k] + shifts[side]:.5f}" for k in PRICES} for side in sides},
        }
        for time, row in frame.iterrows()
    ]
    return {"instrument": instrument, "granularity": "H1", "candles": candles}


FORMS = {
    "freqtrade": json.dumps(LISTS, separators=(",", ":")),
    "freqtrade, packed": gzip.compress(json.dumps(LISTS).encode()),
    "ccxt, indented": json.dumps(LISTS, indent=2),
    "ccxt, pages": json.dumps([LISTS[:20], LISTS[20:]]),
    "ccxt, no volume": json.dumps([[*row[:5], None] for row in LISTS]),
    "ccxt, a candle a line": "\n".join(map(json.dumps, LISTS)),
    "PowerShell": json.dumps(LISTS).encode("utf-16"),
    "Binance": json.dumps(
        [[t, *map(str, row), t + 3599999, "5.5", 3, "0.5", "0.6", "0"] for t, *row in LISTS]
    ),
    "OANDA": json.dumps(oanda()),
    "OANDA, Unix times": json.dumps(oanda(unix=True)),
    "OANDA, both sides": json.dumps(oanda(("bid", "ask"))),
    "OANDA, all three": json.dumps(oanda(("ask", "bid", "mid"))),
    "OANDA, candles alone": json.dumps(oanda()["candles"]),
    "OANDA, pages": "".join(json.dumps(oanda(frame=part)) for part in (FRAME[:30], FRAME[25:])),
    "pandas, records": TABLE.to_json(orient="records", date_format="iso"),
    "pandas, lines": TABLE.to_json(orient="records", lines=True, date_format="iso"),
    "pandas, columns": TABLE.to_json(date_format="iso"),
    "pandas, split": TABLE.to_json(orient="split", date_format="iso"),
    "pandas, split with an index": FRAME.to_json(orient="split", date_format="iso"),
    "pandas, columns with an index": FRAME.to_json(date_format="iso"),
}


@pytest.mark.parametrize("form", FORMS)
def test_json_gives_the_same_bars(bars_of, form):
    assert_same(bars_of(FORMS[form], "EUR_USD-1h.json"), FRAME)


def test_oanda_names_its_instrument_its_spread_and_its_unfinished_candle(saved):
    reply = oanda(("bid", "ask"))
    reply["candles"][-1]["complete"] = False
    reading = read(saved(json.dumps(reply), "reply.json"))
    assert str(reading.instrument) == "EUR/USD"
    assert_same(reading.bars, FRAME[:-1])
    np.testing.assert_allclose(reading.bars.spread, 0.0002)
    assert "not complete" in notes(reading.bars)


@pytest.mark.parametrize("mark", ["false", "False", 0])
def test_an_unfinished_candle_may_be_marked_in_text(bars_of, mark):
    reply = oanda()
    reply["candles"][-1]["complete"] = mark
    assert_same(bars_of(json.dumps(reply), "reply.json"), FRAME[:-1])


def test_columns_are_matched_by_their_keys(bars_of):
    columns = json.loads(FORMS["pandas, columns"])
    columns["close"] = dict(sorted(columns["close"].items()))
    assert_same(bars_of(json.dumps(columns), "EURUSD.json"), FRAME)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FORMS["OANDA"][:-40], "cut short"),
        ('{"errorMessage": "Invalid value"}', "no candles.*Invalid value"),
        ('{"instrument": "EUR_USD", "candles": []}', "no candles"),
        ("[]", "no candles"),
        ("[" * 200_000, "nests too deeply"),
        (json.dumps([{"time": 1, f"k{k}": 1} for k in range(3000)]), "the limit"),
        (
            json.dumps([oanda(frame=FRAME[:20]), oanda(frame=FRAME[20:], instrument="GBP_USD")]),
            "EUR_USD.*GBP_USD",
        ),
    ],
    ids=["cut", "error", "none", "empty", "deep", "wide", "mixed"],
)
def test_json_without_usable_candles_is_refused(bars_of, text, message):
    with pytest.raises(InputError, match=message):
        bars_of(text, "reply.json")


def test_json_has_a_size_limit(bars_of, monkeypatch):
    monkeypatch.setattr(limits, "MAX_JSON_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        bars_of(FORMS["freqtrade, packed"], "EURUSD.json.gz")


@pytest.mark.parametrize("compression", ["lz4", "zstd", "uncompressed"])
def test_feather_as_freqtrade_saves_it(tmp_path, compression):
    path = tmp_path / "EUR_USD-1h.feather"
    TABLE.rename(columns={"time": "date"}).to_feather(path, compression=compression)
    assert_same(read_bars(path), FRAME)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="Feather"):
        read_bars(path)


def swollen(kind):
    """A table of 80 MB or more that packs to almost nothing."""
    if kind == "rows":
        return pa.table({"close": np.ones(10_000_000)})
    if kind == "list":
        return pa.table({"close": pa.ListArray.from_arrays([0, 10**7], np.ones(10**7))})
    places = np.zeros(1000, np.int32)
    text = (
        pa.array(["x" * 100_000]) if kind == "text" else pa.array([b"x" * 10**5], pa.binary(10**5))
    )
    return pa.table({"close": np.ones(1000), "note": pa.DictionaryArray.from_arrays(places, text)})


@pytest.mark.parametrize("kind", ["rows", "list", "text", "fixed bytes"])
@pytest.mark.parametrize("write", [parquet.write_table, feather.write_feather])
def test_a_small_file_may_not_unpack_to_a_huge_table(tmp_path, kind, write):
    write(swollen(kind), path := tmp_path / "prices", compression="zstd")
    with pytest.raises(InputError, match="unpacks to over"):
        read_bars(path)


def test_a_settings_key_of_very_many_parts_is_refused(entropip, saved):
    outcome = entropip("backtest", "--config", saved("a." * 200_000 + "a = 1", "deep.toml"))
    assert outcome.status == 2
    assert "limit" in outcome.err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no such name")
@pytest.mark.parametrize("content", [as_csv(FRAME) + "Total\n", "nothing"], ids=["notes", "error"])
def test_an_escape_in_a_name_does_not_reach_the_terminal(entropip, saved, tmp_path, content):
    saved(as_csv(FRAME), "EURUSD.csv")
    for source in (saved(content, "EURUSD \x1b[31m.csv"), tmp_path):
        for command in (
            ("data", "inspect", source),
            ("data", "convert", source, "-"),
            ("forecast", "--method", "naive", "--data", source),
        ):
            outcome = entropip(*command)
            assert "\x1b" not in outcome.out + outcome.err
