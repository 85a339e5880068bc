"""Text split by commas, semicolons, tabs or bars, as a sheet."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from bayesres.core.errors import InputError
from bayesres.io.cells import PADDING, Cell, Sheet, check_size

_FIGURE = re.compile(r"\W{0,3}\d[\d.,/ -]*\W{0,2}")
_END = "\0"
_SAMPLE = 50_000
# A text longer than this is split by pandas, which is several times as fast.
_LONG_TEXT = 200_000


def from_text(text: str, notes: tuple[str, ...]) -> Sheet:
    """The sheet that a CSV file holds. Its delimiter is the one that splits it best."""
    declared = re.match(r'"?sep=([,;|\t])"?[\r\n]', text)
    delimiter = declared[1] if declared else max("\t;|,", key=lambda mark: _score(text[:_SAMPLE], mark))
    lines = max(text.count("\n"), text.count("\r"))
    check_size(lines, text.count(delimiter))
    sheet = _at_once(text, delimiter, lines, notes) if len(text) > _LONG_TEXT else None
    return sheet or Sheet.of(_row_by_row(text, delimiter), delimiter=delimiter, notes=notes)


def _row_by_row(text: str, delimiter: str) -> list[list[Cell]]:
    rows: list[list[Cell]] = []
    try:
        # A quotation that is never closed swallows the rest of the file, and this last line with it.
        for row in _split(f"{text}\n{_END}", delimiter):
            rows.append([cell.strip(PADDING) for cell in row])
    except csv.Error:
        raise InputError(f"Row {len(rows) + 1} is not CSV. Is a quotation mark left open?") from None
    if rows[-1] != [_END]:
        raise InputError(f"Row {len(rows)} opens a quotation mark and never closes it.")
    return rows[:-1]


def _at_once(text: str, delimiter: str, lines: int, notes: tuple[str, ...]) -> Sheet | None:
    """None if a row is wider than any of the first, or is not CSV. Reading row by row then names it."""
    first_widths = [len(row) for row in _split(text[:_SAMPLE], delimiter)][:-1]
    width = max(first_widths, default=1)
    check_size(lines, lines * width)
    try:
        table = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=delimiter,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except ValueError:
        return None
    if not first_widths or not isinstance(table.index, pd.RangeIndex):
        return None
    cells = np.frompyfunc(str.strip, 2, 1)(table.to_numpy(), PADDING)
    widths = np.full(len(cells), width)
    widths[: len(first_widths)] = first_widths
    numbers = np.arange(1, len(cells) + 1)
    return Sheet(cells, widths, numbers, delimiter=delimiter, notes=notes).without_blank_rows()


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _score(sample: str, delimiter: str) -> int:
    """How well a delimiter splits the text: the rows it divides, and the whole figures it leaves."""
    rows = [row for row in islice(_split(sample, delimiter), 200) if len(row) > 1]
    return len(rows) + sum(bool(_FIGURE.fullmatch(cell.strip())) for row in rows for cell in row)
