"""One table or grid as long rows, with a role for each column."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesres.io.cells import as_text, column_letters
from bayesres.io.columns import Column, constant, each, is_text
from bayesres.io.triangles import headers
from bayesres.io.triangles.blocks import Block
from bayesres.io.triangles.combining import combined, filled_down
from bayesres.io.triangles.options import LABELS, Log, Options
from bayesres.io.triangles.periods import to_age
from bayesres.io.triangles.roles import block_roles
from bayesres.io.triangles.shorthand import written_out

TIMES = ("origin", "development", "valuation")


@dataclass(frozen=True)
class Part:
    """One table or grid: the header that plays each role, those that play none, and how ages are counted."""

    sheet: str
    range: str
    names: dict[str, str]
    unread: list[str]
    titles: list[str]
    wide: bool
    from_zero: bool = False
    lost_age: str = ""

    def is_incremental(self, measure: str) -> bool:
        """What the measure's own header says, or else the nearest title that says either."""
        about_it = [title for title in self.titles if _may_describe(title, measure)]
        for name in (self.names[measure], *about_it):
            if headers.says_incremental(name) or headers.says_cumulative(name):
                return headers.says_incremental(name)
        return False


def _may_describe(title: str, measure: str) -> bool:
    """A footnote, or a title such as "Reserve movements", says nothing of how paid is given."""
    said = headers.words(title)
    if len(said) > 12 or re.search("reserve|change", title, re.IGNORECASE):
        return False
    return measure != "case_reserve" and headers.meaning(title)[0] in ("", "value", measure)


@dataclass(frozen=True)
class LongTable:
    """One part as long rows: its cells by role, and its columns of labels by header."""

    part: Part
    row: np.ndarray
    cells: dict[str, Column]
    labels: dict[str, Column]


def to_long(block: Block, basis: str, options: Options, log: Log) -> LongTable:
    """A block's columns by role. A wide grid becomes a row for each cell, with its amounts as `value`."""
    block = combined(block, options, log)
    columns, header, row = block.columns, block.names, block.sheet.numbers[block.indices]
    roles = block_roles(block, basis, options, log)
    spare = [k for k in range(len(header)) if k not in (*block.ages, *roles.values())]
    label_columns = sorted([*(k for k in spare if header[k]), *(roles[x] for x in LABELS if x in roles)])
    labels = {header[k]: _texts(filled_down(columns[k])) for k in label_columns}
    labels.setdefault("sheet", constant(block.sheet.name, len(row)))
    labels.setdefault("title", constant(block.titles[0] if block.titles else "", len(row)))
    cells = {role: columns[k] for role, k in roles.items() if role not in LABELS}
    cells["origin"] = filled_down(cells["origin"])
    names = {role: header[k] for role, k in roles.items()}
    titles = [*block.titles, block.sheet.name]
    if block.ages:
        across = np.array([block.header[k] for k in block.ages], dtype=object)
        row = row.repeat(len(across))
        labels = {name: column.repeat(len(across)) for name, column in labels.items()}
        cells = {role: column.repeat(len(across)) for role, column in cells.items()}
        cells |= {
            "development": np.tile(across, len(columns[0])),
            "value": np.column_stack([columns[k] for k in block.ages]).ravel(),
        }
        names["development"] = next((t for t in block.titles if headers.meaning(t)[0] == "development"), "")
        titles.insert(0, header[block.origin])
    if block.origins_across:
        cells["origin"], cells["development"] = cells["development"], cells["origin"]
        names["origin"], names["development"] = "", names["origin"]
    times = {role: cells[role] for role in TIMES if role in cells}
    cells |= written_out(times, names, block.sheet.extra_days, log)
    unread = [_name(block, k) for k in spare if header[k] or (columns[k] != "").any()]
    titles = list(filter(None, titles))
    wide, from_zero = bool(block.ages), _from_zero(cells)
    part = Part(block.sheet.name, block.corners, names, unread, titles, wide, from_zero, block.lost_age)
    return LongTable(part, row, cells, labels)


def _name(block: Block, column: int) -> str:
    return block.names[column] or f"column {column_letters(block.sheet.first_column + column)}"


def _texts(column: Column) -> Column:
    return column if is_text(column) else each(as_text, column)


def _from_zero(cells: dict[str, Column]) -> bool:
    """Settled for a whole table, so that neither a sparse segment nor one mistyped 0 shifts any age."""
    counts = pd.Series(cells.get("development", [])).value_counts()
    ages = zip(map(to_age, counts.index), counts, strict=True)
    rows = {age[0]: count for age, count in ages if age and age[0] >= 0 and count}
    return 0 in rows and 2 * rows[0] >= rows[min(rows.keys() - {0}, default=0)]
