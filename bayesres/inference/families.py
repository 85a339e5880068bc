"""The families that a prior can have, each described once for SciPy and PyMC."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

type Support = tuple[float, float]

REAL, POSITIVE, SHARE = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)


@dataclass(frozen=True)
class Family:
    """`arguments` are named as in PyMC, and those in `positive` must exceed zero.

    `scipy` takes the module `scipy.stats`, which is slow to import, and then the arguments. A family with
    no `support` of its own lies between its two arguments.
    """

    pymc_name: str
    arguments: tuple[str, ...]
    positive: tuple[str, ...]
    support: Support | None
    scipy: Callable[..., Any]


def link(values: np.ndarray, support: Support) -> np.ndarray:
    """Values on a scale with no bounds: as they are, their logs, or their log odds."""
    low, high = support
    if np.isinf(low):
        return np.asarray(values)
    return np.log(values - low if np.isinf(high) else (values - low) / (high - values))


class _LogitNormal:
    """A share whose log odds are normal, which SciPy lacks."""

    def __init__(self, normal: Any) -> None:
        self._normal = normal

    def ppf(self, probability: np.ndarray) -> np.ndarray:
        from scipy.special import expit

        return expit(self._normal.ppf(probability))

    def logpdf(self, shares: np.ndarray) -> np.ndarray:
        inside = shares.clip(1e-300, 1 - 1e-16)
        return self._normal.logpdf(link(inside, SHARE)) - np.log(inside * (1 - inside))


_MU_SIGMA, _ALPHA_BETA = (("mu", "sigma"), ("sigma",)), (("alpha", "beta"), ("alpha", "beta"))
FAMILIES = {
    "normal": Family("Normal", *_MU_SIGMA, REAL, lambda stats, mu, sd: stats.norm(mu, sd)),
    "lognormal": Family(
        "LogNormal", *_MU_SIGMA, POSITIVE, lambda stats, mu, sd: stats.lognorm(sd, scale=math.exp(mu))
    ),
    "logitnormal": Family(
        "LogitNormal", *_MU_SIGMA, SHARE, lambda stats, mu, sd: _LogitNormal(stats.norm(mu, sd))
    ),
    "halfnormal": Family(
        "HalfNormal", ("sigma",), ("sigma",), POSITIVE, lambda stats, sd: stats.halfnorm(0, sd)
    ),
    "exponential": Family(
        "Exponential", ("lam",), ("lam",), POSITIVE, lambda stats, rate: stats.expon(0, 1 / rate)
    ),
    "gamma": Family("Gamma", *_ALPHA_BETA, POSITIVE, lambda stats, a, b: stats.gamma(a, scale=1 / b)),
    "beta": Family("Beta", *_ALPHA_BETA, SHARE, lambda stats, a, b: stats.beta(a, b)),
    "uniform": Family("Uniform", ("lower", "upper"), (), None, lambda stats, a, b: stats.uniform(a, b - a)),
}
# On each support, the family that is normal after `link`.
NORMAL_AFTER_LINK = {REAL: "normal", POSITIVE: "lognormal", SHARE: "logitnormal"}


def log_density(family: str, arguments: tuple[float, ...], values: np.ndarray) -> np.ndarray:
    """The log density at `values` of one member of a family."""
    from scipy import stats

    return FAMILIES[family].scipy(stats, *arguments).logpdf(values)
