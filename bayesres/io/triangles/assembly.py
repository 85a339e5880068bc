"""One segment's rows become a triangle of cumulative cells."""

from functools import lru_cache

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.calendar import month_end
from bayesres.core.errors import InputError, listing
from bayesres.core.limits import MAX_AGES
from bayesres.core.triangle import AMOUNTS, COUNTS, MEASURES, VOLUMES, Triangle
from bayesres.io.triangles import checks, claims
from bayesres.io.triangles.advice import check_option_fits
from bayesres.io.triangles.amounts import cell_grids
from bayesres.io.triangles.currencies import refuse_mixed_currencies
from bayesres.io.triangles.filled_future import check_filled_future
from bayesres.io.triangles.grid import Layout, check_count, lay_out
from bayesres.io.triangles.options import Log, Options
from bayesres.io.triangles.reconciliation import reconcile
from bayesres.io.triangles.records import Records
from bayesres.io.triangles.volumes import in_money, volume

type Grids = dict[str, np.ndarray]


def assemble(records: Records, options: Options, segment: dict[str, str], log: Log) -> Triangle:
    """The triangle that these rows make. What was assumed or looks wrong goes in the `log`."""
    unreadable = np.flatnonzero(records.faults != "")
    if len(unreadable):
        raise InputError(f"{records.place(unreadable[0])}: {records.faults[unreadable[0]]}.")
    given = [name for name, values in records.figures.items() if not np.isnan(values).all()]
    if not set(given) & set(AMOUNTS + COUNTS):
        raise InputError(f"There are no values of {listing(AMOUNTS + COUNTS, 6)}.")
    refuse_mixed_currencies(records)
    developing = [name for name in given if name not in VOLUMES]
    incremental = [name for name in developing if _is_incremental(records, name, options, log)]
    layout = lay_out(records, developing, bool(incremental), options, log)

    volumes = {name: volume(layout, name, options, log) for name in given if name in VOLUMES}
    for name in developing:
        layout = in_money(layout, name, volumes.get("premium"), log)
    volumes = {name: layout.by_origin(values) for name, values in volumes.items()}
    if options.claim_level:
        grids, above_limit = _from_claims(layout, developing, options, log)
    else:
        grids, above_limit = cell_grids(layout, developing, incremental, options, log), {}
        _derive_incurred(grids, options, log)

    data = _by_age(layout, grids, volumes)
    if not options.claim_level and options.as_of is None:
        check_filled_future(layout, grids, log)
    checks.check_amounts(grids, volumes, layout.diagonals.months, incremental, log)
    checks.check_labels(records, layout.diagonals.valuation, options, log)
    totals = reconcile(layout, grids, incremental, above_limit, options, log)
    valuation = month_end(layout.diagonals.valuation)
    notes, warnings = tuple(log.notes), tuple(log.warnings.values())
    return Triangle(data, valuation, layout.origins.year_end, segment, notes, warnings, totals)


def _is_incremental(records: Records, name: str, options: Options, log: Log) -> bool:
    if options.claim_level:
        return options.transactions
    parts = [part for part in records.parts if name in part.names]
    said = {part.is_incremental(name) for part in parts}
    # A case reserve is a balance, even beside increments of paid.
    stated = options.incremental and name != "case_reserve"
    if len(said) > 1 and not stated:
        raise InputError(
            f"{name} is given both as cumulative and as incremental. Pass --sheet, or remove one."
        )
    if stated and any(part.names[name].lower().startswith("cum") for part in parts):
        log.warnings["cumulative"] = (
            f"{name} is headed as cumulative, but was added up over time as you asked."
        )
    for part in parts:
        if part.lost_age and (stated or True in said):
            raise InputError(
                f"{part.lost_age} is not an age or a date, so the increments cannot be added up."
            )
    if True in said and not stated:
        log.note(f"{name} is headed as incremental, and was added up over time.")
    return stated or True in said


def _from_claims(
    layout: Layout, developing: list[str], options: Options, log: Log
) -> tuple[Grids, dict[str, float]]:
    """The grids, and how much of each amount lies above the limit."""
    check_option_fits(layout.records, options, log)
    movements = claims.claim_movements(layout, developing, options, log)
    _derive_incurred(movements, options, log)
    if options.limit is None:
        return claims.claim_grids(layout, movements), {}
    limited = claims.capped(layout, movements, options.limit, log)
    above = {name: movements[name].sum() - limited[name].sum() for name in AMOUNTS if name in movements}
    return claims.claim_grids(layout, limited), above


def _derive_incurred(amounts: Grids | pd.DataFrame, options: Options, log: Log) -> None:
    case, bulk = (amounts.pop(name) if name in amounts else None for name in ("case_reserve", "bulk"))
    if "incurred" in amounts or "incurred" in options.chosen:
        return
    if bulk is not None and "booked" in amounts:
        amounts["incurred"] = amounts["booked"] - bulk
        log.note("incurred is booked less bulk reserves.")
    elif case is not None and "paid" in amounts:
        amounts["incurred"] = amounts["paid"] + case
        log.note("incurred is paid plus case reserves.")
    elif case is not None:
        log.note("Case reserves were not used: they give incurred only beside paid.")


def _by_age(layout: Layout, grids: Grids, volumes: Grids) -> xr.Dataset:
    """Grids by origin and diagonal, turned into a triangle's data by origin and age."""
    if not grids:
        raise InputError("No amount is valued on or before the valuation date.")
    observed = ~np.isnan(list(grids.values())).all(axis=0)
    if not observed.any():
        raise InputError("No cell is known: every sum has a gap, or follows an error.")
    ages, columns = np.unique(layout.origin_ages[observed], return_inverse=True)
    check_count("ages", len(ages), MAX_AGES)
    if ages[0] < 1:
        raise InputError("With its diagonals moved, an origin is valued before it begins. Check --as-of.")
    data: dict[str, tuple[tuple[str, ...], np.ndarray]] = {}
    for name in MEASURES:
        if name in grids:
            data[name] = ("origin", "development"), np.full((len(layout.origin_starts), len(ages)), np.nan)
            data[name][1][observed.nonzero()[0], columns] = grids[name][observed]
        elif name in volumes:
            data[name] = ("origin",), volumes[name]
    kept = {name: variable for name, variable in data.items() if not np.isnan(variable[1]).all()}
    return xr.Dataset(
        kept, _coordinates(tuple(map(layout.origins.label, layout.origin_starts)), tuple(ages.tolist()))
    )


@lru_cache(maxsize=64)
def _coordinates(origins: tuple[str, ...], ages: tuple[int, ...]) -> xr.Coordinates:
    """Segments mostly share their axes, and building an index is the slowest step in reading one."""
    return xr.Coordinates({"origin": np.array(origins), "development": np.array(ages)})
