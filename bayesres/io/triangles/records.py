"""Every table and grid of a file as one list of long rows, with its figures read as numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesres.core.errors import listing, unknown
from bayesres.io.sheets import Sheet, as_text, row_name
from bayesres.io.tables import HEADER_ROWS, name_key
from bayesres.io.triangles.layouts import find_blocks, no_triangle
from bayesres.io.triangles.options import FIGURES, Log, Options
from bayesres.io.triangles.parts import TIMES, LongTable, Part, to_long
from bayesres.io.triangles.titles import name_values
from bayesres.io.values import decimal_mark, is_day_first, is_number, to_numbers


@dataclass(frozen=True)
class Records:
    """Arrays with an entry for each long row. `labels` are the columns that could tell segments apart."""

    parts: list[Part]
    part: np.ndarray
    row: np.ndarray
    times: dict[str, np.ndarray]
    labels: dict[str, np.ndarray]
    figures: dict[str, np.ndarray]
    dashes: dict[str, np.ndarray]
    faults: np.ndarray
    day_first: bool

    def take(self, index: np.ndarray) -> Records:
        """The rows at these positions."""

        def of(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
            return {name: column[index] for name, column in columns.items()}

        groups = of(self.times), of(self.labels), of(self.figures), of(self.dashes)
        part, row, faults = self.part[index], self.row[index], self.faults[index]
        return Records(self.parts, part, row, *groups, faults, self.day_first)

    def place(self, index: int | np.integer) -> str:
        """Where a row is in its file."""
        return row_name(self.row[index], self.parts[self.part[index]].sheet)

    def header(self, name: str) -> str:
        """The file's own header for a column of labels that a user names, whatever its case."""
        for known in self.labels:
            if name_key(known) == name_key(name):
                return known
        raise unknown("column of labels", name, self.labels)


def read_records(sheets: list[Sheet], name: str, options: Options, log: Log) -> Records:
    """Find every table and grid on the sheets of the file called `name`, and join them."""
    chosen = options.columns or {}
    _check_chosen(sheets, chosen)
    blocks = [block for sheet in sheets for block in find_blocks(sheet, chosen, log)]
    if not blocks:
        raise no_triangle(sheets, chosen)
    used = {block.sheet.name for block in blocks}
    unused = [repr(sheet.name) for sheet in sheets if sheet.rows and sheet.name not in used]
    if unused:
        log.note(f"No triangle was found on sheet {listing(unused)}.")
    tables = name_values([to_long(block, chosen, log) for block in blocks], blocks, name, options, log)

    cells = _joined(tables, [table.cells for table in tables])
    labels = _joined(tables, [table.labels for table in tables])
    times = {role: cells[role] for role in TIMES if role in cells}
    cells = {role: cells[role] for role in FIGURES if role in cells}
    part = np.repeat(np.arange(len(tables)), [len(table.row) for table in tables])
    faults = np.full(len(part), "", object)
    decimal = decimal_mark([x.tolist() for x in cells.values()], sheets[0].delimiter, options.decimal)
    if decimal == ",":
        log.note("The comma was read as the decimal mark.")
    figures, dashes = {}, {}
    for role, column in cells.items():
        figures[role], dashes[role], unreadable = to_numbers(column.tolist(), decimal)
        for k in np.flatnonzero(unreadable):
            shown = as_text(column[k])[:60]
            faults[k] = f"{role} is {shown!r}, which is not a number with {decimal!r} as its decimal mark"
    day_first = is_day_first((cell for column in times.values() for cell in column), options.day_first)
    row = np.concatenate([table.row for table in tables])
    parts = [table.part for table in tables]
    return Records(parts, part, row, times, labels, figures, dashes, faults, day_first)


def _joined(tables: list[LongTable], columns: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Each table's `columns` end to end, with blanks where a table lacks one."""
    blanks = [np.full(len(table.row), "", object) for table in tables]
    pairs = list(zip(columns, blanks, strict=True))
    names = dict.fromkeys(name for own in columns for name in own)
    return {name: np.concatenate([own.get(name, blank) for own, blank in pairs]) for name in names}


def _check_chosen(sheets: list[Sheet], chosen: Mapping[str, str]) -> None:
    rows = [row for sheet in sheets for row in sheet.rows[:HEADER_ROWS]]
    names = [sheet.name for sheet in sheets if sheet.name]
    names += [cell for row in rows for cell in row if isinstance(cell, str)]
    for header in filter(None, chosen.values()):
        if name_key(header) not in map(name_key, names):
            raise unknown("column", header, dict.fromkeys(x for x in names if x and not is_number(x)))
