"""A triangle as the logs that Meyers' models read."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayesres.core.errors import ModelError, listing
from bayesres.core.triangle import Triangle
from bayesres.reserving import inputs, tail
from bayesres.reserving.volume import Volume, volume_of


def describe_cells(
    triangle: Triangle, measures: Sequence[str], floor: float | None, model: str
) -> xr.Dataset:
    """Grids by origin and age. They are padded with unused origins after, and negative ages before."""
    ages = inputs.modelled_ages(triangle, [inputs.loss_measure(triangle, name, model) for name in measures])
    cells = {name: triangle[name].sel(development=ages).clip(min=floor or 0) for name in measures}
    for amounts in cells.values():
        _check(amounts, model)
    premium = _volume(triangle, measures).amounts
    # An origin that the floor alone keeps in has no volume of its own.
    premium = np.where(premium > 0, premium, premium[premium > 0].min())
    later, earlier = inputs.spare_places(len(premium)), inputs.spare_places(len(ages))
    years = np.pad((triangle.starts.values - triangle.starts.values[0]) / 12, (0, later))
    grid, dims = np.append(np.arange(-earlier, 0), ages), ("origin", "development")
    grids = xr.Dataset(
        {
            "premium": ("origin", np.pad(premium, (0, later))),
            "years": (dims, np.outer(years, np.ones(len(grid)))),
            "is_age": (dims, np.outer(np.ones(len(years)), grid > 0)),
        },
        coords={
            "origin": [*triangle.origins, *(f"unused {k + 1}" for k in range(later))],
            "development": grid,
            "early_age": grid[:-1],
        },
        attrs={"measures": " ".join(measures)},
    )
    padding = ((0, later), (earlier, 0))
    for name, amounts in cells.items():
        seen, dim = amounts.values > 0, f"{name}_cell"
        logs = np.log(np.where(seen, amounts.values, 1.0) / premium[:, None])
        row, column = np.nonzero(seen)
        grids = grids.assign_coords(inputs.cell_coords(dim, triangle, row, ages[column]))
        grids[f"{name}_logs"] = dims, np.pad(_filled(logs, seen), padding)
        grids[f"{name}_seen"] = dims, np.pad(1.0 * seen, padding)
        grids[f"{name}_place"] = dim, row * len(grid) + column + earlier
    return grids


def input_notes(triangle: Triangle, measures: Sequence[str], floor: float | None) -> list[str]:
    """What was assumed about the tail and volume, and which cells were raised or left out."""
    ages = inputs.modelled_ages(triangle, measures)
    notes = [tail.note("none", ages[-1]), *_volume(triangle, measures).notes]
    notes += inputs.grid_notes(triangle, measures[0], ages)
    for name in measures:
        cells = triangle[name].sel(development=ages)
        if floor and (cells < floor).any():
            notes.append(f"The {name} of {inputs.name_cells(cells < floor)} is raised to {floor:g}.")
        elif (cells <= 0).any():
            notes.append(
                f"The {name} of {inputs.name_cells(cells <= 0)} is not above zero, so it is left out."
            )
    return notes


def _volume(triangle: Triangle, measures: Sequence[str]) -> Volume:
    """Levels are all but free, so any premium above zero serves as it stands."""
    if "premium" in triangle and (triangle["premium"] > 0).all():
        return Volume(triangle["premium"].values, "premium", ())
    return volume_of(triangle, measures[-1])


def _check(amounts: xr.DataArray, model: str) -> None:
    """Refuse what would leave a level, a pattern or the variances to priors that are far too wide."""
    seen, advice = amounts > 0, "Try the runoff or chain_ladder model."
    for other, words in (("development", "origin {}"), ("origin", "{} months")):
        empty = inputs.labels_where(~seen.any(other))
        if len(empty):
            raise ModelError(
                f"The {model} model takes logs, and there is no {amounts.name} above zero for "
                f"{words.format(listing(empty))}. {advice}"
            )
    # Every origin must be tied to the first by a chain of ages that they share.
    linked = np.arange(len(seen)) == 0
    for _ in range(len(seen)):
        linked = seen.values[:, seen.values[linked].any(axis=0)].any(axis=1)
    if not linked.all():
        raise ModelError(
            f"The {model} model cannot place the {amounts.name} of "
            f"{inputs.name_cells(seen & ~linked[:, None])}: no older origin is seen at that age. {advice}"
        )
    origins, ages = seen.shape
    if ages < 2 or seen.sum() < origins + 2 * ages - 1:
        raise ModelError(
            f"The {model} model needs two ages, and a cell for each level, pattern and variance: "
            f"{origins + 2 * ages - 1} here, where {amounts.name} has {int(seen.sum())}. {advice}"
        )


def _filled(logs: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Cells that are not seen take a fitted row and column effect. They only guide the sampler."""
    row, column = np.nonzero(seen)
    design = np.hstack([np.eye(seen.shape[0])[row], np.eye(seen.shape[1])[column]])
    by_row, by_column = np.split(np.linalg.lstsq(design, logs[seen])[0], seen.shape[:1])
    return np.where(seen, logs, by_row[:, None] + by_column)
