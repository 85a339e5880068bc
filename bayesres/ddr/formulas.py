"""Tails already issued, DDR incidents that have already happened, and the DDR pricing factor.

The methods are those of Forray (2010). Each formula takes selections or draws. `lag` counts years from the
start of an origin, `year` counts them from the valuation date, and both start at 1.
"""

from typing import Literal

import numpy as np
import xarray as xr

from bayesres.core.arrays import Value
from bayesres.core.finance import trend_factor
from bayesres.reserving.classical.factors import to_ultimate

type Convention = Literal["every_year", "first_year"]


def counting(dim: str, length: int) -> xr.DataArray:
    """The numbers 1 to `length`, along `dim`."""
    numbers = np.arange(1, length + 1)
    return xr.DataArray(numbers, coords={dim: numbers})


def reported_share(factors: xr.DataArray) -> xr.DataArray:
    """The share of an origin's claims reported in each `lag`, from yearly factors that start at 12 months."""
    reported = (1 / to_ultimate(factors)).drop_vars("development").rename(development="lag")
    padded = reported.pad(lag=(1, 1), constant_values=(0.0, 1.0))
    return padded.diff("lag").assign_coords(lag=np.arange(1, reported.sizes["lag"] + 2))


def mean_lag(factors: xr.DataArray) -> xr.DataArray:
    """The mean number of years from the year of an accident to that of its report."""
    share = reported_share(factors)
    return (share * (share["lag"] - 1)).sum("lag", skipna=False)


def cost_by_lag(factors: xr.DataArray, trend: Value) -> xr.DataArray:
    """The cost reported in each `lag`, if a claim reported in the first year costs 1."""
    share = reported_share(factors)
    return share * trend_factor(trend, share["lag"] - 1)


def occurrence_factor(factors: xr.DataArray, trend: Value, severity: Value = 1.0) -> xr.DataArray:
    """An accident year's cost over a mature report year's: the same claims, trended until reported."""
    claims_made = (reported_share(factors) * severity).sum("lag", skipna=False)
    return (cost_by_lag(factors, trend) * severity).sum("lag", skipna=False) / claims_made


def reporting_pattern(factors: xr.DataArray, trend: Value, severity: Value = 1.0) -> xr.DataArray:
    """The share of an origin's cost reported in each `lag`. `severity` is a relativity by `lag`."""
    cost = cost_by_lag(factors, trend) * severity
    return cost / cost.sum("lag", skipna=False)


def emergence(pattern: xr.DataArray, age: xr.DataArray) -> xr.DataArray:
    """The share of the cost reported in each future `year`, for origins that are `age` years old."""
    last = pattern.sizes["lag"]
    position = (age + counting("year", last - 1) - 1).clip(max=last)
    return pattern.drop_vars("lag").pad(lag=(0, 1), constant_values=0.0).isel(lag=position)


def unreported_ere(ultimate: xr.DataArray, pattern: xr.DataArray, age: xr.DataArray) -> xr.DataArray:
    """The cost of issued EREs that is still to be reported, by `origin` and `year`.

    An ERE covers incidents from before it was issued, so it is read one year further along the pattern.
    """
    return ultimate * emergence(pattern, age + 1)


def persistency(retention: Value, year: xr.DataArray, convention: Convention = "every_year") -> xr.DataArray:
    """The share of today's insureds still insured after each `year`.

    Half a year's attrition is applied in `every_year`, as in the published exhibit, or in the `first_year`
    only, as in its footnote. `retention` may vary by `year`.
    """
    exposed = xr.where((year == 1) | (convention == "every_year"), 0.5, 1.0)
    return (1 - (1 - retention) * exposed).cumprod("year", skipna=False)


def leaving_by_ddr(ddr_rate: Value, staying: xr.DataArray) -> xr.DataArray:
    """The share of today's insureds who take a free tail in each `year`."""
    return ddr_rate * staying.shift(year=1, fill_value=1.0)


def share_on_ddr_tail(leaving: xr.DataArray) -> xr.DataArray:
    """The share of today's insureds who hold a free tail by the middle of each `year`."""
    return leaving.cumsum("year", skipna=False) - leaving / 2


def unreported_ddr(
    unreported: xr.DataArray,
    retention: Value,
    ddr_rate: Value,
    exposure_factor: Value = 1.0,
    convention: Convention = "every_year",
) -> xr.DataArray:
    """The part of the `unreported` cost of past incidents, by `year`, that will fall on free tails."""
    staying = persistency(retention, unreported["year"], convention)
    return unreported * (exposure_factor * share_on_ddr_tail(leaving_by_ddr(ddr_rate, staying)))


def share_ending_in_ddr(retention: Value, ddr_rate: Value) -> Value:
    """The share of insureds who, whenever they leave, will do so by DDR."""
    return ddr_rate / (1 - retention)


def pricing_factor(
    occurrence_factor: Value, retention: Value, ddr_rate: Value, adjustment: Value = 1.0
) -> Value:
    """The load on claims-made rates: those who will leave by DDR have occurrence cover in effect."""
    return 1 + (occurrence_factor - 1) * share_ending_in_ddr(retention, ddr_rate) * adjustment
