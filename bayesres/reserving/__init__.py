"""Reserving models, and the classical methods that are shown beside them."""

from bayesres.reserving.booked import Booked
from bayesres.reserving.classical import bornhuetter_ferguson, cape_cod, chain_ladder, development_factors
from bayesres.reserving.fit import ReserveFit
from bayesres.reserving.mack import mack
from bayesres.reserving.model import ReserveModel
from bayesres.reserving.runoff import Runoff

__all__ = [
    "Booked",
    "ReserveFit",
    "ReserveModel",
    "Runoff",
    "bornhuetter_ferguson",
    "cape_cod",
    "chain_ladder",
    "development_factors",
    "mack",
]
