"""Excel workbooks. A sheet is laid out as freely as a text file, so it is read as one."""

import datetime
import io
import re
import zipfile
from dataclasses import replace
from typing import Any

from backtests.data import limits
from backtests.data.job import Job, quoted
from backtests.data.sources.delimited import delimited_table
from backtests.data.sources.fields import join
from backtests.data.sources.unpacking import damage_refused
from backtests.data.table import Table
from forecasting.errors import InputError


def workbook_table(content: bytes, job: Job) -> Table:
    from python_calamine import CalamineWorkbook

    with damage_refused("Excel"):
        if content.startswith(b"PK"):
            _check_extent(zipfile.ZipFile(io.BytesIO(content)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: _rows(book.get_sheet_by_name(name)) for name in book.sheet_names}
    sizes = {name: sum(map(_has_values, rows)) for name, rows in sheets.items()}
    if not any(sizes.values()):
        raise InputError("The workbook has no rows of values.")
    # A cover or a sheet of remarks is no rival to the table.
    least = 1 if job.options.part else max(sizes.values()) / 4
    name = job.choose("sheet", [name for name, size in sizes.items() if size >= least])
    job.steps.append(f"Sheet {quoted(name)} of an Excel workbook.")
    rows = sheets[name]
    if all(not any(row[1:]) for row in rows):
        # Lines of text that were pasted into the first column.
        table = delimited_table("\n".join("".join(row) for row in rows).encode(), job)
    else:
        table = delimited_table("\n".join(join(row, "\t") for row in rows).encode(), job, "\t")
    return replace(table, locate=lambda row: table.locate(row).replace("line", "row"))


def _check_extent(archive: zipfile.ZipFile) -> None:
    """A sheet is held as a full rectangle, so one far cell could take all the memory."""
    for name in archive.namelist():
        if "worksheets/" in name and name.endswith(".xml"):
            sheet = archive.read(name)
            letters = set(re.findall(rb"""\sr=["']([A-Za-z]+)\d""", sheet)) or {b"A"}
            rows = set(re.findall(rb"""\sr=["'][A-Za-z]*(\d+)""", sheet)) or {b"1"}
            columns = max(
                sum((code - ord("@")) * 26**k for k, code in enumerate(word.upper()[::-1]))
                for word in letters
            )
            if columns * max(map(int, rows)) > limits.MAX_SHEET_CELLS:
                raise InputError(
                    f"A sheet spans more than the limit of {limits.MAX_SHEET_CELLS:,} cells. "
                    "Save it as CSV."
                )


def _rows(sheet: Any) -> list[list[str]]:
    return [[_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]


def _has_values(row: list[str]) -> bool:
    return any(re.match(r'[-"$]?\d', cell) or re.search(r"\d[,;]\d", cell) for cell in row)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, datetime.timedelta):
        return str(cell).replace("1 day, 0:", "24:")
    return re.sub(r"[\r\n]+", " ", str(cell))
