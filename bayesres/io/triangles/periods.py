"""One origin, valuation or age, as people write it."""

import re
from calendar import monthrange
from functools import lru_cache
from typing import NamedTuple

from bayesres.io.sheets import Cell, as_text
from bayesres.io.triangles.headers import unit_months
from bayesres.io.values import full_year, month_number, to_date

# A smaller number is an age or the number of an origin, and a larger one is a year.
FIRST_YEAR = 1500

_PREFIX = re.compile(r"^(accident year|policy year|year|origin|as (at|of)|uwy|[aprfcuo]y|x)[ _-]*(?=\d)")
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
    """A year, half, quarter, month or date. `part` counts from 1, and is the month of a date."""

    kind: str
    year: int
    part: int = 1
    day: int = 0

    @property
    def months(self) -> int:
        """Months from year 0 to the end of the month, for a month or a date."""
        return 12 * self.year + self.part

    @property
    def ends_month(self) -> bool:
        """Whether this is a date, and the last of its month."""
        return self.day == monthrange(self.year, self.part)[1]


@lru_cache(maxsize=100_000)
def to_period(cell: Cell, day_first: bool = False) -> Period | None:
    """`2021`, `AY 2021`, `2021Q3`, `3Q21`, `2021-07`, `Jul-21`, `202107`, or any date."""
    text = _PREFIX.sub("", as_text(cell)[:40].lower().strip("'*"))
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
    """The number in `12`, `12 months`, `Lag 2` or `Year 3`, and the months in its unit if it names one."""
    match = _AGE.fullmatch(as_text(cell)[:40].lower().strip("'*"))
    if match is None or re.fullmatch(r"[12],\d{3}", match["number"]):
        return None
    number = float(match["number"].replace(",", "."))
    return (number, unit_months(cell)) if number < FIRST_YEAR else None


def is_development(cell: Cell) -> bool:
    """Whether a cell could be an age or a valuation."""
    return cell != "" and (to_age(cell) is not None or is_period(cell))
