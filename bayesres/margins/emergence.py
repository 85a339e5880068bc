"""How the estimate of a liability changes, year by year, as its payments come to be known.

The estimate after a year is the mean of the total given the payments so far. It is found by least squares
across the draws, so it needs no refit and works for any model.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.draws import SAMPLE
from bayesres.core.liability import Liability
from bayesres.core.triangle import Triangle
from bayesres.reserving.classical.factors import chain_ladder
from bayesres.reserving.classical.mack import link_variances
from bayesres.reserving.classical.payout import check_annual

_MOST_GROUPS = 20
_DRAWS_FOR_A_GROUP = 20


def one_year_change(liability: Liability) -> xr.DataArray:
    """Draws of next year's payments, plus the estimate of the rest a year from now, less today's estimate.

    A rise is adverse. Only payments inform the new estimate: news from case reserves would add to its spread.
    """
    return yearly_changes(liability, years=1).sel(year=1, drop=True)


def yearly_changes(liability: Liability, years: int | None = None) -> xr.DataArray:
    """Draws of the change in the estimate during each future `year`, on the liability's own discount."""
    payments, total = _by_year_and_group(liability), liability.total()
    unknown = total.values.ravel() - float(total.mean())
    paid, estimate, changes = np.zeros_like(payments[0]), np.zeros_like(unknown), []
    for news in payments[:years]:
        change = _fitted(np.column_stack([news, paid, estimate]), unknown)
        paid, estimate, unknown = paid + news, estimate + change, unknown - change
        # Every regressor explains a little by chance. Left in, that would bring risk forward.
        regressors = np.count_nonzero(np.ptp(news, axis=0))
        chance = unknown.var() * regressors / max(len(unknown) - regressors - 1, 1)
        changes.append(change * np.sqrt(1 - chance / change.var()) if change.var() > chance else 0 * change)
    return xr.DataArray(
        np.stack(changes, axis=-1).reshape(*total.shape, -1),
        dims=(*SAMPLE, "year"),
        coords={**total.coords, "year": np.arange(len(changes)) + 1},
    )


def merz_wuthrich(triangle: Triangle, measure: str = "paid") -> pd.Series:
    """The classical standard error of the chain ladder's one-year change, by origin and in total. No tail.

    Merz, M. and Wuthrich, M. V. (2008), "Modelling the claims development result for solvency purposes",
    CAS E-Forum. Each new link ratio moves its own origin in full, and younger ones through the average.
    """
    check_annual(triangle, "Merz and Wuthrich's formula")
    links, age = link_variances(triangle, measure), triangle.latest_age(measure)
    is_next, is_later = links["development"] == age, links["development"] > age
    arriving = (is_next * triangle.latest(measure)).sum("origin")
    moved = chain_ladder(triangle, measure) * (is_next + is_later * arriving / (arriving + links["volume"]))
    surprise = (links["variance"] / links["factor"] ** 2 * (1 / arriving + 1 / links["volume"])).where(
        arriving > 0, 0
    )
    variance = (moved**2 * surprise).sum("development", skipna=False).to_pandas()
    variance["Total"] = float((moved.sum("origin", skipna=False) ** 2 * surprise).sum(skipna=False))
    return (variance**0.5).rename("standard_error")


def _by_year_and_group(liability: Liability) -> np.ndarray:
    """Payments by year, draw and origin, with neighbouring origins joined where there are many."""
    outcome = liability.outcome
    cells = outcome.values.reshape(-1, *outcome.shape[2:])
    cells = cells[:, np.ptp(cells, axis=0).any(axis=1)]
    year = np.ceil(outcome["time"].values - 1e-9).clip(min=1).astype(int)
    groups = max(min(_MOST_GROUPS, cells.shape[1], len(cells) // _DRAWS_FOR_A_GROUP), 1)
    group = np.arange(cells.shape[1]) * groups // max(cells.shape[1], 1)
    return np.stack(
        [cells[..., year == k + 1].sum(axis=-1) @ np.eye(groups)[group] for k in range(year.max())]
    )


def _fitted(regressors: np.ndarray, target: np.ndarray) -> np.ndarray:
    varying = regressors[:, np.ptp(regressors, axis=0) > 1e-12 * abs(regressors).max()]
    scaled = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    return scaled @ np.linalg.lstsq(scaled, target, rcond=1e-9)[0]
