"""Calendar dates in any order and several languages."""

import datetime
import re
from functools import lru_cache

from backtests.data.cells.words import words_of

ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
# Nanoseconds since 1970 reach from 1678 to 2261.
YEARS = range(1679, 2261)
_MONTH_NAMES = (
    "jan january januar janv janvier ene enero gen gennaio janeiro sty янв января январь",
    "feb february februar fev fevr fevrier febrero febbraio fevereiro lut фев февр февраля февраль",
    "mar march marz mrz mars marzo marco mrt мар марта март",
    "apr april avr avril abr abril aprile kwi апр апреля апрель",
    "may mai mayo mag maggio maio mei maj мая май",
    "jun june juni juin junio giu giugno junho cze июн июня июнь",
    "jul july juli juil juillet julio lug luglio julho lip июл июля июль",
    "aug august aout ago agosto sie авг августа август",
    "sep sept september septembre septiembre set settembre setembro wrz сен сент сентября сентябрь",
    "oct october okt oktober octobre octubre ott ottobre out outubro paz окт октября октябрь",
    "nov november novembre noviembre novembro lis ноя нояб ноября ноябрь",
    "dec december dez dezember decembre dic diciembre dicembre dezembro gru дек декабря декабрь",
)
_TURKISH = (
    "oca ocak, sub subat, mart, nis nisan, mayis, haz haziran, tem temmuz, agu agustos, "
    "eyl eylul, eki ekim, kas kasim, ara aralik"
)
MONTHS = {
    name: month
    for language in (_MONTH_NAMES, _TURKISH.split(","))
    for month, names in enumerate(language, 1)
    for name in words_of(names)
}
_FILLERS = (
    "mon tue tues wed thu thur thurs fri sat sun monday tuesday wednesday thursday friday saturday "
    "sunday mo di mi do fr sa so montag dienstag mittwoch donnerstag freitag samstag sonntag "
    "lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves viernes "
    "sabado domingo lunedi martedi mercoledi giovedi venerdi sabato domenica "
    "st nd rd th de of at г 年 月 日 년 월 일"
)
_IGNORED = set(words_of(_FILLERS))
_EPOCH = datetime.date(1970, 1, 1).toordinal()
# Written for both Python's and Arrow's regular expressions.
_ZONE = r"(?:\s?[-+−A-Za-z][^,;|\t]*)?"
_CLOCK = r"\d{1,2}[:h]\d\d(?:[:.]\d\d?(?:[.,:]\d+)?)?"
_BARE_CLOCK = r"\d{6}[ .]\d+|\d{2,9}|\d\d[.-]\d\d(?:[.-]\d\d(?:\.\d+)?)?"
STAMPS = (
    r"^(?P<date>.*?)(?:(?:[Tt_]|[\s,;]+(?:-\s)?)"
    rf"(?P<clock>(?:{_CLOCK}|\d{{1,2}}-?\s?[AaPp][Mm]|\d{{6}}(?:\d{{3}})?){_ZONE}))?$",
    r"^(?P<date>\d{8}|\d{4}[-./]\d\d[-./]\d\d|\d\d[-./]\d\d[-./]\d{4})[ T_:-]"
    rf"(?P<clock>(?:{_CLOCK}|{_BARE_CLOCK}){_ZONE})$",
    rf"^(?P<clock>{_CLOCK}(?: ?[AaPp][Mm])?),? (?P<date>.*)$",
)
REWRITES = (
    # Unix's "Mon Mar 13 10:00:00 UTC 2023", and a period from one time to another.
    (r"^(\w{3} \w{3} +\d+) (\d+:[\d:]+(?: \S+)?) (\d{4})$", r"\1 \3 \2"),
    (r"^(\S+ \d+:[\d:]+) - \d[^,;]*$", r"\1"),
    # kdb's "2023-03-13D10:00:00", and "2023:03:13-10:00:00".
    (r"^(\d{4})[-.:](\d\d)[-.:](\d\d)[-D](\d\d:)", r"\1-\2-\3 \4"),
    # Morning and afternoon as Windows writes them in Chinese, Korean and Japanese.
    (r"(?:上午|오전|午前) ?(\d[\d:]+)", r"\1 am"),
    (r"(?:下午|오후|午後) ?(\d[\d:]+)", r"\1 pm"),
)

