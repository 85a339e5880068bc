"""One origin, valuation or age, as people write it."""

import re
from calendar import monthrange
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from bayesres.io.cells import Cell, as_text
from bayesres.io.triangles.headers import unit_months
from bayesres.io.values import full_year, month_number, to_date

# A smaller number is an age or the number of an origin, and a larger one is a year.
FIRST_YEAR = 1500

_PREFIX = re.compile(r"^(accident year|policy year|year|origin|as (at|of)|uwy|[aprfcuo]y|x)[ _-]*(?=\d)")
_ISO_START = re.compile(r"\d{4}-")
_LINE_NUMBER = re.compile(r"^\(?\d{1,2}(\.\s+|\)\s*)(?=(19|20)\d\d[. ]*$)|(?<=\d{4})[. ]{2,}$")
_BETWEEN_DATES = re.compile(r"\s*(?:[-\u2013\u2014]|\bto\b|\bthr(?:ough|u)\b)\s*", re.IGNORECASE)
_NUMBER_WORDS = [
    "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve",
    "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen", "twenty",
]  # fmt: skip
_SAME_YEAR = re.compile(
    r"((as )?at )?(the )?end of (the )?([a-z]+ )?year( of \w+)?"
    r"|(in )?(the )?same year|at (the )?([a-z]+ )?year end"
)
_YEARS_LATER = re.compile(rf"(\d\d?|{'|'.join(_NUMBER_WORDS)}) (years?|yrs?) (later|after|on)")
_PARTS = (
    re.compile(r"(?P<year>\d{4})[-/_. ]*(?P<kind>[qhsm])(?P<part>\d\d?)"),
    re.compile(r"(?P<year>\d{4})(?P<kind>[-/_. ]|)(?P<part>\d\d|(?<=[-/])\d)"),
    re.compile(r"(?P<kind>[qh])(?P<part>\d)[-/_' ]*(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<part>\d)(?P<kind>[qh])[-/_' ]*(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<part>\d\d?)(?P<kind>[-/])(?P<year>\d{4})"),
    re.compile(r"(?P<part>[a-z]{3,9})(?P<kind>[-/.' ]*)(?P<year>\d{4}|\d\d)"),
)
_KINDS = {"q": ("quarter", 4), "h": ("half", 2), "s": ("half", 2)}
_AGE = re.compile(
    r"((development|devt?|age|lag|period|months?|years?|yr|quarter|qtr|dy|[dlmqxy])[ _.]*){0,2}"
    r"(?P<number>-?\d{1,4}([.,]\d+)?(e\+\d\d)?)"
    r"[ _-]*(m|mos?|mths?|months?|q|qtrs?|quarters?|y|yrs?|years?)?\.?"
)


class Period(NamedTuple):
    """A year, half, quarter, month or date. `part` counts from 1, and is the month of a date.

    A span of two dates is its first date, with its `length` in months.
    """

    kind: str
    year: int
    part: int = 1
    day: int = 0
    length: int = 0

    @property
    def months(self) -> int:
        """Months from year 0 to the end of the month, for a month or a date."""
        return 12 * self.year + self.part

    @property
    def ends_month(self) -> bool:
        """Whether this is a date, and the last of its month."""
        return self.day == monthrange(self.year, self.part)[1]


def to_period(cell: Cell, day_first: bool = False) -> Period | None:
    """`2021`, `AY 2021`, `2021Q3`, `3Q21`, `2021-07`, `Jul-21`, `202107`, any date, or a span of two."""
    return _single_period(cell, day_first) or _span(cell, day_first)


@lru_cache(maxsize=100_000)
def span_ends(cell: Cell) -> tuple[str, str] | None:
    """The two dates or months in `7/1/2021 - 6/30/2022` or `Jul 2021 to Jun 2022`."""
    text = as_text(cell)[:60]
    if len(text) < len("Jul21-Jun22"):
        return None
    for mark in _BETWEEN_DATES.finditer(text):
        ends = text[: mark.start()], text[mark.end() :]
        periods = [_single_period(end, False) or _single_period(end, True) for end in ends]
        if all(period and period.kind in ("date", "month") for period in periods):
            return ends
    return None


def _span(cell: Cell, day_first: bool) -> Period | None:
    first, last = (_single_period(end, day_first) for end in span_ends(cell) or ("", ""))
    if first is None or last is None:
        return None
    # A year may be written as running to 1 July, or from 30 June.
    start = first.months if first.day and first.ends_month else first.months - 1
    end = last.months - 1 if last.day == 1 else last.months
    day = 1 if first.day <= 1 or first.ends_month else first.day
    return Period("date", start // 12, start % 12 + 1, day, end - start) if end > start else None


@lru_cache(maxsize=100_000)
def _single_period(cell: Cell, day_first: bool) -> Period | None:
    day = to_date(cell, day_first)
    if day:
        return Period("date", day.year, day.month, day.day)
    text = _PREFIX.sub("", _LINE_NUMBER.sub("", as_text(cell)[:40].lower().strip("'*")))
    match = re.fullmatch(r"([0-9]{1,4}|[12],\d{3})([.,]0{1,2})?", text)
    if match:
        return Period("year", int(match[1].replace(",", "")))
    day = to_date(text, day_first)
    if day:
        return Period("date", day.year, day.month, day.day)
    for match in filter(None, (pattern.fullmatch(text) for pattern in _PARTS)):
        kind, most = _KINDS.get(match["kind"], ("month", 12))
        year, part = full_year(match["year"]), month_number(match["part"])
        if 1 <= part <= most and year >= FIRST_YEAR:
            return Period(kind, year, part)
    return None


def split_year(cell: Cell) -> int | None:
    """The year in which `2020/21` or `2020-2021` ends."""
    match = re.fullmatch(r"(\d{4}) ?[-/] ?(\d\d|\d{4})", _PREFIX.sub("", as_text(cell).lower()))
    return int(match[1]) + 1 if match and str(int(match[1]) + 1).endswith(match[2]) else None


@lru_cache(maxsize=100_000)
def is_period(cell: Cell) -> bool:
    """Whether a cell could name an origin."""
    return cell != "" and bool(to_period(cell) or to_period(cell, True) or split_year(cell))


@lru_cache(maxsize=10_000)
def to_age(cell: Cell) -> tuple[float, int | None] | None:
    """The number in `12`, `12 months`, `Lag 2` or `Two years later`, and the months in any unit named."""
    if isinstance(cell, date) or _ISO_START.match(as_text(cell)):
        return None
    phrase = " ".join(re.findall(r"\w+", as_text(cell)[:60].lower()))
    if _SAME_YEAR.fullmatch(phrase):
        return 1, 12
    later = _YEARS_LATER.fullmatch(phrase)
    if later:
        years = int(later[1]) if later[1].isdecimal() else _NUMBER_WORDS.index(later[1])
        return years + 1, 12
    match = _AGE.fullmatch(as_text(cell)[:40].lower().strip("'*"))
    if match is None or re.fullmatch(r"[12],\d{3}", match["number"]):
        return None
    number = float(match["number"].replace(",", "."))
    return (number, unit_months(cell)) if number < FIRST_YEAR else None


def is_development(cell: Cell) -> bool:
    """Whether a cell could be an age or a valuation."""
    return cell != "" and (to_age(cell) is not None or is_period(cell))
