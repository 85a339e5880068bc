"""Reserving models, and the classical methods that are shown beside them."""

from bayesres.reserving.classical import bornhuetter_ferguson, cape_cod, chain_ladder, development_factors
from bayesres.reserving.fit import ReserveFit
from bayesres.reserving.model import ReserveModel

__all__ = [
    "ReserveFit",
    "ReserveModel",
    "bornhuetter_ferguson",
    "cape_cod",
    "chain_ladder",
    "development_factors",
]
