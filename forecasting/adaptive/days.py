"""Dates on which markets are often unlike themselves. How they differ is learnt, not given.

A day is a count of days since 1970.
"""

from forecasting.compiled import inlined

ORDINARY = -1
KINDS = 5
US_HOLIDAY, FEAST, EVE, YEAR_END, MONTH_END = range(KINDS)


@inlined
def weekday(day: int) -> int:
    """Monday is 0."""
    return (day + 3) % 7


@inlined
def month_and_day(day: int) -> tuple[int, int]:
    """Right for the years 1901 to 2099, when every fourth is a leap year."""
    since_march = (day - 790) % 1461  # Day 790 is 1972-03-01, just after a leap day.
    in_year = since_march - 365 * min(since_march // 365, 3)
    # From March on, the months' lengths repeat every five months, or 153 days.
    months, rest = divmod(5 * in_year + 2, 153)
    return (months + 2) % 12 + 1, rest // 5 + 1


@inlined
def kind_of_day(day: int) -> int:
    month, date = month_and_day(day)
    if (month == 12 and date == 25) or (month == 1 and date == 1):
        return FEAST
    if month == 12 and date >= 23:
        return EVE if date == 24 or date == 26 else YEAR_END
    if _is_us_holiday(month, date, weekday(day)):
        return US_HOLIDAY
    next_weekday = day + (3 if weekday(day) == 4 else 1)
    if weekday(day) < 5 and month_and_day(next_weekday)[0] != month:
        return MONTH_END
    return ORDINARY


@inlined
def _is_us_holiday(month: int, date: int, of_week: int) -> bool:
    if month == 7:
        return (date, of_week) == (3, 4) or (date, of_week) == (5, 0) or date == 4
    if month == 11:
        return of_week == 3 and 22 <= date <= 28
    third, last, first = 15 <= date <= 21, date >= 25, date <= 7
    return of_week == 0 and (
        (month <= 2 and third) or (month == 5 and last) or (month == 9 and first)
    )
