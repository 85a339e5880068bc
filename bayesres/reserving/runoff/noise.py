"""The chance part of a movement: none at all, or skewed and heavy-tailed about its mean.

Exact zeros are common in thin books and at late ages. A continuous density can explain them only by
shrinking the expected amount, which loses the rare large payments between them. So they have a chance of
their own. Other movements are Johnson's SU, the sinh of a normal. Unlike a Student-t it has every moment, so
standard deviations and risk margins exist with no truncation.
"""

from typing import Any, NamedTuple

import numpy as np


class Movement(NamedTuple):
    """`mean` counts the zeros. The rest describe a movement that is not zero."""

    mean: Any
    odds_of_none: Any
    scale: Any
    weight: Any  # of the tails: near zero, they are a normal's
    lean: Any  # how far the mean lies above the steepest part of the density, in scales


def _skew(move: Movement, xp: Any) -> Any:
    """The exponential of the shift in the normal that gives this lean."""
    shift = move.lean * move.weight * xp.exp(-(move.weight**2) / 2)
    return shift + xp.sqrt(1 + shift**2)


def draw(move: Movement, rng: np.random.Generator, size: Any = None) -> np.ndarray:
    """Random movements."""
    size = np.broadcast(*move).shape if size is None else size
    stretched = np.sinh(rng.standard_normal(size) * move.weight + np.log(_skew(move, np)))
    amount = move.mean * (1 + move.odds_of_none) + move.scale * (stretched / move.weight - move.lean)
    return amount * (rng.random(size) * (1 + move.odds_of_none) < 1)


def log_density(value: Any, move: Movement, xp: Any) -> Any:
    """At zero this is the log of a probability."""
    stretched = ((value - move.mean * (1 + move.odds_of_none)) / move.scale + move.lean) * move.weight
    slope = xp.sqrt(1 + stretched**2)
    # This is arcsinh, which is three times as slow when called by name.
    normal = xp.log((stretched + slope) / _skew(move, xp)) / move.weight
    moved = abs(value) > 0
    height = xp.where(moved, 1 / (np.sqrt(2 * np.pi) * move.scale * slope), move.odds_of_none)
    return xp.log(height / (1 + move.odds_of_none)) - xp.where(moved, normal**2 / 2, 0.0)
