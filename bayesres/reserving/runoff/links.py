"""A triangle as a chain of links for each origin.

Movements a quarter or a month apart are strongly dependent, and a model that took them as independent
would be too sure of itself. So links run back from each origin's latest cell in steps as near to 12
months as the data allow. A quarterly and an annual view of annual origins then tell the same story.

Origins shorter than a year may be paid within months, which yearly links would not see. With `own_grain`,
their links are an origin period long to 12 months, a quarter or more to 24, and a year after that.
"""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesres.core import calendar
from bayesres.core.errors import InputError
from bayesres.core.triangle import Triangle

type Cell = tuple[str | int, int]


def intervals(triangle: Triangle, years: int, own_grain: bool) -> np.ndarray:
    """The ages in months that end each interval of development, for which a book has its own departure."""
    ends = np.arange(12, 12 * years + 1, 12)
    if not _follows_grain(triangle, own_grain):
        return ends
    months = triangle.origin_months
    return np.union1d(ends, [*range(months, 12, months), *range(12, 24, max(months, 3))])


def _follows_grain(triangle: Triangle, own_grain: bool) -> bool:
    """Whether early links are shorter than a year, as they are if origins and valuations both are."""
    return own_grain and max(triangle.origin_months, triangle.development_months) < 12


def links_of(
    triangle: Triangle, measures: Sequence[str], own_grain: bool, *, future: bool = False
) -> pd.DataFrame:
    """A row for each link: `origin` (a position), its `start` and `end` in months, and the amounts there.

    An amount is NaN where it is unknown. A chain starts at age 0, and with `future` it runs to the last age.
    """
    ages, last = np.append(0, triangle.ages), int(triangle.ages[-1])
    grids = np.stack([np.insert(triangle[name].values, 0, 0.0, axis=1) for name in measures])
    rows = []
    for origin in range(grids.shape[1]):
        seen = ~np.isnan(grids[:, origin])
        if _follows_grain(triangle, own_grain):
            ends = intervals(triangle, last // 12 + 1, own_grain)
            latest = (seen * ages).max(axis=1)
            stops = np.union1d([0, *latest], np.intersect1d(ends, ages[seen.any(axis=0)])).tolist()
        else:
            stops = _stops(seen, ages)
            ends = np.arange(stops[-1], last, 12)
        if future and stops[-1] < last:
            stops += [*ends[(stops[-1] < ends) & (ends < last)], last]
        rows += [(origin, start, end) for start, end in pairwise(stops)]
    links = pd.DataFrame(np.array(rows, dtype=int).reshape(-1, 3), columns=["origin", "start", "end"])
    for side in ("start", "end"):
        column = np.searchsorted(ages, links[side])
        for name, grid in zip(measures, grids, strict=True):
            links[f"{name}_{side}"] = np.where(
                ages[column] == links[side], grid[links["origin"], column], np.nan
            )
    return links


def _stops(seen: np.ndarray, ages: np.ndarray) -> list[int]:
    """The ages, about a year apart, on one origin's chain. Each measure's latest cell is one of them."""
    known, latest = ages[seen.any(axis=0)], (seen * ages).max(axis=1)
    stops = [int(known[-1])]
    while stops[-1] > 0:
        earlier = known[known < stops[-1]]
        nearest = earlier[np.abs(stops[-1] - 12 - earlier).argmin()]
        stops.append(int(max(nearest, latest[latest < stops[-1]].max(initial=0))))
    return stops[::-1]


def excluded(
    links: pd.DataFrame, triangle: Triangle, cells: Sequence[Cell], diagonals: Sequence[date | str | int]
) -> np.ndarray:
    """The links into and out of each cell, and those that span the period ending at each diagonal."""
    dropped = np.zeros(len(links), dtype=bool)
    origins, start, end = (links[name].to_numpy() for name in ("origin", "start", "end"))
    for origin, age in cells:
        label = str(origin)
        if label not in triangle.origins or age not in triangle.ages or not triangle.observed.loc[label, age]:
            raise InputError(f"Cannot exclude origin {origin} at {age} months: there is no such cell.")
        dropped |= (origins == triangle.origins.index(label)) & (start <= age) & (age <= end)
    for diagonal in diagonals:
        day = calendar.as_date(diagonal, triangle.year_end)
        month = calendar.months_through(day)
        if not (triangle.observed & (triangle.elapsed == month)).any():
            raise InputError(f"Cannot exclude the diagonal {diagonal}: no cell is valued at {day}.")
        age_then = month - triangle.starts.values[origins]
        dropped |= (start < age_then) & (age_then <= end)
    return dropped
