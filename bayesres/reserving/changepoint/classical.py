"""The classical ways to see a change in claim handling, and to allow for it.

The severity techniques are those of Ghezzi (2001), and the restatements those of Berquist and Sherman (1977).
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, overload

import numpy as np
import xarray as xr

from bayesres.core.arrays import Value
from bayesres.core.errors import InputError, ModelError, listing
from bayesres.core.finance import trend_factor
from bayesres.core.text import Unit
from bayesres.core.triangle import Triangle
from bayesres.reserving.changepoint.inputs import NEEDED
from bayesres.reserving.classical.factors import (
    chain_ladder,
    check_labelled,
    development_factors,
    share_developed,
    to_ultimate,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Developing whole numbers leaves rounding errors, which are not claims.
_LEAST_CLAIMS = 1e-3
_MOST_PLOTTED_AGES = 5


class Diagnostic(NamedTuple):
    """How a diagnostic triangle is titled, formatted and explained."""

    title: str
    unit: Unit
    meaning: str


DIAGNOSTICS = {
    "average_case": Diagnostic("Average case reserve", "money", "Case reserves over open claims."),
    "average_paid": Diagnostic(
        "Average paid",
        "money",
        "Paid losses over claims closed with payment, or else over all closed claims.",
    ),
    "closure_rate": Diagnostic("Closure rate", "percent", "Closed claims over reported claims."),
    "paid_claim_ratio": Diagnostic(
        "Paid claim ratio", "percent", "The share of closed claims that were paid."
    ),
}


def claim_diagnostics(triangle: Triangle) -> xr.Dataset:
    """The triangles in which a change shows, as far as the data allow them.

    Parameters
    ----------
    triangle : Triangle
        Counts of closed claims, and any of paid, incurred and the other counts.

    Returns
    -------
    xarray.Dataset
        By origin and age. `average_case` is for each open claim. `average_paid` and
        `average_incremental_paid` are for each claim closed with payment, or else for each closed
        claim. `closure_rate` is closed over reported claims, and `paid_claim_ratio` the share of closed
        claims that had a payment.
    """
    _require(triangle, "closed_count")
    closed, found = triangle["closed_count"], {}
    paying = "closed_with_payment_count" if "closed_with_payment_count" in triangle else "closed_count"
    if all(name in triangle for name in ("incurred", *NEEDED)):
        case = triangle["incurred"] - triangle["paid"]
        found["average_case"] = _per_claim(case, triangle["reported_count"] - closed)
    if "paid" in triangle:
        found["average_paid"] = _per_claim(triangle["paid"], triangle[paying])
        found["average_incremental_paid"] = _per_claim(
            triangle.incremental("paid"), triangle.incremental(paying)
        )
    if "reported_count" in triangle:
        found["closure_rate"] = _per_claim(closed, triangle["reported_count"])
    if paying != "closed_count":
        found["paid_claim_ratio"] = _per_claim(triangle[paying], closed)
    return xr.Dataset(found)


def plot_claim_diagnostics(triangle: Triangle) -> Figure:
    """The diagnostic triangles by calendar year, a line for each age. A change moves every line at once.

    Parameters
    ----------
    triangle : Triangle
        Counts of closed claims, and any of paid, incurred and the other counts.
    """
    from matplotlib.ticker import MaxNLocator

    from bayesres.core.plotting import COLOURS, MARKERS, label_axis, new_figure

    diagnostics = claim_diagnostics(triangle)
    names = [name for name in DIAGNOSTICS if name in diagnostics]
    rows = math.ceil(len(names) / 2)
    figure, axes = new_figure("Claim diagnostics by calendar year", rows, 2, height=1 + 2.4 * rows)
    yearly = triangle.ages[(triangle.ages - triangle.ages[0]) % 12 == 0]
    for ax, name in zip(axes, names, strict=False):
        for age, colour, marker in zip(yearly[:_MOST_PLOTTED_AGES], COLOURS, MARKERS, strict=False):
            year, values = (x.sel(development=age) for x in (triangle.elapsed / 12 - 1, diagnostics[name]))
            ax.plot(year, values, color=colour, marker=marker, ms=3.5, lw=1, label=f"{age} months")
        ax.set_title(DIAGNOSTICS[name].title, loc="left", fontsize=10)
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        ax.set_xlabel("Calendar year")
        unit = DIAGNOSTICS[name].unit
        label_axis(ax.yaxis, "Amount for each claim" if unit == "money" else "Share of claims", unit)
    for ax in axes[len(names) :]:
        ax.set_axis_off()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure


def unclosed_severity(
    triangle: Triangle,
    measure: str = "paid",
    *,
    change_year: int,
    latest: int | None = 3,
    trend: Value | None = None,
    pooled: bool = False,
) -> xr.Dataset:
    """Ghezzi's first technique: unclosed claims, at the severity that years before the change imply.

    Parameters
    ----------
    triangle : Triangle
        Paid losses and counts of reported and closed claims, at evenly spaced ages.
    measure : str
        The losses to develop to a first ultimate, which gives each cell's severity for each unclosed
        claim.
    change_year : int
        The calendar year of the change. Only severities valued before it set the trend lines.
    latest : int or None
        How many of the latest origins each development factor averages. None takes all.
    trend : float or xarray.DataArray, optional
        The yearly trend in severity, or draws of it. It serves at an age with too few points for a
        trend of its own, and at every age if `pooled`. By default it is fitted to all ages together.
    pooled : bool
        Give every age the same trend. By default each has its own exponential trend.

    Returns
    -------
    xarray.Dataset
        `severity` and `fitted_severity` by origin and age, and `reserve` and `ultimate` by origin. The
        last three have the dims of any draws too.
    """
    _require(triangle, measure, *NEEDED, regular=True)
    first = chain_ladder(triangle, measure, factors=development_factors(triangle, measure, latest=latest))
    unclosed = _ultimate_claims(triangle, latest) - triangle["closed_count"]
    severity = _per_claim(first - triangle["paid"], unclosed)
    fitted = _trended(triangle, severity, change_year, trend, pooled)
    future = unclosed.where(triangle.data["development"] == triangle.latest_age("paid"), 0)
    return _priced(triangle, future, severity, fitted)


def incremental_severity(
    triangle: Triangle,
    *,
    change_year: int,
    latest: int | None = 3,
    trend: Value | None = None,
    pooled: bool = False,
) -> xr.Dataset:
    """Ghezzi's second technique: future closed claims, at each age's severity before the change.

    Late ages close few claims, so their own trends are erratic unless they are `pooled`.

    Parameters
    ----------
    triangle : Triangle
        Paid losses and counts of reported and closed claims, at evenly spaced ages.
    change_year : int
        The calendar year of the change. Only severities valued before it set the trend lines.
    latest : int or None
        How many of the latest origins each development factor averages. None takes all.
    trend : float or xarray.DataArray, optional
        The yearly trend in severity, or draws of it. It serves at an age with too few points for a
        trend of its own, and at every age if `pooled`. By default it is fitted to all ages together.
    pooled : bool
        Give every age the same trend. By default each has its own exponential trend.

    Returns
    -------
    xarray.Dataset
        `severity` and `fitted_severity` by origin and age, and `reserve` and `ultimate` by origin. The
        last three have the dims of any draws too. `future_closed` is the claims still to close by
        origin and age, and `unclosed_count` their total by origin.
    """
    _require(triangle, *NEEDED, regular=True)
    severity = _per_claim(triangle.incremental("paid"), triangle.incremental("closed_count"))
    factors = development_factors(triangle, "closed_count", latest=latest)
    ages = triangle.data["development"]
    closing = ages.copy(data=np.diff(1 / np.append(to_ultimate(factors), 1), prepend=0))
    unclosed = _ultimate_claims(triangle, latest) - triangle.latest("closed_count")
    left = 1 - share_developed(triangle, "closed_count", factors)
    future = unclosed / left.where(left != 0, np.inf) * closing.where(ages > triangle.latest_age("paid"), 0)
    fitted = _trended(triangle, severity, change_year, trend, pooled)
    return _priced(triangle, future, severity, fitted).assign(future_closed=future, unclosed_count=unclosed)


@overload
def restate_case_reserves(triangle: Triangle, *, trend: float) -> Triangle: ...
@overload
def restate_case_reserves(triangle: Triangle, *, trend: xr.DataArray) -> Triangle | xr.DataArray: ...
def restate_case_reserves(triangle: Triangle, *, trend: Value) -> Triangle | xr.DataArray:
    """Berquist and Sherman's first adjustment: incurred losses at the latest diagonal's case adequacy.

    Parameters
    ----------
    triangle : Triangle
        Paid and incurred losses and counts of reported and closed claims, at evenly spaced ages.
    trend : float or xarray.DataArray
        The yearly trend in severity at which each age's latest average case reserve is taken back, or
        draws of it.

    Returns
    -------
    Triangle or xarray.DataArray
        The triangle with its incurred losses restated. A triangle holds no draws, so draws of the trend
        give the restated incurred losses alone, by the dims of the draws, `origin` and `development`.
    """
    _require(triangle, "incurred", *NEEDED, regular=True)
    prices = trend_factor(_checked(trend), (triangle.starts - triangle.starts[-1].item()) / 12)
    average = _newest(claim_diagnostics(triangle)["average_case"] / prices) * prices
    case = average * (triangle["reported_count"] - triangle["closed_count"])
    incurred = (triangle["paid"] + case).fillna(triangle["incurred"])
    if np.ndim(trend):
        return incurred.transpose(..., "origin", "development").rename("incurred")
    return replace(triangle, data=triangle.data.assign(incurred=incurred))


def restate_settlement(triangle: Triangle, *, latest: int | None = None) -> Triangle:
    """Berquist and Sherman's second adjustment: closed claims and paid losses at the latest speed.

    Each origin's paid losses are read off exponential curves between its own pairs of closed and paid.
    To make both adjustments, pass the result to `restate_case_reserves`.

    Parameters
    ----------
    triangle : Triangle
        Paid losses and counts of reported and closed claims, at evenly spaced ages.
    latest : int, optional
        How many of the latest origins each factor of reported claims averages. By default, all.

    Returns
    -------
    Triangle
        With `paid` and `closed_count` restated, and without any count of claims closed with payment.
    """
    _require(triangle, *NEEDED, regular=True)
    claims, closed, paid = _ultimate_claims(triangle, latest), triangle["closed_count"], triangle["paid"]
    restated = (claims * _newest(_per_claim(closed, claims))).where(closed.notnull())
    rows = [_paid_at(*row) for row in zip(restated.values, closed.values, paid.values, strict=True)]
    data = triangle.data.drop_vars("closed_with_payment_count", errors="ignore")
    return replace(triangle, data=data.assign(closed_count=restated, paid=paid.copy(data=rows)))


def _paid_at(wanted: np.ndarray, closed: np.ndarray, paid: np.ndarray) -> np.ndarray:
    """One origin's paid losses at the `wanted` counts of closed claims."""
    usable = (closed > 0) & (paid > 0)
    counts, first = np.unique(closed[usable], return_index=True)
    if len(counts) < 2:
        return paid
    logs = np.log(paid[usable][first])
    # Past either end, the nearest curve is carried on.
    k = np.searchsorted(counts, wanted).clip(1, len(counts) - 1)
    read = np.exp(logs[k] + (wanted - counts[k]) * np.diff(logs)[k - 1] / np.diff(counts)[k - 1])
    return np.where(usable & (abs(wanted - closed) > _LEAST_CLAIMS), read, paid)


