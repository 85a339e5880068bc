"""The base of the pricing models."""

from dataclasses import dataclass, replace

import xarray as xr

from bayesres.inference import Fit, Model, Sampler

LEAST_TARGET_ACCEPT = 0.99


@dataclass(frozen=True, kw_only=True)
class PricingModel[FitT: Fit](Model[xr.Dataset, FitT]):
    """A model whose variances rest on few data. It is small, so sampling it in short steps costs little."""

    def fit(self, data: xr.Dataset, *, seed: int = 0, sampler: Sampler | None = None) -> FitT:
        """Sample the posterior, at a `target_accept` of at least 0.99.

        Parameters
        ----------
        data : Dataset
            What this model is fitted to.
        seed : int
            The same seed gives the same draws.
        sampler : Sampler, optional
            Settings for the sampler.
        """
        sampler = sampler or Sampler()
        careful = replace(sampler, target_accept=max(sampler.target_accept, LEAST_TARGET_ACCEPT))
        return super().fit(data, seed=seed, sampler=careful)
