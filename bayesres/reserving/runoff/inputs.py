"""A triangle as the arrays that the runoff model's equations read."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.arrays import Arrays
from bayesres.core.errors import InputError, ModelError, listing
from bayesres.core.triangle import Triangle
from bayesres.reserving.inputs import cell_coords, flat_draws, maturity
from bayesres.reserving.runoff.constants import Constants
from bayesres.reserving.runoff.links import intervals
from bayesres.reserving.volume import Volume, volume_of

_LINKS_IN_TEN_YEARS = 55


def measures_of(triangle: Triangle) -> list[str]:
    """Paid, incurred or both: those that the triangle has."""
    measures = [name for name in ("paid", "incurred") if name in triangle]
    if not measures:
        raise ModelError(
            f"The runoff model needs paid or incurred losses, but there is only {listing(triangle.measures)}."
        )
    return measures


def years_back(triangle: Triangle, origin: np.ndarray, age: np.ndarray) -> np.ndarray:
    """Whole years from a cell to the valuation date: 0 on the latest diagonal, and negative after it."""
    return (triangle.current_age.values[origin] - age) // 12


def _years_to_model(triangle: Triangle) -> int:
    """The years of history, rounded up so that triangles of many sizes share one compiled model."""
    years = int(np.ceil(maturity(triangle.current_age.values[0], triangle.origin_months)))
    return 10 if years <= 10 else max(24, 12 * math.ceil(years / 12))


def describe_links(
    links: pd.DataFrame, triangle: Triangle, volume: Volume, c: Constants, factor_ages: Sequence[int]
) -> xr.Dataset:
    """Where each link lies in development, origin and calendar time."""
    origin, months = links["origin"].to_numpy(), triangle.origin_months
    start, end = (maturity(links[side].to_numpy(), months) for side in ("start", "end"))
    years = np.arange(_years_to_model(triangle))
    position, begun = np.arange(len(links)), start > 0
    origin_time = (triangle.starts.values - triangle.starts.values[0]) / 12
    in_triangle = years <= origin_time[-1]
    relative = volume.amounts / volume.amounts.mean()
    arrays = {
        "start": start,
        "end": end,
        "span": np.minimum(end - start, 2),
        "begun": begun.astype(float),
        "first": np.maximum.accumulate(position * ~begun),
        "previous": position - begun,
        "calendar": years[-1] - years_back(triangle, origin, links["end"].to_numpy()),
        "origin_year": origin_time[origin].astype(int),
        "origin_time": (origin_time - origin_time.mean())[origin],
        "volume": relative[origin] ** (c.premium_elasticity if volume.source == "premium" else 1),
        # A quarter's claims are a quarter as many as a year's, so they are twice as volatile.
        "thinness": np.full(len(links), np.sqrt(12 / months)),
    }
    age = np.maximum((start + end - 1) / 2, 0)
    # The trends were measured over ten years, and are held level after that.
    trends = {name: rate for name, rate in c._asdict().items() if name.endswith("_trend") and rate}
    arrays |= {name: np.exp(rate * (np.minimum(age, 9) - 2)) for name, rate in trends.items()}
    ends = intervals(triangle, len(years), c.own_grain)
    arrays["interval_of"] = np.searchsorted(ends, links["end"]).clip(max=len(ends) - 1)
    if factor_ages:
        numbers = {age: k + 1 for k, age in enumerate(factor_ages)}
        a_year_long = links["end"] - links["start"] == 12
        arrays["factor"] = links["start"].map(numbers).where(a_year_long).fillna(0).to_numpy(int)
    # These weights give the least-squares slope of the level's walk, where that is to be taken out.
    centred = (years - years[in_triangle].mean()) * in_triangle
    is_flat = c.level_walk_is_flat and volume.source != "premium" and centred.any()
    slope_weight = centred / (centred @ centred) if is_flat else np.zeros(len(years))
    overlap = np.clip(end[:, None] - years, 0, 1) - np.clip(start[:, None] - years, 0, 1)
    return xr.Dataset(
        {"overlap": (("link", "development_year"), overlap)}
        | {"origin_weight": ("year_of_origin", in_triangle / in_triangle.sum())}
        | {"slope_weight": ("year_of_origin", slope_weight)}
        | {name: ("link", x) for name, x in arrays.items()},
        coords={
            "development_year": years + 1,
            "calendar_year": years[::-1],
            "year_of_origin": years,
            "interval": ends,
        },
    )


def history(
    links: pd.DataFrame, triangle: Triangle, counted: np.ndarray, c: Constants, factor_ages: Sequence[int]
) -> xr.Dataset:
    """The links with the amounts on them. Only those that are `counted` are learned from."""
    measures = measures_of(triangle)
    volume = volume_of(triangle, measures[-1])
    # Copies of the first link, which count for nothing, let many triangles share one compiled model.
    step = _LINKS_IN_TEN_YEARS * (1 + len(links) // 250)
    spare = -len(links) % step
    links = pd.concat([links, links.iloc[[0] * spare]], ignore_index=True)
    inputs = describe_links(links, triangle, volume, c, factor_ages)
    counted = np.append(counted, np.zeros(spare, dtype=bool)) & (inputs["volume"].values > 0)
    for name in measures:
        start, end = (links[f"{name}_{side}"].to_numpy() / volume.amounts.mean() for side in ("start", "end"))
        seen = ~np.isnan(end - start)
        rows = np.flatnonzero(seen & counted)
        if not len(rows):
            raise ModelError(
                f"No movement in {name} is left to learn from. Exclude less, or drop that measure."
            )
        inputs[name] = "link", np.nan_to_num(start)
        inputs[f"has_{name}"] = "link", ~np.isnan(start)
        inputs[f"{name}_move"] = "link", np.nan_to_num(end - start)
        inputs[f"{name}_seen"] = "link", seen.astype(float)
        inputs[f"{name}_counted"] = "link", (seen & counted).astype(float)
        inputs.update(
            _by_interval(
                name, (end - start)[rows], inputs["interval_of"].values[rows], inputs.sizes["interval"]
            )
        )
        cells = cell_coords(f"{name}_link", triangle, *links[["origin", "end"]].to_numpy()[rows].T)
        inputs[f"{name}_rows"] = xr.DataArray(rows, cells, f"{name}_link")
        inputs[f"{name}_observed"] = f"{name}_link", (end - start)[rows]
    gaps = len(measures) > 1 and not all(inputs[f"{name}_seen"].all() for name in measures)
    return inputs.assign_attrs(measures=" ".join(measures), gaps=int(gaps), constants=c.to_text())


def _by_interval(measure: str, moves: np.ndarray, interval: np.ndarray, size: int) -> xr.Dataset:
    """How many movements each interval has, their average, and whether all of them are zero."""
    count = np.bincount(interval, minlength=size)
    average = np.bincount(interval, moves, size) / np.maximum(count, 1)
    never_moved = (count > 0) & (np.bincount(interval, abs(moves), size) == 0)
    found = {"count": count, "average": average, "never_moved": never_moved}
    return xr.Dataset({f"{measure}_{name}": ("interval", x.astype(float)) for name, x in found.items()})


def check_factor_ages(ages: Sequence[int], links: pd.DataFrame) -> None:
    """Refuse a selected factor at an age from which no year-long link starts."""
    yearly = links.loc[(links["end"] - links["start"] == 12) & (links["start"] > 0), "start"]
    missing = sorted(set(ages) - set(yearly))
    if missing:
        raise InputError(
            f"A selected factor covers the 12 months after its age, and no such link starts at {missing[0]} "
            f"months. Links start at: {listing(sorted(set(yearly)), 20)}. For the last age, state a tail."
        )


def as_arrays(posterior: xr.Dataset) -> Arrays:
    """The parameters as the equations read them, with a row for each draw."""
    p = flat_draws(posterior)
    ages = sorted(int(name.removeprefix("factor_")) for name in p if name.startswith("factor_"))
    if ages:
        selected = [p[f"factor_{age}"] for age in ages]
        p["factors"] = np.hstack([np.ones_like(selected[0]), *selected])
    return p
