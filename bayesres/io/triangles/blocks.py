"""One long table or wide grid on a sheet, and what its header row looks like."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bayesres.core.triangle import VOLUMES
from bayesres.io.cells import Cell, Sheet, as_text, column_letters
from bayesres.io.columns import Column
from bayesres.io.tables import is_total, padded
from bayesres.io.triangles.headers import is_bare_period, meaning, role_of
from bayesres.io.triangles.periods import FIRST_YEAR, is_development, is_period, to_age, to_period
from bayesres.io.values import decimal_mark, to_numbers


@dataclass
class Block:
    """A header and its rows. In a wide grid, `ages` are the columns that run across.

    `runs` are its rows on the sheet. Once all are found, `columns` has their cells, and `edges` the
    positions of the first and last columns. `lost_age` names a header among the ages that is not one.
    """

    sheet: Sheet
    top: int
    header: list[Cell]
    origin: int
    times: list[int] = field(default_factory=list)
    ages: list[int] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    origins_across: bool = False
    runs: list[range] = field(default_factory=list)
    columns: list[Column] = field(default_factory=list)
    lost_age: str = ""
    edges: tuple[int, int] = (0, 0)

    @property
    def names(self) -> list[str]:
        """The header as text."""
        return [as_text(cell) for cell in self.header]

    @property
    def indices(self) -> np.ndarray:
        """The position of each of its rows on the sheet."""
        return np.concatenate([np.arange(run.start, run.stop) for run in self.runs])

    @property
    def corners(self) -> str:
        """Where it lies, as `--range` takes it."""
        left, right = (column_letters(self.sheet.first_column + edge) for edge in self.edges)
        return f"{left}{self.sheet.numbers[self.top]}:{right}{self.sheet.numbers[self.runs[-1][-1]]}"

    def numbers(self, columns: list[int], decimal: str | None) -> np.ndarray:
        """A row of numbers for each of these columns, with NaN for any other cell."""
        cells = [self.columns[k] for k in columns]
        decimal = decimal_mark(cells, self.sheet.delimiter, decimal)
        return np.array([to_numbers(column, decimal)[0] for column in cells])

    def add(self, start: int, stop: int) -> None:
        """Take these rows of the sheet. One with more cells than the header is refused."""
        for column in self.sheet.columns[len(self.header) :]:
            for index in np.flatnonzero(column[start:stop] != "")[:1]:
                padded(self.sheet, start + index, len(self.header))
        self.runs.append(range(start, stop))

    def filled(self) -> Block:
        """The block with its cells."""
        rows = slice(self.runs[0].start, self.runs[0].stop) if len(self.runs) == 1 else self.indices
        columns = [column[rows] for column in self.sheet.columns[: len(self.header)]]
        headed = [self.origin, *(k for k, name in enumerate(self.header) if name != "")]
        return replace(self, columns=columns, edges=(min(headed), max(headed)))


def find_header(sheet: Sheet, index: int, chosen: Mapping[str, str]) -> Block | None:
    """The block, as yet without rows, that the row at `index` heads."""
    return _long_header(sheet, index, chosen) or _wide_header(sheet, index, chosen)


def _long_header(sheet: Sheet, index: int, chosen: Mapping[str, str]) -> Block | None:
    """An origin with a development or a valuation, or with nothing but premium or exposure."""
    row = sheet.row(index)
    found = [role_of(cell, chosen) if isinstance(cell, str) else "" for cell in row[:1000]]
    times = [k for k, role in enumerate(found) if role in ("development", "valuation")]
    if "origin" not in found or any(map(is_development, row)):
        return None
    origins = [k for k, role in enumerate(found) if role == "origin"]
    origin, *others = sorted(origins, key=lambda k: meaning(row[k])[1])
    times = times or [k for k in others if is_bare_period(row[k])]
    return Block(sheet, index, row, origin, times) if times or set(VOLUMES) & set(found) else None


def _wide_header(sheet: Sheet, index: int, chosen: Mapping[str, str]) -> Block | None:
    """Ages or valuations across, with origins down a column before them. Or the other way about."""
    row = sheet.row(index)
    ages = [k for k, cell in enumerate(row) if is_development(cell)]
    below = sheet.rows(index + 1, index + 5)
    if not ages or any(map(is_total, row[: ages[0]])):
        return None
    sides = [k for k in range(ages[0]) if any(k < len(other) and is_development(other[k]) for other in below)]
    named = [k for k in sides if role_of(row[k], chosen) in ("origin", "development", "valuation")]
    if not sides or not (named or _is_regular([row[k] for k in ages])):
        return None
    others = [k for k in sides if role_of(row[k], chosen) not in VOLUMES]
    origin = (named or others or sides)[-1]
    down = next(other[origin] for other in below if origin < len(other) and is_development(other[origin]))
    counts_down, counts_across = bool(to_age(down)), bool(to_age(row[ages[0]]))
    ages_down = role_of(row[origin], chosen) in ("development", "valuation")
    across = ages_down if counts_down == counts_across else counts_down
    # Where the corner's name stands a row below the ages, the two rows are one header.
    under = below[0] if not any(map(is_development, below[0])) else []
    header = [under[k] if cell == "" and k < len(under) else cell for k, cell in enumerate(row)]
    return Block(sheet, index, header, origin, ages=ages, origins_across=across)


def _is_regular(cells: list[Cell]) -> bool:
    """Whether these could be successive ages or valuations, as a row of amounts could not."""
    ages = [to_age(cell) for cell in cells]
    periods = [to_period(cell) or to_period(cell, True) for cell in cells]
    if all(ages):
        marks = np.unique([age[0] for age in ages if age])
        return len(marks) > 1 and np.median(np.diff(marks)) in (1, 3, 6, 12) and not (marks % 1).any()
    years = np.unique([period.year for period in periods if period])
    return len(cells) > 1 and all(periods) and years[0] >= FIRST_YEAR and bool((np.diff(years) == 1).all())


def side_by_side(block: Block) -> list[Block]:
    """Where the ages start again, a new grid begins, under its own title."""
    cells = [block.header[k] for k in block.ages]
    starts = [n for n, cell in enumerate(cells) if cell == cells[0]]
    if len(starts) < 2:
        return [block]
    above = block.sheet.rows(block.top - 3, block.top)[::-1]
    parts, left = [], 0
    for first, last in zip(starts, [*starts[1:], len(cells)], strict=True):
        ages = block.ages[first:last]
        same_header = [k for k in range(left, ages[0]) if block.header[k] == block.header[block.origin]]
        own = [k for k in same_header if is_period(block.columns[k][0])]
        keep = [*range(block.ages[0]), *ages]
        keep[block.origin] = own[-1] if own else block.origin
        titles = [as_text(cell) for row in above for cell in row[left : ages[-1] + 1] if cell != ""]
        header = [block.header[k] for k in keep]
        columns = list(range(block.ages[0], len(keep)))
        part = replace(
            block, header=header, columns=[block.columns[k] for k in keep], ages=columns, titles=titles
        )
        parts.append(replace(part, edges=(keep[block.origin], ages[-1])))
        left = ages[-1] + 1
    return parts
