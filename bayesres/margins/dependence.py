"""Dependence between lines: stated or estimated, and imposed by pairing their draws anew.

Iman, R. L. and Conover, W. J. (1982), "A distribution-free approach to inducing rank correlation among input
variables", Communications in Statistics 11(3).
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.draws import SAMPLE, generator
from bayesres.core.errors import InputError, ModelError, listing
from bayesres.core.liability import Liability, flagged
from bayesres.reserving import ReserveFit

_LEAST_YEARS = 5
_ROUNDING = 1e-9


def calendar_correlation(fits: Mapping[str, ReserveFit]) -> pd.DataFrame:
    """The correlation between lines of their mean calendar-year effects, over the years that they share.

    Parameters
    ----------
    fits : mapping of str to ReserveFit
        Each line's fit, all at one valuation date, of a model with calendar effects such as `Booked`.

    Returns
    -------
    pandas.DataFrame
        A matrix by line, ready for `combine`.
    """
    for name, fit in fits.items():
        if "calendar_effect" not in fit.posterior:
            raise ModelError(
                f"{name}: the {fit.model.name} fit has no calendar effects. State a correlation."
            )
    dates = sorted({fit.triangle.valuation for fit in fits.values()})
    if len(dates) != 1:
        raise InputError(f"The fits must share one valuation date, but have {listing(dates) or 'none'}.")
    means = {name: fit.posterior["calendar_effect"].mean(SAMPLE).to_pandas() for name, fit in fits.items()}
    effects = pd.DataFrame(means).dropna()
    if len(effects) < _LEAST_YEARS:
        raise ModelError(f"The lines share {len(effects)} calendar years, too few. State a correlation.")
    converged = all(fit.diagnostics.ok for fit in fits.values())
    correlation = flagged(effects.corr(), converged)
    correlation.attrs["converged"] = converged
    correlation.attrs["basis"] = (
        f"The lines' totals are given the correlations of their calendar-year effects over {len(effects)} "
        f"shared years. Each is uncertain by about {(len(effects) - 3) ** -0.5:.1f}."
    )
    return correlation


def correlation_matrix(correlation: float | pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """One correlation for every pair, or a matrix, checked and in the order of `names`."""
    if isinstance(correlation, pd.DataFrame):
        if not sorted(map(str, correlation.index)) == sorted(map(str, correlation.columns)) == sorted(names):
            raise InputError(
                f"The correlation matrix needs one row and one column for each of {listing(names)}."
            )
        values = correlation.rename(index=str, columns=str).loc[names, names].to_numpy(float)
    elif isinstance(correlation, int | float):
        values = np.where(np.eye(len(names)), 1.0, correlation)
    else:
        raise InputError(
            "correlation must be a number, or a DataFrame with the lines as its rows and columns."
        )
    if not (abs(values) <= 1 + _ROUNDING).all():
        raise InputError("Every correlation must lie between -1 and 1.")
    if not np.allclose(values, values.T) or not np.allclose(np.diag(values), 1):
        raise InputError("The correlation matrix must be symmetric, with ones on its diagonal.")
    if np.linalg.eigvalsh(values)[0] < -_ROUNDING:
        raise InputError(
            "No lines can have these correlations at once: the matrix is not positive semi-definite."
        )
    return pd.DataFrame(values, index=names, columns=names)


def paired(parts: Mapping[str, Liability], correlation: pd.DataFrame, seed: int) -> dict[str, Liability]:
    """The same draws, reordered so that the totals have a Gaussian copula with this correlation."""
    # In order of name, so that the order in which lines are listed changes nothing.
    names = sorted(parts)
    first = parts[names[0]].total().values.ravel()
    noise = generator(seed, "copula").normal(size=(len(first), len(names)))
    uncorrelated = np.linalg.qr(noise - noise.mean(axis=0)).Q
    variances, axes = np.linalg.eigh(correlation.loc[names, names].to_numpy())
    scores = uncorrelated @ (axes * np.sqrt(np.where(variances > _ROUNDING, variances, 0))) @ axes.T
    ranks = scores.argsort(axis=0).argsort(axis=0)
    # One line keeps its order, so that the sampler's autocorrelation still shows in Monte Carlo errors.
    ranks = ranks[ranks[:, 0].argsort()][first.argsort(kind="stable").argsort()]
    return {name: _reorder(part, ranks[:, names.index(name)]) for name, part in parts.items()}


def _reorder(liability: Liability, ranks: np.ndarray) -> Liability:
    order = liability.total().values.ravel().argsort(kind="stable")[ranks]

    def moved(draws: xr.DataArray) -> xr.DataArray:
        return draws.copy(data=draws.values.reshape(len(order), -1)[order].reshape(draws.shape))

    return replace(liability, expected=moved(liability.expected), outcome=moved(liability.outcome))
