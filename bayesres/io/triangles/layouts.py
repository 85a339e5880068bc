"""Find the long tables and wide grids on a sheet, among its titles, totals and notes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bayesres.core.errors import InputError, listing
from bayesres.core.limits import MAX_ORIGINS
from bayesres.core.triangle import VOLUMES
from bayesres.io.sheets import Cell, Sheet, as_text, quoted, row_name
from bayesres.io.tables import HEADER_ROWS, is_total, name_key, padded
from bayesres.io.triangles.headers import is_bare_period, meaning, role_of
from bayesres.io.triangles.options import FIGURES, Log
from bayesres.io.triangles.periods import FIRST_YEAR, is_development, is_period, to_age, to_period
from bayesres.io.values import is_number, to_number

_SPAN = re.compile(r"\d+ ?(-|:|to) ?(\d+|ult\w*)", re.IGNORECASE)
_SUMMARY = re.compile(
    r".*\b(all|average|avg|mean|weighted|wtd|selected|latest|[lc]df|factors?)\b", re.IGNORECASE
)
_PRIOR = re.compile(r".*(prior|before|earlier|older|pre[- ]?\d|<)", re.IGNORECASE)


@dataclass
class Block:
    """A header and its rows. In a wide grid, `ages` are the columns that run across."""

    sheet: Sheet
    top: int
    header: list[Cell]
    origin: int
    times: list[int] = field(default_factory=list)
    ages: list[int] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    rows: list[list[Cell]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    origins_across: bool = False


def find_blocks(sheet: Sheet, chosen: Mapping[str, str], log: Log) -> list[Block]:
    """Every table and grid on a sheet. `chosen` has the headers that the user named, by role."""
    blocks: list[Block] = []
    titles: list[str] = []
    block: Block | None = None
    skipped: list[int] = []
    for index, row in enumerate(sheet.rows):
        if block and block.origin < len(row) and _is_origin(block, row[block.origin]):
            _refuse_skipped(block, skipped)
            _add(block, index)
            titles = []
            continue
        if block and block.times and row == block.header and not titles:
            continue
        found = None if _continues(block, index) else _header(sheet, index, chosen)
        if found:
            # What looked like a header but had no rows was one more line of the title.
            earlier = block.titles if block and not block.rows else []
            block = replace(found, titles=titles[::-1] + earlier[:10])
            blocks.append(block)
            titles, skipped = [], []
        elif sum(bool(_SPAN.fullmatch(str(cell))) for cell in row) > 1 or _heads_other_table(block, row):
            log.note(f"The table at {place(sheet, index)} is not a triangle, and was left out.")
            block, titles, skipped = None, [], []
        elif block and _holds_figures(block, row):
            _row_without_origin(block, index, skipped, log)
        elif not blocks and index > HEADER_ROWS:
            break
        elif not any(map(is_number, row)) or not block:
            titles = [*titles[-9:], " ".join(as_text(cell) for cell in row if cell != "").lstrip("# ")]
    for block in blocks:
        _check_columns(block, log)
    return [part for block in blocks if block.rows for part in _side_by_side(block)]


def place(sheet: Sheet, index: int) -> str:
    """Where the row at `index` is in its file."""
    return row_name(sheet.numbers[index], sheet.name)


def _is_origin(block: Block, cell: Cell) -> bool:
    return is_development(cell) if block.origins_across else is_period(cell)


def _add(block: Block, index: int) -> None:
    block.rows.append(padded(block.sheet, index, len(block.header)))
    block.numbers.append(block.sheet.numbers[index])


def _continues(block: Block | None, index: int) -> bool:
    """Straight after a row of data, figures that run 24, 27 are data too, unless the row says otherwise."""
    if not block or block.numbers[-1:] != [block.sheet.numbers[index] - 1]:
        return False
    row = block.sheet.rows[index]
    same_ages = bool(block.ages) and all(row[k : k + 1] == block.header[k : k + 1] for k in block.ages)
    return not same_ages and not any(meaning(cell)[0] for cell in row[block.origin : block.origin + 1])


def _header(sheet: Sheet, index: int, chosen: Mapping[str, str]) -> Block | None:
    return _long_header(sheet, index, chosen) or _wide_header(sheet, index, chosen)


def _long_header(sheet: Sheet, index: int, chosen: Mapping[str, str]) -> Block | None:
    """An origin with a development or a valuation, or with nothing but premium or exposure."""
    row = sheet.rows[index]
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
    row = sheet.rows[index]
    ages = [k for k, cell in enumerate(row) if is_development(cell)]
    below = sheet.rows[index + 1 : index + 5]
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


def _heads_other_table(block: Block | None, row: list[Cell]) -> bool:
    if not block or not block.rows or block.origin >= len(row) or len(row) - row.count("") < 2:
        return False
    return meaning(row[block.origin])[0] == "origin" and not any(map(is_number, row))


def _holds_figures(block: Block, row: list[Cell]) -> bool:
    after_origin = any(map(is_number, row[block.origin + 1 :]))
    return after_origin or (bool(block.times) and sum(map(is_number, row)) > 1)


def _row_without_origin(block: Block, index: int, skipped: list[int], log: Log) -> None:
    """A row of figures without an origin is left out only where it is plain that nothing is lost."""
    row = padded(block.sheet, index, len(block.header))
    label = as_text(row[block.origin])
    timed = any(is_development(row[k]) for k in block.times)
    is_summary = any(map(is_total, row)) or (not timed and _SUMMARY.match(label))
    if is_summary or (not label and _adds_up(block, index, row)):
        log.note("Rows of totals or averages were left out.")
    elif _PRIOR.match(label):
        log.warnings["prior"] = f"{label!r} is not one origin, so it was left out, and its reserve with it."
    elif timed or any(character.isdigit() for character in label) or not label:
        # Kept, so that a fault here refuses its own segment and no other.
        _add(block, index)
    else:
        skipped.append(index)
        log.note(f"{label[:40]!r} at {place(block.sheet, index)} is not an origin, and was left out.")


def _adds_up(block: Block, index: int, row: list[Cell]) -> bool:
    """Whether a row with no label is a total: it has no age, or it is the sum of the grid above."""
    if len(block.rows) > MAX_ORIGINS and index < len(block.sheet.rows) - 5:
        return False  # Adding up a long table at every row would take for ever.
    if not block.ages:
        amounts = [k for k, name in enumerate(block.header) if meaning(name)[0] in (*FIGURES, "value")]
        return all(row[k] == "" for k in block.times) and any(_is_sum(block, row, k) for k in amounts)
    return _is_sum(block, row, block.ages[0])


def _is_sum(block: Block, row: list[Cell], column: int) -> bool:
    for mark in ".,":
        total = sum(to_number(other[column], mark) or 0 for other in block.rows)
        if total and np.isclose(total, to_number(row[column], mark) or 0, rtol=1e-3):
            return True
    return False


def _refuse_skipped(block: Block, skipped: list[int]) -> None:
    """Rows below a table may be anything. A row within it is data."""
    if skipped and block.rows:
        label = block.sheet.rows[skipped[0]][block.origin]
        raise InputError(f"{place(block.sheet, skipped[0])}: origin {label!r} is not a year, period or date.")
    skipped.clear()


def _check_columns(block: Block, log: Log) -> None:
    """A column of figures among a grid's ages is probably an age that was typed wrongly."""
    for k, name in enumerate(block.header if block.ages else []):
        if k <= block.origin or k in block.ages or meaning(name)[0] or is_total(name):
            continue
        last = block.ages[-1] + 1 if name == "" else block.ages[-1]
        like_an_age = k <= last or any(map(str.isdigit, as_text(name)))
        if like_an_age and any(is_number(row[k]) and row[k] != row[block.origin] for row in block.rows):
            shown = repr(name) if name else f"The blank header of column {k + 1}"
            log.warnings["columns"] = (
                f"{shown} could not be read as an age or a date, and its column was left out."
            )


