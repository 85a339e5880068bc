"""A growth curve for the pattern, as in Clark (2003), with origins pooled, as in Guszcza (2008).

With x the age in years of an origin's average claim, and r = (x / half_life)^shape:

    Weibull:       growth = 1 - 2^(-r)
    log-logistic:  growth = r / (1 + r)
    developed = growth / the growth at the final age

`credibility.py` has the likelihood, whose observations are those of the Bayesian chain ladder.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from bayesres.core.errors import unknown
from bayesres.core.triangle import Triangle
from bayesres.inference import Graph, Parameter
from bayesres.inference.priors import PriorLike, between
from bayesres.reserving.credibility.likelihood import PARAMETERS, Arrays, CredibilityModel, observe

_CURVES = ("weibull", "loglogistic")


@dataclass(frozen=True, kw_only=True)
class GrowthCurve(CredibilityModel):
    """Losses that rise along a smooth curve.

    Args:
        curve: "weibull", or "loglogistic", whose tail is far heavier.
        tail: "curve" follows it for 15 years past the last age, and "none" stops there. A number or a prior
            is a stated tail factor.
        measure: "paid" or "incurred". By default, paid if there is any.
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
        return super().prepare(triangle).assign_attrs(curve=self.curve)

    @staticmethod
    def build(graph: Graph) -> None:
        import pytensor.tensor as pt

        p = {name: graph.prior(name) for name in ("half_life", "shape")}
        observe(graph, _developed(graph.switch("curve"), p, graph, pt))

    def developed(self, draws: Arrays, at: Arrays) -> np.ndarray:
        return _developed(self.curve, draws, at, np)


def _developed(curve: str, p: Arrays, at: Any, xp: Any) -> Any:
    def growth(maturity: Any) -> Any:
        claim_age = xp.maximum(maturity / 2, maturity - 0.5)
        ratio = (claim_age / p["half_life"]) ** p["shape"]
        return -xp.expm1(-np.log(2) * ratio) if curve == "weibull" else ratio / (1 + ratio)

    return growth(at["maturity"]) / growth(at["final"][:1])
