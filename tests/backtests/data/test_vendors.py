import csv

import numpy as np
import pytest

from backtests.clock import MINUTE, iso
from backtests.data.reader import ReadOptions, read, read_bars
from forecasting.errors import InputError
from tests.backtests.data.vendors import LAYOUTS


@pytest.mark.parametrize("vendor", LAYOUTS)
def test_a_layout_reads_with_no_options(vendor, saved):
    layout = LAYOUTS[vendor]
    reading, frame = read(saved(layout.content())), layout.frame
    assert list(map(iso, reading.bars.times)) == [iso(time.value) for time in frame.time]
    has_opens = any(f"{{{name}" in layout.line for name in ("o", "bo"))
    for name in ("open", "high", "low", "close") if has_opens else ("close",):
        np.testing.assert_array_equal(getattr(reading.bars, name), frame[name], name)
    assert reading.bars.closes_only != has_opens
    assert str(reading.instrument) in ("None", "EUR/USD", "BTC/USD", "BTC/USDT")


@pytest.mark.parametrize(
    ("vendor", "spread"),
    [
        ("MetaTrader 5", 0.00012),
        ("MetaTrader 5 daily yen", 0.007),
        ("MetaTrader 5 from Python", 0.00003),
        ("OANDA", 0.0004),
        ("Lean", 0.0004),
    ],
)
def test_spreads_are_in_price_units(vendor, spread, bars_of):
    assert set(bars_of(LAYOUTS[vendor].content()).spread) == {spread}


@pytest.mark.parametrize("vendor", ["MetaTrader 4", "MetaTrader 5", "Yahoo page", "Coinbase"])
def test_the_volume_is_found(vendor, bars_of):
    assert bars_of(LAYOUTS[vendor].content()).volume.tolist() == list(LAYOUTS[vendor].frame.volume)


def test_real_files_read_as_expected(real_data):
    folder = real_data / "formats"
    with (folder / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        bars = read_bars(folder / row["file"])
        found = [row["file"], len(bars), *map(iso, bars.times[[0, -1]]), *bars.close[[0, -1]]]
        assert list(map(str, found)) == list(row.values())


def test_real_ticks_and_points(real_data):
    ticks = read_bars(real_data / "formats/ticks_USDJPY.csv")
    assert (len(ticks), ticks.timeframe, ticks.close[-1]) == (34, MINUTE, 86.845)
    points = real_data / "formats/points_GBPUSDh1.csv"
    with pytest.raises(InputError, match=r"GBP/USD.*times 100,000.*--scale 0\.00001"):
        read_bars(points)
    assert read_bars(points, ReadOptions(scale=0.00001)).close[0] == 1.58599
