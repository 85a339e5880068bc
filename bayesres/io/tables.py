"""Any table that a study reads: exposures, renewals, rosters, rate changes, yield curves."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from bayesres.core.errors import InputError, listing, naming, unknown, warn
from bayesres.io.sheets import Cell, Sheet, Source, as_text, read_sheets, source_name
from bayesres.io.values import decimal_mark, is_blank, is_dash, is_day_first, is_number, to_date, to_numbers

HEADER_ROWS = 200

_TOTAL = re.compile(r"(.*[\s_])?((grand|sub)[- ]?)?(totals?|sum)(\W.*)?", re.IGNORECASE)


class TableFile(Path):
    """A path with the keywords of `read_table` that say how to read it, for whichever reader it reaches."""

    options: Mapping[str, Any] = MappingProxyType({})


def read_table(
    source: Source,
    *,
    numbers: Sequence[str] = (),
    integers: Sequence[str] = (),
    rates: Sequence[str] = (),
    dates: Sequence[str] = (),
    text: Sequence[str] = (),
    optional: Sequence[str] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """The named columns of a CSV file, a workbook or a DataFrame, each checked for its kind.

    Names match without regard to case, spaces or underscores. A rate is `5%` or `0.05`, and a bare `5` is
    refused. A column in `optional` may have blanks, and is left out if the file lacks it. The index is
    the row number in the file, and `attrs["source"]` is the file's name.
    """
    if isinstance(source, TableFile):
        sheet, encoding = source.options.get("sheet", sheet), source.options.get("encoding", encoding)
        decimal, day_first = (
            source.options.get("decimal", decimal),
            source.options.get("day_first", day_first),
        )
    groups = {"text": text, "date": dates, "integer": integers, "number": numbers, "rate": rates}
    kinds = {name: kind for kind, names in groups.items() for name in names}
    with naming(source_name(source)):
        page, top, places = _find_header(read_sheets(source, sheet, encoding), list(kinds), optional)
        header = page.rows[top]
        rows = _body(page, top, {place: kinds[name] for name, place in places.items()})
        cells = {name: [row[place] for row in rows.values()] for name, place in places.items()}
        numeric = [cells[name] for name in cells if kinds[name] not in ("text", "date")]
        decimal = decimal_mark(numeric, page.delimiter, decimal)
        day_first = is_day_first(
            (x for name in cells if kinds[name] == "date" for x in cells[name]), day_first
        )
        table = pd.DataFrame(index=pd.Index(list(rows), name="row"))
        for name, place in places.items():
            column = pd.Series(cells[name], table.index, dtype=object, name=as_text(header[place]))
            if kinds[name] == "text":
                table[name] = column.map(as_text).mask(column == "").astype("str")
                if page.notes and not "".join(table[name].dropna()).isascii():
                    warn(f"{source_name(source)} is not UTF-8, so its text was read as Windows-1252.")
            elif kinds[name] == "date":
                table[name] = _dates(column, day_first)
            else:
                table[name] = _numbers(column, kinds[name], decimal, name in optional)
            if name not in optional:
                _refuse(column, table[name].isna(), "is blank, and a value is needed")
    table.attrs["source"] = source_name(source)
    return table


def name_key(name: Cell) -> str:
    return re.sub(r"[\W_]+", "", as_text(name).casefold())


def is_total(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell[:100]))


def padded(sheet: Sheet, index: int, width: int) -> list[Cell]:
    """A row as wide as its header. A longer one has been split wrongly, so its cells have shifted."""
    row = sheet.rows[index]
    if len(row) > width and any(row[width:]):
        raise InputError(
            f"Row {sheet.numbers[index]} has {len(row)} cells, and the header has {width}. "
            f"Put quotation marks round any value that holds a {sheet.delimiter!r}."
        )
    return row if len(row) == width else (row + [""] * width)[:width]


def _find_header(
    sheets: list[Sheet], names: list[str], optional: Sequence[str]
) -> tuple[Sheet, int, dict[str, int]]:
    """The sheet and row that name the columns, and the position of each."""
    wanted = {name_key(name): name for name in names}

    def score(row: list[Cell]) -> tuple[int, int]:
        return len(wanted.keys() & map(name_key, row)), len(row) - row.count("")

    def missing(row: list[Cell]) -> list[str]:
        return [
            name for key, name in wanted.items() if key not in map(name_key, row) and name not in optional
        ]

    best = [(sheet, max(sheet.rows[:HEADER_ROWS], key=score)) for sheet in sheets if sheet.rows]
    if not best:
        raise InputError("The file is empty.")
    whole = [(sheet, row) for sheet, row in best if not missing(row)]
    if len(whole) > 1:
        found = listing(sheet.name for sheet, _ in whole)
        raise InputError(f"Several sheets have these columns: {found}. Name one, or keep one in the file.")
    sheet, header = max(whole or best, key=lambda pair: score(pair[1]))
    for name in missing(header):
        hint = str(unknown("column", name, [as_text(cell) for cell in header if cell != ""]))
        raise InputError(
            hint.replace("Unknown column", "There is no column").replace("Choose from", "It has")
        )
    places: dict[str, int] = {}
    for place, cell in enumerate(header):
        if name_key(cell) in wanted and places.setdefault(wanted[name_key(cell)], place) != place:
            raise InputError(f"Two columns are named {cell!r}. Rename or remove one.")
    return sheet, sheet.rows.index(header), {name: places[name] for name in names if name in places}


def _body(sheet: Sheet, top: int, kinds: dict[int, str]) -> dict[int, list[Cell]]:
    """The rows of data by number, without repeated headers, totals and the notes below them."""
    header = sheet.rows[top]
    typed = [place for place, kind in kinds.items() if kind != "text"]
    end = len(sheet.rows)
    while typed and len(header) > 1 and end > top + 1 and _is_footnote(sheet.rows[end - 1]):
        end -= 1
    rows = {}
    for index in range(top + 1, end):
        row = padded(sheet, index, len(header))
        first = next(place for place, cell in enumerate(row) if cell != "")
        # "Total disability" may be a real label, but not where a number or a date should be.
        is_label = first not in typed and name_key(row[first]) not in ("total", "totals", "grandtotal")
        if row != header and (is_label or not is_total(row[first])) and any(row[k] != "" for k in kinds):
            rows[sheet.numbers[index]] = row
    if not rows:
        raise InputError("There are no rows below the header.")
    return rows


def _is_footnote(row: list[Cell]) -> bool:
    wordy = isinstance(row[0], str) and (" " in row[0] or row[0].startswith("#")) and not to_date(row[0])
    return wordy and not any(cell != "" and (is_number(cell) or to_date(cell)) for cell in row)


def _refuse(column: pd.Series, wrong: pd.Series | np.ndarray, reason: str) -> None:
    if wrong.any():
        rows = column.index[wrong]
        shown = repr(as_text(column[rows[0]])[:60]) if column[rows[0]] != "" else "the cell"
        others = f" See also row{'s' * (len(rows) > 2)} {listing(rows[1:])}." if len(rows) > 1 else ""
        raise InputError(f"row {rows[0]}, column {column.name!r}: {shown} {reason}.{others}")


def _dates(column: pd.Series, day_first: bool) -> pd.Series:
    days = column.map(lambda cell: to_date(cell, day_first))
    _refuse(column, days.isna() & ~column.map(is_blank), "is not a date such as 2024-06-30")
    stamps = days.astype("datetime64[s]")
    _refuse(column, (stamps.dt.year < 1850) | (stamps.dt.year > 2200), "is not between 1850 and 2200")
    return stamps


def _numbers(column: pd.Series, kind: str, decimal: str, optional: bool) -> np.ndarray:
    numbers, dashes, unreadable = to_numbers(column.tolist(), decimal)
    _refuse(column, unreadable, f"is not a number with {decimal!r} as its decimal mark")
    if dashes.any() and not optional:
        warn(f"A dash in column {column.name!r} was read as zero (row {listing(column.index[dashes])}).")
        numbers[dashes] = 0
    if kind == "integer":
        _refuse(column, (numbers % 1 > 0) | (abs(numbers) > 2**53), "is not a whole number")
        return numbers if np.isnan(numbers).any() else numbers.astype(int)
    if kind == "rate":
        bare = ~column.map(lambda cell: "%" in str(cell) or is_dash(cell)).to_numpy(bool)
        large = bare & (abs(numbers) > 1)
        if "%" in str(column.name) and large.any():
            return np.where(bare, numbers / 100, numbers)
        if "%" in str(column.name) and (bare & (abs(numbers) > 0)).any():
            warn(
                f"Column {column.name!r} was read as fractions, so that 0.5 is 50%. Write 0.5% if it is not."
            )
        if large.any():
            rate = numbers[large][0]
            advice = f'Write "{rate:g}%" or {rate / 100:g}, or "{rate:.0%}" if you mean it'
            _refuse(column, large, f"as a rate is {rate:.0%}. {advice}")
    return numbers
