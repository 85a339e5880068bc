"""The capital that a liability ties up until it is paid, and what holding it costs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.curve import YieldCurve
from bayesres.core.draws import check_probability, quantile
from bayesres.core.errors import InputError
from bayesres.core.liability import Liability
from bayesres.margins.emergence import yearly_changes
from bayesres.margins.timing import curve_of

SOLVENCY_LEVEL = 0.995


def capital_runoff(liability: Liability, level: float = SOLVENCY_LEVEL) -> pd.Series:
    """The capital at the start of each year: that year's rise in the estimate, at a percentile.

    Parameters
    ----------
    liability : Liability
        The payments, usually discounted.
    level : float
        The percentile, such as 0.995 for one year in 200.

    Returns
    -------
    pandas.Series
        Capital by `year`, from 0, in the money of that year. It is never below zero.
    """
    check_probability("level", level)
    capital = quantile(changes_as_valued(liability), level).clip(min=0)
    return pd.Series(capital.values, pd.RangeIndex(capital.size, name="year"), name="capital")


def changes_as_valued(liability: Liability) -> xr.DataArray:
    """Each year's change in the estimate, in the money of the start of that year."""
    changes = yearly_changes(liability)
    return changes / curve_of(liability).discount_factor(changes["year"] - 1.0)


def charge_factors(years: int, discount: float | YieldCurve) -> np.ndarray:
    """The present value of a charge of 1 in the middle of each year."""
    return YieldCurve.of(discount).discount_factor(xr.DataArray(np.arange(years) + 0.5)).values


def capital_costs(
    capital: Sequence[float] | pd.Series, *, rate: float = 0.06, discount: float | YieldCurve
) -> pd.DataFrame:
    """The run-off of a cost-of-capital margin, with each charge made in the middle of its year.

    Parameters
    ----------
    capital : sequence of float
        The capital held at the start of each year, from today.
    rate : float
        The yearly cost of holding it.
    discount : float or YieldCurve
        The annual rate, or the spot rates, at which to discount.

    Returns
    -------
    pandas.DataFrame
        By year: the `capital`, its `cost`, that cost's `present_value` today, and the `margin` still
        held at the start of the year.
    """
    if not 0 <= rate < 1:
        raise InputError(f"The cost of capital must be a rate from 0 to 1, not {rate:g}. Write 6% as 0.06.")
    held = np.asarray(capital, dtype=float)
    if held.ndim != 1 or not held.size or not (np.isfinite(held) & (held >= 0)).all():
        raise InputError("capital must be a list with one amount, zero or more, for each year from today.")
    today = rate * held * charge_factors(len(held), discount)
    to_year_start = YieldCurve.of(discount).discount_factor(xr.DataArray(np.arange(len(held)))).values
    margin = today[::-1].cumsum()[::-1] / to_year_start
    columns = {"capital": held, "cost": rate * held, "present_value": today, "margin": margin}
    return pd.DataFrame(columns, index=pd.Index(np.arange(len(held)), name="year"))
