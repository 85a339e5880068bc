"""Trend, and large losses."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev

import xarray as xr

from bayesres.core.arrays import Value
from bayesres.core.errors import InputError, ModelError, listing
from bayesres.core.finance import log_linear_trend
from bayesres.inference.priors import Prior


def fit_trend(values: xr.DataArray, time: xr.DataArray) -> xr.Dataset:
    """Fit an exponential trend, by least squares on the logs.

    Parameters
    ----------
    values : DataArray
        Figures above zero, for at least three of `origin`. They may be draws.
    time : DataArray
        Each origin's date, in years.

    Returns
    -------
    Dataset
        The annual `trend`, and the curve's `level` at time 0.
    """
    bad = (values <= 0).any([dim for dim in values.dims if dim != "origin"])
    if bad.any():
        origins = listing(values["origin"].values[bad.values])
        raise ModelError(
            f"A trend cannot be fitted through the zero at origin {origins}. "
            "Select a trend, or leave that origin out of trend_origins."
        )
    if values.sizes["origin"] < 3:
        raise ModelError("Fitting a trend takes at least three origins. Select a trend.")
    return log_linear_trend(values, time.sel(origin=values["origin"]))


def from_benchmarks(values: Sequence[float]) -> Prior:
    """A prior for a book that is one more like those benchmarked: their mean, and their spread about it.

    Parameters
    ----------
    values : sequence of float
        The figure, such as a trend, in each of the other books.

    Returns
    -------
    Prior
        A normal, widened for the error in the mean of so few.
    """
    if len(set(values)) < 2:
        raise InputError("Benchmarks must have at least two different values. Otherwise give a range.")
    return Prior("normal", fmean(values), stdev(values) * math.sqrt(1 + 1 / len(values)))


def claims_at_limit(claims: xr.DataArray, factor: xr.DataArray, limit: float) -> xr.Dataset:
    """By origin, the claims that `factor` would carry past the limit: `removed` as they are, `added` at it.

    `claims` lies along `claim`, with the coordinate `of` naming each one's origin.
    """
    over = (claims["of"] == factor["origin"]) & (claims * factor > limit)
    return xr.Dataset({"removed": (claims * over).sum("claim"), "added": limit * over.sum("claim")})


def trend_within_limit(ultimate: xr.DataArray, factor: Value, removed: Value, added: Value) -> xr.DataArray:
    """Trended losses, when the claims that are `removed` come back as `added` and take no trend."""
    return (ultimate - removed).clip(min=0) * factor + added


def with_excess(limited: Value, excess_share: Value) -> Value:
    """Unlimited losses from limited ones, when `excess_share` of all losses lie above the limit."""
    return limited / (1 - excess_share)
