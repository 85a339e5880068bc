"""One table or grid as long rows, with a role for each column."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesres.core.errors import InputError, listing
from bayesres.core.triangle import AMOUNTS, COUNTS, MEASURES, VOLUMES
from bayesres.io.sheets import as_text
from bayesres.io.triangles import headers
from bayesres.io.triangles.layouts import Block
from bayesres.io.triangles.options import FIGURES, Log
from bayesres.io.triangles.periods import to_age
from bayesres.io.values import is_number

TIMES = ("origin", "development", "valuation")
_LABELS = ("line", "measure")


@dataclass(frozen=True)
class Part:
    """One table or grid: the header that plays each role, and how its ages are counted."""

    sheet: str
    names: dict[str, str]
    titles: list[str]
    wide: bool
    from_zero: bool = False


@dataclass(frozen=True)
class LongTable:
    """One part as long rows: its cells by role, and its columns of labels by header."""

    part: Part
    row: np.ndarray
    cells: dict[str, np.ndarray]
    labels: dict[str, np.ndarray]


def to_long(block: Block, chosen: Mapping[str, str], log: Log) -> LongTable:
    """A block's columns by role. A wide grid becomes a row for each cell, with its amounts as `value`."""
    grid = np.array(block.rows, dtype=object)
    header = [as_text(cell) for cell in block.header]
    roles = _roles(block, header, grid, chosen)
    spare = [k for k, name in enumerate(header) if name and k not in (*block.ages, *roles.values())]
    passed_over = [repr(header[k]) for k in spare if headers.meaning(header[k])[0] in MEASURES]
    if passed_over:
        log.note(f"Not read: {listing(passed_over)}. --column picks another column for a measure.")
    label_columns = sorted([*spare, *(roles[role] for role in _LABELS if role in roles)])
    labels = {header[k]: _texts(_filled(grid[:, k])) for k in label_columns}
    labels.setdefault("sheet", np.full(len(grid), block.sheet.name, object))
    labels.setdefault("title", np.full(len(grid), block.titles[0] if block.titles else "", object))
    cells = {role: grid[:, k] for role, k in roles.items() if role not in _LABELS}
    cells["origin"] = _filled(cells["origin"])
    names = {role: header[k] for role, k in roles.items()}
    row, titles = np.array(block.numbers), [*block.titles, block.sheet.name]
    if block.ages:
        across = np.array([block.header[k] for k in block.ages], dtype=object)
        row = row.repeat(len(across))
        labels = {name: column.repeat(len(across)) for name, column in labels.items()}
        cells = {role: column.repeat(len(across)) for role, column in cells.items()}
        cells |= {"development": np.tile(across, len(grid)), "value": grid[:, block.ages].ravel()}
        names["development"] = next((t for t in block.titles if headers.meaning(t)[0] == "development"), "")
        titles.insert(0, header[block.origin])
    if block.origins_across:
        cells["origin"], cells["development"] = cells["development"], cells["origin"]
        names["origin"], names["development"] = "", names["origin"]
    part = Part(block.sheet.name, names, list(filter(None, titles)), bool(block.ages), _from_zero(cells))
    return LongTable(part, row, cells, labels)


def _roles(block: Block, header: list[str], grid: np.ndarray, chosen: Mapping[str, str]) -> dict[str, int]:
    """The header's roles, with the columns of amounts and of measures that only their cells show."""
    if block.ages:
        header = [name if headers.role_of(name, chosen) in (*VOLUMES, *_LABELS) else "" for name in header]
    roles = headers.roles(header, chosen) | {"origin": block.origin}
    taken = {*block.ages, *roles.values()}
    others = [k for k, name in enumerate(block.header) if name != "" and k not in taken]
    if not block.ages and (roles.keys() & set(AMOUNTS + COUNTS) or not block.times):
        return {role: k for role, k in roles.items() if role != "value"}
    if not block.ages and "value" not in roles:
        unnamed = [k for k in others if not headers.meaning(header[k])[0]]
        numeric = [k for k in unnamed if any(map(is_number, grid[:50, k]))]
        if len(numeric) != 1:
            names = listing(map(repr, filter(None, header)), 15)
            raise InputError(
                f"No column of amounts was recognised among {names}. "
                "Name one with --column paid=HEADER or --column incurred=HEADER."
            )
        roles["value"] = numeric[0]
    for k in others:
        said = {headers.role_of(cell, chosen) for cell in set(grid[:1000, k]) - {""}}
        if said & set(AMOUNTS) and said <= {*FIGURES, headers.DERIVED}:
            roles.setdefault("measure", k)
    return roles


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


def _from_zero(cells: dict[str, np.ndarray]) -> bool:
    """Settled for a whole table, so that neither a sparse segment nor one mistyped 0 shifts any age."""
    counts = pd.Series(cells.get("development", []), dtype=object).value_counts()
    ages = zip(map(to_age, counts.index), counts, strict=True)
    rows = {age[0]: count for age, count in ages if age and age[0] >= 0}
    return 0 in rows and 2 * rows[0] >= rows[min(rows.keys() - {0}, default=0)]
