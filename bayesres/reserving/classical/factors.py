"""Deterministic reserving: development factors, chain ladder, Bornhuetter-Ferguson and Cape Cod.

The formulas take labelled arrays, so they serve selections and posterior draws alike.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import xarray as xr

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
        rank = ratios.copy(
            data=ratios.values.argsort(ratios.get_axis_num(dim), kind="stable").argsort(
                ratios.get_axis_num(dim)
            )
        )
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
    selected: Mapping[int, float] | None = None,
) -> xr.DataArray:
    """Age-to-age factors by the age at which they start, with `selected` ones in place of the averages."""
    cells = regular_cells(triangle, measure)
    before, after = cells.isel(development=slice(-1)), cells.shift(development=-1).isel(development=slice(-1))
    factors = average_factors(before, after, average=average, latest=latest, drop_high_low=drop_high_low)
    # Where every amount is zero before and after, nothing developed.
    factors = factors.where((abs(before) + abs(after)).sum("origin", min_count=1) != 0, 1.0)
    for age, factor in (selected or {}).items():
        if age not in factors["development"]:
            raise unknown("starting age", age, factors["development"].values)
        factors.loc[age] = factor
    return factors.assign_coords(to=("development", cells["development"].values[1:]))


def regular_cells(triangle: Triangle, measure: str) -> xr.DataArray:
    """A measure at the ages that lie whole periods apart, leaving out those of a part-period diagonal."""
    cells = triangle[measure]
    phase = cells["development"] % triangle.development_months
    usual = np.bincount(phase, weights=cells.count("origin")).argmax()
    return cells.isel(development=(phase == usual).values)


def to_ultimate(factors: xr.DataArray, tail: float | xr.DataArray = 1.0) -> xr.DataArray:
    """Age-to-ultimate factors from age-to-age ones along `development`."""
    backwards = {"development": slice(None, None, -1)}
    return factors.isel(backwards).cumprod("development", skipna=False).isel(backwards) * tail


def share_developed(
    triangle: Triangle, measure: str, factors: xr.DataArray | None = None, tail: float = 1.0
) -> xr.DataArray:
    """The share of its ultimate that each origin's latest amount is: linear in age between factors."""
    factors = development_factors(triangle, measure) if factors is None else factors
    ages = regular_cells(triangle, measure)["development"].values
    if not np.array_equal(factors["development"], ages[:-1]):
        raise InputError(f"There must be one factor for each of the ages {ages[:-1].tolist()}.")
    with np.errstate(divide="ignore"):
        shares = 1 / np.append(to_ultimate(factors, tail), tail)
    age = triangle.latest_age(measure)
    return age.copy(data=np.interp(age, [0, *ages], [0, *shares]))


def chain_ladder(
    triangle: Triangle, measure: str = "paid", *, factors: xr.DataArray | None = None, tail: float = 1.0
) -> xr.DataArray:
    """Ultimates by origin. NaN for an origin whose factors cannot be estimated."""
    share = share_developed(triangle, measure, factors, tail)
    return triangle.latest(measure) / share.where(share != 0)


def add_undeveloped(latest: xr.DataArray, share: xr.DataArray, expected: xr.DataArray) -> xr.DataArray:
    """Bornhuetter and Ferguson's ultimate: what is known, and the undeveloped share of what was expected."""
    return latest + (1 - share) * expected


def bornhuetter_ferguson(
    triangle: Triangle,
    measure: str = "paid",
    *,
    loss_ratio: float | xr.DataArray,
    factors: xr.DataArray | None = None,
    tail: float = 1.0,
) -> xr.DataArray:
    """Ultimates by origin from an expected loss ratio: per unit of exposure, if there is no premium."""
    share = share_developed(triangle, measure, factors, tail)
    return add_undeveloped(triangle.latest(measure).fillna(0), share, loss_ratio * _volume(triangle))


def cape_cod(
    triangle: Triangle, measure: str = "paid", *, factors: xr.DataArray | None = None, tail: float = 1.0
) -> xr.DataArray:
    """Bornhuetter-Ferguson at the loss ratio that the triangle shows: losses over used-up premium."""
    used_up = _volume(triangle) * share_developed(triangle, measure, factors, tail)
    loss_ratio = triangle.latest(measure).where(used_up.notnull()).sum() / used_up.sum()
    return bornhuetter_ferguson(triangle, measure, loss_ratio=loss_ratio, factors=factors, tail=tail)


def _volume(triangle: Triangle) -> xr.DataArray:
    for name in ("premium", "exposure"):
        if name in triangle:
            return triangle[name]
    raise ModelError("This method needs premium or exposure by origin. The chain ladder does not.")
