"""Numbers and dates as people write them."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, timedelta
from itertools import islice

import numpy as np
import pandas as pd

from bayesres.core.errors import InputError
from bayesres.io.cells import Cell
from bayesres.io.columns import LONG_COLUMN, Column, each, is_text

_DASHES = frozenset("-\u2013\u2014\u2212")
_MONTHS = [
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
]  # fmt: skip

_BLANKS = frozenset(["", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "xxx", "\\n"])
_CURRENCY = re.compile(r"(?:US|CA?|AU?|NZ|HK|R)?\$|[€£¥₹]|USD|EUR|GBP|CAD|AUD|CHF|JPY")
_CURRENCY_CODES = {"€": "EUR", "£": "GBP", "¥": "JPY", "US$": "$", "USD": "$"}
_ERROR = re.compile(r"#(N/A|NAME\?|DIV/0!|[A-Z]+!)", re.IGNORECASE)
# So many figures of a long column show how all of them are written.
_ENOUGH_FIGURES = 200
_SERIAL_NUMBERS = range(10_000, 100_000)
_PLAIN = re.compile(r"-?[0-9]{1,300}")
_GROUPED = r"(?:[1-9]\d{0,2}(?:G\d{3})+|[1-9]\d?(?:G\d\d)+G\d{3}|\d*)(?:D\d*)?(?:[eE][-+]?\d+)?"
_NUMBER = {
    mark: re.compile(_GROUPED.replace("G", f"[{other} '\u2019]").replace("D", f"[{mark}]"), re.ASCII)
    for mark, other in (".,", ",.")
}
_TIME = re.compile(r"[T ]\s*\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([AP]M|Z|UTC|[-+]\d\d:?\d\d)?$", re.IGNORECASE)
_EXCEL_EPOCH = date(1899, 12, 30)
_ISO = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})([-/. ])(?P<month>\d{1,2})\2(?P<day>\d{1,2})")
_DAY_FIRST = re.compile(r"(?P<day>\d{1,2})([-/.])(?P<month>\d{1,2})\2(?P<year>\d{4}|\d\d)")
_MONTH_FIRST = re.compile(r"(?P<month>\d{1,2})([-/.])(?P<day>\d{1,2})\2(?P<year>\d{4}|\d\d)")
_NAMED_MONTH = (
    re.compile(r"(?P<day>\d{1,2})(st|nd|rd|th)?[-/. ]*(?P<month>[a-z]{3,9})[-/., ]*(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<month>[a-z]{3,9})[-/. ]*(?P<day>\d{1,2})(st|nd|rd|th)?[-/., ]+(?P<year>\d{4}|\d\d)"),
)


def is_blank(cell: Cell) -> bool:
    """Whether a cell is empty, or says that it is, as `n/a` does."""
    return isinstance(cell, str) and cell.lower() in _BLANKS


def is_dash(cell: Cell) -> bool:
    """Accounting formats show zero as a dash, and people type one for "nothing here"."""
    return isinstance(cell, str) and _CURRENCY.sub("", cell).strip() in _DASHES


def to_number(cell: Cell, decimal: str = ".") -> float | None:
    """The finite number in `1,234.5`, `$1,234`, `(250)`, `250-` or `5%`, or None."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, float) and math.isfinite(cell) else None
    if _PLAIN.fullmatch(cell):
        return float(cell)
    text = " ".join(_CURRENCY.sub("", cell).replace("\u2212", "-").replace("\u2013", "-").split())
    text = text.removeprefix("'").removeprefix('="').removesuffix('"')
    sign = "+"
    if text[:1] == "(" and text.rstrip("%")[-1:] == ")":
        sign, text = "-", text[1:].replace(")", "", 1)
    elif text[:1] in ("-", "+"):
        sign, text = text[0], text[1:]
    elif text[-1:] == "-":
        sign, text = "-", text[:-1]
    digits = text.strip().removesuffix("%").strip()
    if not _NUMBER[decimal].fullmatch(digits):
        return None
    digits = re.sub(f"[^-+eE0-9{decimal}]", "", digits).replace(",", ".")
    try:
        number = float(f"{sign}{digits}e-2" if "%" in text else sign + digits)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def is_number(cell: Cell) -> bool:
    """Whether a cell reads as a number with either decimal mark."""
    return to_number(cell) is not None or to_number(cell, ",") is not None


