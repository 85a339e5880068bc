"""The distribution of a period's losses, relative to what was expected before they were seen.

It is a gamma with a chance of no loss at all, which a small book or class has. The chance is that of a
compound Poisson with exponential claims and the same variance. It vanishes as volume grows, leaving a gamma
whose shape is one over the squared coefficient of variation. `variance` is always that at a mean of 1.
"""

from typing import Any

import numpy as np


def _arguments(mean: Any, variance: Any, math: Any) -> tuple[Any, Any, Any]:
    """The expected number of claims, the chance of any, and the gamma's shape."""
    claims = 2 * mean / variance
    return claims, -math.expm1(-claims), 1 / (variance - (1 + variance) * math.exp(-2 / variance))


def _log_density(value: Any, mean: Any, variance: Any) -> Any:
    import pytensor.tensor as pt

    claims, chance, shape = _arguments(mean, variance, pt)
    nil = pt.eq(value, 0)
    positive = value + nil
    scaled = shape * chance * positive / mean
    gamma = shape * pt.log(scaled) - scaled - pt.gammaln(shape) - pt.log(positive)
    return pt.switch(nil, -claims, pt.log(chance) + gamma)


def simulate(
    mean: np.ndarray, variance: np.ndarray, rng: np.random.Generator, size: Any = None
) -> np.ndarray:
    _, chance, shape = _arguments(mean, variance, np)
    amounts = rng.gamma(shape, mean / (shape * chance), size)
    return amounts * (rng.uniform(size=amounts.shape) < chance)


def observe(name: str, mean: Any, variance: Any, observed: Any, dims: Any) -> None:
    import pymc as pm

    # pm.HurdleGamma takes the chance itself, which rounds to 1 in a large book, and is slower to compile.
    pm.CustomDist(name, mean, variance, logp=_log_density, random=simulate, observed=observed, dims=dims)
