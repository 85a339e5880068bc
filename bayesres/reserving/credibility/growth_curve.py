"""A growth curve for the pattern, as in Clark (2003), with origins pooled, as in Guszcza (2008).

With x the age in years of an origin's average claim, and r = (x / half_life)^shape:

    Weibull:       growth = 1 - 2^(-r)
    log-logistic:  growth = r / (1 + r)
    developed = growth / the growth at the final age

`likelihood.py` has the likelihood, whose observations are those of the Bayesian chain ladder.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from bayesres.core.arrays import ArrayLibrary, Arrays, Tensor, Tensors
from bayesres.core.errors import unknown
from bayesres.core.triangle import Triangle
from bayesres.inference import Graph, Parameter
from bayesres.inference.priors import PriorLike, between
from bayesres.reserving.credibility.likelihood import PARAMETERS, CredibilityModel, observe

_CURVES = ("weibull", "loglogistic")


@dataclass(frozen=True, kw_only=True)
class GrowthCurve(CredibilityModel):
    """Losses that rise along a smooth curve, with origins pooled about one loss ratio.

    Parameters
    ----------
    priors : mapping of str to float or prior, optional
        Replacements, by name, for any of the priors in `prior_table()`. One named `a_priori` makes it
        Bornhuetter-Ferguson.
    tail : "curve", "none", float or prior
        "curve" follows the curve for 15 years past the last age, and "none" stops there. A number or a
        prior is a stated tail factor.
    measure : {"paid", "incurred"}, optional
        The losses to develop. By default, paid if there is any.
    curve : {"weibull", "loglogistic"}
        The shape of the curve. The log-logistic's tail is far heavier.
    """

    name: ClassVar[str] = "growth_curve"
    tails: ClassVar[tuple[str, ...]] = ("curve", "none")
    parameters: ClassVar[Mapping[str, Parameter]] = PARAMETERS | {
        # From reported motor claims to paid excess liability.
        "half_life": Parameter(
            between(0.25, 6), "Age in years at which a claim is half developed", "positive"
        ),
        # At 1 the Weibull pays a steady share of what is left.
        "shape": Parameter(between(0.55, 2.2), "Steepness of the curve about that age", "positive"),
    }

    curve: str = "weibull"
    tail: PriorLike = "curve"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.curve not in _CURVES:
            raise unknown("curve", self.curve, _CURVES)

    def prepare(self, triangle: Triangle) -> xr.Dataset:
        """The shared inputs, and the name of the curve."""
        return super().prepare(triangle).assign_attrs(curve=self.curve)

    @staticmethod
    def build(graph: Graph) -> None:
        """The curve's two parameters, and the pattern that they make."""
        import pytensor.tensor as pt

        p = {name: graph.prior(name) for name in ("half_life", "shape")}
        observe(graph, _developed(graph.switch("curve"), p, graph, pt))

    def developed(self, draws: Arrays, at: Arrays) -> np.ndarray:
        """The curve at any ages, those of the tail included."""
        return _developed(self.curve, draws, at, np)


def _developed(curve: str, p: Tensors, at: Tensors | Graph, xp: ArrayLibrary) -> Tensor:
    def growth(maturity: Tensor) -> Tensor:
        claim_age = xp.maximum(maturity / 2, maturity - 0.5)
        ratio = (claim_age / p["half_life"]) ** p["shape"]
        return -xp.expm1(-np.log(2) * ratio) if curve == "weibull" else ratio / (1 + ratio)

    return growth(at["maturity"]) / growth(at["final"][:1])
