"""Which measure a grid, or a column headed `value`, holds."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from bayesres.core.errors import InputError, listing
from bayesres.core.triangle import MEASURES, VOLUMES
from bayesres.io.cells import Cell
from bayesres.io.triangles import headers
from bayesres.io.triangles.blocks import Block
from bayesres.io.triangles.options import FIGURES, Log, Options
from bayesres.io.triangles.parts import TIMES, LongTable, Part
from bayesres.io.triangles.roles import roles as column_roles

_WITH_IBNR = re.compile(r"\b(incl?|including|includes|inclusive of|with|plus)\W+ibnr", re.IGNORECASE)


def name_values(
    tables: list[LongTable], blocks: list[Block], file: str, options: Options, log: Log
) -> list[LongTable]:
    """Give each grid, or `value` column, its measure: from a column of measures, a title, or the user."""
    chosen = options.chosen
    titled = [_titled(table.part.titles, chosen) if "value" in table.cells else ("", "") for table in tables]
    roles = {role for role, _ in titled if role in FIGURES}
    roles.update(*(table.cells for table in tables if "value" not in table.cells))
    any_named = bool(roles - {*TIMES, *VOLUMES})
    named = []
    for table, block, (role, title) in zip(tables, blocks, titled, strict=True):
        at = block.sheet.place(block.top)
        if "value" not in table.cells:
            named.append(table)
        elif "measure" in table.part.names:
            named.append(_by_measure(table, chosen, log))
        elif options.measure and (len(tables) == 1 or not role):
            named.append(_as_measure(table, options.measure, title if len(tables) > 1 else ""))
        elif role in FIGURES:
            named.append(_as_measure(table, role, title))
        elif role == headers.DERIVED and len(tables) > 1:
            log.note(f"{title!r} at {at} holds no measure that is read, and was left out.")
        elif any_named:
            log.warnings["untitled"] = (
                f"The grid at {at} has no title that names a measure, and was left out."
            )
        else:
            if role:
                log.warnings["derived"] = f"The title {title!r} does not look like that of amounts or counts."
            role = _titled([PurePath(file).stem], chosen)[0]
            assumed = role if role in MEASURES and role not in VOLUMES else "paid"
            log.note(
                f"The amounts have no label, and were taken to be {assumed}. If they are not, pass --measure."
            )
            named.append(_as_measure(table, assumed, ""))
    if not named:
        raise InputError(
            "No grid is titled as paid, incurred or another measure. Pass --sheet and --measure."
        )
    for table in named:
        log.note(_mapping(table.part))
    return [replace(x, labels={k: v for k, v in x.labels.items() if v[0] or (v != "").any()}) for x in named]


def _titled(titles: list[str], chosen: Mapping[str, str]) -> tuple[str, str]:
    """The nearest title that says what a grid holds."""
    for title in titles:
        role = headers.role_of(title, chosen)
        losses = {"paid", "incurred"}.intersection(headers.subject(title).split())
        if role == headers.DERIVED and losses == {"incurred"} and _WITH_IBNR.search(title):
            return "booked", title
        if role in VOLUMES and len(losses) == 1:
            return losses.pop(), title
        if role == headers.DERIVED or (role in FIGURES and len(losses) < 2):
            return role, title
    return "", ""


def _as_measure(table: LongTable, measure: str, title: str) -> LongTable:
    cells, names = dict(table.cells), dict(table.part.names)
    cells[measure] = cells.pop("value")
    column = names.pop("value", "")
    names[measure] = title or column
    return replace(table, cells=cells, part=replace(table.part, names=names))


def _by_measure(table: LongTable, chosen: Mapping[str, str], log: Log) -> LongTable:
    """A column that names each row's measure becomes a column for each measure."""
    cells, labels, names = dict(table.cells), dict(table.labels), dict(table.part.names)
    values, kinds = cells.pop("value"), labels.pop(names.pop("measure"))
    names.pop("value", None)
    found: list[Cell] = sorted(set(kinds))
    roles = {role: k for role, k in column_roles(found, chosen).items() if role in FIGURES}
    for role, k in roles.items():
        cells[role], names[role] = np.where(kinds == found[k], values, ""), str(found[k])
    unread = listing(repr(kind) for k, kind in enumerate(found) if k not in roles.values())
    if unread:
        log.warnings["measures"] = f"Rows of {unread} were left out. To read one, pass --column paid=NAME."
    return LongTable(replace(table.part, names=names), table.row, cells, labels)


def _mapping(part: Part) -> str:
    shown = {role: name for role, name in part.names.items() if name or role in FIGURES}
    pairs = [f"{role} = {name!r}" if name else role for role, name in shown.items()]
    sheet = f" on sheet {part.sheet!r}" if part.sheet else ""
    return f"Read {'a grid' if part.wide else 'columns'}{sheet}: {', '.join(pairs)}."
