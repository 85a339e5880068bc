"""Deterministic reserving: development factors, chain ladder, Bornhuetter-Ferguson and Cape Cod.

The formulas take labelled arrays, so they serve selections and posterior draws alike.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import xarray as xr

from bayesres.core.arrays import Value
from bayesres.core.errors import InputError, ModelError, unknown
from bayesres.core.triangle import Triangle

type Average = Literal["volume", "simple"]


def average_factors(
    before: xr.DataArray,
    after: xr.DataArray,
    *,
    average: Average = "volume",
    latest: int | None = None,
    drop_high_low: bool = False,
    dim: str = "origin",
) -> xr.DataArray:
    """The average of `after / before` along `dim`, over the pairs that have both. NaN where there is none.

    `latest` keeps that many of the last pairs. `drop_high_low` then drops the highest and the lowest ratio
    wherever at least three remain. A pair that starts at zero has no ratio, but counts in a volume average.
    """
    if average not in ("volume", "simple"):
        raise unknown("average", average, ("volume", "simple"))
    if latest is not None and latest < 1:
        raise InputError(f"latest must be at least 1, not {latest}.")
    used = before.notnull() & after.notnull()
    if latest is not None:
        used &= used.sum(dim) - used.cumsum(dim) < latest
    ratios = (after / before.where(before != 0)).where(used)
    if drop_high_low:
        axis = ratios.get_axis_num(dim)
        rank = ratios.copy(data=ratios.values.argsort(axis, kind="stable").argsort(axis))
        count = ratios.count(dim)
        used &= ~((count >= 3) & ((rank == 0) | (rank == count - 1)))
    if average == "simple":
        return ratios.where(used).mean(dim)
    base = before.where(used).sum(dim)
    return after.where(used).sum(dim) / base.where(base != 0)


def development_factors(
    triangle: Triangle,
    measure: str = "paid",
    *,
    average: Average = "volume",
    latest: int | None = None,
    drop_high_low: bool = False,
    selected: Mapping[int, Value] | None = None,
) -> xr.DataArray:
    """Age-to-age factors: averages of the link ratios, or selections in their place.

    Parameters
    ----------
    triangle : Triangle
        The data.
    measure : str
        The amount or count to develop.
    average : {"volume", "simple"}
        Weight each link ratio by the amount that it starts from, or weight all equally.
    latest : int, optional
        Average only this many of the latest origins at each age. By default, all.
    drop_high_low : bool
        Leave out the highest and the lowest ratio at each age that has at least three.
    selected : mapping of int to float or xarray.DataArray, optional
        Factors, or draws of them, by the age in months at which they start.

    Returns
    -------
    xarray.DataArray
        Factors by `development`, their starting age, and by the dims of any draws. The coord `to` is
        the age at which each ends. NaN where there is nothing to average.
    """
    cells = regular_cells(triangle, measure)
    before, after = cells.isel(development=slice(-1)), cells.shift(development=-1).isel(development=slice(-1))
    factors = average_factors(before, after, average=average, latest=latest, drop_high_low=drop_high_low)
    # Where every amount is zero before and after, nothing developed.
    factors = factors.where((abs(before) + abs(after)).sum("origin", min_count=1) != 0, 1.0)
    for age, factor in (selected or {}).items():
        if age not in factors["development"]:
            raise unknown("starting age", age, factors["development"].values)
        check_labelled(f"The factor selected at {age} months", factor)
        factors = factors.where(factors["development"] != age, factor)
    return factors.assign_coords(to=("development", cells["development"].values[1:])).transpose(
        ..., "development"
    )


def check_labelled(name: str, selection: Value) -> None:
    """Refuse a plain array, which could be read as draws, as ages or as origins."""
    if np.ndim(selection) and not isinstance(selection, xr.DataArray):
        raise InputError(f"{name} must be one number, or draws in a DataArray with named dims.")


def regular_cells(triangle: Triangle, measure: str) -> xr.DataArray:
    """A measure at the ages that lie whole periods apart, leaving out those of a part-period diagonal."""
    cells = triangle[measure]
    phase = cells["development"] % triangle.development_months
    usual = np.bincount(phase, weights=cells.count("origin")).argmax()
    return cells.isel(development=(phase == usual).values)


def to_ultimate(factors: xr.DataArray, tail: Value = 1.0) -> xr.DataArray:
    """Age-to-ultimate factors from age-to-age ones along `development`."""
    backwards = {"development": slice(None, None, -1)}
    return factors.isel(backwards).cumprod("development", skipna=False).isel(backwards) * tail


def share_developed(
    triangle: Triangle, measure: str, factors: xr.DataArray | None = None, tail: Value = 1.0
) -> xr.DataArray:
    """The share of its ultimate that each origin's latest amount is: linear in age between factors."""
    factors = development_factors(triangle, measure) if factors is None else factors
    ages = regular_cells(triangle, measure)["development"].values
    if not np.array_equal(factors["development"], ages[:-1]):
        raise InputError(f"There must be one factor for each of the ages {ages[:-1].tolist()}.")
    check_labelled("tail", tail)
    to_last_age = factors.reset_coords(drop=True).reindex(development=ages, fill_value=1.0)
    return xr.apply_ufunc(
        lambda age, shares: np.interp(age, [0, *ages], [0, *shares]),
        triangle.latest_age(measure),
        1 / to_ultimate(to_last_age, tail),
        input_core_dims=[["origin"], ["development"]],
        output_core_dims=[["origin"]],
        vectorize=True,
    )


