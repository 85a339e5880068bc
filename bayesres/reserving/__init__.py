"""Reserving models, and the classical methods that are shown beside them."""

from bayesres.reserving import changepoint
from bayesres.reserving.booked import Booked
from bayesres.reserving.bootstrap import Bootstrap
from bayesres.reserving.changepoint import Changepoint
from bayesres.reserving.classical.factors import (
    bornhuetter_ferguson,
    cape_cod,
    chain_ladder,
    development_factors,
)
from bayesres.reserving.classical.mack import mack
from bayesres.reserving.credibility.chain_ladder import BayesianChainLadder
from bayesres.reserving.credibility.growth_curve import GrowthCurve
from bayesres.reserving.fit import ReserveFit
from bayesres.reserving.inputs import cell_coords
from bayesres.reserving.meyers.model import CAY, CSR, IPI
from bayesres.reserving.model import ReserveModel
from bayesres.reserving.runoff.model import Runoff

__all__ = [
    "CAY",
    "CSR",
    "IPI",
    "BayesianChainLadder",
    "Booked",
    "Bootstrap",
    "Changepoint",
    "GrowthCurve",
    "ReserveFit",
    "ReserveModel",
    "Runoff",
    "bornhuetter_ferguson",
    "cape_cod",
    "cell_coords",
    "chain_ladder",
    "changepoint",
    "development_factors",
    "mack",
]
