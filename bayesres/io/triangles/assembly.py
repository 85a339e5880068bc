"""One segment's rows become a triangle of cumulative cells."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import xarray as xr

from bayesres.core.calendar import month_end
from bayesres.core.errors import InputError, listing
from bayesres.core.limits import MAX_AGES, MAX_ORIGINS
from bayesres.core.triangle import AMOUNTS, COUNTS, MEASURES, VOLUMES, Triangle
from bayesres.io.triangles import checks
from bayesres.io.triangles.axes import Origins, common_step, read_origins, read_valuations
from bayesres.io.triangles.diagonals import Diagonals, check_spread, find_diagonals
from bayesres.io.triangles.duplicates import refuse_duplicates
from bayesres.io.triangles.headers import says_incremental
from bayesres.io.triangles.options import Log, Options
from bayesres.io.triangles.records import Records


@dataclass(frozen=True)
class _Layout:
    """A grid by origin and diagonal, and where in it each row falls. -1 is outside."""

    records: Records
    origins: Origins
    diagonals: Diagonals
    starts: np.ndarray
    months: np.ndarray
    origin_of_row: np.ndarray

    @property
    def ages(self) -> np.ndarray:
        return self.diagonals.months - self.starts[:, None]

    def rows(self, chosen: np.ndarray) -> np.ndarray:
        inside = (self.diagonals.of_row >= 0) & (self.origin_of_row >= 0)
        return np.flatnonzero(chosen & inside & (self.months > self.origins.starts))

    def cells(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.origin_of_row[rows], self.diagonals.of_row[rows]


def assemble(records: Records, options: Options, segment: dict[str, str], log: Log) -> Triangle:
    """The triangle that these rows make. What was assumed or looks wrong goes in the `log`."""
    unreadable = np.flatnonzero(records.faults != "")
    if len(unreadable):
        raise InputError(f"{records.place(unreadable[0])}: {records.faults[unreadable[0]]}.")
    given = [name for name, values in records.figures.items() if not np.isnan(values).all()]
    if not set(given) & set(AMOUNTS + COUNTS):
        raise InputError(f"There are no values of {listing(AMOUNTS + COUNTS, 6)}.")
    developing = [name for name in given if name not in VOLUMES]
    incremental = [name for name in developing if _is_incremental(records, name, options, log)]
    layout = _lay_out(records, developing, bool(incremental), options, log)

    grids = {}
    for name in developing:
        rows = layout.rows(~np.isnan(records.figures[name]))
        if not options.transactions:
            refuse_duplicates(records, name, rows, layout.origins, layout.months)
        if len(rows) and name in incremental:
            grids[name] = _accumulated(layout, name, rows, options)
        elif len(rows):
            grids[name] = _cumulative(layout, name, rows, log)
    _derive_incurred(grids, options, log)
    volumes = {name: _volume(layout, name, options, log) for name in given if name in VOLUMES}

    data = _by_age(layout, grids, volumes)
    checks.check_amounts(grids, volumes, layout.diagonals.months, incremental, log)
    checks.check_labels(records, layout.diagonals.valuation, options, log)
    valuation = month_end(layout.diagonals.valuation)
    return Triangle(data, valuation, layout.origins.year_end, segment, tuple(log.notes))


def _is_incremental(records: Records, name: str, options: Options, log: Log) -> bool:
    if name == "case_reserve":
        return options.transactions
    headers = [part.names[name] for part in records.parts if name in part.names]
    said = {says_incremental(header) for header in headers}
    stated = options.incremental or options.transactions
    if len(said) > 1 and not stated:
        raise InputError(
            f"{name} is given both as cumulative and as incremental. Pass --sheet, or remove one."
        )
    if stated and any(header.lower().startswith("cum") for header in headers):
        log.warnings["cumulative"] = (
            f"{name} is headed as cumulative, but was added up over time as you asked."
        )
    if True in said and not stated:
        log.note(f"{name} is headed as incremental, and was added up over time.")
    return stated or True in said


def _lay_out(
    records: Records, developing: list[str], incremental: bool, options: Options, log: Log
) -> _Layout:
    origins = read_origins(records, options, log)
    valued = read_valuations(records, origins, options, log)
    figures = np.array([records.figures[name] for name in developing])
    begun = valued.months > origins.starts
    # A grid by calendar year may have zeros before an origin began, but nothing else.
    early = ~begun & np.nan_to_num(figures).any(axis=0)
    has_amount = begun & ~np.isnan(figures).all(axis=0)
    if early.any() or not has_amount.any():
        raise InputError(f"{records.place(early.argmax())}: an amount is valued before its origin begins.")
    check_spread(records, "origin", origins.starts, np.ones(len(has_amount), bool), log, strict=False)
    diagonals = find_diagonals(records, has_amount, origins, valued, incremental, options, log)

    starts = np.unique(origins.starts)
    future = starts[starts >= diagonals.valuation]
    if len(future):
        log.note(
            f"Origins from {origins.label(future[0])} begin after the valuation date, and were left out."
        )
    starts = starts[starts < diagonals.valuation]
    if not len(starts):
        raise InputError("Every origin begins after the valuation date.")
    if incremental:
        starts = np.arange(starts[0], starts[-1] + 1, origins.length)
    _check_count("origins", len(starts), MAX_ORIGINS)
    _check_count("diagonals", len(diagonals.months), MAX_ORIGINS + MAX_AGES)
    origin_of_row = np.where(origins.starts <= starts[-1], np.searchsorted(starts, origins.starts), -1)
    used = has_amount & (diagonals.of_row >= 0)
    if incremental and not options.transactions and diagonals.of_row[used].min() > 1:
        log.warnings["late start"] = (
            "The first diagonals have no increments, and were read as zero. "
            "If they were never recorded, give cumulative amounts."
        )
    return _Layout(records, origins, diagonals, starts, valued.months, origin_of_row)


def _check_count(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"There are {count:,} {what}, and the limit is {limit:,}.")


def _cumulative(layout: _Layout, name: str, rows: np.ndarray, log: Log) -> np.ndarray:
    """A dash is zero before an origin's first amount, on a recorded diagonal. Elsewhere it is blank."""
    grid = np.full(layout.ages.shape, np.nan)
    grid[layout.cells(rows)] = layout.records.figures[name][rows]
    if layout.records.dashes[name].any():
        dashed = np.zeros(grid.shape, bool)
        dashed[layout.cells(layout.rows(layout.records.dashes[name]))] = True
        before = np.nan_to_num(abs(grid)).cumsum(axis=1) == 0
        grid[dashed & before & ~np.isnan(grid).all(axis=0)] = 0
        log.note("A dash was read as zero before an origin's first amount, and as a blank after it.")
    return grid


