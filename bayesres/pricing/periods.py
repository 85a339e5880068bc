"""Origins and dates as points in time, and figures by origin."""

from calendar import monthrange
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.arrays import Value
from bayesres.core.calendar import origin_period
from bayesres.core.errors import InputError, listing, unknown

type Basis = Literal["calendar", "policy"]
type ByOrigin = xr.DataArray | pd.Series | Mapping[Any, float]


def by_origin(values: ByOrigin, what: str) -> xr.DataArray:
    """Figures along `origin`, labelled as a triangle's are and in order of time."""
    series = values.to_series() if isinstance(values, xr.DataArray) else pd.Series(values)
    labels = series.index.astype(str)
    if not len(labels):
        raise InputError(f"{what} has no origins.")
    if labels.has_duplicates:
        raise InputError(f"{what} gives origin {listing(labels[labels.duplicated()].unique())} twice.")
    if len({origin_period(label)[1] for label in labels}) > 1:
        raise InputError(f"{what} mixes origins of different lengths.")
    array = xr.DataArray(series.to_numpy(float), coords={"origin": labels.to_numpy(str)})
    return array.isel(origin=np.argsort([origin_period(label)[0] for label in labels]))


def at_origins(values: Value, origins: xr.DataArray, what: str) -> xr.DataArray:
    """A figure for each of `origins`. Arithmetic on arrays would silently drop those that are missing."""
    if not isinstance(values, xr.DataArray):
        return xr.full_like(origins, values, dtype=float)
    chosen = values.reindex(origin=origins.values)
    known = xr.ufuncs.isfinite(chosen).all([dim for dim in chosen.dims if dim != "origin"])
    if not known.all():
        raise InputError(f"{what} is missing for origin {listing(origins.values[~known.values])}.")
    return chosen


def in_years(day: date) -> float:
    """The start of a day as a fractional year, in which months are of equal length."""
    return day.year + (day.month - 1 + (day.day - 1) / monthrange(day.year, day.month)[1]) / 12


def span(origin: str, year_end: int = 12) -> tuple[float, float]:
    """When an origin starts and ends, as fractional years."""
    start, months = origin_period(origin, year_end)
    return start / 12, (start + months) / 12


def check_terms(basis: str, term_months: float) -> None:
    """Refuse an unknown basis, or a policy term that is not above zero."""
    if basis not in ("calendar", "policy"):
        raise unknown("basis", basis, ("calendar", "policy"))
    if not term_months > 0:
        raise InputError(f"term_months must be above zero, not {term_months}.")


def average_loss_date(
    origins: Iterable[str], basis: Basis = "calendar", term_months: float = 12, year_end: int = 12
) -> xr.DataArray:
    """The middle of an accident or report period. For a policy period it is half a term later."""
    labels = [str(origin) for origin in origins]
    delay = term_months / 24 if basis == "policy" else 0.0
    middles = [sum(span(label, year_end)) / 2 + delay for label in labels]
    return xr.DataArray(middles, coords={"origin": labels})
