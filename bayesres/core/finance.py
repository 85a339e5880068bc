"""Trend, discounting and the timing of payments. Each formula takes selections or draws."""

from __future__ import annotations

from typing import overload

import numpy as np
import xarray as xr

from bayesres.core.arrays import Value


@overload
def trend_factor(trend: Value, years: xr.DataArray) -> xr.DataArray: ...
@overload
def trend_factor(trend: np.ndarray, years: np.ndarray) -> np.ndarray: ...
@overload
def trend_factor(trend: Value, years: Value) -> Value: ...
def trend_factor(trend: Value | np.ndarray, years: Value | np.ndarray) -> Value | np.ndarray:
    """What 1 grows to in `years`, at an annual `trend` or rate of interest."""
    return (1 + trend) ** years


def discount_factor(rate: Value, time: xr.DataArray) -> xr.DataArray:
    """The present value of 1 paid after `time` years, at an annual effective `rate`."""
    return trend_factor(rate, -time)


def present_value(payments: xr.DataArray, rate: Value) -> xr.DataArray:
    """The discounted sum of amounts along `time`. The `rate` may vary with `time`, as spot rates do."""
    return (payments * discount_factor(rate, payments["time"])).sum("time", skipna=False)


def duration(payments: xr.DataArray) -> float:
    """The mean time to payment of amounts along `time`, undiscounted."""
    other_dims = [dim for dim in payments.dims if dim != "time"]
    # Recoveries can cancel payments, so size sets the timing.
    size = abs(payments.sum(other_dims))
    if not size.any():
        return float(size["time"].mean())
    return float((size * size["time"]).sum() / size.sum())


def straight_line(x: xr.DataArray, y: xr.DataArray, dim: str) -> tuple[xr.DataArray, xr.DataArray]:
    """The intercept and slope of the least-squares line through points along `dim`."""
    centred = x - x.mean(dim)
    slope = (centred * y).sum(dim) / (centred**2).sum(dim)
    return y.mean(dim) - slope * x.mean(dim), slope


def log_linear_trend(values: xr.DataArray, time: xr.DataArray, dim: str = "origin") -> xr.Dataset:
    """The exponential curve through `values`: its annual `trend`, and its `level` at time 0."""
    intercept, slope = straight_line(time, xr.ufuncs.log(values), dim)
    return xr.Dataset({"trend": np.expm1(slope), "level": np.exp(intercept)})


def spread(amounts: xr.DataArray, pattern: xr.DataArray) -> xr.DataArray:
    """Amounts by `year` as mid-year payments by `time`. The pattern's first `lag` is the year itself."""
    years, lags = amounts.sizes["year"], pattern.sizes["lag"]
    timing = np.zeros((years, years + lags - 1))
    for year in range(years):
        timing[year, year : year + lags] = pattern.values
    paid = xr.dot(amounts, xr.DataArray(timing, dims=("year", "time")), dim="year", optimize=True)
    return paid.assign_coords(time=np.arange(timing.shape[1]) + 0.5)