def _accumulated(layout: _Layout, name: str, rows: np.ndarray, options: Options) -> np.ndarray:
    """Running totals, in which a period with no row is a zero."""
    values, ages = layout.records.figures[name], layout.ages
    # Sorting makes the sums the same to the last bit, in whatever order the rows come.
    rows = rows[np.argsort(values[rows])]
    grid = np.zeros(ages.shape)
    np.add.at(grid, layout.cells(rows), values[rows])
    totals, exists = grid.cumsum(axis=1), ages > 0
    if not np.isfinite(totals).all():
        raise InputError(f"The amounts of {name} are too large to add up.")
    # Rounding to 14 figures keeps 0.1 + 0.2 at 0.3.
    totals = totals.round(14 - int(np.ceil(np.log10(max(abs(totals).max(), 1e-200)))))
    if not options.transactions:
        seen = ages[layout.cells(rows)]
        exists &= (ages - seen.min()) % common_step(seen) == 0
        # A table that stops at one age for several origins says nothing of later ages.
        if any(part.wide for part in layout.records.parts) or (seen == seen.max()).sum() > 2:
            exists &= ages <= seen.max()
    return np.where(exists, totals, np.nan)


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
    elif case is not None:
        log.note("Case reserves were not used: they give incurred only beside paid, and not as transactions.")


def _volume(layout: _Layout, name: str, options: Options, log: Log) -> np.ndarray:
    """Each origin's premium or exposure: its latest figure that is known at the valuation and is not zero."""
    values, origin, months = layout.records.figures[name], layout.origin_of_row, layout.months
    rows = np.flatnonzero((origin >= 0) & ~np.isnan(values))
    late = months[rows] > layout.diagonals.valuation
    rows = rows[~(late & np.isin(origin[rows], origin[rows[~late]]))]
    rows = rows[np.lexsort((months[rows], values[rows] != 0))]
    by_origin = np.full(len(layout.starts), np.nan)
    by_origin[origin[rows]] = values[rows]
    rows = rows[values[rows] != 0]
    if (values[rows] == by_origin[origin[rows]]).all():
        return by_origin
    if options.transactions:
        log.warnings[name] = f"{name} differs between the rows of an origin, so the rows were added."
        return np.where(np.isnan(by_origin), np.nan, np.bincount(origin[rows], values[rows], len(by_origin)))
    _, distinct = np.unique([origin[rows], months[rows], values[rows]], axis=1, return_index=True)
    refuse_duplicates(layout.records, name, np.sort(rows[distinct]), layout.origins, months)
    log.note(f"{name} changes with age, and each origin's latest was used.")
    return by_origin


def _by_age(layout: _Layout, grids: dict[str, np.ndarray], volumes: dict[str, np.ndarray]) -> xr.Dataset:
    """Grids by origin and diagonal, turned into a triangle's data by origin and age."""
    if not grids:
        raise InputError("No amount is valued on or before the valuation date.")
    observed = ~np.isnan(list(grids.values())).all(axis=0)
    ages, columns = np.unique(layout.ages[observed], return_inverse=True)
    _check_count("ages", len(ages), MAX_AGES)
    if ages[0] < 1:
        raise InputError("With its diagonals moved, an origin is valued before it begins. Check --as-of.")
    data: dict[str, tuple[tuple[str, ...], np.ndarray]] = {}
    for name in MEASURES:
        if name in grids:
            data[name] = ("origin", "development"), np.full((len(layout.starts), len(ages)), np.nan)
            data[name][1][observed.nonzero()[0], columns] = grids[name][observed]
        elif name in volumes:
            data[name] = ("origin",), volumes[name]
    kept = {name: variable for name, variable in data.items() if not np.isnan(variable[1]).all()}
    return xr.Dataset(
        kept, _coordinates(tuple(map(layout.origins.label, layout.starts)), tuple(ages.tolist()))
    )


@lru_cache(maxsize=64)
def _coordinates(origins: tuple[str, ...], ages: tuple[int, ...]) -> xr.Coordinates:
    """Segments mostly share their axes, and building an index is the slowest step in reading one."""
    return xr.Coordinates({"origin": np.array(origins), "development": np.array(ages)})
