"""The valuation dates of a triangle: which diagonals it has, and where it ends."""

from dataclasses import dataclass

import numpy as np

from bayesres.core.calendar import month_end
from bayesres.core.errors import InputError
from bayesres.core.limits import MAX_GAP_YEARS
from bayesres.io.columns import distinct_numbers
from bayesres.io.triangles.axes import PERIOD_NAMES, Origins, Valuations, common_step
from bayesres.io.triangles.options import PERIODS, Log, Options
from bayesres.io.triangles.records import Records


@dataclass(frozen=True)
class Diagonals:
    """The diagonals and the valuation in months from year 0, and each row's diagonal or -1."""

    months: np.ndarray
    of_row: np.ndarray
    valuation: int


def find_diagonals(
    records: Records,
    has_amount: np.ndarray,
    origins: Origins,
    valued: Valuations,
    incremental: bool,
    options: Options,
    log: Log,
) -> Diagonals:
    """The diagonals of the rows that `has_amount` marks. If `incremental`, the calendar gives them."""
    months, as_of = valued.months, options.last_month(origins.year_end)
    if as_of is not None:
        months = _redated(months, has_amount, as_of, valued.dated, options, log)
        if (has_amount & (months > as_of)).any():
            log.note(f"Cells valued after {month_end(as_of)} were left out.")
    known = months <= (months[has_amount].max() if as_of is None else as_of)
    if not (has_amount & known).any():
        raise InputError(f"No cell is valued on or before {options.as_of}.")
    check_spread(records, "valuation", months, has_amount & known, log, strict=as_of is None)
    seen = distinct_numbers(months[has_amount & known])
    last = int(seen[-1])
    cut_between = as_of is not None and not options.transactions and (has_amount & ~known).any()
    valuation = last if as_of is None or cut_between else as_of
    if valuation - last > 12 * MAX_GAP_YEARS:
        raise InputError(
            f"The valuation date {month_end(valuation)} is long after the last cell, at {month_end(last)}."
        )
    grain = PERIODS.get(options.development_grain or "")

    if incremental:
        # The last diagonal may be a part period.
        regular = seen[:-1] if len(seen) > 2 and not options.transactions else seen
        own_step = 1 if valued.daily else common_step(regular)
        step = grain or (origins.grain if valued.daily else own_step)
        if step < own_step and not valued.dated:
            raise InputError(f"The amounts are by {PERIOD_NAMES[own_step]}, and cannot be split more finely.")
        anchor = origins.year_end if valued.daily or (grain and step != own_step) else int(seen[0])
        first = int(origins.starts.min()) + 1
        seen = np.append(np.arange(first + (anchor - first) % step, valuation, step), valuation)
        if valued.daily:
            log.note(
                f"Transactions were grouped by {PERIOD_NAMES[step]}, up to {month_end(valuation)}. "
                "--development-grain and --as-of change that."
            )
        return Diagonals(seen, np.where(known, np.searchsorted(seen, months), -1), valuation)
    if valuation > last:
        log.warnings["stale"] = f"The last cells are valued at {month_end(last)}, before the valuation date."
    seen = seen[(last - seen) % (grain or 1) == 0]
    # A claim's position between two diagonals stands at the later one, unless a newer one replaces it.
    inside = months <= last if options.snapshots else np.isin(months, seen)
    return Diagonals(seen, np.where(inside, np.searchsorted(seen, months), -1), valuation)


def _redated(
    months: np.ndarray, has_amount: np.ndarray, as_of: int, dated: bool, options: Options, log: Log
) -> np.ndarray:
    """Ages such as 12, 24, 36 or 1, 2, 3 may stand for valuations that fell at another time of year."""
    seen = distinct_numbers(months[has_amount])
    nominal = int(seen[min(int(np.searchsorted(seen, as_of)), len(seen) - 1)])
    if options.redate is None:
        is_year = len(str(options.as_of)) <= 4
        if 0 < nominal - as_of < 12 and not dated and not is_year:
            raise InputError(
                f"No diagonal is valued at {month_end(as_of)}. The next is at {month_end(nominal)}. "
                "If it was really valued then, pass --redate last. If all are as early, pass --redate all."
            )
        return months
    if abs(nominal - as_of) >= 12:
        raise InputError(f"The diagonal at {month_end(nominal)} is a year or more from {month_end(as_of)}.")
    moved = f"The diagonal at {month_end(nominal)} was moved to {month_end(as_of)}"
    if options.redate == "all":
        log.note(f"{moved}, and the others in step.")
        return months + as_of - nominal
    log.note(f"{moved}.")
    return np.where(months == nominal, as_of, months)


def check_spread(
    records: Records, what: str, months: np.ndarray, rows: np.ndarray, log: Log, *, strict: bool
) -> None:
    """Refuse a date far from all the others. If `strict`, five years is far for a last row on its own."""
    seen = distinct_numbers(months[rows])
    if len(seen) < 2:
        return
    widest = int(np.diff(seen).argmax())
    years = (seen[widest + 1] - seen[widest]) / 12
    if years <= 2:
        return
    later = rows & (months > seen[widest])
    outlier = min(later, rows & ~later, key=np.count_nonzero).argmax()
    cells = ", ".join(f"{role} {str(x[outlier]).removesuffix('.0')}" for role, x in records.times.items())
    at = f"{records.place(outlier)} ({cells})"
    message = f"{at}: its {what} is {years:,.0f} years from the rest. Is it typed wrongly?"
    if years > MAX_GAP_YEARS or (strict and years > 5 and later.sum() == 1 and rows.sum() > 5):
        raise InputError(message)
    log.warnings[f"{what} gap"] = message