def chain_ladder(
    triangle: Triangle, measure: str = "paid", *, factors: xr.DataArray | None = None, tail: Value = 1.0
) -> xr.DataArray:
    """Ultimates by the chain ladder: each origin's latest amount times its factor to ultimate.

    Parameters
    ----------
    triangle : Triangle
        The data.
    measure : str
        The amount or count to develop.
    factors : xarray.DataArray, optional
        Age-to-age factors along `development`, as `development_factors` gives them, or draws of them.
        By default, the volume-weighted averages.
    tail : float or xarray.DataArray
        The factor from the triangle's last age to ultimate, or draws of it.

    Returns
    -------
    xarray.DataArray
        Ultimates by `origin`, and by the dims of any draws. NaN for an origin whose factors cannot be
        estimated.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayesres as br
    >>> cells = pd.DataFrame(
    ...     {"origin": [2023, 2023, 2024], "development": [12, 24, 12], "paid": [100, 200, 120]}
    ... )
    >>> triangle = br.Triangle.from_cells(cells)
    >>> br.reserving.chain_ladder(triangle).values.tolist()
    [200.0, 240.0]

    Draws of a selection give draws of the ultimates.

    >>> import xarray as xr
    >>> tail = xr.DataArray([[1.0, 1.1, 1.2]], dims=("chain", "draw"))
    >>> br.reserving.chain_ladder(triangle, tail=tail).sum("origin").round().values.tolist()
    [[440.0, 484.0, 528.0]]
    """
    share = share_developed(triangle, measure, factors, tail)
    return (triangle.latest(measure) / share.where(share != 0)).transpose(..., "origin")


def add_undeveloped(latest: xr.DataArray, share: xr.DataArray, expected: xr.DataArray) -> xr.DataArray:
    """Bornhuetter and Ferguson's ultimate: what is known, and the undeveloped share of what was expected."""
    return latest + (1 - share) * expected


def bornhuetter_ferguson(
    triangle: Triangle,
    measure: str = "paid",
    *,
    loss_ratio: Value,
    factors: xr.DataArray | None = None,
    tail: Value = 1.0,
) -> xr.DataArray:
    """Ultimates by Bornhuetter-Ferguson: the latest amount, and the undeveloped share of the expected.

    Parameters
    ----------
    triangle : Triangle
        The data, with premium or exposure.
    measure : str
        The amount or count to develop.
    loss_ratio : float or xarray.DataArray
        The expected loss ratio: one for all, one for each `origin`, or draws. It is the expected loss
        for a unit of exposure if there is no premium.
    factors : xarray.DataArray, optional
        Age-to-age factors along `development`, as `development_factors` gives them, or draws of them.
        By default, the volume-weighted averages.
    tail : float or xarray.DataArray
        The factor from the triangle's last age to ultimate, or draws of it.

    Returns
    -------
    xarray.DataArray
        Ultimates by `origin`, and by the dims of any draws.

    Examples
    --------
    Half of 2024 is undeveloped, so its ultimate is 120 + 50% of 60% of 500.

    >>> import pandas as pd
    >>> import bayesres as br
    >>> cells = pd.DataFrame(
    ...     {"origin": [2023, 2023, 2024], "development": [12, 24, 12], "paid": [100, 200, 120]}
    ... )
    >>> triangle = br.Triangle.from_cells(cells.assign(premium=500))
    >>> br.reserving.bornhuetter_ferguson(triangle, loss_ratio=0.6).values.tolist()
    [200.0, 270.0]
    """
    share = share_developed(triangle, measure, factors, tail)
    expected = loss_ratio * _volume(triangle)
    return add_undeveloped(triangle.latest(measure).fillna(0), share, expected).transpose(..., "origin")


def cape_cod(
    triangle: Triangle, measure: str = "paid", *, factors: xr.DataArray | None = None, tail: Value = 1.0
) -> xr.DataArray:
    """Bornhuetter-Ferguson at the loss ratio that the triangle shows: losses over used-up premium.

    Parameters
    ----------
    triangle : Triangle
        The data, with premium or exposure.
    measure : str
        The amount or count to develop.
    factors : xarray.DataArray, optional
        Age-to-age factors along `development`, as `development_factors` gives them, or draws of them.
        By default, the volume-weighted averages.
    tail : float or xarray.DataArray
        The factor from the triangle's last age to ultimate, or draws of it.

    Returns
    -------
    xarray.DataArray
        Ultimates by `origin`, and by the dims of any draws.
    """
    used_up = _volume(triangle) * share_developed(triangle, measure, factors, tail)
    loss_ratio = triangle.latest(measure).where(used_up.notnull()).sum("origin") / used_up.sum("origin")
    return bornhuetter_ferguson(triangle, measure, loss_ratio=loss_ratio, factors=factors, tail=tail)


def _volume(triangle: Triangle) -> xr.DataArray:
    for name in ("premium", "exposure"):
        if name in triangle:
            return triangle[name]
    raise ModelError("This method needs premium or exposure by origin. The chain ladder does not.")
