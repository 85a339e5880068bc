"""What reserving models share: which cells they read, how those are labelled, and amounts at other ages."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayesres.core.arrays import Arrays
from bayesres.core.draws import SAMPLE
from bayesres.core.errors import InputError, ModelError, listing
from bayesres.core.triangle import Triangle

LOSSES = ("paid", "incurred")


def check_measure(measure: str | None) -> None:
    """Refuse a model's `measure` option unless it is paid, incurred or None."""
    if measure not in (None, *LOSSES):
        raise InputError(f'The measure must be "paid" or "incurred", not {measure!r}.')


def loss_measure(triangle: Triangle, wanted: str | None, model: str) -> str:
    """The measure that was asked for, or else paid losses if there are any, or else incurred."""
    choices = (wanted,) if wanted else LOSSES
    for name in choices:
        if name in triangle:
            return name
    raise ModelError(
        f"The {model} model needs {' or '.join(choices)} losses, "
        f"but there is only {listing(triangle.measures)}."
    )


def modelled_ages(triangle: Triangle, measures: Sequence[str]) -> np.ndarray:
    """The ages that a model reads. Of annual origins valued each quarter, those whole years apart.

    The cells between are strongly dependent, and taken as independent they would narrow the range.
    """
    ages = triangle.ages
    kept = np.any([triangle[name].notnull().any("origin") for name in measures], axis=0)
    if triangle.development_months < triangle.origin_months:
        latest = np.concatenate([triangle.latest_age(name) for name in measures])
        in_step = (ages - int(triangle.current_age[-1])) % triangle.origin_months == 0
        kept &= in_step | np.isin(ages, latest)
    return ages[kept]


def spare_places(count: int) -> int:
    """How many unused origins or ages to add, so that triangles of several sizes share one compiled model."""
    return max(10 - count, -count % 5)


def labels_where(condition: xr.DataArray) -> np.ndarray:
    """The labels, such as origins or ages, at which a condition along one dim holds."""
    return condition[condition.dims[0]].values[condition.values]


def name_cells(cells: xr.DataArray) -> str:
    """For a message, the cells that are true by `origin` and `development`."""
    origins, ages = cells["origin"].values, cells["development"].values
    return listing(f"origin {origins[i]} at {ages[k]} months" for i, k in np.argwhere(cells.values))


def flat_draws(posterior: xr.Dataset) -> Arrays:
    """Each variable with a row for every draw. A single draw with no `chain` makes one row."""
    count = posterior.sizes.get("chain", 1) * posterior.sizes.get("draw", 1)
    return {str(name): array.values.reshape(count, -1) for name, array in posterior.items()}


def at_ages(
    triangle: Triangle,
    measure: str,
    grid: np.ndarray,
    paths: Mapping[str, np.ndarray],
    ages: xr.DataArray,
    chains: int,
) -> xr.Dataset:
    """What `project` returns, from `paths` by draw, origin and age on a `grid`.

    Each origin runs in straight lines from its latest cell through the later ages of the grid, then stays.
    """
    latest, start = triangle.latest(measure).fillna(0).values, triangle.latest_age(measure).values
    # Position 0 is the latest cell, and the others are the grid's ages.
    below, above = np.zeros((2, *ages.shape), int)
    share = np.zeros(ages.shape)
    for origin, wanted in enumerate(ages.values):
        knots = np.append(0, np.flatnonzero(grid > start[origin]) + 1)
        place = np.interp(wanted, np.append(start[origin], grid)[knots], np.arange(len(knots)))
        below[origin], above[origin] = knots[np.floor(place).astype(int)], knots[np.ceil(place).astype(int)]
        share[origin] = place % 1
    rows, projected = np.arange(len(latest))[:, None], xr.Dataset()
    for name, path in paths.items():
        path = np.insert(path, 0, latest, axis=2)
        amounts = (1 - share) * path[:, rows, below] + share * path[:, rows, above]
        projected[name] = (*SAMPLE, "origin", "step"), amounts.reshape(chains, -1, *ages.shape)
    return projected


def with_cells(triangle: Triangle, ages: np.ndarray, amounts: Mapping[str, np.ndarray]) -> Triangle:
    """The triangle with these amounts, by origin and age, in the cells that it has at `ages`."""
    data = triangle.data.sel(development=ages)
    new = {name: data[name].where(data[name].isnull(), values) for name, values in amounts.items()}
    return replace(triangle, data=data.assign(new))


def grid_notes(triangle: Triangle, measure: str, ages: np.ndarray) -> list[str]:
    """What a reader should know about a projection that is made only at these `ages`."""
    notes = []
    if len(ages) < int(triangle[measure].notnull().any("origin").sum()):
        notes.append(f"Only the ages {listing(ages, 3)} are learned from. Amounts between are interpolated.")
    return notes + unfinished_notes(triangle, measure, ages[-1])


def unfinished_notes(triangle: Triangle, measure: str, horizon: int) -> list[str]:
    """Origins whose projection holds more than the development after the valuation date."""
    notes = []
    stale = triangle.latest_age(measure) < triangle.current_age.clip(max=horizon)
    if stale.any():
        notes.append(
            f"There is no {measure} at the valuation date for origin "
            f"{listing(labels_where(stale), 3)}. What is not seen counts as still to come."
        )
    if triangle.current_age[-1] < triangle.origin_months:
        notes.append(f"{triangle.origins[-1]} is projected in full, with claims that are yet to occur.")
    return notes


def cell_coords(dim: str, triangle: Triangle, origins: np.ndarray, ages: np.ndarray) -> dict[str, Any]:
    """Coords for a dim of observations, so that residuals can be shown by origin, age and calendar year.

    Parameters
    ----------
    dim : str
        The name of the dim.
    triangle : Triangle
        The triangle that the observations come from.
    origins : numpy.ndarray
        Each observation's origin, as a position in `triangle.origins`.
    ages : numpy.ndarray
        Each observation's age in months. A movement between two cells belongs to the later one.

    Returns
    -------
    dict
        Coords for an `xarray.Dataset`: `dim`, `<dim>_origin` and `<dim>_age`.
    """
    labels = np.array(triangle.origins)[origins]
    return {
        dim: np.array([f"{origin} at {age}" for origin, age in zip(labels, ages, strict=True)], dtype=str),
        f"{dim}_origin": (dim, labels),
        f"{dim}_age": (dim, np.asarray(ages, dtype=int)),
    }


def maturity(age: np.ndarray, origin_months: int) -> np.ndarray:
    """Ages on a clock that suits any origin length: 1, 2, 3 at 12, 24, 36 months of an annual origin.

    Two origins are equally mature when their average claim is equally old.
    """
    claim_age = np.where(age < origin_months, age**2 / (2 * origin_months), age - origin_months / 2)
    return np.where(claim_age < 6, claim_age / 6, 1 + (claim_age - 6) / 12)


def check_annual(triangle: Triangle, user: str) -> None:
    """Refuse a triangle that is not annual both ways. `user` names the method in the message."""
    ages = triangle.ages
    if triangle.origin_months != 12 or not np.array_equal(ages, 12 * np.arange(1, len(ages) + 1)):
        raise ModelError(f"{user} needs origin years at the ages 12, 24, ... months, with no age missing.")
