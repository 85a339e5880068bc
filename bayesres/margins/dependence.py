"""Dependence between lines: stated or estimated, and imposed by pairing their draws anew."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.draws import SAMPLE
from bayesres.core.errors import InputError, ModelError, listing
from bayesres.core.liability import Liability, flagged
from bayesres.margins.copula import ROUNDING, paired_orders
from bayesres.reserving import ReserveFit

_LEAST_YEARS = 5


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
        f"The lines are given the correlations of their calendar-year effects over {len(effects)} "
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
    if not (abs(values) <= 1 + ROUNDING).all():
        raise InputError("Every correlation must lie between -1 and 1.")
    if not np.allclose(values, values.T) or not np.allclose(np.diag(values), 1):
        raise InputError("The correlation matrix must be symmetric, with ones on its diagonal.")
    if np.linalg.eigvalsh(values)[0] < -ROUNDING:
        raise InputError(
            "No lines can have these correlations at once: the matrix is not positive semi-definite."
        )
    return pd.DataFrame(values, index=names, columns=names)


def paired(parts: Mapping[str, Liability], correlation: pd.DataFrame, seed: int) -> dict[str, Liability]:
    """The same draws, reordered so that the outcomes and the estimates both have this correlation."""
    # In order of name, so that the order in which lines are listed changes nothing.
    names = sorted(parts)
    outcomes = [parts[name].total().values.ravel() for name in names]
    estimates = [parts[name].total("expected").values.ravel() for name in names]
    orders = paired_orders(outcomes, estimates, correlation.loc[names, names].to_numpy(), seed)
    return {name: _reorder(part, orders[names.index(name)]) for name, part in parts.items()}


def total_of(
    parts: Mapping[str, Liability], correlation: pd.DataFrame | None, seed: int, dependence: str
) -> Liability:
    """The sum of paired lines. Their changes in each year have the correlation too."""
    names, total = sorted(parts), Liability.sum(parts.values(), dependence=dependence)
    matrix = None if correlation is None else correlation.loc[names, names].to_numpy()
    lines = tuple(parts[name] for name in names)
    return total._with(replace(total._detail, lines=lines, correlation=matrix, seed=seed))


def _reorder(liability: Liability, order: np.ndarray) -> Liability:
    def moved(values: xr.DataArray) -> xr.DataArray:
        if "draw" not in values.dims:
            return values
        return values.copy(data=values.values.reshape(len(order), -1)[order].reshape(values.shape))

    # Repeats are dropped, since they are not paired. A total of lines keeps its lines.
    reordered = liability._mapped(moved)
    return reordered._with(replace(liability._detail, news=reordered._detail.news, repeats=None))
