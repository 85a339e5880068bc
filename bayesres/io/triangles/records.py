"""Every table and grid of a file as one list of long rows, with its figures read as numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesres.core.errors import listing, unknown
from bayesres.io.sheets import Sheet, as_text
from bayesres.io.tables import HEADER_ROWS, name_key
from bayesres.io.triangles.layouts import find_blocks, no_triangle
from bayesres.io.triangles.options import FIGURES, Log, Options
from bayesres.io.triangles.parts import TIMES, Part, flatten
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
        groups = {name: getattr(self, name) for name in ("times", "labels", "figures", "dashes")}
        taken = {name: {key: array[index] for key, array in group.items()} for name, group in groups.items()}
        return Records(
            self.parts,
            self.part[index],
            self.row[index],
            faults=self.faults[index],
            day_first=self.day_first,
            **taken,
        )

    def place(self, index: int | np.integer) -> str:
        sheet = self.parts[self.part[index]].sheet
        return f"row {self.row[index]}" + (f" of sheet {sheet!r}" if sheet else "")

    def header(self, name: str) -> str:
        """The file's own header for a column of labels that a user names, whatever its case."""
        for known in self.labels:
            if name_key(known) == name_key(name):
                return known
        raise unknown("column of labels", name, self.labels)

    def label(self, name: str) -> np.ndarray:
        return self.labels[self.header(name)]


def read_records(sheets: list[Sheet], name: str, options: Options, log: Log) -> Records:
    chosen = options.columns or {}
    _check_chosen(sheets, chosen)
    blocks = [block for sheet in sheets for block in find_blocks(sheet, chosen, log)]
    if not blocks:
        raise no_triangle(sheets, chosen)
    used = {block.sheet.name for block in blocks}
    if unused := [repr(sheet.name) for sheet in sheets if sheet.rows and sheet.name not in used]:
        log.note(f"No triangle was found on sheet {listing(unused)}.")
    flats = name_values([flatten(block, chosen, log) for block in blocks], blocks, name, options, log)

    def joined(group: str, key: str) -> np.ndarray:
        return np.concatenate(
            [getattr(flat, group).get(key, np.full(len(flat.row), "", object)) for flat in flats]
        )

    cells = {
        role: joined("cells", role) for role in TIMES + FIGURES if any(role in flat.cells for flat in flats)
    }
    times = {role: cells.pop(role) for role in TIMES if role in cells}
    labels = {
        key: joined("labels", key) for key in dict.fromkeys(key for flat in flats for key in flat.labels)
    }
    part = np.repeat(np.arange(len(flats)), [len(flat.row) for flat in flats])
    faults = np.full(len(part), "", object)
    decimal = decimal_mark(
        [column.tolist() for column in cells.values()], sheets[0].delimiter, options.decimal
    )
    if decimal == ",":
        log.note("The comma was read as the decimal mark.")
    figures, dashes = {}, {}
    for role, column in cells.items():
        figures[role], dashes[role], unreadable = to_numbers(column.tolist(), decimal)
        for k in np.flatnonzero(unreadable):
            shown = as_text(column[k])[:60]
            faults[k] = f"{role} is {shown!r}, which is not a number with {decimal!r} as its decimal mark"
    day_first = is_day_first((cell for column in times.values() for cell in column), options.day_first)
    row = np.concatenate([flat.row for flat in flats])
    return Records(
        [flat.part for flat in flats], part, row, times, labels, figures, dashes, faults, day_first
    )


def _check_chosen(sheets: list[Sheet], chosen: Mapping[str, str]) -> None:
    for header in filter(None, chosen.values()):
        names = [sheet.name for sheet in sheets if sheet.name]
        names += [
            cell
            for sheet in sheets
            for row in sheet.rows[:HEADER_ROWS]
            for cell in row
            if isinstance(cell, str)
        ]
        if name_key(header) not in map(name_key, names):
            raise unknown(
                "column", header, dict.fromkeys(name for name in names if name and not is_number(name))
            )
