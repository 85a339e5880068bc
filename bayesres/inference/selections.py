"""A named assumption as its selection, for the classical figure, or as its draws, for the posterior."""

import numpy as np
import xarray as xr

from bayesres.core.arrays import Value
from bayesres.core.draws import SAMPLE, generator
from bayesres.inference.priors import Prior
from bayesres.inference.sampling import Sampler


def selection_or_draws(judgment: Prior | float, sampler: Sampler | None, seed: int, *name: object) -> Value:
    """A number as it is. A prior as its median or, given a `sampler`, as draws that pair with a fit's.

    The draws depend only on `seed` and `name`, so an assumption has the same ones wherever it is used.
    """
    if not isinstance(judgment, Prior):
        return judgment
    if sampler is None or judgment.family == "fixed":
        return judgment.median
    draws = judgment.draw(generator(seed, *name), (sampler.chains, sampler.draws))
    return xr.DataArray(draws, coords=dict(zip(SAMPLE, map(np.arange, draws.shape), strict=True)))
