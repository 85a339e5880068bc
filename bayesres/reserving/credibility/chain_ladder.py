"""The Bayesian chain ladder: a free factor at each age, and a Cape Cod or Bornhuetter-Ferguson prior.

    log factor[d] ~ Normal(that of a generic pattern, factor_spread * log(maturity[d] / maturity[d-1]))
    developed[d]  = 1 / the product of the later factors

`credibility.py` has the likelihood. At a credibility of 1 the mean is the chain ladder's, and at 0 every
origin follows the book's loss ratio, as in Cape Cod. A prior named `a_priori` makes it Bornhuetter-Ferguson.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from bayesres.core.triangle import Triangle
from bayesres.inference import Graph, Parameter
from bayesres.inference.priors import Prior
from bayesres.reserving.credibility.likelihood import PARAMETERS, Arrays, CredibilityModel, observe

# The generic pattern pays at this yearly force. The prior about it is wide enough to leave it little say.
_FORCE = 0.6


@dataclass(frozen=True, kw_only=True)
class BayesianChainLadder(CredibilityModel):
    """The chain ladder, with each origin drawn towards its expected loss as far as the data support.

    Args:
        tail: "none" stops at the last age. A number or a prior is a stated tail factor.
        measure: "paid" or "incurred". By default, paid if there is any.
    """

    name: ClassVar[str] = "chain_ladder"
    parameters: ClassVar[Mapping[str, Parameter]] = PARAMETERS | {
        # From 12 to 24 months, 90% of factors then lie between 0.3 and 8.
        "factor_spread": Parameter(Prior("fixed", 1.5), "Width of the prior on each log factor", "positive")
    }

    @staticmethod
    def build(graph: Graph) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        now, before = graph["maturity"][1:], graph["maturity"][:-1]
        generic = pt.log(pt.expm1(-_FORCE * now) / pt.expm1(-_FORCE * before))
        stray = pm.Normal("factor_noise", dims="early_age") * graph.prior("factor_spread")
        logs = generic + stray * pt.log(now / before)
        pm.Deterministic("factor", pt.exp(logs), dims="early_age")
        observe(graph, pt.exp(-pt.cumsum(pt.concatenate([logs, [0.0]])[::-1])[::-1]))

    def prepare(self, triangle: Triangle) -> xr.Dataset:
        inputs = super().prepare(triangle)
        return inputs.assign_coords(early_age=inputs["development"].values[:-1])

    def developed(self, draws: Arrays, at: Arrays) -> np.ndarray:
        return draws["developed"][:, : len(at["maturity"])]
