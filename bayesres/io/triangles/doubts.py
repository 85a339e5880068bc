"""Signs that a triangle is legal but probably wrong. None of them changes what is read."""

from __future__ import annotations

import re

import numpy as np

from bayesres.core.calendar import month_end, months_through
from bayesres.io.tables import name_key
from bayesres.io.triangles.options import Log, Options
from bayesres.io.triangles.records import Records
from bayesres.io.values import to_date

_AS_AT = re.compile(r"\b(?:as (?:at|of)|valued(?: at| on)?)[ :]+(\w+[-/. ]+\w+[-/., ]+\d+)", re.IGNORECASE)
_SEGMENT_NAMES = {"line", "lob", "lineofbusiness", "segment", "company", "grcode", "coverage", "scenario"}


def about_amounts(
    grids: dict[str, np.ndarray],
    volumes: dict[str, np.ndarray],
    diagonals: np.ndarray,
    moving: list[str],
    log: Log,
) -> None:
    """`grids` are cumulative, by origin and diagonal. The `moving` ones were given as increments."""
    losses = {name: grids[name] for name in ("paid", "incurred") if name in grids}
    if not losses:
        return
    size = np.nansum(np.abs(list(losses.values())), axis=0)
    last = int(size.any(axis=0).nonzero()[0].max(initial=0))
    # Incurred may truly fall a long way, so it is judged only where there is no paid.
    name, grid = next(iter(losses.items()))
    moves = np.diff(grid)
    if ((size[:, last, None] > 0) & (grid[:, last + 1 : last + 2] == 0)).sum() > 1:
        day = month_end(diagonals[last])
        log.doubts["padded"] = (
            f"Every amount after {day} is zero, and those zeros were read as amounts. "
            f"If they stand for future cells, pass --as-of {day}."
        )
    elif name not in moving and _dwindles(grid):
        log.doubts["incremental"] = f"{name} mostly falls with age. If it is incremental, pass --incremental."
    elif name in moving and (np.diff(moves) > 0).sum() >= 3 and not (np.diff(moves) < 0).any():
        log.doubts.setdefault(
            "cumulative", f"The increments of {name} never fall. Are they cumulative already?"
        )
    if len(losses) == 2:
        above, below = (
            (losses["paid"] > losses["incurred"]).sum(),
            (losses["paid"] < losses["incurred"]).sum(),
        )
        if above >= 3 and above > 4 * below:
            log.doubts["swapped"] = (
                "paid is above incurred almost throughout. Are they swapped, or is incurred the case reserve?"
            )
    if "premium" in volumes:
        peak = np.nan_to_num(list(losses.values())).max(axis=(0, 2))
        both = (peak > 0) & (volumes["premium"] > 0)
        ratio = np.median(peak[both] / volumes["premium"][both]) if both.any() else 1
        if not 0.003 < ratio < 20:
            log.doubts["units"] = (
                f"Losses are typically {ratio:.3g} times premium. Are the two in the same units?"
            )


def _dwindles(grid: np.ndarray) -> bool:
    moves = np.diff(grid)
    falls, rises = (moves < 0).sum(), (moves > 0).sum()
    # Incurred may drift down for years, but increments lose most of their size.
    return bool(
        falls >= 3
        and falls >= rises
        and -moves[moves < 0].sum() > 0.3 * np.nan_to_num(grid).max(axis=1).sum()
    )


def about_labels(records: Records, valuation: int, options: Options, log: Log) -> None:
    for name, column in records.labels.items():
        if name_key(name) in _SEGMENT_NAMES and len(kinds := set(column) - {""}) > 1:
            log.doubts["segments"] = (
                f"The rows have {len(kinds)} values of {name}, and were read as one triangle. "
                f"To keep them apart, pass --by {name}."
            )
    titles = [title for number in np.unique(records.part) for title in records.parts[number].titles]
    for match in filter(None, map(_AS_AT.search, titles if options.as_of is None else [])):
        days = {to_date(match[1], day_first) for day_first in (False, True)}
        stated = [months_through(day) for day in days if day]
        if stated and valuation not in stated:
            log.doubts["as at"] = (
                f"A title says {match[0]!r}, but by its ages the last diagonal is at {month_end(valuation)}. "
                "If the title is right, pass --as-of and --redate."
            )
