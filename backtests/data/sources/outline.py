"""Finding the table in the first lines of a text: its separator, its header and its first row."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from backtests.data import limits
from backtests.data.columns.names import meaning_of
from backtests.data.job import quoted
from backtests.data.sources.fields import SPACES, VALUES, Look, look_of, split
from forecasting.errors import InputError

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
_HEADER_ROWS = 5
_JUDGED_LINES = 40


@dataclass(frozen=True)
class Outline:
    """`start` is the first line of values, and `titles` are the lines above that were passed over.

    `width` is the usual number of fields. `names` and `groups` are empty if there is no header.
    """

    separator: str
    start: int
    width: int
    names: list[str]
    groups: list[str]
    titles: list[int]


def find_separator(lines: list[str]) -> str:
    """The one that leaves the least text unexplained. A single column gets a tab."""
    judged = [line for line in lines if re.search(r"\d", line)][-_JUDGED_LINES:]

    def unexplained(separator: str) -> int:
        fields = [field for line in judged for field in split(line, separator)]
        return sum(len(field) for field in fields if look_of(field) is Look.TEXT)

    def splits(separator: str) -> bool:
        return 2 * sum(len(split(line, separator)) > 1 for line in judged) >= len(judged)

    present = [separator for separator in SEPARATORS if splits(separator)]
    if SPACES in present and (not unexplained("\t") or _is_plain(present, judged)):
        present.remove(SPACES)
    return min(present, key=unexplained, default="\t")


def _is_plain(separators: list[str], lines: list[str]) -> bool:
    """Whether some other separator gives values, so that the spaces are padding or in text."""
    return any(
        2 * sum(sum(look_of(f) in VALUES for f in split(line, one)) > 1 for line in lines)
        > len(lines)
        for one in separators
        if one not in (SPACES, ",")
    ) or ("," in separators and all(re.search(r"\D,|,\D|\.\d+,", line) for line in lines))


def find_outline(lines: list[str], separator: str) -> Outline:
    rows = [split(line, separator) for line in lines]
    limits.check_shape(0, max(map(len, rows)))
    looks = [[look_of(field) for field in row] for row in rows]
    filled = [row for row in looks if any(look in VALUES for look in row)]
    if not filled:
        begins = quoted(next((line for line in lines if line.strip()), ""))
        raise InputError(f"It has no rows of values. It begins {begins}.")
    # Titles and footers have few values, so each row votes with as many as it has.
    votes: Counter[int] = Counter()
    for row in filled:
        votes[len(row)] += sum(look in VALUES for look in row)
    width = votes.most_common(1)[0][0]
    usual = [row for row in filled if len(row) == width]
    valued = [k for k in range(width) if _mostly_values([row[k] for row in usual])]
    dated = [k for k in valued if 2 * sum(row[k] is Look.DATE for row in usual) >= len(usual)]
    start = _first_row(rows, [(row + [Look.EMPTY] * width)[:width] for row in looks], valued, dated)
    above = [k for k in range(start) if any(look is not Look.EMPTY for look in looks[k])]
    labels = [k for k in above if not (dated and _has_lost_its_date(rows[k], valued, dated[0]))]
    names, groups, used = _header(rows, labels[-_HEADER_ROWS:], valued)
    return Outline(separator, start, width, names, groups, [k for k in above if k not in used])


def _has_lost_its_date(row: list[str], valued: list[int], date: int) -> bool:
    """Such a row must not pass for a header, or it would be dropped without a note."""
    cells = [row[k] for k in valued if k < len(row) and k != date]
    looks = {look_of(cell) for cell in cells}
    if Look.NUMBER not in looks or Look.TEXT in looks or _is_numbering(row):
        return False
    labelled = "".join(row[date : date + 1]).strip().isalpha()
    return not labelled or any(re.search(r"\d[.,]\d", cell) for cell in cells)


def _mostly_values(looks: list[Look]) -> bool:
    values = sum(look in VALUES for look in looks)
    return values > 0 and values >= looks.count(Look.TEXT)


def _first_row(
    rows: list[list[str]], looks: list[list[Look]], valued: list[int], dated: list[int]
) -> int:
    def has_date(row: list[Look]) -> bool:
        return any(row[k] is Look.DATE for k in dated)

    def is_values(line: int) -> bool:
        row = looks[line]
        if _is_numbering(rows[line]) and not any(map(_is_numbering, rows[line + 1 : line + 2])):
            return False
        if dated and has_date(row):
            return Look.NUMBER in row or Look.MISSING in row or valued == dated
        values = sum(row[k] in (*VALUES, Look.MISSING) for k in valued)
        if any(row[k] is Look.TEXT for k in valued):
            return values > max(2, len(valued) / 2)
        return values > 0 and not dated

    start = next((line for line in range(len(rows)) if is_values(line)), None)
    if start is None:
        begins = quoted(next((" ".join(row) for row in rows if "".join(row).strip()), ""))
        raise InputError(f"It has no rows of values. It begins {begins}.")
    while start and has_date(looks[start - 1]):
        start -= 1
    return start


def _is_numbering(row: list[str]) -> bool:
    """pandas calls columns without names 0, 1, 2 and so on."""
    names = [field.strip() for field in row]
    numbered = names[1:] if names and look_of(names[0]) not in VALUES else names
    enough = len(numbered) > 2 or (names[:1] == [""] and len(numbered) > 0)
    return enough and numbered == [str(k) for k in range(len(numbered))]


def _header(
    rows: list[list[str]], above: list[int], valued: list[int]
) -> tuple[list[str], list[str], list[int]]:
    """The names, what other header rows add to each, and the lines that these came from."""
    cells = {line: [field.strip().strip("\"'") for field in rows[line]] for line in above}
    needed = valued[1:] or valued

    def known(line: int) -> int:
        return len({meaning_of(name).field for name in cells[line]} - {None})

    def covers(line: int) -> bool:
        named = sum(k < len(cells[line]) and bool(cells[line][k]) for k in needed)
        return 2 * named >= len(needed) or (known(line) > 1 and len(cells[line]) > 1)

    candidates = [line for line in above if covers(line)]
    if not candidates and above and len(rows[above[-1]]) == 1 and len(valued) == 2:
        # One name over what seem two columns: a decimal comma split the values.
        lone = all(re.fullmatch(r"-?\d+", field.strip()) for field in rows[above[-1] + 1])
        candidates = above[-1:] if lone and known(above[-1]) else []
    if not candidates:
        return [], [], []
    main = max(candidates, key=lambda line: (known(line), len(set(cells[line])), line))
    if _is_numbering(rows[main]):
        return [], [], [main]
    names = cells[main]
    used = [line for line in above if line > main]
    extra = [cells[line] for line in used]
    repeated = any(a and a == b for a, b in pairwise(sorted(names)))
    upper = cells.get(main - 1, [])
    if len(upper) > 2 and (repeated or (len(set(upper[1:])) == 1 and upper[1])):
        # A merged cell has its text in the first of its columns.
        merged = (upper + [""] * len(names))[: len(names)]
        extra.append([next(filter(None, merged[k::-1]), "") for k in range(len(merged))])
        used.append(main - 1)
    groups = [" ".join(row[k] for row in extra if k < len(row)).strip() for k in range(len(names))]
    return names, groups, [main, *used]
