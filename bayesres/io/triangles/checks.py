"""Reasonableness checks: they warn of a triangle that is legal but probably wrong, and change nothing."""

import re

import numpy as np

from bayesres.core.calendar import month_end, months_through
from bayesres.io.columns import distinct
from bayesres.io.tables import name_key
from bayesres.io.triangles.options import Log, Options
from bayesres.io.triangles.records import Records
from bayesres.io.values import to_date

_AS_AT = re.compile(r"\b(?:as (?:at|of)|valued(?: at| on)?)[ :]+(\w+[-/. ]+\w+[-/., ]+\d+)", re.IGNORECASE)
_PLAUSIBLE_LOSS_RATIOS = (0.003, 20)
_FADED = 0.7
_IBNR = re.compile(r"ibnr|incurred but not", re.IGNORECASE)
_INCLUDED = re.compile(r"includ|\bincl\b|of which|thereof", re.IGNORECASE)
_SEGMENT_NAMES = {"line", "lob", "lineofbusiness", "segment", "company", "grcode", "coverage", "scenario"}


def check_amounts(
    grids: dict[str, np.ndarray],
    volumes: dict[str, np.ndarray],
    diagonals: np.ndarray,
    incremental: list[str],
    log: Log,
) -> None:
    """Warn of zeros for future cells, increments taken as totals or the reverse, swaps and mixed units.

    `grids` are cumulative, by origin and diagonal. The `incremental` ones were given as increments.
    """
    losses = {name: grids[name] for name in ("paid", "incurred") if name in grids}
    if not losses:
        return
    size = np.nansum(np.abs(list(losses.values())), axis=0)
    last = int(size.any(axis=0).nonzero()[0].max(initial=0))
    # Incurred may truly fall a long way, so it is judged only where there is no paid.
    name, grid = next(iter(losses.items()))
    increments = np.diff(grid)
    if ((size[:, last, None] > 0) & (grid[:, last + 1 : last + 2] == 0)).sum() > 1:
        day = month_end(diagonals[last])
        log.warnings["padded"] = (
            f"Every amount after {day} is zero, and those zeros were read as amounts. "
            f"If they stand for future cells, pass --as-of {day}."
        )
    elif name not in incremental and _looks_incremental(grid):
        log.warnings["incremental"] = (
            f"{name} mostly falls with age. If it is incremental, pass --incremental."
        )
    elif name in incremental and (np.diff(increments) > 0).sum() >= 3 and not (np.diff(increments) < 0).any():
        message = f"The increments of {name} never fall. Are they cumulative already?"
        log.warnings.setdefault("cumulative", message)
    if len(losses) == 2:
        above = (losses["paid"] > losses["incurred"]).sum()
        below = (losses["paid"] < losses["incurred"]).sum()
        if above >= 3 and above > 4 * below:
            log.warnings["swapped"] = (
                "paid is above incurred almost throughout. Are they swapped, or is incurred the case reserve?"
            )
    if "premium" in volumes:
        peak = np.nan_to_num(list(losses.values())).max(axis=(0, 2))
        both = (peak > 0) & (volumes["premium"] > 0)
        ratio = np.median(peak[both] / volumes["premium"][both]) if both.any() else 1
        low, high = _PLAUSIBLE_LOSS_RATIOS
        if not low < ratio < high:
            log.warnings["units"] = (
                f"Losses are typically {ratio:.3g} times premium. Are the two in the same units?"
            )


def _looks_incremental(grid: np.ndarray) -> bool:
    increments = np.diff(grid)
    falls, rises = (increments < 0).sum(), (increments > 0).sum()
    # Incurred may drift down for years, but increments lose most of their size.
    lost, peaks = -increments[increments < 0].sum(), np.nan_to_num(grid).max(axis=1).sum()
    # Those of a long tail rise for years first, so that only the oldest origins show it.
    oldest = [row[~np.isnan(row)] for row in grid[:3]]
    faded = sum(len(row) > 2 and 0 <= row[-1] < _FADED * row.max() for row in oldest)
    return bool(falls >= 3 and ((falls >= rises and lost > 0.3 * peaks) or faded >= 2))


def check_ibnr(records: Records, options: Options, log: Log) -> None:
    """Warn of incurred that seems to include IBNR, as that of annual accounts and Schedule P does."""
    if options.measure or "incurred" in options.chosen:
        return
    for part in [part for part in records.parts if "incurred" in part.names]:
        signs = [x for x in part.unread if _IBNR.search(x) and (part.wide or _INCLUDED.search(x))]
        signs += [title for title in part.titles if re.search(r"schedule p\W+part 2", title, re.IGNORECASE)]
        if signs:
            alone = f"--range {part.range} " if len(records.parts) > 1 else ""
            option = (
                f"{alone}--measure booked" if part.wide else f'--column "booked={part.names["incurred"]}"'
            )
            log.warnings["ibnr"] = (
                f"{signs[0]!r} suggests that incurred includes IBNR, but it was read as case incurred. "
                f"If it does, pass {option}."
            )


def check_labels(records: Records, valuation: int, options: Options, log: Log) -> None:
    """Warn of segments that were read as one, and of a title whose date is not the last diagonal's."""
    summed = set(map(name_key, options.summed))
    for name, column in records.labels.items():
        kinds = set(distinct(column)) - {""} if name_key(name) in _SEGMENT_NAMES - summed else set()
        if len(kinds) > 1:
            log.warnings["segments"] = (
                f"The rows have {len(kinds)} values of {name}, and were read as one triangle. "
                f"To keep them apart, pass --by {name}."
            )
    titles = [title for part in records.own_parts for title in part.titles]
    for match in filter(None, map(_AS_AT.search, titles if options.as_of is None else [])):
        days = {to_date(match[1], day_first) for day_first in (False, True)}
        stated = [months_through(day) for day in days if day]
        if stated and valuation not in stated:
            log.warnings["as at"] = (
                f"A title says {match[0]!r}, but by its ages the last diagonal is at {month_end(valuation)}. "
                "If the title is right, pass --as-of and --redate."
            )
