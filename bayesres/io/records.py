"""Every table and grid of a file as one list of long rows, with its figures read as numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from bayesres.core.errors import InputError, listing, unknown
from bayesres.core.triangle import MEASURES, VOLUMES
from bayesres.io import headers
from bayesres.io.layouts import Block, find_blocks, no_triangle, place
from bayesres.io.options import FIGURES, Log, Options
from bayesres.io.periods import to_age
from bayesres.io.sheets import Cell, Sheet, as_text
from bayesres.io.tables import HEADER_ROWS, name_key
from bayesres.io.values import decimal_mark, is_day_first, is_number, to_numbers

TIMES = ("origin", "development", "valuation")


@dataclass(frozen=True)
class Part:
    """One table or grid: the header that plays each role, and how its ages are counted."""

    sheet: str
    names: dict[str, str]
    titles: list[str]
    wide: bool
    from_zero: bool = False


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


@dataclass(frozen=True)
class _Raw:
    part: Part
    row: np.ndarray
    cells: dict[str, np.ndarray]
    labels: dict[str, np.ndarray]


def read_records(sheets: list[Sheet], name: str, options: Options, log: Log) -> Records:
    chosen = options.columns or {}
    _check_chosen(sheets, chosen)
    blocks = [block for sheet in sheets for block in find_blocks(sheet, chosen, log)]
    if not blocks:
        raise no_triangle(sheets, chosen)
    raws = _name_values([_flatten(block, chosen, log) for block in blocks], blocks, name, options, log)

    def joined(group: str, key: str) -> np.ndarray:
        return np.concatenate(
            [getattr(raw, group).get(key, np.full(len(raw.row), "", object)) for raw in raws]
        )

    cells = {
        role: joined("cells", role) for role in TIMES + FIGURES if any(role in raw.cells for raw in raws)
    }
    times = {role: cells.pop(role) for role in TIMES if role in cells}
    labels = {key: joined("labels", key) for key in dict.fromkeys(key for raw in raws for key in raw.labels)}
    part = np.repeat(np.arange(len(raws)), [len(raw.row) for raw in raws])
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
            faults[k] = (
                f"{role} is {as_text(column[k])[:60]!r}, which is not a number with {decimal!r} as its decimal mark"
            )
    day_first = is_day_first((cell for column in times.values() for cell in column), options.day_first)
    row = np.concatenate([raw.row for raw in raws])
    return Records([raw.part for raw in raws], part, row, times, labels, figures, dashes, faults, day_first)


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


def _flatten(block: Block, chosen: Mapping[str, str], log: Log) -> _Raw:
    """A block's columns by role. A wide grid becomes a row for each cell, with its amounts as `value`."""
    grid = np.array(block.rows, dtype=object)
    header = [as_text(cell) for cell in block.header]
    rest = [k for k in range(len(header)) if k not in block.ages and k != block.origin]
    if block.ages:
        usable = [k for k in rest if headers.role_of(header[k], chosen) in (*VOLUMES, "measure", "line")]
        roles = headers.roles([name if k in usable else "" for k, name in enumerate(header)], chosen)
    else:
        roles = headers.roles(header, chosen)
    roles["origin"] = block.origin
    if not block.ages:
        _pick_value(roles, header, grid, block)
    spare = [k for k in rest if header[k] and k not in roles.values()]
    unread = [
        repr(header[k])
        for k in spare
        if block.ages and k > block.ages[0] and any(map(str.isdigit, header[k]))
    ]
    if unread:
        log.doubts["columns"] = f"{listing(unread)} could not be read as an age or a date, and was left out."
    if passed_over := [repr(header[k]) for k in spare if headers.meaning(header[k])[0] in MEASURES]:
        log.note(f"Not read: {listing(passed_over)}. --column picks another column for a measure.")
    label_columns = sorted([*spare, *(roles[role] for role in ("line", "measure") if role in roles)])
    labels = {header[k]: _texts(_filled(grid[:, k])) for k in label_columns}
    labels.setdefault("sheet", np.full(len(grid), block.sheet.name, object))
    labels.setdefault("title", np.full(len(grid), block.titles[0] if block.titles else "", object))
    cells = {role: grid[:, k] for role, k in roles.items() if role not in ("line", "measure")}
    names = {role: header[k] for role, k in roles.items()}
    row = np.array(block.numbers)
    if block.ages:
        across = np.array([block.header[k] for k in block.ages], dtype=object)
        row = row.repeat(len(across))
        cells, labels = (
            {key: array.repeat(len(across)) for key, array in group.items()} for group in (cells, labels)
        )
        cells |= {"development": np.tile(across, len(grid)), "value": grid[:, block.ages].ravel()}
        names["development"] = next(
            (title for title in block.titles if headers.meaning(title)[0] == "development"), ""
        )
        if block.origins_across:
            cells["origin"], cells["development"] = cells["development"], cells["origin"]
            names["origin"], names["development"] = "", names["origin"]
    else:
        cells["origin"] = _filled(cells["origin"])
    titles = [header[block.origin]] * bool(block.ages) + block.titles + [block.sheet.name]
    part = Part(
        block.sheet.name, names, list(filter(None, titles)), bool(block.ages), _counts_from_zero(cells)
    )
    return _Raw(part, row, cells, labels)


