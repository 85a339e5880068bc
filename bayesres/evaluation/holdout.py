"""A fit's predictions of cells that were valued later, beside those cells."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.draws import SAMPLE
from bayesres.core.errors import ModelError
from bayesres.core.triangle import Triangle
from bayesres.evaluation.scores import crps, percentile
from bayesres.reserving import ReserveFit


def later_cells(
    known: Triangle, later: Triangle, measure: str, *, oldest: int, months: float = np.inf
) -> xr.Dataset:
    """Each known origin's last cell within `months` after the valuation, at an age of `oldest` or less.

    It gives the cell's `age` and `actual` amount, and the `latest` amount that was known. An origin with no
    such cell is not `scored`, and its actual amount is its latest.
    """
    cells = later[measure].reindex(origin=known.origins).values
    now = known.current_age.values[:, None]
    wanted = (later.ages > now) & (later.ages <= np.minimum(now + months, oldest))
    age, actual = _last(np.where(wanted, cells, np.nan), later.ages)
    _, latest = _last(known[measure].values, known.ages)
    arrays = {"scored": age > 0, "age": age, "latest": latest, "actual": np.where(age > 0, actual, latest)}
    variables = {name: ("origin", values) for name, values in arrays.items()}
    return xr.Dataset(variables, {"origin": known.origins}, {"measure": measure})


def _last(cells: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The age and amount of each row's last cell, or zeros."""
    age = (~np.isnan(cells) * ages).max(axis=1)
    return age, np.where(ages == age[:, None], cells, 0).sum(axis=1)


def predict[K: Hashable](fit: ReserveFit, targets: Mapping[K, xr.Dataset]) -> dict[K, xr.Dataset]:
    """Those `later_cells` that the fit can predict, with `draws` of them from one simulation."""
    targets = {key: cells for key, cells in targets.items() if cells["scored"].values.any()}
    if not targets:
        return {}
    triangle = fit.triangle
    # An origin that is not scored still needs an age that the model accepts.
    placeholder = np.maximum(triangle.current_age.values, triangle.ages[0])
    wanted = np.array([np.where(x["scored"], x["age"], placeholder) for x in targets.values()])
    wanted = wanted.clip(max=fit.model.horizon(triangle))
    steps = np.unique(np.sort(wanted, axis=0), axis=0)
    paths = fit.project(xr.DataArray(steps, {"origin": triangle.origins}, ("step", "origin")))
    found = {}
    for (key, cells), ages in zip(targets.items(), wanted, strict=True):
        if cells.measure in paths:
            step_of_origin = (steps == ages).argmax(axis=0)
            draws = paths[cells.measure].values[..., np.arange(len(ages)), step_of_origin]
            draws = np.where(cells["scored"], draws, cells["latest"])
            if not np.isfinite(draws).all():
                raise ModelError(f"{fit.model.name} projects amounts that are not finite. Check its priors.")
            found[key] = cells.assign(draws=((*SAMPLE, "origin"), draws))
    return found


def in_total(cells: xr.Dataset) -> xr.Dataset:
    """The sum over origins, as one origin."""
    return cells[["latest", "actual", "draws"]].sum("origin", skipna=False, keepdims=True)


def score(cells: xr.Dataset) -> pd.DataFrame:
    """A row for each cell: its outcome and prediction, as movements since the valuation, and the scores."""
    draws = cells["draws"].transpose(*SAMPLE, ...)
    actual, latest = cells["actual"], cells["latest"].values
    low, high = np.quantile(draws.values, [0.05, 0.95], axis=(0, 1)) - latest
    return pd.DataFrame(
        {
            "latest": latest,
            "actual": actual.values - latest,
            "mean": (draws.values - latest).mean(axis=(0, 1)),
            "q05": low,
            "q95": high,
            "percentile": percentile(draws, actual).values,
            "crps": crps(draws, actual).values,
        }
    )
