"""Process risk in the runoff model: no movement at all, or one that is skewed and heavy-tailed.

Exact zeros are common in thin books and at late ages. A continuous density can explain them only by
shrinking the expected amount, which loses the rare large payments between them. So they have a chance of
their own. Other movements are Johnson's SU, the sinh of a normal. Unlike a Student-t it has every moment, so
standard deviations and risk margins exist with no truncation.
"""

from typing import NamedTuple

import numpy as np

from bayesres.core.arrays import ArrayLibrary, Tensor, Tensors
from bayesres.reserving.runoff.constants import Constants
from bayesres.reserving.runoff.equations import Forecast, by_age, level_step, smooth_maximum, thinness


class Noise(NamedTuple):
    """The parts of a link's process risk that do not depend on its mean."""

    at_risk: Tensor
    offsetting: Tensor  # what is in play even if the mean is zero
    claim: Tensor  # the size of a late claim
    scale: Tensor
    heavy_odds: Tensor  # how heavy the tails are, from zero up


class Movement(NamedTuple):
    """The distribution of a change. `mean` counts the zeros, and the rest describe a change that is not."""

    mean: Tensor
    odds_of_none: Tensor
    scale: Tensor
    tail_weight: Tensor  # near zero, the tails are a normal's
    skew: Tensor  # how far the mean lies above the steepest part of the density, in scales


def spread(
    measure: str, at_risk: Tensor, p: Tensors, c: Constants, links: Tensors, xp: ArrayLibrary
) -> Tensor:
    """The size of the noise in a link, which grows more slowly than the amount at risk."""
    scale = p["volatility"] * links["thinness"] * by_age(f"{measure}_noise", c, links)
    if measure == "paid":
        return scale * xp.sqrt(at_risk * xp.sqrt(at_risk))
    return scale * p["incurred_volatility"] * xp.sqrt(at_risk)


def of_link(
    measure: str, forecast: Forecast, p: Tensors, c: Constants, links: Tensors, xp: ArrayLibrary
) -> Noise:
    """The noise about a measure's forecast."""
    at_risk = forecast.at_risk
    claim = p["claim_size"] * thinness(p, c) ** c.claim_power * (1 if measure == "paid" else c.incurred_claim)
    claim = claim * links["thinness"] ** 2
    by_chance = spread(measure, at_risk + c.claim_at_risk * claim, p, c, links, xp)
    # An origin's first link also shows how far its own level lies from the walk.
    own_level = c.origin_spread * level_step(p, c) * at_risk * (1 - links["begun"])
    scale = xp.sqrt(by_chance**2 + own_level**2 + c.noise_floor**2)
    # Thin books move by a few large claims, so their noise has the heaviest tails.
    heavy_odds = getattr(c, f"{measure}_tails") * thinness(p, c) ** c.tails_power
    offsetting = c.offsetting * p["departure"] * forecast.base[measure]
    return Noise(at_risk, offsetting, claim, scale, heavy_odds * by_age(f"{measure}_tails", c, links))


def movement(measure: str, mean: Tensor, noise: Noise, c: Constants, xp: ArrayLibrary) -> Movement:
    """The distribution of a change. The fewer claims are in play, the likelier it is that none moves."""
    in_play = smooth_maximum(xp, mean, noise.at_risk, noise.offsetting)
    claims = in_play / noise.claim
    odds_of_none = 1 / (claims * (1 + claims / c.many_claims) ** c.many_claims_power)
    weight = c.lightest_tails + c.tails_range * noise.heavy_odds / (1 + noise.heavy_odds)
    if measure == "incurred":
        return Movement(mean, odds_of_none, noise.scale, weight, c.incurred_skew * weight**2)
    # Payments are seldom negative, so the bulk of them may lie well below the mean, but not below zero.
    usual = c.paid_skew * (weight**2) ** 2
    limit = c.most_skew * in_play * (1 + odds_of_none) / noise.scale
    return Movement(mean, odds_of_none, noise.scale, weight, 1 / (1 / usual + 1 / limit))


def draw(move: Movement, rng: np.random.Generator, size: tuple[int, ...] | None = None) -> np.ndarray:
    """Random changes."""
    size = np.broadcast(*move).shape if size is None else size
    stretched = np.sinh(rng.standard_normal(size) * move.tail_weight + np.log(_shift(move, np)))
    amount = move.mean * (1 + move.odds_of_none) + move.scale * (stretched / move.tail_weight - move.skew)
    moved = rng.random(size) * (1 + move.odds_of_none) < 1
    return amount * moved


def log_density(value: Tensor, move: Movement, xp: ArrayLibrary) -> Tensor:
    """The log density of a change. At zero it is the log of a probability."""
    stretched = ((value - move.mean * (1 + move.odds_of_none)) / move.scale + move.skew) * move.tail_weight
    slope = xp.sqrt(1 + stretched**2)
    # This is arcsinh, which is three times as slow when called by name.
    normal = xp.log((stretched + slope) / _shift(move, xp)) / move.tail_weight
    moved = abs(value) > 0
    height = xp.where(moved, 1 / (np.sqrt(2 * np.pi) * move.scale * slope), move.odds_of_none)
    return xp.log(height / (1 + move.odds_of_none)) - xp.where(moved, normal**2 / 2, 0.0)


def _shift(move: Movement, xp: ArrayLibrary) -> Tensor:
    """The exponential of the shift in the normal that gives this skew."""
    shift = move.skew * move.tail_weight * xp.exp(-(move.tail_weight**2) / 2)
    return shift + xp.sqrt(1 + shift**2)
