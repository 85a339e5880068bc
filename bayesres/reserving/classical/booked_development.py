"""The classical development of booked ultimates: lognormal, with origins independent and the mean known.

Rehman, Z. and Klugman, S. (2009), "Quantifying uncertainty in reserve estimates", CAS E-Forum, as applied by
Miccolis and Heppen (2010).
"""

from __future__ import annotations

import numpy as np
import xarray as xr

from bayesres.core.draws import SAMPLE, generator
from bayesres.core.errors import ModelError, listing
from bayesres.core.triangle import Triangle
from bayesres.reserving.classical.payout import check_annual


def log_links(triangle: Triangle) -> xr.DataArray:
    """The log of each year's change in a booked ultimate, by origin and starting age."""
    if "booked" not in triangle:
        raise ModelError(
            f"This method needs a triangle of booked ultimates, not of {listing(triangle.measures)}."
        )
    check_annual(triangle, "The development of booked ultimates")
    booked = triangle["booked"]
    unusable = ((booked <= 0).any("development") | booked.isnull().all("development")).values
    if unusable.any():
        origins = listing(booked["origin"].values[unusable])
        raise ModelError(f"The booked ultimates of origin {origins} are missing, zero or negative.")
    links = xr.ufuncs.log(booked.shift(development=-1) / booked).isel(development=slice(-1))
    if links.count() < 3:
        raise ModelError("This method needs at least three changes in booked ultimates from year to year.")
    return links


def booked_development(triangle: Triangle) -> xr.Dataset:
    """The moments of the log development of booked ultimates, and the ultimates that they imply.

    By age: each link's `mean`, and the `covariance` of two links over the origins that have both (divisor
    n). By origin, from its latest age to the last: `log_mean`, `log_variance` and the `developed` ultimate.
    """
    links = log_links(triangle)
    unseen = links["development"].values[links.count("origin").values == 0]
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
    return xr.Dataset(
        {
            "mean": mean,
            "covariance": covariance,
            "log_mean": log_mean,
            "log_variance": log_variance,
            "developed": developed,
        }
    )


def simulate_booked(development: xr.Dataset, *, draws: int = 100_000, seed: int = 0) -> xr.DataArray:
    """Draws of each origin's final cost, from the result of `booked_development`."""
    variance = development["log_variance"]
    noise = xr.DataArray(
        generator(seed, "booked").normal(size=(1, draws, variance.size)), dims=(*SAMPLE, "origin")
    )
    return xr.ufuncs.exp(noise * np.sqrt(variance) - variance / 2) * development["developed"]
