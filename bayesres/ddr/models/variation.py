"""How a share, or a cost, varies from one year to the next."""

import numpy as np
import xarray as xr

from bayesres.core.arrays import Tensor


def beta_shapes(share: Tensor, variation: Tensor) -> tuple[Tensor, Tensor]:
    """The beta distribution with this mean, and about this standard deviation of its log-odds."""
    return 1 / (variation**2 * (1 - share)), 1 / (variation**2 * share)


def draw_share(rng: np.random.Generator, share: xr.DataArray, variation: xr.DataArray) -> xr.DataArray:
    """One year's share, from the beta distribution of `beta_shapes`."""
    # A share of 0 or 1, or no variation at all, has no beta distribution.
    shapes = beta_shapes(share.clip(1e-9, 1 - 1e-9), variation.clip(min=1e-6))
    return xr.apply_ufunc(rng.beta, *shapes)


def draw_claims(
    rng: np.random.Generator, expected: xr.DataArray, size: xr.DataArray, size_cv: xr.DataArray
) -> xr.DataArray:
    """The cost of a Poisson number of claims of gamma size, whose mean is `expected`."""
    claims = xr.apply_ufunc(rng.poisson, (expected / size.where(size > 0)).fillna(0.0).clip(min=0))
    squared_cv = size_cv.clip(min=1e-6) ** 2
    return xr.apply_ufunc(rng.standard_gamma, claims / squared_cv) * squared_cv * size


def draw_cost_level(rng: np.random.Generator, variation: xr.DataArray) -> xr.DataArray:
    """A gamma multiplier with mean 1."""
    squared_cv = variation.clip(min=1e-6) ** 2
    return xr.apply_ufunc(rng.standard_gamma, 1 / squared_cv) * squared_cv
