"""The life-style DDR reserve of Walker and Skrodenis (1996): future free tails less future DDR premium."""

import numpy as np
import xarray as xr

from bayesres.core.arrays import Value
from bayesres.core.finance import spread, trend_factor
from bayesres.ddr.formulas import counting

BENEFITS, PREMIUM = "DDR benefits", "Less DDR premium"


def retention_and_ddr(by_age: xr.Dataset) -> xr.Dataset:
    """Rates by age as `retention` and one `ddr_rate`."""
    return by_age[["retention"]].assign(ddr_rate=by_age["death_or_disability"] + by_age["retirement"])


def vested_share(inforce: xr.DataArray, vesting_years: int) -> xr.DataArray:
    """The share of the exposure at each `age` today whose retirement is covered in each future `year`."""
    vested = inforce["tenure"] + counting("year", inforce.sizes["age"]) - 1 >= vesting_years
    total = inforce.sum("tenure")
    return ((inforce * vested).sum("tenure") / total.where(total > 0)).fillna(1.0)


def run_off(
    inforce: xr.DataArray,
    retention: xr.DataArray,
    death_or_disability: xr.DataArray,
    retirement: xr.DataArray,
    *,
    vested: Value = 1.0,
    ddr_relativity: Value = 1.0,
    lapse_relativity: Value = 1.0,
) -> xr.Dataset:
    """A closed book by future `year`: `inforce` at its end, and the `ddr` tails issued in it.

    Rates are by consecutive `age` at the start of a year, and retention is already net of DDR. `vested` may
    vary by `year` and by `age` today. A relativity multiplies one year's rates, at ages where anyone renews.
    """
    year = counting("year", inforce.sizes["age"])
    every_year = xr.ones_like(year, dtype=float)
    left, ddr = xr.apply_ufunc(
        _run_off,
        inforce,
        retention,
        death_or_disability,
        retirement,
        vested * every_year * xr.ones_like(inforce),
        ddr_relativity * every_year,
        lapse_relativity * every_year,
        input_core_dims=[*[["age"]] * 4, ["year", "age"], ["year"], ["year"]],
        output_core_dims=[["year"], ["year"]],
    )
    return xr.Dataset({"inforce": left, "ddr": ddr})


def _run_off(
    cohorts: np.ndarray,
    retention: np.ndarray,
    death_or_disability: np.ndarray,
    retirement: np.ndarray,
    vested: np.ndarray,
    ddr_relativity: np.ndarray,
    lapse_relativity: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    ages = cohorts.shape[-1]
    renewing, decrement = retention > 0, death_or_disability + retirement
    lapse = renewing * (1 - retention - decrement)
    left, ddr = [], []
    for k in range(ages):
        cohorts = cohorts[..., : ages - k]
        more_ddr = renewing[..., k:] * (ddr_relativity[..., k, None] - 1)
        more_lapses = lapse[..., k:] * (lapse_relativity[..., k, None] - 1)
        covered = death_or_disability[..., k:] + retirement[..., k:] * vested[..., k, : ages - k]
        ddr.append((cohorts * covered * (1 + more_ddr)).sum(-1))
        cohorts = cohorts * np.maximum(retention[..., k:] - decrement[..., k:] * more_ddr - more_lapses, 0)
        left.append(cohorts.sum(-1))
    return np.stack(np.broadcast_arrays(*left), -1), np.stack(np.broadcast_arrays(*ddr), -1)


def future_amounts(exposure: xr.DataArray, per_unit: Value, trend: Value) -> xr.DataArray:
    """Benefits or premium by `year`. The first year takes `per_unit` with no trend."""
    return exposure * (per_unit * trend_factor(trend, exposure["year"] - 1))


def payments(
    benefits: xr.DataArray, premium: xr.DataArray, pattern: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Benefits as they are paid, and premium as a negative payment, by `time`."""
    paid = spread(benefits, pattern)
    received = spread(-premium, counting("lag", 1)).reindex(time=paid["time"], fill_value=0.0)
    return paid, received
