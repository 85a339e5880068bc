"""How the estimate of a liability changes, year by year, as its payments come to be known.

The estimate after a year is the mean of the total given the payments so far. It is found by least squares
across the draws, so it needs no refit and works for any model.
"""

import numpy as np
import xarray as xr

from bayesres.core.draws import SAMPLE
from bayesres.core.liability import Liability

_MOST_GROUPS = 20
_DRAWS_FOR_A_GROUP = 20


def one_year_change(liability: Liability) -> xr.DataArray:
    """Draws of next year's payments, plus the estimate of the rest a year from now, less today's estimate.

    Only payments inform the new estimate: news from case reserves would add to its spread.

    Parameters
    ----------
    liability : Liability
        The payments. If they are discounted, so is the change.

    Returns
    -------
    xarray.DataArray
        The change by `chain` and `draw`. A rise is adverse.
    """
    return yearly_changes(liability, years=1).sel(year=1, drop=True)


def yearly_changes(liability: Liability, years: int | None = None) -> xr.DataArray:
    """Draws of the change in the estimate during each future `year`, on the liability's own discount."""
    payments, total = _by_year_and_group(liability), liability.total()
    unknown = total.values.ravel() - float(total.mean())
    paid, estimate = np.zeros_like(payments[0]), np.zeros_like(unknown)
    changes = []
    for news in payments[:years]:
        change = _fitted(np.column_stack([news, paid, estimate]), unknown)
        paid = paid + news
        estimate, unknown = estimate + change, unknown - change
        # Every regressor explains a little by chance. Left in, that would bring risk forward.
        regressors = np.count_nonzero(np.ptp(news, axis=0))
        chance = unknown.var() * regressors / max(len(unknown) - regressors - 1, 1)
        changes.append(change * np.sqrt(1 - chance / change.var()) if change.var() > chance else 0 * change)
    coords = {**total.coords, "year": np.arange(len(changes)) + 1}
    return xr.DataArray(np.stack(changes, axis=-1).reshape(*total.shape, -1), coords, (*SAMPLE, "year"))


def _by_year_and_group(liability: Liability) -> np.ndarray:
    """Payments by year, draw and origin, with neighbouring origins joined where there are many."""
    outcome = liability.outcome
    cells = outcome.values.reshape(-1, *outcome.shape[2:])
    cells = cells[:, np.ptp(cells, axis=0).any(axis=1)]
    year = np.ceil(outcome["time"].values - 1e-9).clip(min=1).astype(int)
    groups = max(min(_MOST_GROUPS, cells.shape[1], len(cells) // _DRAWS_FOR_A_GROUP), 1)
    group = np.arange(cells.shape[1]) * groups // max(cells.shape[1], 1)
    in_group = np.eye(groups)[group]
    return np.stack([cells[..., year == k + 1].sum(axis=-1) @ in_group for k in range(year.max())])


def _fitted(regressors: np.ndarray, target: np.ndarray) -> np.ndarray:
    varying = regressors[:, np.ptp(regressors, axis=0) > 1e-12 * abs(regressors).max()]
    scaled = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    return scaled @ np.linalg.lstsq(scaled, target, rcond=1e-9)[0]
