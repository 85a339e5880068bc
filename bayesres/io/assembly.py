"""One segment's rows become a triangle of cumulative cells."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.calendar import month_end
from bayesres.core.errors import InputError, listing
from bayesres.core.limits import MAX_AGES, MAX_ORIGINS
from bayesres.core.triangle import AMOUNTS, COUNTS, MEASURES, VOLUMES, Triangle
from bayesres.io import doubts
from bayesres.io.axes import Origins, common_step, read_origins, read_valuations
from bayesres.io.diagonals import Diagonals, check_spread, find_diagonals
from bayesres.io.headers import says_incremental
from bayesres.io.options import Log, Options
from bayesres.io.records import Records


def assemble(records: Records, options: Options, segment: dict[str, str], log: Log) -> Triangle:
    for row in np.flatnonzero(records.faults != "")[:1]:
        raise InputError(f"{records.place(row)}: {records.faults[row]}.")
    figures = {name: values for name, values in records.figures.items() if not np.isnan(values).all()}
    if not figures.keys() & set(AMOUNTS + COUNTS):
        raise InputError(f"There are no values of {listing(AMOUNTS + COUNTS, 6)}.")
    developing = [name for name in figures if name not in VOLUMES]
    moving = [name for name in developing if _is_incremental(records, name, options, log)]
    origins = read_origins(records, options, log)
    valued = read_valuations(records, origins, options, log)
    held = _held_rows(
        records, np.array([figures[name] for name in developing]), valued.months - origins.starts
    )
    check_spread(records, "origin", origins.starts, np.ones(len(held), bool), log, lone=False)
    diagonals = find_diagonals(records, held, origins, valued, bool(moving), options, log)
    starts = _origin_axis(origins, diagonals, options, log)
    ages = diagonals.months - starts[:, None]
    row_origin = np.where(origins.starts <= starts[-1], np.searchsorted(starts, origins.starts), -1)
    placed = (diagonals.of_row >= 0) & (row_origin >= 0) & (valued.months > origins.starts)
    _check_ages(ages[row_origin[held & placed], diagonals.of_row[held & placed]])

    grids = {}
    for name in developing:
        rows = np.flatnonzero(placed & ~np.isnan(figures[name]))
        if not options.transactions:
            _refuse_repeats(records, name, rows, origins, valued.months)
        cells = row_origin[rows], diagonals.of_row[rows]
        if name in moving:
            grids[name] = _accumulated(cells, figures[name][rows], ages, records, options, log)
        else:
            grids[name] = np.full(ages.shape, np.nan)
            grids[name][cells] = figures[name][rows]
            dashed = placed & records.dashes[name]
            _read_dashes(grids[name], (row_origin[dashed], diagonals.of_row[dashed]), log)
    _derive_incurred(grids, options, log)
    volumes = {}
    for name in figures.keys() & set(VOLUMES):
        rows = np.flatnonzero((row_origin >= 0) & ~np.isnan(figures[name]))
        volumes[name] = _volume(
            records, name, rows, row_origin, origins, valued.months, diagonals, len(starts), options, log
        )

    doubts.about_amounts(grids, volumes, diagonals.months, moving, log)
    doubts.about_labels(records, diagonals.valuation, options, log)
    data = _by_age(grids, volumes, ages, [origins.label(start) for start in starts])
    return Triangle(data, month_end(diagonals.valuation), origins.year_end, segment, tuple(log.notes))


def _is_incremental(records: Records, name: str, options: Options, log: Log) -> bool:
    if name == "case_reserve":
        return options.transactions
    headers = [part.names[name] for part in records.parts if name in part.names]
    said = {says_incremental(header) for header in headers}
    stated = options.incremental or options.transactions
    if len(said) > 1 and not stated:
        raise InputError(
            f"There are both cumulative and incremental grids of {name}. Pick with --sheet, or remove one."
        )
    if stated and any(header.lower().startswith("cum") for header in headers):
        log.doubts["cumulative"] = f"{name} is headed as cumulative, but was added up over time as you asked."
    if True in said and not stated:
        log.note(f"{name} is headed as incremental, and was added up over time.")
    return stated or True in said


def _held_rows(records: Records, figures: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """The rows with a figure. A grid by calendar year may have zeros before an origin began."""
    early = (ages < 1) & np.nan_to_num(figures).any(axis=0)
    if early.any():
        raise InputError(f"{records.place(early.argmax())}: an amount is valued before its origin begins.")
    held = (ages > 0) & ~np.isnan(figures).all(axis=0)
    if not held.any():
        raise InputError("No amount is valued after its origin begins.")
    return held


def _origin_axis(origins: Origins, diagonals: Diagonals, options: Options, log: Log) -> np.ndarray:
    starts = np.unique(origins.starts)
    if starts[-1] >= diagonals.valuation:
        later = starts[starts >= diagonals.valuation]
        log.note(f"Origins from {origins.label(later[0])} begin after the valuation date, and were left out.")
    starts = starts[starts < diagonals.valuation]
    if not len(starts):
        raise InputError("Every origin begins after the valuation date.")
    if options.transactions or options.incremental:
        starts = np.arange(starts[0], starts[-1] + 1, origins.length)
    if len(starts) > MAX_ORIGINS:
        raise InputError(f"There are {len(starts):,} origins, and the limit is {MAX_ORIGINS}.")
    _check_ages(diagonals.months, 2 * MAX_AGES)
    return starts


def _check_ages(ages: np.ndarray, limit: int = MAX_AGES) -> None:
    if len(np.unique(ages)) > limit:
        raise InputError(
            f"There are {len(np.unique(ages)):,} ages or valuations, and the limit is {MAX_AGES}."
        )


def _refuse_repeats(
    records: Records, name: str, rows: np.ndarray, origins: Origins, months: np.ndarray
) -> None:
    cells = origins.starts[rows] * 10**6 + months[rows]
    _, first, counts = np.unique(cells, return_index=True, return_counts=True)
    if (counts < 2).all():
        return
    one, other = rows[cells == cells[first[counts.argmax()]]][:2]
    cell = f"origin {origins.label(origins.starts[one])} at {months[one] - origins.starts[one]} months"
    places = f"{records.place(one)} and {records.place(other)}"
    if records.part[one] == records.part[other]:
        places = f"rows {records.row[one]} and {records.place(other).removeprefix('row ')}"
    advice = "Remove one, or pass --transactions to add them."
    if apart := _telling_apart(cells, {key: column[rows] for key, column in records.labels.items()}):
        advice = (
            f"The segments are told apart by {listing(apart)}. Pass --by {','.join(apart)} to take each, or "
            f'--where "{apart[0]}={records.labels[apart[0]][one]}" to pick. To add the rows, pass --transactions.'
        )
    raise InputError(f"{name}: {cell} appears twice ({places}). {advice}")


def _telling_apart(cells: np.ndarray, labels: dict[str, np.ndarray]) -> list[str]:
    """The fewest columns that leave the fewest cells repeated. A column of amounts is no label."""
    codes = {name: pd.factorize(column)[0] for name, column in labels.items()}
    table = pd.DataFrame(
        {
            name: code
            for name, code in codes.items()
            if 0 < code.max() < len(cells) / 2 or (code.max() > 0 and not labels[name][0][:1].isdigit())
        }
    )
    names = sorted(table, key=lambda name: codes[name].max())[:6]
    options = [list(group) for size in range(4) for group in combinations(names, size)]
    return min(
        options,
        key=lambda group: table[group].reindex(range(len(cells))).assign(**{"": cells}).duplicated().sum(),
    )


def _accumulated(
    cells: tuple[np.ndarray, np.ndarray],
    values: np.ndarray,
    ages: np.ndarray,
    records: Records,
    options: Options,
    log: Log,
) -> np.ndarray:
    """Running totals, in which a period with no row is a zero."""
    grid = np.zeros(ages.shape)
    # Sorting makes the sums the same to the last bit in whatever order the rows come.
    order = np.argsort(values)
    np.add.at(grid, (cells[0][order], cells[1][order]), values[order])
    totals, exists = grid.cumsum(axis=1), ages > 0
    # Rounding at 15 digits keeps 0.1 + 0.2 at 0.3.
    totals = totals.round(int(14 - np.ceil(np.log10(np.clip(abs(totals).max(), 1e-200, None)))))
    if options.transactions or not len(values):
        return np.where(exists, totals, np.nan)
    seen = ages[cells]
    exists &= (ages - seen.min()) % common_step(seen) == 0
    # A table that stops at one age for several origins says nothing of later ages.
    if any(part.wide for part in records.parts) or (seen == seen.max()).sum() > 2:
        exists &= ages <= seen.max()
    if cells[1].min() > 1:
        log.doubts["late start"] = (
            "The first diagonals have no increments, and were read as zero. Were they never recorded?"
        )
    return np.where(exists, totals, np.nan)


def _read_dashes(grid: np.ndarray, dashed: tuple[np.ndarray, np.ndarray], log: Log) -> None:
    """A dash is zero before an origin's first amount, on a diagonal that was recorded. Elsewhere it is blank."""
    if len(dashed[0]):
        before = np.nan_to_num(abs(grid)).cumsum(axis=1) == 0
        is_zero = (before & np.isnan(grid) & ~np.isnan(grid).all(axis=0))[dashed]
        grid[dashed[0][is_zero], dashed[1][is_zero]] = 0
        log.note("A dash was read as zero before an origin's first amount, and as a blank after it.")