def _trended(
    triangle: Triangle, severity: xr.DataArray, change_year: int, trend: Value | None, pooled: bool
) -> xr.DataArray:
    """Least squares on the logs of the severities valued before `change_year`, an age at a time."""
    logs = xr.ufuncs.log(severity.where(severity > 0))
    earlier = logs.notnull() & ((triangle.elapsed - 1) // 12 < change_year)
    if (earlier.sum("origin") < 2).all():
        raise ModelError(f"A trend needs two severities at one age before {change_year}, and there are not.")
    # An age that was first seen after the change has only its oldest origin to go on.
    used = earlier | (~earlier.any("origin") & logs.notnull() & (logs.notnull().cumsum("origin") == 1))
    years = triangle.starts / 12
    years = years - years.where(used).mean("origin")
    moment = (years * logs).where(used).sum("origin")
    spread = (years * years).where(used).sum("origin")
    shared = moment.sum() / spread.sum() if trend is None else np.log(1 + _checked(trend))
    slope = shared if pooled else (moment / spread.where(spread > 0)).fillna(shared)
    return xr.ufuncs.exp(logs.where(used).mean("origin") + slope * years).transpose(..., *severity.dims)


def _priced(
    triangle: Triangle, claims: xr.DataArray, severity: xr.DataArray, fitted: xr.DataArray
) -> xr.Dataset:
    """The reserve for future `claims` at the `fitted` severities, and the ultimate."""
    reserve = (claims * fitted).where(~(abs(claims) < _LEAST_CLAIMS), 0).sum("development", skipna=False)
    reserve = reserve.transpose(..., "origin")
    ultimate = reserve + triangle.latest("paid")
    return xr.Dataset(
        {"severity": severity, "fitted_severity": fitted, "reserve": reserve, "ultimate": ultimate}
    )


def _ultimate_claims(triangle: Triangle, latest: int | None) -> xr.DataArray:
    """From reported claims. Developing closed ones would take faster settlement for more claims."""
    factors = development_factors(triangle, "reported_count", latest=latest)
    return chain_ladder(triangle, "reported_count", factors=factors)


def _per_claim(amounts: xr.DataArray, claims: xr.DataArray) -> xr.DataArray:
    return amounts / claims.where(claims > _LEAST_CLAIMS)


def _newest(values: xr.DataArray) -> xr.DataArray:
    """Each age's value for the latest origin that has one."""
    known = values.notnull()
    return values.where(known.cumsum("origin") == known.sum("origin")).sum("origin", min_count=1)


def _checked(trend: Value) -> Value:
    check_labelled("trend", trend)
    furthest = max(np.min(np.asarray(trend)), np.max(np.asarray(trend)), key=abs)
    if not abs(furthest) < 1:
        raise InputError(f"The trend is a yearly rate such as 0.04, not {furthest:g}.")
    return trend


def _require(triangle: Triangle, *measures: str, regular: bool = False) -> None:
    missing = [name for name in dict.fromkeys(measures) if name not in triangle]
    if missing:
        raise ModelError(f"This method needs {listing(missing)}, which the triangle lacks.")
    if regular and (np.diff(triangle.ages) != triangle.development_months).any():
        raise ModelError(f"This method needs evenly spaced ages, not {listing(triangle.ages)} months.")
