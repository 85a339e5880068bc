"""The classical development of booked ultimates: lognormal, with origins independent and the mean known.

Rehman, Z. and Klugman, S. (2009), "Quantifying uncertainty in reserve estimates", CAS E-Forum, as applied by
Miccolis and Heppen (2010).
"""

import numpy as np
import xarray as xr

from bayesres.core.draws import SAMPLE, generator
from bayesres.core.errors import ModelError, listing, unknown
from bayesres.core.finance import duration
from bayesres.core.triangle import Triangle
from bayesres.reserving.classical.payout import PayoutPattern
from bayesres.reserving.inputs import check_annual, labels_where


def log_links(triangle: Triangle) -> xr.DataArray:
    """The log of each year's change in a booked ultimate, by origin and starting age."""
    if "booked" not in triangle:
        raise ModelError(
            f"This method needs a triangle of booked ultimates, not of {listing(triangle.measures)}."
        )
    check_annual(triangle, "The development of booked ultimates")
    booked = triangle["booked"]
    unusable = (booked <= 0).any("development") | booked.isnull().all("development")
    if unusable.any():
        origins = listing(labels_where(unusable))
        raise ModelError(f"The booked ultimates of origin {origins} are missing, zero or negative.")
    links = xr.ufuncs.log(booked.shift(development=-1) / booked).isel(development=slice(-1))
    if links.count() < 3:
        raise ModelError("This method needs at least three changes in booked ultimates from year to year.")
    return links


def booked_development(triangle: Triangle) -> xr.Dataset:
    """The moments of the log development of booked ultimates, and the ultimates that they imply.

    Parameters
    ----------
    triangle : Triangle
        Booked ultimates of origin years at the ages 12, 24, ... months.

    Returns
    -------
    xarray.Dataset
        By age: each link's `mean`, and the `covariance` of two links over the origins that have both
        (divisor n). By origin, from its latest age to the last: `log_mean`, `log_variance` and the
        `developed` ultimate.
    """
    links = log_links(triangle)
    unseen = labels_where(links.count("origin") == 0)
    if len(unseen):
        raise ModelError(f"No origin has a change in its booked ultimate from {listing(unseen)} months.")
    other = links.rename(development="other")
    first, second = links.where(other.notnull()), other.where(links.notnull())
    products = (first - first.mean("origin")) * (second - second.mean("origin"))
    mean, covariance = links.mean("origin"), products.mean("origin").fillna(0)
    ahead = 1.0 * (links["development"] >= triangle.latest_age("booked"))
    log_mean = xr.dot(ahead, mean, dim="development")
    # Pairwise covariances need not make a valid matrix, so a sum of them can dip below zero.
    pairs = ahead * ahead.rename(development="other")
    log_variance = xr.dot(pairs, covariance, dim=["development", "other"]).clip(min=0)
    developed = triangle.latest("booked") * np.exp(log_mean + log_variance / 2)
    by_age = {"mean": mean, "covariance": covariance}
    return xr.Dataset(by_age | {"log_mean": log_mean, "log_variance": log_variance, "developed": developed})


def simulate_booked(development: xr.Dataset, *, draws: int = 100_000, seed: int = 0) -> xr.DataArray:
    """Draws of each origin's final cost, as independent lognormals.

    Parameters
    ----------
    development : xarray.Dataset
        The result of `booked_development`.
    draws : int
        How many draws to make.
    seed : int
        The same seed gives the same draws.

    Returns
    -------
    xarray.DataArray
        Ultimates by `chain` (there is one), `draw` and `origin`.
    """
    variance = development["log_variance"]
    rng = generator(seed, "booked")
    noise = xr.DataArray(rng.normal(size=(1, draws, variance.size)), dims=(*SAMPLE, "origin"))
    return xr.ufuncs.exp(noise * np.sqrt(variance) - variance / 2) * development["developed"]


def booked_unpaid(triangle: Triangle, pattern: PayoutPattern, first_origin: int | None = None) -> xr.Dataset:
    """The unpaid claims that the classical development of booked ultimates implies.

    Parameters
    ----------
    triangle : Triangle
        Booked ultimates and paid losses.
    pattern : PayoutPattern
        Times the payments.
    first_origin : int, optional
        Leave out the origins before this year.

    Returns
    -------
    xarray.Dataset
        By origin, `booked` and `expected` unpaid, and its `payments` by `time`. In total, `duration`
        and `log_sd`: that of the lognormal with the total's mean and variance, ready for
        `wang_lognormal`.
    """
    if first_origin is not None and str(first_origin) not in triangle.origins:
        raise unknown("first_origin", str(first_origin), triangle.origins)
    start = 0 if first_origin is None else triangle.origins.index(str(first_origin))
    development = booked_development(triangle).isel(origin=slice(start, None))
    paid = triangle.latest("paid").fillna(0)[start:]
    expected = development["developed"] - paid
    if not expected.sum() > 0:
        raise ModelError("Paid losses exceed the booked ultimates, so the unpaid cannot be lognormal.")
    variance = (development["developed"] ** 2 * np.expm1(development["log_variance"])).sum()
    payments = pattern.spread(expected, triangle.current_age)
    return xr.Dataset(
        {
            "booked": triangle.latest("booked") - paid,
            "expected": expected,
            "payments": payments,
            "log_sd": np.sqrt(np.log1p(variance / expected.sum() ** 2)),
            "duration": duration(payments),
        }
    )
