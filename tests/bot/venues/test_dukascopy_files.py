"""Dukascopy's recorded files, against what an independent decoder found in them."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from bot.venues.dukascopy_files import bi5_digits, from_bi5, from_json
from strategies.instruments.instrument import Instrument
from tests.bot.venues.dukascopy_stand_in import ms


@pytest.fixture
def folder(real_data):
    return real_data / "brokers" / "dukascopy"


def decoded(folder, name):
    content, is_ticks = (folder / name).read_bytes(), "ticks" in name
    if name.endswith(".json"):
        return from_json(json.loads(content), is_ticks=is_ticks)
    found = [int(number) for number in re.findall(r"/(\d+)", name)]
    year, month, day, hour = found + [0, 0, 1, 0][len(found) :]
    digits = bi5_digits(Instrument.parse(name.split("/")[1]))
    start = ms(pd.Timestamp(year, month + 1, day, hour))
    return from_bi5(content, start, digits, is_ticks=is_ticks)


def test_every_recorded_file_decodes_to_the_listed_values(folder):
    table = re.findall(
        r"^\| `((?:bi5|json)/.+)` \| (\d+)(?: \((\d+)\))? \| (.+) \| (.+) \|$",
        (folder.parent / "SOURCES.md").read_text("utf-8"),
        re.M,
    )
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*.*")}
    assert {row[0] for row in table} == files - {"json/instrument-EUR-USD.json"}
    for name, count, fillers, *ends in table:
        rows = decoded(folder, name)
        assert len(rows) == int(count) - int(fillers or 0), name
        for row, text in zip(rows[[0, -1]] if len(rows) else (), ends, strict=bool(len(rows))):
            time, *values = text.split(", ")
            values = [float(value) for value in values]
            if "ticks" in name:
                assert row.tolist() == [ms(time), values[1], values[0]], name
            elif values[4]:
                assert row[:5].tolist() == [ms(time), *values[:4]], name
                assert row[5] == pytest.approx(values[4], rel=1e-5), name
            else:
                assert ms(time) not in rows[:, 0], name


@pytest.mark.parametrize(
    ("old", "new", "differing"),
    [
        ("2023/01/20/12h_ticks", "ticks-BTC-USD-2023-2-20-12", []),
        ("2023/01/19/BID_candles_min_1", "candles-minute-BTC-USD-BID-2023-2-19", []),
        ("2023/00/BID_candles_hour_1", "candles-hour-BTC-USD-BID-2023-1", []),
        ("2022/BID_candles_day_1", "candles-day-BTC-USD-BID-2022", [ms("2022-10-18")]),
    ],
)
def test_both_forms_give_the_same_prices(folder, old, new, differing):
    old, new = decoded(folder, f"bi5/BTCUSD/{old}.bi5"), decoded(folder, f"json/{new}.json")
    assert old[(old[:, :5] != new[:, :5]).any(axis=1), 0].tolist() == differing


def test_ticks_rebuild_the_minutes(folder):
    ticks = decoded(folder, "bi5/EURUSD/2019/01/04/00h_ticks.bi5")
    minutes = decoded(folder, "bi5/EURUSD/2019/01/04/BID_candles_min_1.bi5")
    built = pd.Series(ticks[:, 1]).groupby(ticks[:, 0] // 60_000).ohlc()
    assert np.array_equal(built, minutes[:60, 1:5])


def test_a_flat_candle_with_volume_is_no_filler():
    reply = {"timestamp": 0, "multiplier": 1e-5, "shift": 60_000, "times": [0, 1]}
    for price in ("open", "high", "low", "close"):
        reply |= {price: 1.14543, f"{price}s": [0, 0]}
    rows = from_json(reply | {"volumes": [0, 2.5]}, is_ticks=False)
    assert rows.tolist() == [[60_000, *[1.14543] * 4, 2.5]]
