"""Random bars in random mixes of forms come back the same, and damage never crashes."""

import gzip
import io
import random
import zipfile

import numpy as np
import pandas as pd
import pytest

from backtests.data.inspection import Inspection
from backtests.data.reader import ReadOptions, read, read_bars, read_series
from forecasting.errors import InputError
from tests.backtests.data.vendors import LAYOUTS, sample_frame

PRICES = ["open", "high", "low", "close"]
HEADERS = [
    None,
    "Date Time Open High Low Close Volume",
    "<DATE> <TIME> <OPEN> <HIGH> <LOW> <CLOSE> <VOL>",
    "Datum Zeit Eröffnung Hoch Tief Schluss Volumen",
    "Päivä Kello Avaus Ylin Alin Päätös Vaihto",
]
DATES = {
    "ymd": ["%Y-%m-%d", "%Y.%m.%d", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%B %d %Y", "%d-%b-%y"],
    "dmy": ["%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y"],
    "mdy": ["%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y"],
}
CLOCKS = ["%H:%M", "%H:%M:%S", "%H:%M:%S.000", "%I:%M %p", "%H%M%S"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("prices.csv", content)
    return buffer.getvalue()


def time_columns(rng, times, order):
    """Cells by their place in a header: 0 for a date, and 1 for a time of day."""
    style = rng.choice(["one", "one", "two", "two", "epoch", "offset"])
    if style == "epoch":
        unit = rng.choice([1, 10**3, 10**6, 10**9])
        return {0: [str(time.value // unit) for time in times]}
    if style == "offset":
        local = times.dt.tz_localize("UTC").dt.tz_convert(rng.choice(["Asia/Kolkata", "CET"]))
        return {0: [time.isoformat() for time in local]}
    date, clock = rng.choice(DATES[order]), rng.choice(CLOCKS)
    if style == "two":
        return {0: list(times.dt.strftime(date)), 1: list(times.dt.strftime(clock))}
    is_daily = (times == times.dt.normalize()).all()
    return {0: list(times.dt.strftime(date if is_daily else f"{date} {clock}"))}


def written(rng, frame, decimals):
    """A file's bytes, and the options that settle whatever is ambiguous in it."""
    separator, mark, order = rng.choice(",;\t|"), rng.choice(".,"), rng.choice(list(DATES))
    grouping = rng.choice(["", "", "," if mark == "." else ".", " ", "'"])
    marks = {ord(","): grouping, ord("."): mark}
    columns = time_columns(rng, frame.time, order)
    for place, name in enumerate(PRICES, 2):
        columns[place] = [f"{price:,.{decimals}f}".translate(marks) for price in frame[name]]
    columns[6] = [str(volume) for volume in frame.volume]
    header = rng.choice(HEADERS)
    places = [
        *(k for k in columns if k < 2),
        *rng.choice([[2, 3, 4, 5], [5, 2, 3, 4], [2, 5, 3, 4]]),
        6,
    ]
    if header in HEADERS[1:4] and rng.random() < 0.3:
        places += [5]
        rng.shuffle(places)
    rows = [[columns[place][k] for place in places] for k in range(len(frame))]
    if rng.random() < 0.2:
        rows.insert(
            9,
            [
                c if p < 2 else rng.choice(["", "null", "#N/A"])
                for p, c in zip(places, rows[9], strict=True)
            ],
        )
    if rng.random() < 0.3:
        rows.reverse()
    if rng.random() < 0.2:
        rows.insert(rng.randrange(len(rows)), rng.choice([[], [""] * len(places)]))
    if header:
        case = rng.choice([str, str.upper, str.lower])
        rows.insert(0, [case(header.split()[place]) for place in places])
    if rng.random() < 0.2:
        rows = [[*row, "remark" if header and not k else "ok"] for k, row in enumerate(rows)]
    always = rng.random() < 0.2
    lines = [
        separator.join(f'"{c}"' if always or separator in c else c for c in row) for row in rows
    ]
    lines = [*rng.choice([[], [], ["Prices exported 2024", ""]]), *lines]
    lines += rng.choice([[], [], [""], ["", "Source: our broker, 2024"]])
    content = rng.choice(["\n", "\r\n", "\r"]).join(lines).encode(rng.choice(ENCODINGS))
    options = ReadOptions(date_order=order, decimal=mark)
    return rng.choice([bytes, bytes, gzip.compress, zipped])(content), options


def check_round_trip(seed):
    rng = random.Random(seed)
    price, decimals = rng.choice([(1.1, 5), (0.9, 4), (133, 3), (1000, 2), (27000, 1), (0.0002, 9)])
    start = pd.Timestamp("2001-01-01") + pd.Timedelta(days=rng.randrange(8000))
    step, count = rng.choice(["1min", "15min", "1h", "4h", "D", "B"]), rng.choice([12, 40, 120])
    frame = sample_frame(step, price, decimals, count, start, seed)
    content, settling = written(rng, frame, decimals)
    try:
        bars, refusal = read_bars(io.BytesIO(content)), None
    except InputError as error:
        bars, refusal = read_bars(io.BytesIO(content), settling), str(error)
    assert bars.times.tolist() == [time.value for time in frame.time], seed
    for name in PRICES:
        np.testing.assert_array_equal(getattr(bars, name), frame[name], f"{name}, seed {seed}")
    if refusal and "--date-order" in refusal:
        assert frame.time.dt.day.max() <= 12 or frame.time.dt.month.nunique() == 1, seed
    elif refusal:
        assert ("--decimal" in refusal, decimals) == (True, 3), refusal
    return refusal


def test_random_forms_give_the_same_bars_or_name_the_option():
    refusals = [refusal for seed in range(200) if (refusal := check_round_trip(seed))]
    assert 0 < len(refusals) < 40


def undamaged():
    frame = sample_frame(count=30)
    workbook = io.BytesIO()
    frame.to_excel(workbook, index=False)
    text = frame.to_csv(index=False).encode()
    packed = [frame.to_parquet(), workbook.getvalue(), gzip.compress(text), zipped(text)]
    return [layout.content()[:1500] for layout in LAYOUTS.values()] + packed * 5


def damaged(content, rng):
    content = bytearray(content)
    junk = [b'"', b",", b"\n", b"\0", b"\xff", b"-", b"e999", b"9" * 25, b":", "²٣".encode(), b";"]
    for _ in range(rng.choice([1, 2, 5, 30])):
        place = rng.randrange(len(content) + 1)
        end = place + rng.choice([0, 1, 1, 1, 8, 60, 5000])
        content[place:end] = rng.choice([b"", rng.randbytes(1), rng.randbytes(8), *junk])
    return bytes(content)


def read_or_refuse(content):
    try:
        reading = read(io.BytesIO(content))
    except InputError:
        read_series(io.BytesIO(content))
    else:
        assert Inspection.of(reading).content()["bars"] == len(reading.bars) > 0
        assert (reading.bars.times[1:] > reading.bars.times[:-1]).all()
        assert np.isfinite(reading.bars.close).all()


@pytest.mark.filterwarnings("error")
def test_damaged_bytes_are_read_or_refused():
    originals, refused = undamaged(), 0
    for seed in range(300):
        rng = random.Random(seed)
        try:
            read_or_refuse(damaged(rng.choice(originals), rng))
        except InputError as error:
            refused += 1
            assert str(error).isprintable(), seed  # noqa: PT017
    assert 30 < refused < 270
