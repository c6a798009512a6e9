"""Containers, other kinds of file, and limits."""

import bz2
import gzip
import io
import lzma
import zipfile

import openpyxl
import pandas as pd
import pytest

from backtests.data import limits
from backtests.data.reader import ReadOptions, read, read_bars, read_series
from forecasting.errors import InputError
from tests.backtests.data.vendors import sample_frame

FRAME = sample_frame()
TEXT = FRAME.to_csv(index=False).encode()


def archive(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def is_the_frame(bars):
    prices = all(getattr(bars, name).tolist() == list(FRAME[name]) for name in FRAME.columns[1:])
    return prices and bars.times.tolist() == [time.value for time in FRAME.time]


ROWS = [list(FRAME.columns), *FRAME.to_numpy().tolist()]
CONTAINERS = {
    "gzip": lambda: gzip.compress(TEXT),
    "bzip2": lambda: bz2.compress(TEXT),
    "xz": lambda: lzma.compress(TEXT),
    "zip with a report": lambda: archive(prices_csv=TEXT, report_txt="Gap of 5s found"),
    "gzip in zip": lambda: archive(prices_gz=gzip.compress(TEXT)),
    "Parquet": lambda: FRAME.to_parquet(),
    "Parquet with an index": lambda: FRAME.set_index("time").tz_localize("UTC").to_parquet(),
    "Parquet in 32 bits": lambda: FRAME.astype({"close": "float32"}).to_parquet(),
    "xlsx": lambda: workbook(cover=[["Prices"]], prices=[["Title"], [], *ROWS]),
    "xlsx with a time column": lambda: workbook(
        prices=[[None, row[0].date(), row[0].time(), *row[1:]] for row in ROWS[1:]]
    ),
    "xlsx with pasted lines": lambda: workbook(prices=[[x] for x in TEXT.decode().splitlines()]),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_a_container_is_known_by_its_content(kind, bars_of):
    assert is_the_frame(bars_of(CONTAINERS[kind](), "misnamed.txt"))


def test_pandas_objects_and_open_files():
    tokyo = FRAME.set_index("time").tz_localize("UTC").tz_convert("Asia/Tokyo")
    tickers = pd.concat({"EURUSD=X": tokyo}, axis=1).swaplevel(axis=1)
    before = FRAME.copy()
    for source in (
        FRAME,
        FRAME[::-1],
        tokyo,
        tickers,
        FRAME.astype(str),
        io.StringIO(TEXT.decode()),
    ):
        bars = read_bars(source)
        assert is_the_frame(bars)
        bars.close[:] = 0
    assert FRAME.equals(before)
    assert read_series(pd.Series([5.0, -2, 3], [10, 20, 30])).values.tolist() == [5, -2, 3]


@pytest.mark.parametrize(
    "pack",
    [lambda: archive(EURUSD_csv=TEXT, GBPUSD_csv=TEXT), lambda: workbook(EURUSD=ROWS, GBPUSD=ROWS)],
)
def test_part_chooses_a_file_or_a_sheet(pack, saved):
    path = saved(pack())
    with pytest.raises(InputError, match=r"EURUSD.*GBPUSD.*--part"):
        read(path)
    assert str(read(path, ReadOptions(part="gbp")).instrument) == "GBP/USD"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"<!DOCTYPE html>\n<html><title>404</title>", "a web page"),
        ("Blocked\n<html><body>1,2</body>".encode("utf-16"), "a web page"),
        (gzip.compress(b"<html>"), "a web page"),
        (b'{"error": ["EGeneral:Too many requests"]}', "JSON"),
        (b"<?xml version='1.0'?><Error>NoSuchKey</Error>", "XML"),
        (b"Exceeded the daily hits limit", "no rows of values. It begins 'Exceeded"),
        (b"version https://git-lfs.github.com/spec/v1", "Git LFS"),
        (bytes(range(256)) * 4, "binary"),
        (gzip.compress(TEXT)[:-30], "damaged or cut short"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(TEXT)))), "archives inside"),
        (b"1," * limits.MAX_LINE_BYTES, "Line 1 is longer than the limit"),
        (TEXT + b"\n" * 200_000 + b"end", "not rows of the table"),
        (b"1," * 3000, "3,001 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_by_name(content, message, bars_of):
    with pytest.raises(InputError, match=rf"prices\.csv: .*{message}"):
        bars_of(content)


def test_a_missing_file_and_a_folder(tmp_path):
    for path, message in ((tmp_path / "none.csv", "no such file"), (tmp_path, "folder")):
        with pytest.raises(InputError, match=message):
            read_bars(path)


def test_a_file_past_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", len(TEXT) - 1)
    for source in (saved(TEXT), io.BytesIO(TEXT)):
        with pytest.raises(InputError, match="larger than the limit"):
            read_bars(source)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: archive(prices_csv=content)])
def test_a_file_that_unpacks_too_far_is_refused(pack, bars_of):
    with pytest.raises(InputError, match="unpacks to over 50 MB"):
        bars_of(pack(b"0\n" * 26_000_000))


def test_a_sheet_with_one_far_cell_is_refused(bars_of):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["ZZ99999"] = 1
    book.save(buffer)
    with pytest.raises(InputError, match="sheet spans"):
        bars_of(buffer.getvalue())
