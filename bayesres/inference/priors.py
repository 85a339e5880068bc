"""Judgment as data: a fixed number, a distribution, or a stated range."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesres.core.draws import check_probability
from bayesres.core.errors import InputError, unknown
from bayesres.inference.families import FAMILIES, NORMAL_AFTER_LINK, POSITIVE, REAL, SHARE, link

type Support = Literal["real", "positive", "share"]
type PriorLike = Prior | float | Mapping[str, Any] | Any

_RANGES = {"real": REAL, "positive": POSITIVE, "share": SHARE}
_ARGUMENTS = {"fixed": ("value",), "between": ("low", "high", "probability")} | {
    name: family.arguments for name, family in FAMILIES.items()
}


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A judgment about one quantity: `Prior("normal", 0, 0.03)`, `Prior("fixed", 1.05)`.

    Parameters
    ----------
    family : str
        "fixed", "normal", "lognormal", "logitnormal", "halfnormal", "exponential", "gamma", "beta",
        "uniform", or "between" for a range, which `between` makes.
    *arguments : float
        The family's arguments, in PyMC's order.
    """

    family: str
    arguments: tuple[float, ...]

    def __init__(self, family: str, *arguments: float) -> None:
        if family not in _ARGUMENTS:
            raise unknown("prior family", family, _ARGUMENTS)
        names = _ARGUMENTS[family]
        if len(arguments) != len(names) or not all(_is_number(value) for value in arguments):
            raise InputError(
                f"A {family} prior takes the finite numbers ({', '.join(names)}), not {arguments}."
            )
        object.__setattr__(self, "family", family)
        object.__setattr__(self, "arguments", tuple(map(float, arguments)))
        for name, value in zip(names, self.arguments, strict=True):
            if family in FAMILIES and name in FAMILIES[family].positive and value <= 0:
                raise InputError(f"The {name} of a {family} prior must be above zero, not {value:g}.")
        if family in ("between", "uniform") and arguments[0] >= arguments[1]:
            raise InputError(
                f"A range must run from low to high, not from {arguments[0]:g} to {arguments[1]:g}."
            )
        if family == "between":
            check_probability("The probability of a range", arguments[2])

    @classmethod
    def of(cls, value: PriorLike) -> Prior:
        """A prior from any of the forms in which one can be stated.

        Parameters
        ----------
        value : Prior, float, mapping or PreliZ distribution
            A number is fixed. A mapping is as in a study file: ``{"between": [1, 2]}``.
        """
        if isinstance(value, Prior):
            return value
        if _is_number(value):
            return cls("fixed", value)  # type: ignore[arg-type]
        if isinstance(value, Mapping) and len(value) == 1:
            ((family, given),) = value.items()
            arguments = list(given) if isinstance(given, list | tuple) else [given]
            if family == "between" and len(arguments) == 2:
                return between(*arguments)
            return cls(family, *arguments)
        if type(value).__module__.startswith("preliz"):
            family = type(value).__name__.lower()
            if family not in FAMILIES:
                raise unknown("prior family", family, FAMILIES)
            return cls(family, *(float(getattr(value, name)) for name in FAMILIES[family].arguments))
        raise InputError(f"{value!r} is not a prior. Give a number, between(low, high) or a distribution.")

    def within(self, support: Support, name: str) -> Prior:
        """The prior for a quantity that has limits. A range takes the family that suits them.

        Parameters
        ----------
        support : {"real", "positive", "share"}
            The values that the quantity can have. A prior that allows others is refused.
        name : str
            The quantity, for the message of a refusal.
        """
        low, high = _RANGES[support]
        allowed = {"real": "any value", "positive": "above zero", "share": "between 0 and 1"}[support]
        if self.family == "between":
            if not low < self.arguments[0] < self.arguments[1] < high:
                raise InputError(f"{name} must be {allowed}, so its prior cannot be {self}.")
            family = NORMAL_AFTER_LINK[low, high]
            start, end = link(np.array(self.arguments[:2]), (low, high))
            z = NormalDist().inv_cdf(0.5 + self.arguments[2] / 2)
            return Prior(family, (start + end) / 2, (end - start) / (2 * z))
        start, end = self.bounds
        if start < low or end > high:
            raise InputError(
                f"{name} must be {allowed}, so its prior cannot be {self}. Try between(low, high)."
            )
        return self

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and greatest possible values."""
        if self.family == "fixed":
            return self.arguments[0], self.arguments[0]
        if self.family == "between":
            return REAL
        return FAMILIES[self.family].support or (self.arguments[0], self.arguments[1])

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        """Quantiles. A range that no parameter has claimed is read as a normal.

        Parameters
        ----------
        probability : float or array
            The levels, between 0 and 1.
        """
        from scipy import stats

        if self.family == "fixed":
            return np.full(np.shape(probability), self.arguments[0])
        if self.family == "between":
            return self.within("real", "").quantile(probability)
        return np.asarray(FAMILIES[self.family].scipy(stats, *self.arguments).ppf(probability))

    @property
    def median(self) -> float:
        """The value that a classical figure takes."""
        return float(self.quantile(0.5))

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        """Random values from the prior.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of random numbers.
        size : int or tuple of int
            The shape of the result.
        """
        return self.quantile(rng.uniform(size=size))

    def to_dict(self) -> dict[str, list[float]]:
        """The form that study files and saved fits use, and that `Prior.of` reads."""
        return {self.family: list(self.arguments)}

    def __repr__(self) -> str:
        if self.family == "between":
            return "{2:.0%} sure between {0:g} and {1:g}".format(*self.arguments)
        if self.family == "fixed":
            return f"fixed at {self.arguments[0]:g}"
        return f"{self.family}({', '.join(f'{value:.4g}' for value in self.arguments)})"


def between(low: float, high: float, probability: float = 0.9) -> Prior:
    """A prior that says how sure one is that a value lies in a range.

    The value is as likely to be below the range as above it.

    Parameters
    ----------
    low, high : float
        The ends of the range.
    probability : float
        The chance that the value lies between them.

    Examples
    --------
    >>> import bayesres as br
    >>> br.between(0.6, 0.8)
    90% sure between 0.6 and 0.8
    >>> br.between(0.6, 0.8).quantile([0.05, 0.5, 0.95])
    array([0.6, 0.7, 0.8])
    """
    return Prior("between", low, high, probability)


@dataclass(frozen=True)
class Parameter:
    """A quantity that takes a prior.

    Parameters
    ----------
    prior : Prior
        Its default prior.
    meaning : str
        What it is, in a phrase for tables and reports.
    support : {"real", "positive", "share"}
        The values that it can have.
    """

    prior: Prior
    meaning: str
    support: Support = "real"


def resolve(parameters: Mapping[str, Parameter], chosen: Mapping[str, PriorLike]) -> dict[str, Prior]:
    """Each parameter's prior: the user's where there is one, and otherwise the default."""
    for name in chosen:
        if name not in parameters:
            raise unknown("prior", name, parameters)
    return {
        name: Prior.of(chosen.get(name, parameter.prior)).within(parameter.support, name)
        for name, parameter in parameters.items()
    }


def prior_table(priors: Mapping[str, Prior], meanings: Mapping[str, str]) -> pd.DataFrame:
    """A row for each prior, with its 90% range and its meaning."""
    rows = {
        name: [str(prior), *prior.quantile([0.05, 0.5, 0.95]), meanings.get(name, "")]
        for name, prior in priors.items()
    }
    columns = ["prior", "q05", "q50", "q95", "meaning"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("name")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
