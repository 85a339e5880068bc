"""Scores of a predicted distribution against what happened."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesres.core.draws import SAMPLE
from bayesres.core.errors import InputError
from bayesres.core.text import in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The Kolmogorov-Smirnov distance of n uniform values exceeds this over the root of n one time in twenty.
KS_CRITICAL_VALUE = 1.36


def percentile(draws: xr.DataArray, outcome: xr.DataArray | float) -> xr.DataArray:
    """The share of draws below the outcome, with ties counted as half.

    Parameters
    ----------
    draws : xarray.DataArray
        The prediction, along `chain`, `draw` and any other dims.
    outcome : float or xarray.DataArray
        What happened, along those other dims.

    Returns
    -------
    xarray.DataArray
        From 0 to 1, or NaN for a NaN outcome.
    """
    return (1 - np.sign(draws - outcome)).mean(SAMPLE, skipna=False) / 2  # type: ignore[call-overload]


def crps(draws: xr.DataArray, outcome: xr.DataArray | float) -> xr.DataArray:
    """The continuous ranked probability score. Lower is better.

    It is E|X - y| - E|X - X'| / 2: the absolute error of a point forecast, extended to a distribution.

    Parameters
    ----------
    draws : xarray.DataArray
        The prediction, along `chain`, `draw` and any other dims.
    outcome : float or xarray.DataArray
        What happened, along those other dims.

    Returns
    -------
    xarray.DataArray
        The score of each outcome, in the unit of the draws.
    """
    errors = (draws - outcome).transpose(..., *SAMPLE)
    ordered = np.sort(errors.values.reshape(*errors.shape[:-2], errors.shape[-2] * errors.shape[-1]))
    count = ordered.shape[-1]
    # In order, each draw lies above those before it and below the rest, which gives E|X - X'| / 2.
    spread = ordered @ (2 * np.arange(count) + 1 - count) / count**2
    return abs(errors).mean(SAMPLE, skipna=False) - spread


def calibration(percentiles: ArrayLike) -> dict[str, float]:
    """How near the percentiles of many outcomes are to uniform, as they are when ranges are right.

    Parameters
    ----------
    percentiles : array_like
        Where each outcome fell in its predicted distribution, from 0 to 1.

    Returns
    -------
    dict
        Their number `n` and `mean_percentile`. `ks` is the Kolmogorov-Smirnov distance from uniform, which
        for independent outcomes of a right model exceeds `ks_limit` one time in twenty. `cover50` and
        `cover90` are the shares inside the central ranges.
    """
    ordered = np.sort(np.asarray(percentiles, dtype=float).ravel())
    count = len(ordered)
    if not count or not ((ordered >= 0) & (ordered <= 1)).all():
        raise InputError("Calibration needs at least one percentile, and each must be from 0 to 1.")
    # The uniform's distribution function is farthest from a step function at one side of a step.
    off_centre = abs(ordered - (np.arange(count) + 0.5) / count)
    return {
        "n": count,
        "ks": float(off_centre.max() + 0.5 / count),
        "ks_limit": min(KS_CRITICAL_VALUE / count**0.5, 1.0),
        "cover50": float(((ordered >= 0.25) & (ordered <= 0.75)).mean()),
        "cover90": float(((ordered >= 0.05) & (ordered <= 0.95)).mean()),
        "mean_percentile": float(ordered.mean()),
    }


def plot_calibration(percentiles: Mapping[str, ArrayLike], *, converged: bool = True) -> Figure:
    """Plot sets of percentiles against the uniform, inside the KS limit of the largest set.

    Parameters
    ----------
    percentiles : mapping of str to array_like
        Each set, from 0 to 1, under the name that the legend gives it.
    converged : bool
        False marks the plot as coming from a fit that failed its diagnostics.
    """
    return _plot("Where real outcomes fell in the predicted distributions", {"": percentiles}, converged)


def plot_percentiles(title: str, scores: pd.DataFrame, converged: bool) -> Figure:
    """A panel for each `measure` of a table of scores, and a curve for each `model`."""
    panels: dict[str, dict[str, ArrayLike]] = {in_words(name): {} for name in scores["measure"].unique()}
    for (measure, model), rows in scores.groupby(["measure", "model"], sort=False):
        panels[in_words(measure)][in_words(model)] = rows["percentile"]
    return _plot(title, panels, converged)


def _plot(title: str, panels: Mapping[str, Mapping[str, ArrayLike]], converged: bool) -> Figure:
    from bayesres.evaluation.plots import calibration_panels

    limits = [min(calibration(values)["ks_limit"] for values in panel.values()) for panel in panels.values()]
    return calibration_panels(title, panels, limits, converged)
