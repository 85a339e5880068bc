"""Curves fitted to age-to-age factors, to carry them past a triangle's last age."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayesres.core.errors import ModelError, unknown

type Transform = Callable[[np.ndarray], np.ndarray]

# Each curve is a straight line between a transform of the age in years and one of the factor.
# The third entry takes the line back to a factor.
CURVES: dict[str, tuple[Transform, Transform, Transform]] = {
    "weibull": (np.log, lambda f: np.log(-np.log1p(-1 / f)), lambda y: -1 / np.expm1(-np.exp(y))),
    "power": (np.asarray, lambda f: np.log(np.log(f)), lambda y: np.exp(np.exp(y))),
    "inverse_power": (np.log, lambda f: np.log(f - 1), lambda y: 1 + np.exp(y)),
}


@dataclass(frozen=True)
class TailCurve:
    """A fitted curve. `r_squared` is that of its straight line."""

    name: str
    intercept: float
    slope: float
    r_squared: float

    def factors(self, ages: np.ndarray) -> np.ndarray:
        """The age-to-age factors that start at these ages in months."""
        of_age, _, to_factor = CURVES[self.name]
        return to_factor(self.intercept + self.slope * of_age(np.asarray(ages) / 12))


def fit_tail_curve(factors: xr.DataArray, name: str) -> TailCurve:
    """Least squares on the factors above 1, which lie along `development`, their starting age in months."""
    if name not in CURVES:
        raise unknown("tail curve", name, CURVES)
    of_age, of_factor, _ = CURVES[name]
    rising = factors[factors.values > 1]
    if rising.size < 3:
        raise ModelError(f"The {name} tail needs three factors above 1, and there are {rising.size}.")
    x, y = of_age(rising["development"].values / 12), of_factor(rising.values)
    slope, intercept = np.polyfit(x, y, 1)
    curve = TailCurve(name, float(intercept), float(slope), float(np.corrcoef(x, y)[0, 1] ** 2))
    first, last = curve.factors(rising["development"].values[[0, -1]])
    if not last < first:
        raise ModelError(f"The factors do not fall with age, so the {name} tail would never end.")
    return curve
