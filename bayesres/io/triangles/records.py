"""Every table and grid of a file as one list of long rows, with its figures read as numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesres.core.errors import listing, unknown
from bayesres.io.cells import Sheet, as_text, row_name
from bayesres.io.columns import Column, as_objects, constant, distinct, distinct_numbers
from bayesres.io.tables import HEADER_ROWS, name_key
from bayesres.io.triangles.bases import basis_of_losses
from bayesres.io.triangles.figures import Mark, read_figures
from bayesres.io.triangles.layouts import find_blocks, no_triangle
from bayesres.io.triangles.options import FIGURES, Log, Options
from bayesres.io.triangles.parts import TIMES, LongTable, Part, to_long
from bayesres.io.triangles.periods import span_ends
from bayesres.io.triangles.titles import name_values
from bayesres.io.triangles.transaction_types import split_by_type
from bayesres.io.values import decimal_mark, is_day_first, is_number


@dataclass(frozen=True)
class Records:
    """Arrays with an entry for each long row. `labels` are the columns that could tell segments apart."""

    parts: list[Part]
    part: np.ndarray
    row: np.ndarray
    times: dict[str, Column]
    labels: dict[str, Column]
    figures: dict[str, np.ndarray]
    marks: dict[str, np.ndarray]
    faults: Column
    day_first: bool

    def take(self, index: np.ndarray) -> Records:
        """The rows at these positions."""

        def of(columns: dict[str, Any]) -> dict[str, Any]:
            return {name: column[index] for name, column in columns.items()}

        groups = of(self.times), of(self.labels), of(self.figures), of(self.marks)
        part, row, faults = self.part[index], self.row[index], self.faults[index]
        return Records(self.parts, part, row, *groups, faults, self.day_first)

    def place(self, index: int | np.integer) -> str:
        """Where a row is in its file."""
        return row_name(self.row[index], self.parts[self.part[index]].sheet)

    @property
    def own_parts(self) -> list[Part]:
        """The tables and grids that have any of these rows."""
        return [self.parts[k] for k in distinct_numbers(self.part)] if len(self.parts) > 1 else self.parts

    def name(self, role: str) -> str:
        """The first header that plays a role, or ""."""
        return next((part.names[role] for part in self.parts if role in part.names), "")

    def column(self, role: str) -> Column | None:
        """The labels that play a role, such as `claim`, under whichever header each table has."""
        found = None
        for name in dict.fromkeys(part.names.get(role, "") for part in self.parts):
            if name in self.labels:
                found = (
                    self.labels[name] if found is None else np.where(found == "", self.labels[name], found)
                )
        return found

    def codes(self, names: list[str]) -> np.ndarray:
        """For each row, a number from 0 that stands for its labels in these columns."""
        codes = np.zeros(len(self.row), int)
        for name in names:
            own, kinds = pd.factorize(self.labels[self.header(name)])
            codes = pd.factorize(codes * len(kinds) + own)[0]
        return codes

    def header(self, name: str) -> str:
        """The file's own header for a column of labels that a user names, whatever its case."""
        for known in self.labels:
            if name_key(known) == name_key(name):
                return known
        raise unknown("column of labels", name, self.labels)


def read_records(sheets: list[Sheet], name: str, options: Options, log: Log) -> Records:
    """Find every table and grid on the sheets of the file called `name`, and join them."""
    chosen = options.chosen
    if chosen:
        _check_chosen(sheets, chosen)
    blocks = [block for sheet in sheets for block in find_blocks(sheet, chosen, log)]
    if not blocks:
        raise no_triangle(sheets, chosen)
    used = {block.sheet.name for block in blocks}
    unused = [repr(sheet.name) for sheet in sheets if len(sheet) and sheet.name not in used]
    if unused:
        log.note(f"No triangle was found on sheet {listing(unused)}.")
    basis = basis_of_losses(blocks, chosen)
    tables = name_values(
        [to_long(block, basis, options, log) for block in blocks], blocks, name, options, log
    )

    cells = _joined(tables, [table.cells for table in tables])
    labels = _joined(tables, [table.labels for table in tables])
    times = {role: cells[role] for role in TIMES if role in cells}
    cells = {role: cells[role] for role in FIGURES if role in cells}
    part = np.repeat(np.arange(len(tables)), [len(table.row) for table in tables])
    faults = constant("", len(part))
    decimal = decimal_mark(cells.values(), sheets[0].delimiter, options.decimal)
    if decimal == ",":
        log.note("The comma was read as the decimal mark.")
    figures, marks = {}, {}
    for role, column in cells.items():
        figures[role], marks[role], symbols = read_figures(column, decimal)
        if symbols is not None:
            labels.setdefault("currency", symbols)
        for k in np.flatnonzero(marks[role] == Mark.UNREADABLE):
            faults, shown = as_objects(faults), as_text(column[k])[:60]
            faults[k] = f"{role} is {shown!r}, which is not a number with {decimal!r} as its decimal mark"
    periods = [cell for column in times.values() for cell in distinct(column)]
    day_first = is_day_first(
        [day for cell in periods for day in span_ends(cell) or [cell]], options.day_first
    )
    row = np.concatenate([table.row for table in tables])
    parts = [table.part for table in tables]
    return Records(parts, part, row, times, labels, figures, marks, faults, day_first)


def by_type(records: Records, log: Log) -> Records:
    """A ledger's one column of amounts as paid and case reserve, if a column gives each row's type."""
    types = records.column("type")
    if types is None or "paid" not in records.figures:
        return records
    split = split_by_type(records.figures["paid"], types, records.name("type"), log)
    if "case_reserve" in split and "case_reserve" in records.figures:
        split["case_reserve"] = np.nansum([split["case_reserve"], records.figures["case_reserve"]], axis=0)
    marks = dict.fromkeys(split, records.marks["paid"]) | records.marks
    return replace(records, figures=records.figures | split, marks=marks)


def _joined(tables: list[LongTable], columns: list[dict[str, Column]]) -> dict[str, Column]:
    """Each table's `columns` end to end, with blanks where a table lacks one."""
    if len(tables) == 1:
        return dict(columns[0])
    blanks = [np.full(len(table.row), "", object) for table in tables]
    pairs = list(zip(columns, blanks, strict=True))
    names = dict.fromkeys(name for own in columns for name in own)
    return {name: np.concatenate([own.get(name, blank) for own, blank in pairs]) for name in names}


def _check_chosen(sheets: list[Sheet], chosen: Mapping[str, str]) -> None:
    rows = [row for sheet in sheets for row in sheet.rows(0, HEADER_ROWS)]
    names = [sheet.name for sheet in sheets if sheet.name]
    names += [cell for row in rows for cell in row if isinstance(cell, str)]
    keys = set(map(name_key, names))
    for header in filter(None, chosen.values()):
        missing = (
            [] if name_key(header) in keys else [x for x in header.split("+") if name_key(x) not in keys]
        )
        if missing:
            raise unknown("column", missing[0], dict.fromkeys(x for x in names if x and not is_number(x)))