def _derive_incurred(grids: dict[str, np.ndarray], options: Options, log: Log) -> None:
    case, bulk = grids.pop("case_reserve", None), grids.pop("bulk", None)
    if "incurred" in grids or "incurred" in (options.columns or {}):
        return
    if bulk is not None and "booked" in grids:
        grids["incurred"] = grids["booked"] - bulk
        log.note("incurred is booked less bulk reserves.")
    elif case is not None and "paid" in grids and not options.transactions:
        grids["incurred"] = grids["paid"] + case
        log.note("incurred is paid plus case reserves.")


def _volume(
    records: Records,
    name: str,
    rows: np.ndarray,
    row_origin: np.ndarray,
    origins: Origins,
    months: np.ndarray,
    diagonals: Diagonals,
    size: int,
    options: Options,
    log: Log,
) -> np.ndarray:
    """Each origin's premium or exposure: its latest figure that is known at the valuation and is not zero."""
    values, by_origin = records.figures[name], np.full(size, np.nan)
    late = months[rows] > diagonals.valuation
    rows = rows[~(late & np.isin(row_origin[rows], row_origin[rows[~late]]))]
    rows = rows[np.lexsort((months[rows], values[rows] != 0))]
    by_origin[row_origin[rows]] = values[rows]
    rows = rows[values[rows] != 0]
    if (values[rows] == by_origin[row_origin[rows]]).all():
        return by_origin
    if options.transactions:
        log.doubts[name] = f"{name} differs between the rows of an origin, so the rows were added."
        return np.where(np.isnan(by_origin), np.nan, np.bincount(row_origin[rows], values[rows], size))
    _, distinct = np.unique([row_origin[rows], months[rows], values[rows]], axis=1, return_index=True)
    _refuse_repeats(records, name, np.sort(rows[distinct]), origins, months)
    log.note(f"{name} changes with age, and each origin's latest was used.")
    return by_origin


