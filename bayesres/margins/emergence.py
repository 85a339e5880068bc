"""How the estimate of a liability changes, year by year, as its payments and case reserves come to be known.

The estimate after a year is the mean of the total given all that is known by then. It is found by least
squares across the draws, so it needs no refit and works for any model.
"""

from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr

from bayesres.core.draws import SAMPLE
from bayesres.core.liability import Liability
from bayesres.margins.copula import correlated_sum

_MOST_GROUPS = 20
_DRAWS_FOR_A_GROUP = 20

# Every margin on a liability asks for the same regressions.
_found: WeakKeyDictionary[Liability, np.ndarray] = WeakKeyDictionary()


def one_year_change(liability: Liability) -> xr.DataArray:
    """Draws of next year's payments, plus the estimate of the rest a year from now, less today's estimate.

    The new estimate uses the year's payments, and its incurred or booked losses if the fit simulates them.

    Parameters
    ----------
    liability : Liability
        The payments. If they are discounted, so is the change.

    Returns
    -------
    xarray.DataArray
        The change by `chain` and `draw`. A rise is adverse.
    """
    return yearly_changes(liability).sel(year=1, drop=True)


def yearly_changes(liability: Liability) -> xr.DataArray:
    """Draws of the change in the estimate during each future `year`, on the liability's own discount."""
    changes, total = _changes(liability), liability.total()
    coords = {**total.coords, "year": np.arange(len(changes)) + 1}
    return xr.DataArray(changes.T.reshape(*total.shape, -1).copy(), coords, (*SAMPLE, "year"))


def _changes(liability: Liability) -> np.ndarray:
    """By year and draw."""
    if liability not in _found:
        _found[liability] = _of_lines(liability) if liability._detail.lines else _by_regression(liability)
    return _found[liability]


def _of_lines(total: Liability) -> np.ndarray:
    """The sum of each line's own changes. One regression would let a line's payments foretell the others."""
    detail = total._detail
    own = [_changes(line) for line in detail.lines]
    years = max(map(len, own))
    by_year = np.stack([np.pad(changes, ((0, years - len(changes)), (0, 0))) for changes in own], axis=1)
    if detail.correlation is None:
        return by_year.sum(axis=1)
    return np.stack([correlated_sum(x, detail.correlation, detail.seed, k) for k, x in enumerate(by_year)])


def _by_regression(liability: Liability) -> np.ndarray:
    total = liability.total()
    years = _year_of(liability.outcome).max()
    sources = [draws for draws in (liability.outcome, liability._detail.news) if draws is not None]
    movements = np.concatenate([_by_year_and_group(draws, years) for draws in sources], axis=-1)
    unknown = total.values.ravel() - float(total.mean())
    so_far, estimate = np.zeros_like(movements[0]), np.zeros_like(unknown)
    changes = []
    for news in movements:
        moving = np.ptp(news, axis=0) > 0
        change = _fitted(np.column_stack([news, so_far, estimate]), unknown)
        so_far = so_far + news
        estimate, unknown = estimate + change, unknown - change
        # Every regressor explains a little by chance. Left in, that would bring risk forward.
        chance = unknown.var() * moving.sum() / max(len(unknown) - moving.sum() - 1, 1)
        changes.append(change * np.sqrt(1 - chance / change.var()) if change.var() > chance else 0 * change)
    return np.stack(changes)


def _year_of(draws: xr.DataArray) -> np.ndarray:
    return np.ceil(draws["time"].values - 1e-9).clip(min=1).astype(int)


def _by_year_and_group(draws: xr.DataArray, years: int) -> np.ndarray:
    """Amounts by year, draw and origin, with neighbouring origins joined where there are many."""
    cells, year = draws.values.reshape(-1, *draws.shape[2:]), _year_of(draws)
    cells = cells[:, np.ptp(cells, axis=0).any(axis=1)]
    groups = max(min(_MOST_GROUPS, cells.shape[1], len(cells) // _DRAWS_FOR_A_GROUP), 1)
    group = np.arange(cells.shape[1]) * groups // max(cells.shape[1], 1)
    in_group = np.eye(groups)[group]
    return np.stack([cells[..., year == k + 1].sum(axis=-1) @ in_group for k in range(years)])


def _fitted(regressors: np.ndarray, target: np.ndarray) -> np.ndarray:
    varying = regressors[:, np.ptp(regressors, axis=0) > 1e-12 * abs(regressors).max()]
    scaled = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    # The normal equations are several times quicker, and a long liability needs one fit for each year.
    return scaled @ np.linalg.lstsq(scaled.T @ scaled, scaled.T @ target, rcond=1e-12)[0]