# A year, a month and a day, under each order in which a text could be a date.
Readings = dict[str, tuple[int, int, int]]


def looks_like_date(text: str) -> bool:
    """Whether a text has the form of a date with or without a time, and is not just a number."""
    if re.fullmatch(r"-?\d*[.,]?\d*|\d{1,3}([., ]\d{3})+([.,]\d*)?", text):
        return False
    for pattern, replacement in REWRITES:
        text = re.sub(pattern, replacement, text)
    return any((match := re.match(form, text)) and _readings(match["date"]) for form in STAMPS)


@lru_cache(maxsize=4096)
def days_since_1970(text: str) -> dict[str, int]:
    """The day that a text names under each order in which it is a real date.

    >>> days_since_1970("02/01/1970"), set(days_since_1970("2 Jan 1970").values())
    ({'dmy': 1, 'mdy': 31}, {1})
    """
    days = {}
    for order, (year, month, day) in _readings(text).items():
        if year < 100:
            year += 2000 if 2000 + year <= datetime.date.today().year + 1 else 1900
        try:
            if year in YEARS:
                days[order] = datetime.date(year, month, day).toordinal() - _EPOCH
        except ValueError:
            continue
    return days


def _readings(text: str) -> Readings:
    if len(text) > 48 or re.search(r"[^\w\s,./'-]", text):
        return {}
    digits = re.findall(r"\d+", text)
    words = [word for word in words_of(text) if word not in _IGNORED]
    if len(words) == 1 and words[0] in MONTHS:
        # 13-Jan is a day that has lost its year.
        yearless = len(digits) == 1 and re.match(r"\d\d\D", text)
        return {} if yearless else _with_named_month(digits, MONTHS[words[0]])
    if words in (["q"], ["m"], []) and sorted(map(len, digits)) in ([1, 4], [2, 4]):
        if "," in text or (not words and not re.search("[-/年]", text)):
            return {}
        period, year = sorted(map(int, digits))
        return _certain(year, 3 * period - 2 if words == ["q"] else period, 1)
    if words or re.search(r"\d,\d", text):
        return {}
    if len(digits) == 1:
        return _compact(digits[0]) if text.isdigit() else {}
    if len(digits) != 3 or len(digits[1]) > 2:
        return {}
    first, second, third = map(int, digits)
    if len(digits[0]) == 4 and len(digits[2]) <= 2:
        return _certain(first, second, third)
    if len(digits[0]) > 2 or len(digits[2]) not in (2, 4):
        return {}
    readings = {"dmy": (third, second, first), "mdy": (third, first, second)}
    return readings | ({"ymd": (first, second, third)} if len(digits[0]) == len(digits[2]) else {})


def _certain(year: int, month: int, day: int) -> Readings:
    return dict.fromkeys(ORDERS, (year, month, day))


def _with_named_month(digits: list[str], month: int) -> Readings:
    sizes = [len(part) for part in digits]
    if sizes in ([2], [4]):
        return _certain(int(digits[0]), month, 1)
    if len(sizes) != 2 or min(sizes) > 2 or max(sizes) not in (2, 4):
        return {}
    day, year = map(int, digits[::-1] if sizes[0] == 4 else digits)
    return _certain(year, month, day)


def _compact(digits: str) -> Readings:
    """Dates without separators, whose leading zero a spreadsheet may have taken."""
    if len(digits) == 4 and int(digits) in YEARS:
        return _certain(int(digits), 1, 1)
    if not 3 <= len(digits) <= 8:
        return {}
    digits = digits.zfill(6 if len(digits) <= 6 else 8)
    first, second, year = int(digits[:2]), int(digits[2:4]), int(digits[4:])
    year_first = (int(digits[:-4]), int(digits[-4:-2]), int(digits[-2:]))
    if len(digits) == 6 and 1900 <= int(digits[:4]) <= 2099 and second > 12 and 1 <= year <= 12:
        return {"ymd": (int(digits[:4]), year, 1)}
    return {"dmy": (year, second, first), "mdy": (year, first, second), "ymd": year_first}