def _by_age(
    grids: dict[str, np.ndarray], volumes: dict[str, np.ndarray], ages: np.ndarray, labels: list[str]
) -> xr.Dataset:
    """Grids by origin and diagonal, turned into a triangle's data by origin and age."""
    grids = {name: grid for name, grid in grids.items() if not np.isnan(grid).all()}
    if not grids:
        raise InputError("No amount is valued on or before the valuation date.")
    if any(np.isinf(grid).any() for grid in grids.values()):
        raise InputError("The amounts are too large to add up.")
    observed = ~np.isnan(list(grids.values())).all(axis=0)
    axis, columns = np.unique(ages[observed], return_inverse=True)
    _check_ages(axis)
    if axis[0] < 1:
        raise InputError("With its diagonals moved, an origin is valued before it begins. Check --as-at.")
    data: dict[str, tuple[tuple[str, ...], np.ndarray]] = {}
    for name in MEASURES:
        if name in grids:
            data[name] = ("origin", "development"), np.full((len(labels), len(axis)), np.nan)
            data[name][1][observed.nonzero()[0], columns] = grids[name][observed]
        elif name in volumes and not np.isnan(volumes[name]).all():
            data[name] = ("origin",), volumes[name]
    return xr.Dataset(data, coords={"origin": np.array(labels), "development": axis})
