"""The share of an origin's ultimate that is paid in each year of its life."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.display import Displayed, Part
from bayesres.core.errors import ModelError, listing, unknown
from bayesres.core.triangle import Triangle
from bayesres.reserving.classical.factors import development_factors, to_ultimate
from bayesres.reserving.inputs import check_annual, labels_where

# Years past the triangle's last age. As in Miccolis and Heppen (2010), a curve is followed to the middle of
# the second, and what it leaves unpaid by the first is paid then.
_PAID_WITHIN, _CURVE_ENDS = 12, 27


@dataclass(frozen=True, eq=False, repr=False)
class PayoutPattern(Displayed):
    """The share of an origin's ultimate that is paid in each year. Make it with `PayoutPattern.of`.

    Attributes
    ----------
    age_to_ultimate : xarray.DataArray
        Paid factors to ultimate by `development`, at 12, 24, ... months. The last is 1.
    curve : TailCurve or None
        The curve that extends the factors: its `name`, `intercept`, `slope` and `r_squared`.
    shares : xarray.DataArray
        The share of the ultimate paid at each `time`.
    settled : numpy.ndarray
        The share of what is still unpaid that each year of age pays.
    """

    age_to_ultimate: xr.DataArray
    curve: TailCurve | None = None

    @classmethod
    def of(cls, triangle: Triangle, tail_curve: str = "power", *, latest: int | None = 10) -> PayoutPattern:
        """The pattern of volume-weighted paid factors, extended by a curve.

        Parameters
        ----------
        triangle : Triangle
            Paid losses of origin years at the ages 12, 24, ... months.
        tail_curve : {"power", "weibull", "inverse_power", "none"}
            The curve to fit to the factors, or "none" to end at the triangle's last age.
        latest : int or None
            How many of the latest origins each factor averages. None takes all.
        """
        check_annual(triangle, "A payout pattern")
        factors = development_factors(triangle, "paid", latest=latest).reset_coords(drop=True)
        missing = labels_where(~(factors > 0))
        if len(missing):
            raise ModelError(f"A payout pattern needs a paid factor from {listing(missing)} months.")
        last, curve, tail = int(triangle.ages[-1]), None, np.ones(1)
        if tail_curve != "none":
            curve = fit_tail_curve(factors, tail_curve)
            later = curve.factors(last + 12 * np.arange(_CURVE_ENDS))
            later[-1] **= 0.5
            tail = np.append(to_ultimate(xr.DataArray(later, dims="development"))[:_PAID_WITHIN], 1.0)
        values = np.append(to_ultimate(factors, tail[0]), tail)
        return cls(xr.DataArray(values, coords={"development": 12 * np.arange(1, len(values) + 1)}), curve)

    @property
    def shares(self) -> xr.DataArray:
        """The share of the ultimate paid at each `time`, in years from the start of the origin."""
        shares = np.diff(1 / self.age_to_ultimate.values, prepend=0)
        return xr.DataArray(shares, coords={"time": np.arange(len(shares)) + 0.5})

    @property
    def settled(self) -> np.ndarray:
        """The share of what is still unpaid that each year of age pays."""
        shares = self.shares.values
        unpaid = shares[::-1].cumsum()[::-1]
        return np.divide(shares, unpaid, out=np.ones_like(shares), where=unpaid > 0).clip(0, 1)

    def spread(self, unpaid: xr.DataArray, age: xr.DataArray) -> xr.DataArray:
        """Unpaid amounts as future payments.

        Parameters
        ----------
        unpaid : xarray.DataArray
            Amounts by `origin`, or draws of them.
        age : xarray.DataArray
            Each origin's age in months.

        Returns
        -------
        xarray.DataArray
            Mid-year payments by `origin` and `time`, in years from now, and by the dims of any draws.
        """
        settled, age = self.settled, age.sel(origin=unpaid["origin"])
        ahead = np.arange(max(len(settled) - 1, 1))
        rate = settled[np.minimum(age.values[:, None] // 12 + ahead, len(settled) - 1)]
        shares = -np.diff(np.cumprod(1 - rate, axis=1), prepend=1.0)
        return unpaid * xr.DataArray(shares, coords={"origin": unpaid["origin"], "time": ahead + 0.5})

    def to_frame(self) -> pd.DataFrame:
        """The factor to ultimate at each age, and the share paid in the year that ends there."""
        table = self.age_to_ultimate.to_pandas().to_frame("age_to_ultimate")
        return table.assign(share_paid=self.shares.values)

    def _parts(self) -> list[Part]:
        return ["Payout pattern", self.to_frame().map("{:.4f}".format)]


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
