"""The families that a prior can have, each described once for SciPy and PyMC."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Family:
    """`arguments` are named as in PyMC, and those in `positive` must exceed zero."""

    pymc_name: str
    arguments: tuple[str, ...]
    positive: tuple[str, ...]
    scipy: Callable[..., Any]
    bounds: Callable[..., tuple[float, float]]


class _LogitNormal:
    def __init__(self, normal: Any) -> None:
        self._normal = normal

    def ppf(self, probability: Any) -> Any:
        from scipy.special import expit

        return expit(self._normal.ppf(probability))


def _whole_line(*_: float) -> tuple[float, float]:
    return -math.inf, math.inf


def _above_zero(*_: float) -> tuple[float, float]:
    return 0.0, math.inf


def _share(*_: float) -> tuple[float, float]:
    return 0.0, 1.0


# Each `scipy` takes the module scipy.stats first, which is slow to import.
FAMILIES = {
    "normal": Family("Normal", ("mu", "sigma"), ("sigma",), lambda s, m, sd: s.norm(m, sd), _whole_line),
    "lognormal": Family(
        "LogNormal",
        ("mu", "sigma"),
        ("sigma",),
        lambda s, m, sd: s.lognorm(sd, scale=math.exp(m)),
        _above_zero,
    ),
    "logitnormal": Family(
        "LogitNormal", ("mu", "sigma"), ("sigma",), lambda s, m, sd: _LogitNormal(s.norm(m, sd)), _share
    ),
    "halfnormal": Family("HalfNormal", ("sigma",), ("sigma",), lambda s, sd: s.halfnorm(0, sd), _above_zero),
    "exponential": Family("Exponential", ("lam",), ("lam",), lambda s, lam: s.expon(0, 1 / lam), _above_zero),
    "gamma": Family(
        "Gamma", ("alpha", "beta"), ("alpha", "beta"), lambda s, a, b: s.gamma(a, scale=1 / b), _above_zero
    ),
    "beta": Family("Beta", ("alpha", "beta"), ("alpha", "beta"), lambda s, a, b: s.beta(a, b), _share),
    "uniform": Family(
        "Uniform", ("lower", "upper"), (), lambda s, a, b: s.uniform(a, b - a), lambda a, b: (a, b)
    ),
}
