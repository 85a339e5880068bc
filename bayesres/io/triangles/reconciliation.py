"""Tie each amount in the file to the same amount in the triangle."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesres.core.text import format_value
from bayesres.core.triangle import AMOUNTS, Triangle
from bayesres.io.triangles.claims import claim_of_row
from bayesres.io.triangles.grid import Layout
from bayesres.io.triangles.options import Log, Options

LINES = {
    "file": "in the file",
    "after_valuation": "less after the valuation date",
    "above_limit": "less above the limit",
    "difference": "less any difference",
    "triangle": "in the triangle",
}


def reconcile(
    layout: Layout,
    grids: dict[str, np.ndarray],
    incremental: list[str],
    above_limit: dict[str, float],
    options: Options,
    log: Log,
) -> dict[str, dict[str, float]]:
    """`Triangle.reconciliation`. The file's side is worked out from its rows, and never from the grids."""
    found = {}
    for name in AMOUNTS:
        if name not in grids or name not in layout.records.figures:
            continue
        by_then = (layout.months <= layout.diagonals.valuation) | (layout.diagonals.of_row >= 0)
        if name in incremental:
            values = layout.records.figures[name]
            in_file, at_valuation = np.nansum(values), np.nansum(values[by_then])
        else:
            in_file, at_valuation = (_latest_total(layout, name, rows, options) for rows in (True, by_then))
        in_triangle = _last_known(grids[name]).sum()
        difference = at_valuation - above_limit.get(name, 0) - in_triangle
        if abs(difference) <= 1e-9 * np.nansum(abs(layout.records.figures[name])):
            difference = 0
        else:
            log.warnings.setdefault(
                "reconciliation",
                f"The latest {name} is {format_value(at_valuation, 'money')} in the file, and "
                f"{format_value(difference, 'money', scale=abs(at_valuation))} of it is not in the triangle.",
            )
        lines = {
            "file": in_file,
            "after_valuation": in_file - at_valuation,
            "above_limit": above_limit.get(name, 0),
            "difference": difference,
            "triangle": in_triangle,
        }
        found[name] = {line: round(float(amount), 6) for line, amount in lines.items()}
    return found


def total_reconciliation(triangles: Iterable[Triangle]) -> dict[str, dict[str, float]]:
    """The reconciliations of several segments, added."""
    totals: dict[str, dict[str, float]] = {}
    for triangle in triangles:
        for name, lines in triangle.reconciliation.items():
            so_far = totals.get(name, dict.fromkeys(LINES, 0.0))
            totals[name] = {line: so_far[line] + lines[line] for line in LINES}
    return totals


def in_a_sentence(name: str, lines: dict[str, float]) -> str:
    """One measure's reconciliation, without the adjustments that are nil."""
    shown = [line for line in LINES if lines[line] or line in ("file", "triangle")]
    amounts = [
        f"{LINES[line]} {format_value(lines[line], 'money', scale=abs(lines['file']))}" for line in shown
    ]
    return f"Total {name}: {'; '.join(amounts)}."


def _latest_total(layout: Layout, name: str, chosen: np.ndarray | bool, options: Options) -> float:
    """The sum of the last amount of each claim, or of each origin of each segment."""
    values = layout.records.figures[name]
    claims = claim_of_row(layout) if options.snapshots else None
    owners = layout.segment_of_row * 10**6 + layout.origins.starts if claims is None else claims
    rows = np.flatnonzero(chosen & ~np.isnan(values))
    owner, distinct = pd.factorize(owners[rows])
    last = np.zeros(len(distinct), int)
    np.maximum.at(last, owner, layout.months[rows])
    return float(values[rows][layout.months[rows] == last[owner]].sum())


def _last_known(grid: np.ndarray) -> np.ndarray:
    last = (~np.isnan(grid) * np.arange(grid.shape[1])).argmax(axis=1)
    return np.nan_to_num(grid[np.arange(len(grid)), last])