def _pick_value(roles: dict[str, int], header: list[str], grid: np.ndarray, block: Block) -> None:
    """Settle which column, if any, holds amounts that its header does not name."""
    if roles.keys() & (set(MEASURES) - set(VOLUMES)) or not block.times:
        roles.pop("value", None)
        return
    others = [k for k in range(len(header)) if k not in roles.values() and header[k]]
    numeric = [k for k in others if any(map(is_number, grid[:50, k])) and not headers.meaning(header[k])[0]]
    if "value" not in roles and len(numeric) == 1:
        roles["value"] = numeric[0]
    if "value" not in roles:
        raise InputError(
            f"No column of amounts was recognised among {listing(map(repr, filter(None, header)), 15)}. "
            "Name one with --column paid=HEADER or --column incurred=HEADER."
        )
    for k in others:
        if all(headers.meaning(cell)[0] in MEASURES for cell in set(grid[:, k]) - {""} or {""}):
            roles.setdefault("measure", k)


def _filled(column: np.ndarray) -> np.ndarray:
    """Merged cells and pivot tables write a label once, at the top of its rows."""
    written = column != ""
    twice_running = (written[1:] & (column[1:] == column[:-1])).any()
    if not written[0] or twice_running or 3 * written.sum() > 2 * len(column):
        return column
    return column[np.maximum.accumulate(np.arange(len(column)) * written)]


def _texts(column: np.ndarray) -> np.ndarray:
    codes, cells = pd.factorize(column)
    return np.array([as_text(cell) for cell in cells], dtype=object)[codes]


def _counts_from_zero(cells: dict[str, np.ndarray]) -> bool:
    """Settled for a whole table, so that neither a sparse segment nor one stray 0 shifts any age."""
    counts = pd.Series(cells.get("development", []), dtype=object).value_counts()
    rows = {age[0]: count for cell, count in counts.items() if (age := to_age(cell)) and age[0] >= 0}
    return 0 in rows and 2 * rows[0] >= rows[min(rows.keys() - {0}, default=0)]


def _name_values(raws: list[_Raw], blocks: list[Block], file: str, options: Options, log: Log) -> list[_Raw]:
    """Give each grid, or `value` column, its measure: from a column of measures, a title, or the user."""
    chosen = options.columns or {}
    titled = [_titled(raw.part.titles, chosen) if "value" in raw.cells else ("", "") for raw in raws]
    any_named = any(role in FIGURES and role not in VOLUMES for role, _ in titled) or any(
        "value" not in raw.cells and raw.cells.keys() - {*TIMES, *VOLUMES} for raw in raws
    )
    named = []
    for raw, block, (role, title) in zip(raws, blocks, titled, strict=True):
        at = place(block.sheet, block.top)
        if "value" not in raw.cells:
            named.append(raw)
        elif "measure" in raw.part.names:
            named.append(_spread(raw, chosen, log))
        elif options.measure and (len(raws) == 1 or not role):
            named.append(_as_measure(raw, options.measure, title if len(raws) > 1 else ""))
        elif role in FIGURES:
            named.append(_as_measure(raw, role, title))
        elif role == headers.DERIVED and len(raws) > 1:
            log.note(f"{title!r} at {at} holds no measure that is read, and was left out.")
        elif any_named:
            log.doubts["untitled"] = f"The grid at {at} has no title that names a measure, and was left out."
        else:
            if role:
                log.doubts["derived"] = f"The title {title!r} does not look like that of amounts or counts."
            role = _titled([PurePath(file).stem], chosen)[0]
            assumed = role if role in MEASURES and role not in VOLUMES else "paid"
            log.note(
                f"The amounts have no label, and were taken to be {assumed}. If they are not, pass --measure."
            )
            named.append(_as_measure(raw, assumed, ""))
    if not named:
        raise InputError(
            "No grid is titled as paid, incurred or another measure. Pass --sheet and --measure."
        )
    for raw in named:
        log.note(_mapping(raw.part))
    return [replace(raw, labels={k: v for k, v in raw.labels.items() if (v != "").any()}) for raw in named]


def _titled(titles: list[str], chosen: Mapping[str, str]) -> tuple[str, str]:
    """The nearest title that says what a grid holds."""
    for title in titles:
        role, losses = headers.role_of(title, chosen), {"paid", "incurred"}.intersection(headers.words(title))
        if role in VOLUMES and len(losses) == 1:
            return losses.pop(), title
        if role == headers.DERIVED or (role in FIGURES and len(losses) < 2):
            return role, title
    return "", ""


def _as_measure(raw: _Raw, measure: str, title: str) -> _Raw:
    cells, names = dict(raw.cells), dict(raw.part.names)
    cells[measure] = cells.pop("value")
    column = names.pop("value", "")
    names[measure] = title or column or next(filter(headers.says_incremental, raw.part.titles), "")
    return replace(raw, cells=cells, part=replace(raw.part, names=names))


def _spread(raw: _Raw, chosen: Mapping[str, str], log: Log) -> _Raw:
    """A column that names each row's measure becomes a column for each measure."""
    cells, labels, names = dict(raw.cells), dict(raw.labels), dict(raw.part.names)
    values, kinds = cells.pop("value"), labels.pop(names.pop("measure"))
    names.pop("value", None)
    found: list[Cell] = sorted(set(kinds))
    roles = {role: k for role, k in headers.roles(found, chosen).items() if role in FIGURES}
    for role, k in roles.items():
        cells[role], names[role] = np.where(kinds == found[k], values, ""), str(found[k])
    if unread := [repr(kind) for k, kind in enumerate(found) if k not in roles.values()]:
        log.doubts["measures"] = (
            f"Rows of {listing(unread)} were left out. To read one, pass --column paid=NAME."
        )
    return _Raw(replace(raw.part, names=names), raw.row, cells, labels)


def _mapping(part: Part) -> str:
    pairs = [
        f"{role} = {name!r}" if name else role for role, name in part.names.items() if name or role in FIGURES
    ]
    return f"Read {'a grid' if part.wide else 'columns'}{f' on sheet {part.sheet!r}' * bool(part.sheet)}: {', '.join(pairs)}."
