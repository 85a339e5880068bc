"""Classical credibility."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayesres.core.arrays import Value
from bayesres.core.errors import InputError, ModelError


def square_root_credibility(volume: Value, full_credibility: Value) -> Value:
    """Limited-fluctuation credibility: the square root of the share of the full standard, at most 1.

    Parameters
    ----------
    volume : float or DataArray
        The size of the experience, such as its number of claims.
    full_credibility : float or DataArray
        The volume that earns full credibility.
    """
    return np.minimum(np.sqrt(volume / full_credibility), 1.0)  # type: ignore[return-value]


def table_credibility(volume: xr.DataArray, table: Mapping[float, float]) -> xr.DataArray:
    """Credibility from a table of the least volume that earns each value. Below the first it is zero."""
    volumes = sorted(table)
    values = np.array([0.0, *(table[least] for least in volumes)])
    if (np.diff(values) < 0).any() or values[-1] > 1:
        raise InputError("A credibility table must rise with volume, from 0 to at most 1.")
    return volume.copy(data=values[np.searchsorted(volumes, volume, side="right")])


def credibility_weighted(experience: Value, complement: Value, credibility: Value) -> Value:
    """The experience at its credibility, and the complement for the rest."""
    return credibility * experience + (1 - credibility) * complement


def buhlmann_straub(
    ratios: xr.DataArray,
    weights: xr.DataArray,
    *,
    complement: Value | None = None,
    k: Value | None = None,
    dim: str = "coverage",
) -> xr.Dataset:
    """The Buhlmann-Straub (1970) credibility of each of several risks.

    Parameters
    ----------
    ratios : DataArray
        Loss ratios or pure premiums, along `dim` and `origin`.
    weights : DataArray
        The volume behind each ratio.
    complement : float or DataArray, optional
        By default, the credibility-weighted mean of the risks.
    k : float or DataArray, optional
        The variance within a risk at unit weight, over the variance between risks. By default it comes from
        the unbiased estimators of the two.
    dim : str
        The dim along which the risks lie.

    Returns
    -------
    Dataset
        Each risk's `credibility` and `estimate`, and `k`.
    """
    weights = weights.where(ratios.notnull()).fillna(0)
    weight = weights.sum("origin")
    mean = (weights * ratios).sum("origin") / weight
    total, risks = weight.sum(dim), ratios.sizes[dim]
    overall = (weight * mean).sum(dim) / total
    if k is None:
        degrees_of_freedom = ((weights > 0).sum("origin") - 1).sum(dim)
        if (degrees_of_freedom < 1).any() or (complement is None and risks < 2):
            raise ModelError("Buhlmann-Straub needs two origins with weight, and a complement or two risks.")
        within = (weights * (ratios - mean) ** 2).sum(["origin", dim]) / degrees_of_freedom
        if complement is None:
            excess = (weight * (mean - overall) ** 2).sum(dim) - (risks - 1) * within
            between = excess / (total - (weight**2).sum(dim) / total)
        else:
            between = ((weight * (mean - complement) ** 2).sum(dim) - risks * within) / total
        k = (within / between.where(between > 0)).fillna(np.inf)
    credibility = weight / (weight + k)
    if complement is None:
        earned = credibility.sum(dim)
        complement = ((credibility * mean).sum(dim) / earned.where(earned > 0)).fillna(overall)
    estimate = credibility_weighted(mean, complement, credibility)
    return xr.Dataset({"credibility": credibility, "estimate": estimate, "k": k})
