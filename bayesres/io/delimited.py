"""Text split by commas, semicolons, tabs or bars, as a sheet."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from bayesres.core.errors import InputError
from bayesres.io.cells import PADDING, Cell, Sheet, check_size
from bayesres.io.columns import LONG_COLUMN, Column

_FIGURE = re.compile(r"\W{0,3}\d[\d.,/ -]*\W{0,2}")
_END = "\0"
_SAMPLE = 50_000
_FIRST_ROWS = 200
# A text longer than this is split by Arrow, which is many times as fast.
_LONG_TEXT = 200_000


def from_text(text: str, notes: tuple[str, ...]) -> Sheet:
    """The sheet that a CSV file holds. Its delimiter is the one that splits it best."""
    declared = re.match(r'"?sep=([,;|\t])"?[\r\n]', text)
    delimiter = declared[1] if declared else max("\t;|,", key=lambda mark: _score(text[:_SAMPLE], mark))
    sheet = _at_once(text, delimiter) if len(text) > _LONG_TEXT else None
    if sheet is None:
        check_size(max(text.count("\n"), text.count("\r")), text.count(delimiter))
        sheet = Sheet.of(_row_by_row(text, delimiter))
    return replace(sheet, delimiter=delimiter, notes=notes)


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


def _at_once(text: str, delimiter: str) -> Sheet | None:
    """None where Arrow might differ from reading row by row, which also names any fault."""
    if '"' in text and (text.count('"') % 2 or f'{delimiter} "' in text):
        return None
    width = max(map(len, islice(_split(text[:_SAMPLE], delimiter), _FIRST_ROWS)))
    content = text.encode()
    line_end = ord("\n" if "\n" in text else "\r")
    lines = int(np.count_nonzero(np.frombuffer(content, np.uint8) == line_end))
    check_size(lines, lines * width)
    short_rows: dict[int, list[str]] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        """Titles and totals may be short. A file with many such rows is not a plain table."""
        if row.actual_columns > width or len(short_rows) > _FIRST_ROWS:
            return "error"
        short_rows[row.number] = next(_split(row.text, delimiter))
        return "skip"

    names = [str(k) for k in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        )
    except pa.ArrowException:
        return None
    widths = np.full(len(table) + len(short_rows), width)
    for number, row in short_rows.items():
        cells = pa.table([[cell] for cell in row + [""] * (width - len(row))], schema=table.schema)
        table = pa.concat_tables([table[: number - 1], cells, table[number - 1 :]])
        widths[number - 1] = len(row)
    columns = [_column(cells) for cells in table.columns]
    return Sheet(columns, widths, np.arange(1, len(table) + 1)).without_blank_rows()


def _column(cells: pa.ChunkedArray) -> Column:
    """Categories where cells repeat, as dates do, and otherwise text."""
    first = cells[: 10 * LONG_COLUMN]
    if 2 * len(first.unique()) > len(first):
        return pd.array(pc.utf8_trim(cells, PADDING), dtype="str")
    coded = cells.dictionary_encode().combine_chunks()
    trimmed = pc.utf8_trim(coded.dictionary, PADDING).dictionary_encode()
    codes = trimmed.indices.to_numpy()[coded.indices.to_numpy()]
    return pd.Categorical.from_codes(codes, pd.Index(trimmed.dictionary.to_pylist(), dtype=object))


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _score(sample: str, delimiter: str) -> int:
    """How well a delimiter splits the text: the rows it divides, and the whole figures it leaves."""
    rows = [row for row in islice(_split(sample, delimiter), _FIRST_ROWS) if len(row) > 1]
    return len(rows) + sum(bool(_FIGURE.fullmatch(cell.strip())) for row in rows for cell in row)
