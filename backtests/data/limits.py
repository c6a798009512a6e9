"""The largest input that is read. Each limit is checked before the memory is spent."""

from forecasting.errors import InputError

MAX_FILE_BYTES = 2 * 10**9
MAX_UNPACKED_BYTES = 2 * 10**9
MAX_LINE_BYTES = 100_000
MAX_COLUMNS = 2_000
MAX_CELLS = 300_000_000
MAX_SHEET_CELLS = 30_000_000
MAX_STRAY_LINES = 100_000
MAX_NESTING = 3
MAX_FILES = 20_000
# Parsed, JSON takes about ten times its size.
MAX_JSON_BYTES = 300_000_000
# Prices pack to between a third and a thirtieth of their size.
MAX_PACKING_RATIO = 200
_ANY_RATIO_BYTES = 50_000_000


def check_unpacked(size: int, packed: int) -> None:
    limit = min(MAX_UNPACKED_BYTES, max(_ANY_RATIO_BYTES, MAX_PACKING_RATIO * packed))
    if size > limit:
        raise InputError(
            f"It unpacks to over {limit / 1e6:,.0f} MB. The limit is {MAX_PACKING_RATIO} times "
            f"the packed size, and {MAX_UNPACKED_BYTES / 1e6:,.0f} MB in all."
        )


def check_strays(strays: int, rows: int) -> None:
    """Each row may bring two more, as in a double-spaced file."""
    if strays > MAX_STRAY_LINES + 2 * rows:
        raise InputError(
            f"Over {MAX_STRAY_LINES:,} of its lines are not rows of the table, which is the limit."
        )


def check_shape(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"It has {columns:,} columns, and the limit is {MAX_COLUMNS:,}.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"It has {rows * columns:,} cells, and the limit is {MAX_CELLS:,}.")
