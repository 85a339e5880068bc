"""Columns that are read as one: a year with its quarter or month, and amounts that the user adds."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from bayesres.core.errors import InputError
from bayesres.io.cells import Cell, as_text, quoted
from bayesres.io.columns import Column, as_objects, constant, each
from bayesres.io.tables import name_key
from bayesres.io.triangles.blocks import Block
from bayesres.io.triangles.headers import role_of
from bayesres.io.triangles.options import FIGURES, Log, Options
from bayesres.io.triangles.periods import FIRST_YEAR, to_period
from bayesres.io.values import is_blank, is_dash, month_number

_STEM_AND_UNIT = re.compile(r"(\w*?)(year|yr|quarter|qtr|month|mth|half|(?<=^[acpru])[yqm])")
_PARTS = {"m": ("{}-{:02d}", 12), "q": ("{}Q{}", 4), "h": ("{}H{}", 2)}


def combined(block: Block, options: Options, log: Log) -> Block:
    """The block with each such group of columns as one column."""
    for role, header in options.chosen.items():
        if role in (*FIGURES, "value") and "+" in header:
            block = _added(block, header, options)
    units = {k: _STEM_AND_UNIT.fullmatch(name_key(name)) for k, name in enumerate(block.header)}
    named = {k: (match[1], match[2][0]) for k, match in units.items() if match}
    years = [k for k in named if named[k][1] == "y"]
    # A month is tried before a quarter, since it says more.
    parts = [k for unit in _PARTS for k in named if named[k][1] == unit]
    for year, part in product(years, parts):
        if _belong_together(block, year, part, (named[year][0], named[part][0]), options.chosen):
            rivals = [k for k in parts if named[k][0] == named[part][0] and k != part]
            block = _joined(block, year, part, named[part][1], rivals, log)
    return block


def _added(block: Block, header: str, options: Options) -> Block:
    """`Paid Loss+Paid Expense` in place of its parts. A part that is no number stays, to be refused."""
    keys = [name_key(name) for name in block.header]
    wanted = [name_key(name) for name in header.split("+")]
    if name_key(header) in keys or not set(wanted) <= set(keys):
        return block
    places = [keys.index(key) for key in wanted]
    numbers = block.numbers(places, options.decimal)
    total = np.where(np.isnan(numbers).all(axis=0), "", np.nansum(numbers, axis=0).round(8).astype(object))
    for place, own in zip(places, numbers, strict=True):
        cells = as_objects(block.columns[place])
        unread = np.flatnonzero(np.isnan(own))
        faulty = unread[~each(lambda cell: is_blank(cell) or is_dash(cell), cells[unread], bool)]
        total[faulty] = cells[faulty]
    return _merged(block, places, header, total)


def _belong_together(
    block: Block, year: int, part: int, stems: tuple[str, str], chosen: Mapping[str, str]
) -> bool:
    roles = [role_of(name, chosen) for name in block.header]
    if (
        roles[year] not in ("origin", "valuation")
        or roles[part] not in (roles[year], "")
        or not block.header[part]
    ):
        return False
    if all(stems):
        return stems[0].startswith(stems[1]) or stems[1].startswith(stems[0])
    # A bare Quarter is the development, unless something else is.
    times = [k for k, role in enumerate(roles) if role in ("development", "valuation") and k != year]
    if any(stems):
        return not stems[1] and part == year + 1 and (bool(block.ages) or roles[year] == "valuation")
    return bool(block.ages or times) or roles.count("origin") > 2


def _joined(block: Block, year: int, part: int, unit: str, rivals: list[int], log: Log) -> Block:
    """2023 beside 3 becomes 2023Q3."""
    years, parts = (as_objects(filled_down(block.columns[k])) for k in (year, part))
    pairs = np.frompyfunc(lambda *pair: pair, 2, 1)(years, parts)
    periods = each(lambda pair: _period(pair[0], pair[1], unit), pairs)
    if (periods == "").all():
        return block
    if (periods == "").any():
        k = int((periods == "").argmax())
        raise InputError(
            f"{block.sheet.place(block.indices[k])}: {block.names[year]} {quoted(years[k])} and "
            f"{block.names[part]} {quoted(parts[k])} do not make a period."
        )
    log.note(f"{block.names[year]!r} and {block.names[part]!r} were read together as one period.")
    name = block.names[part] if role_of(block.names[part], {}) == role_of(block.names[year], {}) else ""
    return _merged(block, [part, year, *rivals], name or block.names[year], periods)


def _period(year: Cell, part: Cell, unit: str) -> Cell:
    whole, within = to_period(year), to_period(part)
    if whole is None or whole.kind != "year" or whole.year < FIRST_YEAR:
        return ""
    if within and within.kind != "year":
        return part
    pattern, most = _PARTS[unit]
    number = month_number(re.sub(r"^(q|qtr|h|m)\s*(?=\d)|(?<=\d)[qh]$", "", as_text(part).lower()))
    return pattern.format(whole.year, number) if 1 <= number <= most else ""


def _merged(block: Block, places: list[int], name: str, cells: np.ndarray) -> Block:
    """One column at the first of `places`, and blanks at the others."""
    header, columns = list(block.header), list(block.columns)
    for k in places:
        header[k], columns[k] = "", constant("", len(cells))
    header[places[0]], columns[places[0]] = name, cells
    origin = places[0] if block.origin in places else block.origin
    return replace(block, header=header, columns=columns, origin=origin)


def filled_down(column: Column) -> Column:
    """Merged cells and pivot tables write a label once, at the top of its rows."""
    written = column != ""
    if not written[0] or 3 * np.count_nonzero(written) > 2 * len(column):
        return column
    if (written[1:] & (column[1:] == column[:-1])).any():
        return column
    return column[np.maximum.accumulate(np.arange(len(column)) * written)]
