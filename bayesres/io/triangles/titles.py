"""Which measure a grid, or a column headed `value`, holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from bayesres.core.errors import InputError, listing
from bayesres.core.triangle import MEASURES, VOLUMES
from bayesres.io.sheets import Cell
from bayesres.io.triangles import headers
from bayesres.io.triangles.layouts import Block, place
from bayesres.io.triangles.options import FIGURES, Log, Options
from bayesres.io.triangles.parts import TIMES, Flat, Part


def name_values(flats: list[Flat], blocks: list[Block], file: str, options: Options, log: Log) -> list[Flat]:
    """Give each grid, or `value` column, its measure: from a column of measures, a title, or the user."""
    chosen = options.columns or {}
    titled = [_titled(flat.part.titles, chosen) if "value" in flat.cells else ("", "") for flat in flats]
    any_named = any(role in FIGURES and role not in VOLUMES for role, _ in titled) or any(
        "value" not in flat.cells and flat.cells.keys() - {*TIMES, *VOLUMES} for flat in flats
    )
    named = []
    for flat, block, (role, title) in zip(flats, blocks, titled, strict=True):
        at = place(block.sheet, block.top)
        if "value" not in flat.cells:
            named.append(flat)
        elif "measure" in flat.part.names:
            named.append(_spread(flat, chosen, log))
        elif options.measure and (len(flats) == 1 or not role):
            named.append(_as_measure(flat, options.measure, title if len(flats) > 1 else ""))
        elif role in FIGURES:
            named.append(_as_measure(flat, role, title))
        elif role == headers.DERIVED and len(flats) > 1:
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
            named.append(_as_measure(flat, assumed, ""))
    if not named:
        raise InputError(
            "No grid is titled as paid, incurred or another measure. Pass --sheet and --measure."
        )
    for flat in named:
        log.note(_mapping(flat.part))
    return [replace(flat, labels={k: v for k, v in flat.labels.items() if (v != "").any()}) for flat in named]


def _titled(titles: list[str], chosen: Mapping[str, str]) -> tuple[str, str]:
    """The nearest title that says what a grid holds."""
    for title in titles:
        role, losses = headers.role_of(title, chosen), {"paid", "incurred"}.intersection(headers.words(title))
        if role in VOLUMES and len(losses) == 1:
            return losses.pop(), title
        if role == headers.DERIVED or (role in FIGURES and len(losses) < 2):
            return role, title
    return "", ""


def _as_measure(flat: Flat, measure: str, title: str) -> Flat:
    cells, names = dict(flat.cells), dict(flat.part.names)
    cells[measure] = cells.pop("value")
    column = names.pop("value", "")
    names[measure] = title or column or next(filter(headers.says_incremental, flat.part.titles), "")
    return replace(flat, cells=cells, part=replace(flat.part, names=names))


def _spread(flat: Flat, chosen: Mapping[str, str], log: Log) -> Flat:
    """A column that names each row's measure becomes a column for each measure."""
    cells, labels, names = dict(flat.cells), dict(flat.labels), dict(flat.part.names)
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
    return Flat(replace(flat.part, names=names), flat.row, cells, labels)


def _mapping(part: Part) -> str:
    pairs = [
        f"{role} = {name!r}" if name else role for role, name in part.names.items() if name or role in FIGURES
    ]
    sheet = f" on sheet {part.sheet!r}" if part.sheet else ""
    return f"Read {'a grid' if part.wide else 'columns'}{sheet}: {', '.join(pairs)}."
