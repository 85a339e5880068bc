"""Cumulative grids from a table that has one row for each cell."""

import numpy as np

from bayesres.core.errors import InputError
from bayesres.io.triangles.axes import common_step
from bayesres.io.triangles.duplicates import refuse_duplicates
from bayesres.io.triangles.figures import Mark
from bayesres.io.triangles.grid import Layout, tidy
from bayesres.io.triangles.options import Log, Options

# As fine as the remainders of the most rows allowed can be, and still add exactly.
_FINER = 2.0**26


def cell_grids(
    layout: Layout, developing: list[str], incremental: list[str], options: Options, log: Log
) -> dict[str, np.ndarray]:
    """Each measure by origin and diagonal. The `incremental` ones are added up over time."""
    grids = {}
    for name in developing:
        rows = layout.rows(~np.isnan(layout.records.figures[name]))
        if not len(rows):
            continue
        refuse_duplicates(layout, name, rows, options)
        series = (_accumulated if name in incremental else _cumulative)(layout, name, rows, log)
        grids[name] = layout.by_origin(series)
        lost = ~np.isnan(series) & np.isnan(grids[name][layout.origin_of_series])
        if lost.any():
            origin = layout.origins.label(layout.starts[lost.any(axis=1).argmax()])
            log.warnings["gap in a sum"] = (
                f"{name} is missing for a part of origin {origin}, so the sum has a gap there."
            )
    return grids


def running_totals(layout: Layout, cells: tuple[np.ndarray, np.ndarray], movements: np.ndarray) -> np.ndarray:
    """Totals to date by series and diagonal, in which a period with no movement is a zero."""
    shape, size = layout.ages.shape, float(abs(movements).sum())
    if not np.isfinite(4 * size):
        raise InputError("The amounts are too large to add up.")
    cell, totals = cells[0] * shape[1] + cells[1], np.zeros(shape)
    # Multiples of a power of two add exactly, so the sums are the same in whatever order the rows come.
    unit = max(float(np.spacing(4 * size)), 1e-250)
    rest = movements / unit
    for worth in (unit, unit / _FINER):
        multiples = np.rint(rest)
        totals += worth * np.bincount(cell, multiples, totals.size).reshape(shape).cumsum(axis=1)
        rest -= multiples
        rest *= _FINER
    return np.where(layout.ages > 0, tidy(totals), np.nan)


def _cumulative(layout: Layout, name: str, rows: np.ndarray, log: Log) -> np.ndarray:
    """A dash is zero before an origin's first amount, on a recorded diagonal. Elsewhere it is blank."""
    grid = np.full(layout.ages.shape, np.nan)
    grid[layout.cells(rows)] = layout.records.figures[name][rows]
    marks = layout.records.marks[name]
    if (marks == Mark.DASH).any():
        before = np.nan_to_num(abs(grid)).cumsum(axis=1) == 0
        grid[_marked(layout, marks == Mark.DASH) & before & ~np.isnan(grid).all(axis=0)] = 0
        log.note("A dash was read as zero before an origin's first amount, and as a blank after it.")
    _warn_of_errors(layout, name, marks == Mark.ERROR, "a gap", log)
    return grid


def _accumulated(layout: Layout, name: str, rows: np.ndarray, log: Log) -> np.ndarray:
    """An absent increment is a zero. After one that is an error, nothing more is known of its origin."""
    ages = layout.ages
    totals = running_totals(layout, layout.cells(rows), layout.records.figures[name][rows])
    seen = ages[layout.cells(rows)]
    exists = (ages > 0) & ((ages - seen.min()) % common_step(seen) == 0)
    last_age = _last_age(layout, name, rows, exists)
    if (exists & (ages > last_age)).any():
        log.note(f"The increments of {name} stop at {last_age} months, and nothing is known of later ages.")
    errors = np.isin(layout.records.marks[name], (Mark.ERROR, Mark.NOT_AVAILABLE))
    _warn_of_errors(layout, name, errors, "unknown, with the later ages of its origin", log)
    unknown = _marked(layout, errors).cumsum(axis=1) > 0
    return np.where(exists & (ages <= last_age) & ~unknown, totals, np.nan)


def _last_age(layout: Layout, name: str, rows: np.ndarray, exists: np.ndarray) -> int:
    """A grid speaks of the ages in its header. A long table that omits some zeros omits them all."""
    records, ages = layout.records, layout.ages
    grids = [k for k, part in enumerate(records.parts) if part.wide and name in part.names]
    headed = layout.rows(np.isin(records.part, grids))
    if len(headed):
        return int(ages[layout.cells(np.union1d(headed, rows))].max())
    oldest = ages[layout.cells(rows)].max()
    listed = _marked(layout, ~np.isnan(records.figures[name]) | (records.marks[name] != Mark.PLAIN))
    is_whole = listed[exists & (ages <= oldest)].all()
    stops_there = len(np.unique(layout.starts[(listed & (ages == oldest)).any(axis=1)])) > 1
    return int(oldest if is_whole and stops_there else ages.max())


def _marked(layout: Layout, chosen: np.ndarray) -> np.ndarray:
    """The cells that hold any of the `chosen` rows."""
    grid = np.zeros(layout.ages.shape, bool)
    grid[layout.cells(layout.rows(chosen))] = True
    return grid


def _warn_of_errors(layout: Layout, name: str, errors: np.ndarray, read_as: str, log: Log) -> None:
    rows = layout.rows(errors)
    if len(rows):
        age = layout.months[rows[0]] - layout.origins.starts[rows[0]]
        more = f" There are {len(rows) - 1:,} more." if len(rows) > 1 else ""
        log.warnings[f"errors in {name}"] = (
            f"{layout.records.place(rows[0])}: {name} at {age} months is a spreadsheet error, "
            f"and was read as {read_as}.{more}"
        )
