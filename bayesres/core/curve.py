"""Yield curves and discount factors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayesres.core import finance
from bayesres.core.errors import InputError


@dataclass(frozen=True)
class YieldCurve:
    """Annual effective spot rates by term: linear between terms and flat beyond them.

    Parameters
    ----------
    terms : tuple of float
        Terms in years, in any order.
    rates : tuple of float
        The spot rate at each term, with 4% written as 0.04.

    Examples
    --------
    >>> import xarray as xr
    >>> import bayesres as br
    >>> curve = br.YieldCurve(terms=(1, 3), rates=(0.02, 0.04))
    >>> curve.discount_factor(xr.DataArray([1.0, 2.0])).values.round(4)
    array([0.9804, 0.9426])
    """

    terms: tuple[float, ...]
    rates: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.terms) != len(self.rates) or not len(self.terms):
            raise InputError("A yield curve needs one rate for each term, and at least one term.")
        points = sorted(zip(map(float, self.terms), map(float, self.rates), strict=True))
        for k, (term, rate) in enumerate(points):
            if not 0 <= term < np.inf or (k and term == points[k - 1][0]):
                raise InputError(f"Yield curve: the term {term:g} is negative, missing or given twice.")
            if not -1 < rate < 1:
                raise InputError(f"A discount rate of {rate:g} is {rate:.0%}. Write 4% as 0.04.")
        object.__setattr__(self, "terms", tuple(term for term, _ in points))
        object.__setattr__(self, "rates", tuple(rate for _, rate in points))

    @classmethod
    def of(cls, rate: float | YieldCurve) -> YieldCurve:
        """A curve as it is, or one rate as a flat curve.

        Parameters
        ----------
        rate : float or YieldCurve
            An annual effective rate, or a curve.
        """
        return rate if isinstance(rate, YieldCurve) else cls((1.0,), (rate,))

    def discount_factor(self, time: xr.DataArray) -> xr.DataArray:
        """The present value of 1 paid in the future.

        Parameters
        ----------
        time : xarray.DataArray
            Years until payment.
        """
        return finance.discount_factor(spot_rates(self, time), time)

    def __str__(self) -> str:
        low, high = min(self.rates), max(self.rates)
        return f"{low:.2%}" if low == high else f"a curve from {low:.2%} to {high:.2%}"


def spot_rates(curve: YieldCurve, time: xr.DataArray) -> xr.DataArray:
    """The curve's rate at each `time` in years."""
    return time.copy(data=np.interp(time, curve.terms, curve.rates))
