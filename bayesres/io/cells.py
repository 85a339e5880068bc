"""A sheet of cells, before any of them is given a meaning, and the names of places on it."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesres.core.errors import InputError
from bayesres.core.limits import MAX_CELLS, MAX_ROWS
from bayesres.io.columns import Column

type Cell = str | float | date

PADDING = " \t\r\n\xa0\u202f\u2009\u3000\u200b\ufeff\x1a"
_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,6}):([A-Z]{1,3})([1-9]\d{0,6})")


class Percent(float):
    """A number that its workbook shows as a percentage."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows that hold anything, with the width and the number that each has in its file.

    A blank cell is "". `extra_days` turns the sheet's serial numbers into those that count from 1900.
    `hidden` names the sheets of its workbook that were passed over for being so.
    """

    columns: list[Column]
    widths: np.ndarray
    numbers: np.ndarray
    name: str = ""
    delimiter: str = ""
    notes: tuple[str, ...] = ()
    extra_days: int = 0
    first_column: int = 0
    hidden: tuple[str, ...] = ()

    @classmethod
    def of(cls, rows: Sequence[Sequence[Cell]], **about: Any) -> Sheet:
        """From every row of a file, the blank ones too."""
        numbers = np.array([k for k, row in enumerate(rows, 1) if row.count("") < len(row)], int)
        kept = [rows[number - 1] for number in numbers]
        widths = np.array([len(row) for row in kept], int)
        check_size(len(kept), len(kept) * widths.max(initial=0))
        cells = np.full((len(kept), widths.max(initial=0)), "", object)
        cells[np.arange(cells.shape[1]) < widths[:, None]] = [cell for row in kept for cell in row]
        return cls(list(cells.T), widths, numbers, **about)

    def __len__(self) -> int:
        return len(self.numbers)

    def row(self, index: int) -> list[Cell]:
        """One row, as wide as it was written."""
        return [column[index] for column in self.columns[: self.widths[index]]]

    def rows(self, start: int, stop: int) -> list[list[Cell]]:
        """Those of the rows from `start` up to `stop` that exist."""
        return [self.row(index) for index in range(max(start, 0), min(stop, len(self)))]

    def place(self, index: int) -> str:
        """Where the row at `index` is in its file."""
        return row_name(self.numbers[index], self.name)

    def without_blank_rows(self) -> Sheet:
        """The same sheet, less the rows that hold nothing."""
        blank = np.ones(len(self), bool)
        for column in self.columns:
            blank &= column == ""
            if not blank.any():
                return self
        return self._take(~blank)

    def within(self, cell_range: str) -> Sheet:
        """The cells of a range such as `C11:G15`."""
        rows, across = to_range(cell_range)
        columns = self.columns[across]
        part = replace(
            self, columns=columns, widths=np.full(len(self), len(columns)), first_column=across.start
        )
        return part._take((self.numbers >= rows.start) & (self.numbers < rows.stop)).without_blank_rows()

    def _take(self, kept: np.ndarray) -> Sheet:
        columns = [column[kept] for column in self.columns]
        return replace(self, columns=columns, widths=self.widths[kept], numbers=self.numbers[kept])


def to_range(text: str) -> tuple[slice, slice]:
    """The row numbers, and the positions of the columns, in a range such as `C11:G15`."""
    match = _RANGE.fullmatch(re.sub(r"[$\s]", "", str(text)).upper())
    if match is None:
        raise InputError(f"A range is two corners, such as C11:G15, and {text!r} is not.")
    top, bottom = sorted([int(match[2]), int(match[4])])
    left, right = sorted([column_position(match[1]), column_position(match[3])])
    return slice(top, bottom + 1), slice(left, right + 1)


def column_position(letters: str) -> int:
    """Column A is at 0, and column AA at 26."""
    return sum((ord(letter) - ord("A") + 1) * 26**k for k, letter in enumerate(letters[::-1])) - 1


def column_letters(position: int) -> str:
    """The inverse of `column_position`."""
    before, last = divmod(position, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def to_cell(value: object) -> Cell:
    """A value from a workbook or a DataFrame as text, a float or a date."""
    if isinstance(value, str):
        return value.strip(PADDING)
    if isinstance(value, float | int | Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, date):
        return date(value.year, value.month, value.day)
    return str(value)


def as_text(cell: Cell) -> str:
    """A cell as it shows: Excel's 353.0 is 353."""
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def quoted(cell: Cell) -> str:
    """The start of a cell, for a message."""
    return repr(as_text(cell)[:40]) if cell != "" else "blank"


def row_name(number: int, sheet: str) -> str:
    """A row's place, for a message."""
    return f"row {number} of sheet {sheet!r}" if sheet else f"row {number}"


def check_size(rows: int, cells: int) -> None:
    """Refuse a sheet past the limits."""
    if rows > MAX_ROWS:
        raise InputError(f"There are {rows:,} rows, and the limit is {MAX_ROWS:,}.")
    if cells > MAX_CELLS:
        raise InputError(f"There are {cells:,} cells, and the limit is {MAX_CELLS:,}.")