def _side_by_side(block: Block) -> list[Block]:
    """Where the ages start again, a new grid begins, under its own title."""
    cells = [block.header[k] for k in block.ages]
    starts = [n for n, cell in enumerate(cells) if cell == cells[0]]
    if len(starts) < 2:
        return [block]
    above = block.sheet.rows[max(block.top - 3, 0) : block.top][::-1]
    parts, left = [], 0
    for first, last in zip(starts, [*starts[1:], len(cells)], strict=True):
        ages = block.ages[first:last]
        same_header = [k for k in range(left, ages[0]) if block.header[k] == block.header[block.origin]]
        own = [k for k in same_header if is_period(block.rows[0][k])]
        keep = [*range(block.ages[0]), *ages]
        keep[block.origin] = own[-1] if own else block.origin
        titles = [as_text(cell) for row in above for cell in row[left : ages[-1] + 1] if cell != ""]
        header = [block.header[k] for k in keep]
        rows = [[row[k] for k in keep] for row in block.rows]
        columns = list(range(block.ages[0], len(keep)))
        parts.append(replace(block, header=header, rows=rows, ages=columns, titles=titles))
        left = ages[-1] + 1
    return parts


def no_triangle(sheets: list[Sheet], chosen: Mapping[str, str]) -> InputError:
    """The refusal of a file in which nothing was found, with what the likeliest header lacks."""
    rows = [row for sheet in sheets for row in sheet.rows[:HEADER_ROWS]]
    if not rows:
        return InputError("The file is empty.")
    header = max(rows, key=lambda row: sum(bool(name_key(cell)) and not is_number(cell) for cell in row))
    found = {role_of(cell, chosen) for cell in header}
    lacks = [] if "origin" in found else ["origin"]
    lacks += [] if found & {"development", "valuation"} else ["development"]
    if not lacks:
        return InputError("There are no rows of data below the header.")
    names = listing((quoted(cell) for cell in header if cell != ""), 15)
    flags = " ".join(f"--column {role}=HEADER" for role in lacks)
    return InputError(
        f"No triangle was found. No {' or '.join(lacks)} column was recognised among {names}. "
        f"Name it with {flags}, or put origins down the side and ages across the top."
    )
