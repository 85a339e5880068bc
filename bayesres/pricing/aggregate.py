"""The distribution of a period's losses, relative to what was expected before they were seen.

It is a gamma with a chance of no loss at all, which a small book or class has. The chance is that of a
compound Poisson with exponential claims and the same variance. It vanishes as volume grows, leaving a gamma
whose shape is one over the squared coefficient of variation.
"""

from typing import Any

import numpy as np


def _arguments(mean: Any, variance: Any, math: Any) -> tuple[Any, Any, Any]:
    """The chance of any loss, and the gamma's shape and rate. `variance` is that at a mean of 1."""
    # The cap stops the chance from rounding to 1, where a year without losses would be impossible.
    chance = -math.expm1(-math.minimum(2 * mean / variance, 30.0))
    shape = 1 / (variance - (1 + variance) * math.exp(-2 / variance))
    return chance, shape, shape * chance / mean


def observe(name: str, mean: Any, variance: Any, observed: Any, dims: Any) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    chance, shape, rate = _arguments(mean, variance, pt)
    pm.HurdleGamma(name, psi=chance, alpha=shape, beta=rate, observed=observed, dims=dims)


def simulate(mean: np.ndarray, variance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    chance, shape, rate = np.broadcast_arrays(*_arguments(mean, variance, np))
    return rng.gamma(shape, 1 / rate) * (rng.uniform(size=rate.shape) < chance)
