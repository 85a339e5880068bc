"""Find the long tables and wide grids on a sheet, among its titles, totals and notes."""

import re
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial

import numpy as np

from bayesres.core.errors import InputError, listing
from bayesres.core.limits import MAX_ORIGINS
from bayesres.io.cells import Cell, Sheet, as_text, quoted
from bayesres.io.columns import each
from bayesres.io.tables import HEADER_ROWS, is_total, name_key, padded
from bayesres.io.triangles.blocks import Block, find_header, side_by_side
from bayesres.io.triangles.headers import meaning, role_of
from bayesres.io.triangles.options import FIGURES, Log
from bayesres.io.triangles.periods import is_development, is_period
from bayesres.io.values import is_blank, is_error, is_number, to_number, to_numbers

_SPAN = re.compile(r"\d+ ?(-|:|to) ?(\d+|ult\w*)", re.IGNORECASE)
_SUMMARY = re.compile(
    r".*\b(all|average|avg|mean|weighted|wtd|selected|latest|[lc]df|factors?)\b", re.IGNORECASE
)
# `2O21` is an origin typed wrongly, and `sigma2` or `99.5%` is the name of a statistic.
_MISTYPED_ORIGIN = re.compile(r"(?!.*%)(\D*\d){3}.*|\d\w")
_PRIOR = re.compile(r".*(prior|before|earlier|older|pre[- ]?\d|<)", re.IGNORECASE)


def find_blocks(sheet: Sheet, chosen: Mapping[str, str], log: Log) -> list[Block]:
    """Every table and grid on a sheet. `chosen` has the headers that the user named, by role."""
    blocks: list[Block] = []
    titles: list[str] = []
    block: Block | None = None
    skipped: list[int] = []
    breaks = cache(partial(_rows_without_origin, sheet))
    end = 0
    while end < len(sheet):
        index, end = end, end + 1
        stops = breaks(block.origin, block.origins_across) if block else [index]
        stop = stops[bisect_left(stops, index)]
        if block and stop > index:
            _refuse_skipped(block, skipped)
            block.titles += [] if block.runs else titles
            block.add(index, stop)
            titles, end = [], stop
            continue
        row = sheet.row(index)
        if block and block.times and row == block.header and not titles:
            continue
        found = None if _continues(block, index) else find_header(sheet, index, chosen)
        if found:
            # What looked like a header but had no rows was one more line of the title.
            earlier = block.titles if block and not block.runs else []
            block = replace(found, titles=titles[::-1] + earlier[:10])
            blocks.append(block)
            titles, skipped = [], []
        elif sum(bool(_SPAN.fullmatch(str(cell))) for cell in row) > 1 or _heads_other_table(block, row):
            log.note(f"The table at {sheet.place(index)} is not a triangle, and was left out.")
            block, titles, skipped = None, [], []
        elif block and _holds_figures(block, row):
            _row_without_origin(block, index, skipped, log)
        elif not blocks and index > HEADER_ROWS:
            break
        elif not any(map(is_number, row)) or not block:
            titles = [*titles[-9:], " ".join(as_text(cell) for cell in row if cell != "").lstrip("# ")]
    filled = [block.filled() for block in blocks if block.runs]
    for block in filled:
        _check_columns(block, log)
    return [part for block in filled for part in side_by_side(block)]


def _rows_without_origin(sheet: Sheet, column: int, origins_across: bool) -> list[int]:
    """Where each run of data stops, so that a long table is taken in a few steps."""
    is_data = each(is_development if origins_across else is_period, sheet.columns[column], bool)
    return [*np.flatnonzero(~is_data).tolist(), len(sheet)]


def _continues(block: Block | None, index: int) -> bool:
    """Straight after a row of data, figures that run 24, 27 are data too, unless the row says otherwise."""
    if not block or not block.runs:
        return False
    if block.sheet.numbers[block.runs[-1][-1]] != block.sheet.numbers[index] - 1:
        return False
    row = block.sheet.row(index)
    same_ages = bool(block.ages) and all(row[k : k + 1] == block.header[k : k + 1] for k in block.ages)
    return not same_ages and not any(meaning(cell)[0] for cell in row[block.origin : block.origin + 1])


def _heads_other_table(block: Block | None, row: list[Cell]) -> bool:
    if not block or not block.runs or block.origin >= len(row) or len(row) - row.count("") < 2:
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
    elif timed or not label or is_error(label) or _MISTYPED_ORIGIN.fullmatch(label):
        # Kept, so that a fault here refuses its own segment and no other.
        block.add(index, index + 1)
    else:
        skipped.append(index)
        log.note(f"{label[:40]!r} at {block.sheet.place(index)} is not an origin, and was left out.")


def _adds_up(block: Block, index: int, row: list[Cell]) -> bool:
    """Whether a row with no label is a total: it has no age, or it is the sum of the grid above."""
    if index - block.top > MAX_ORIGINS and index < len(block.sheet) - 5:
        return False  # Adding up a long table at every row would take for ever.
    if not block.runs:
        return False
    if not block.ages:
        amounts = [k for k, name in enumerate(block.header) if meaning(name)[0] in (*FIGURES, "value")]
        return all(row[k] == "" for k in block.times) and any(_is_sum(block, row, k) for k in amounts)
    return _is_sum(block, row, block.ages[0])


def _is_sum(block: Block, row: list[Cell], column: int) -> bool:
    for mark in ".,":
        total = np.nansum(to_numbers(block.sheet.columns[column][block.indices], mark)[0])
        if total and np.isclose(total, to_number(row[column], mark) or 0, rtol=1e-3):
            return True
    return False


def _refuse_skipped(block: Block, skipped: list[int]) -> None:
    """Rows below a table may be anything. A row within it is data."""
    if skipped and block.runs:
        label = block.sheet.columns[block.origin][skipped[0]]
        raise InputError(f"{block.sheet.place(skipped[0])}: origin {label!r} is not a year, period or date.")
    skipped.clear()


def _check_columns(block: Block, log: Log) -> None:
    """A column of figures among a grid's ages is probably an age that was typed wrongly."""
    for k, name in enumerate(block.header if block.ages else []):
        if k <= block.origin or k in block.ages or meaning(name)[0] or is_total(name):
            continue
        last = block.ages[-1] + 1 if name == "" else block.ages[-1]
        like_an_age = k <= last or any(map(str.isdigit, as_text(name)))
        pairs = zip(block.columns[k], block.columns[block.origin], strict=True)
        if like_an_age and any(is_number(cell) and cell != origin for cell, origin in pairs):
            shown = repr(name) if name else f"The blank header of column {k + 1}"
            is_damaged = is_blank(name) or is_error(name) or any(map(str.isdigit, as_text(name)))
            if is_damaged and k < block.ages[-1]:
                block.lost_age = shown
            log.warnings["columns"] = (
                f"{shown} could not be read as an age or a date, and its column was left out."
            )


def no_triangle(sheets: list[Sheet], chosen: Mapping[str, str]) -> InputError:
    """The refusal of a file in which nothing was found, with what the likeliest header lacks."""
    rows = [row for sheet in sheets for row in sheet.rows(0, HEADER_ROWS)]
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
