"""The Bayesian chain ladder: a free factor at each age, and a Cape Cod or Bornhuetter-Ferguson prior.

    log factor[d] ~ Normal(that of a generic pattern, factor_spread * log(maturity[d] / maturity[d-1]))
    developed[d]  = 1 / the product of the later factors

`likelihood.py` has the likelihood. At a credibility of 1 the mean is the chain ladder's, and at 0 every
origin follows the book's loss ratio, as in Cape Cod. A prior named `a_priori` makes it Bornhuetter-Ferguson.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from bayesres.core.arrays import Arrays
from bayesres.core.triangle import Triangle
from bayesres.inference import Graph, Parameter
from bayesres.inference.priors import Prior
from bayesres.reserving.credibility.likelihood import PARAMETERS, CredibilityModel, observe
from bayesres.reserving.volume import GENERIC_FORCE


@dataclass(frozen=True, kw_only=True)
class BayesianChainLadder(CredibilityModel):
    """The chain ladder, with each origin drawn towards its expected loss as far as the data support.

    Parameters
    ----------
    priors : mapping of str to float or prior, optional
        Replacements, by name, for any of the priors in `prior_table()`. One named `a_priori` makes it
        Bornhuetter-Ferguson.
    tail : "none", float or prior
        "none" stops at the last age. A number or a prior is a stated tail factor.
    measure : {"paid", "incurred"}, optional
        The losses to develop. By default, paid if there is any.
    """

    name: ClassVar[str] = "chain_ladder"
    parameters: ClassVar[Mapping[str, Parameter]] = PARAMETERS | {
        # The generic pattern has little say: from 12 to 24 months, 90% of factors lie between 0.3 and 8.
        "factor_spread": Parameter(Prior("fixed", 1.5), "Width of the prior on each log factor", "positive")
    }

    @staticmethod
    def build(graph: Graph) -> None:
        """A factor for each age, and the pattern that they make."""
        import pymc as pm
        import pytensor.tensor as pt

        now, before = graph["maturity"][1:], graph["maturity"][:-1]
        generic = pt.log(pt.expm1(-GENERIC_FORCE * now) / pt.expm1(-GENERIC_FORCE * before))
        departure = pm.Normal("factor_noise", dims="early_age") * graph.prior("factor_spread")
        logs = generic + departure * pt.log(now / before)
        pm.Deterministic("factor", pt.exp(logs), dims="early_age")
        observe(graph, pt.exp(-pt.cumsum(pt.concatenate([logs, [0.0]])[::-1])[::-1]))

    def prepare(self, triangle: Triangle) -> xr.Dataset:
        """The shared inputs, and the ages at which a factor starts."""
        inputs = super().prepare(triangle)
        return inputs.assign_coords(early_age=inputs["development"].values[:-1])

    def developed(self, draws: Arrays, at: Arrays) -> np.ndarray:
        """The sampled pattern, without the ages that only pad it."""
        return draws["developed"][:, : len(at["maturity"])]
