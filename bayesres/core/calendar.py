"""Origin periods and month ends.

Time is counted in whole months since the start of year 0, so month 24,240 begins on 1 January 2020. A
cell's age is the number of months from the start of its origin to the end of its valuation month.
"""

import re
from calendar import monthrange
from datetime import date

from bayesres.core.errors import InputError

_LABEL = re.compile(r"(\d{1,4})(?:H([12])|Q([1-4])|-(0[1-9]|1[0-2]))?")


def origin_period(label: str, year_end: int = 12) -> tuple[int, int]:
    """The starting month and the length in months of `2021`, `2021H2`, `2021Q3` or `2021-07`.

    A fiscal year, with its halves and quarters, is named for the calendar year in which it ends.
    """
    match = _LABEL.fullmatch(label)
    if match is None:
        raise InputError(f"Origin {label!r} is not a period such as 2021, 2021H2, 2021Q3 or 2021-07.")
    year, half, quarter, month = match.groups()
    if month:
        return 12 * int(year) + int(month) - 1, 1
    length = 6 if half else 3 if quarter else 12
    return 12 * int(year) + year_end - 12 + length * (int(half or quarter or 1) - 1), length


def origin_label(start: int, length: int, year_end: int = 12) -> str:
    """The inverse of `origin_period`."""
    if length == 1:
        return f"{start // 12}-{start % 12 + 1:02d}"
    year, month = divmod(start + 12 - year_end, 12)
    return f"{year}" + {12: "", 6: f"H{month // 6 + 1}", 3: f"Q{month // 3 + 1}"}[length]


def months_through(day: date) -> int:
    """Months elapsed at the end of the month that holds `day`."""
    return 12 * day.year + day.month


def month_end(months: int) -> date:
    """The date on which that many months have elapsed: the inverse of `months_through`."""
    year, month = divmod(int(months) - 1, 12)
    if not date.min.year <= year <= date.max.year:
        raise InputError(f"A valuation falls in the year {year}. Check the origins and ages.")
    return date(year, month + 1, monthrange(year, month + 1)[1])


def as_date(value: date | str | int, year_end: int = 12) -> date:
    """A valuation given as a date, as ISO text, or as a year, which means that year's end."""
    if isinstance(value, date):
        return date(value.year, value.month, value.day)
    text = str(value).strip()
    if text.isdecimal() and len(text) <= 4:
        return month_end(12 * int(text) + year_end)
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text!r} is not a year or a date such as 2024-06-30.") from None
