"""The distribution of a period's losses, relative to what was expected before they were seen.

It is a gamma with a chance of no loss at all, which a small book or class has. The chance is that of a
compound Poisson with exponential claims and the same variance. It vanishes as volume grows, leaving a gamma
whose shape is one over the squared coefficient of variation. `variance` is always that at a mean of 1.
"""

import numpy as np

from bayesres.core.arrays import ArrayLibrary, Tensor


def _arguments(mean: Tensor, variance: Tensor, xp: ArrayLibrary) -> tuple[Tensor, Tensor, Tensor]:
    """The expected number of claims, the chance of any, and the gamma's shape."""
    claims = 2 * mean / variance
    return claims, -xp.expm1(-claims), 1 / (variance - (1 + variance) * xp.exp(-2 / variance))


def _log_density(value: Tensor, mean: Tensor, variance: Tensor) -> Tensor:
    import pytensor.tensor as pt

    claims, chance, shape = _arguments(mean, variance, pt)
    no_loss = pt.eq(value, 0)
    positive = value + no_loss
    scaled = shape * chance * positive / mean
    gamma = shape * pt.log(scaled) - scaled - pt.gammaln(shape) - pt.log(positive)
    return pt.switch(no_loss, -claims, pt.log(chance) + gamma)


def simulate(
    mean: np.ndarray, variance: np.ndarray, rng: np.random.Generator, size: tuple[int, ...] | None = None
) -> np.ndarray:
    """Draws of the losses."""
    _, chance, shape = _arguments(mean, variance, np)
    amounts = rng.gamma(shape, mean / (shape * chance), size)
    return amounts * (rng.uniform(size=amounts.shape) < chance)


def observe(name: str, mean: Tensor, variance: Tensor, observed: Tensor, dims: str | tuple[str, ...]) -> None:
    """Add `observed` losses with this distribution to the PyMC model."""
    import pymc as pm

    # pm.HurdleGamma takes the chance itself, which rounds to 1 in a large book, and is slower to compile.
    pm.CustomDist(name, mean, variance, logp=_log_density, random=simulate, observed=observed, dims=dims)