def is_error(cell: Cell) -> bool:
    """Whether a cell is a spreadsheet's error, such as `#REF!` or `#N/A`."""
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell))


def currency_of(cell: Cell) -> str:
    """The currency that a figure is written in, or ""."""
    written = _CURRENCY.search(cell) if isinstance(cell, str) else None
    return _CURRENCY_CODES.get(written[0], written[0]) if written else ""


def to_numbers(cells: Column, decimal: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The numbers, NaN elsewhere; which cells are dashes; and which are neither blank nor readable."""
    numbers = plain_numbers(cells, decimal)
    rest = np.flatnonzero(np.isnan(numbers))
    numbers[rest] = each(lambda cell: to_number(cell, decimal), cells[rest], float)
    rest = rest[np.isnan(numbers[rest])]
    dashes, unreadable = np.zeros((2, len(cells)), bool)
    dashes[rest] = each(is_dash, cells[rest], bool)
    unreadable[rest] = ~each(is_blank, cells[rest], bool)
    return numbers, dashes, unreadable & ~dashes


def plain_numbers(cells: Column, decimal: str) -> np.ndarray:
    """A long column's figures such as `-1,234.5`, all read at once. The rest are NaN."""
    if len(cells) < LONG_COLUMN or not is_text(cells):
        return np.full(len(cells), np.nan)
    if isinstance(cells, pd.Categorical):
        return _plain_texts(pd.Series(cells.categories, dtype="str"), decimal)[cells.codes]
    return _plain_texts(pd.Series(cells, dtype="str"), decimal)


def _plain_texts(texts: pd.Series, decimal: str) -> np.ndarray:
    with suppress(ValueError):
        if decimal == ".":
            numbers = texts.astype("float64[pyarrow]").to_numpy(float, na_value=np.nan)
            return np.where(np.isfinite(numbers), numbers, np.nan)
    thousands = "," if decimal == "." else "."
    whole = f"[0-9]{{1,30}}|[1-9][0-9]{{0,2}}(?:[{thousands}][0-9]{{3}}){{1,9}}"
    plain = texts.str.fullmatch(f"-?(?:{whole})(?:[{decimal}][0-9]+)?").to_numpy(bool)
    digits = texts[plain].str.replace(thousands, "").str.replace(",", ".")
    numbers = np.full(len(texts), np.nan)
    numbers[plain] = digits.astype("float64[pyarrow]").to_numpy(float)
    return numbers


def _with_marks(column: Sequence[Cell] | Column) -> list[str]:
    """The first of a column's texts that hold a point or a comma."""
    if isinstance(column, pd.api.extensions.ExtensionArray):
        texts = pd.Series(column[:LONG_COLUMN])
        texts = texts if texts.str.contains("[.,]").sum() >= _ENOUGH_FIGURES else pd.Series(column)
        column = texts[texts.str.contains("[.,]")].head(_ENOUGH_FIGURES).tolist()
    marked = (cell for cell in column if isinstance(cell, str) and ("." in cell or "," in cell))
    return sorted(set(islice(marked, _ENOUGH_FIGURES if len(column) > 10 * LONG_COLUMN else None)))


def decimal_mark(
    columns: Iterable[Sequence[Cell] | Column], delimiter: str, stated: str | None = None
) -> str:
    """The mark that the figures themselves show. `1.234` shows nothing: it reads either way."""
    if stated is not None:
        if stated not in (".", ","):
            raise InputError(f"The decimal mark must be '.' or ',', not {stated!r}.")
        return stated
    votes = {".": 0, ",": 0}
    ambiguous: list[str] = []
    grouping: set[str] = set()
    for column in columns:
        texts = _with_marks(column)
        for text in texts:
            fits = [mark for mark in votes if to_number(text, mark) is not None]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits:
                ambiguous.append(text)
        # 950 beside 1.234 in one column: three decimals would have been written on both.
        first = column[: 10 * LONG_COLUMN]
        if texts and delimiter != "," and any(re.fullmatch(r"[1-9]\d\d", str(cell)) for cell in first):
            grouping.update(mark for mark in votes if mark in texts[0])
    usual = "," if delimiter == ";" else "."
    if any(votes.values()):
        shown = max(votes, key=votes.__getitem__)
        # One slip such as 1,23 must not turn every 1,234 into a fraction.
        if shown == usual or 3 * votes[shown] >= sum(shown in text for text in ambiguous):
            return shown
    elif not ambiguous or grouping == {","} or (usual == "." and "." not in grouping):
        return "."
    elif usual == "," and grouping == {"."}:
        return ","
    raise InputError(
        f"In {ambiguous[0]!r} the mark could set off decimals or thousands. "
        'Pass --decimal . or --decimal , (in a study, decimal = "," beside the file), '
        "or save the file without thousands separators."
    )


def month_number(name: str) -> int:
    """The month that digits, or three or more lower-case letters, stand for. 0 if there is none."""
    if name.isdecimal():
        return int(name)
    return next((k for k, month in enumerate(_MONTHS, 1) if len(name) > 2 and month.startswith(name)), 0)


def full_year(digits: str) -> int:
    """Two digits are read as Excel reads them, but with the century turning at 50."""
    year = int(digits)
    return year if len(digits) > 2 else year + (2000 if year < 50 else 1900)


def to_date(cell: Cell, day_first: bool = False) -> date | None:
    """The date in ISO or local text, in `20201231`, or in an Excel serial number, or None."""
    if isinstance(cell, date):
        return cell
    try:
        if isinstance(cell, float) or re.fullmatch(r"\d{5,8}(\.\d+)?", cell):
            number = int(float(cell))
            if number in _SERIAL_NUMBERS:
                return _EXCEL_EPOCH + timedelta(number)
            return date(number // 10_000, number // 100 % 100, number % 100) if number > 1e7 else None
        if _ISO.fullmatch(cell):
            return date.fromisoformat(cell)
        text = _TIME.sub("", cell).strip().lower()
        for pattern in (_YEAR_FIRST, _DAY_FIRST if day_first else _MONTH_FIRST, *_NAMED_MONTH):
            match = pattern.fullmatch(text)
            if match:
                return date(full_year(match["year"]), month_number(match["month"]), int(match["day"]))
    except (ValueError, OverflowError):
        pass
    return None


def from_1900(cell: Cell, extra_days: int) -> Cell:
    """A serial number of a workbook that counts from 1904, as most count it. Other cells are unchanged."""
    number = to_number(cell) if extra_days else None
    return number + extra_days if number and int(number) in _SERIAL_NUMBERS else cell


def is_day_first(cells: Iterable[Cell], stated: bool | None = None) -> bool:
    """The order that the dates themselves show. One such as 01/02/2024 shows nothing."""
    if stated is not None:
        return stated
    votes = {False: 0, True: 0}
    ambiguous = []
    for text in sorted(cell for cell in set(cells) if isinstance(cell, str) and _DAY_FIRST.match(cell)):
        possible = [order for order in votes if to_date(text, order)]
        if len(possible) == 1:
            votes[possible[0]] += 1
        elif to_date(text, day_first=True) != to_date(text, day_first=False):
            ambiguous.append(text)
    if any(votes.values()) or not ambiguous:
        return votes[True] > votes[False]
    if all("." in text[:3] for text in ambiguous):
        return True  # No country writes the month first with dots.
    raise InputError(
        f"In {ambiguous[0]!r} the day or the month could come first. "
        "Pass --day-first or --month-first (in a study, day_first = true or false beside the file), "
        "or write dates as 2024-06-30."
    )
