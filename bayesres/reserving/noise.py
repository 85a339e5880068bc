"""Skewed, heavy-tailed noise with a mean of zero: Johnson's SU, the sinh of a normal.

Unlike a Student-t it has every moment, so standard deviations and risk margins exist. The likelihood and
the forward simulation both use it, with no truncation. It tends to the normal as `weight` falls to zero.
"""

from typing import Any

import numpy as np


def _centre(weight: Any, skew: Any, xp: Any) -> Any:
    return xp.exp(weight**2 / 2) * xp.sinh(skew * weight)


def draw(mean: Any, scale: Any, weight: Any, skew: Any, rng: Any = None, size: Any = None) -> np.ndarray:
    normal = rng.standard_normal(np.broadcast(mean, scale, weight).shape if size is None else size)
    return mean + scale * (np.sinh((normal + skew) * weight) - _centre(weight, skew, np)) / weight


def log_density(value: Any, mean: Any, scale: Any, weight: Any, skew: Any) -> Any:
    import pytensor.tensor as pt

    stretched = (value - mean) / scale * weight + _centre(weight, skew, pt)
    normal = pt.arcsinh(stretched) / weight - skew
    return -0.5 * (normal**2 + pt.log(2 * np.pi * scale**2 * (1 + stretched**2)))
