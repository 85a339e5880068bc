"""Standard errors of the chain ladder: Mack's to ultimate, and Merz and Wuthrich's over one year.

Mack, T. (1993), "Distribution-free calculation of the standard error of chain ladder reserve estimates",
ASTIN Bulletin 23(2).
Merz, M. and Wuthrich, M. V. (2008), "Modelling the claims development result for solvency purposes",
CAS E-Forum.
"""

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.errors import ModelError, listing
from bayesres.core.triangle import Triangle
from bayesres.reserving.classical.factors import chain_ladder, development_factors, regular_cells, to_ultimate
from bayesres.reserving.inputs import check_annual, labels_where


def link_variances(triangle: Triangle, measure: str = "paid") -> xr.Dataset:
    """By starting age: the volume-weighted `factor`, Mack's `variance`, and the `volume` behind them.

    Where a factor rests on one ratio, its variance follows Mack's rule from the two before it.
    """
    cells, factor = regular_cells(triangle, measure), development_factors(triangle, measure)
    after = cells.shift(development=-1).isel(development=slice(-1))
    before = cells.isel(development=slice(-1)).where(after.notnull())
    if (cells < 0).any():
        origins = listing(labels_where((cells < 0).any("development")))
        raise ModelError(f"Mack's method cannot take the negative cumulative {measure} of origin {origins}.")
    squares = (after - factor * before) ** 2 / before.where(before > 0)
    ratios = squares.count("origin")
    variance = (squares.sum("origin") / (ratios - 1).where(ratios > 1)).values
    for k in np.flatnonzero(np.isnan(variance)):
        if k < 2:
            raise ModelError("Mack's method needs at least two link ratios at each of the first two ages.")
        earlier, last = variance[k - 2 : k]
        variance[k] = min(last**2 / earlier, earlier, last) if earlier > 0 else 0.0
    return xr.Dataset(
        {"factor": factor, "variance": factor.copy(data=variance), "volume": before.sum("origin")}
    )


def mack(triangle: Triangle, measure: str = "paid") -> pd.DataFrame:
    """The volume-weighted chain ladder with Mack's standard error. There is no tail.

    Parameters
    ----------
    triangle : Triangle
        The data, with no negative cumulative amount.
    measure : str
        The amount or count to develop.

    Returns
    -------
    pandas.DataFrame
        `latest`, `ultimate`, `reserve` and `standard_error` by origin, with a total.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayesres as br
    >>> paid = {2021: [100, 180, 200, 200], 2022: [100, 220, 240], 2023: [100, 200], 2024: [100]}
    >>> rows = [(year, 12 * (k + 1), x) for year in paid for k, x in enumerate(paid[year])]
    >>> triangle = br.Triangle.from_cells(pd.DataFrame(rows, columns=["origin", "development", "paid"]))
    >>> br.reserving.mack(triangle)["reserve"].round().tolist()
    [0.0, 0.0, 20.0, 120.0, 140.0]
    """
    links, ultimate = link_variances(triangle, measure), chain_ladder(triangle, measure)
    start, end = links["development"], links["to"]
    ahead = ((end - triangle.latest_age(measure)) / (end - start)).clip(0, 1)
    relative = links["variance"] / links["factor"] ** 2
    process = ultimate * (ahead * relative * to_ultimate(links["factor"])).sum("development", skipna=False)
    exposed = ahead * ultimate
    estimation = (relative / links["volume"].where(links["volume"] > 0)).fillna(0)
    table = xr.Dataset({"latest": triangle.latest(measure), "ultimate": ultimate}).to_pandas()
    table["reserve"] = table["ultimate"] - table["latest"]
    table["standard_error"] = np.sqrt(process + (exposed**2 * estimation).sum("development", skipna=False))
    table.loc["Total"] = table.sum(skipna=False)
    shared = (exposed.sum("origin", skipna=False) ** 2 * estimation).sum(skipna=False)
    table.loc["Total", "standard_error"] = float(np.sqrt(process.sum(skipna=False) + shared))
    return table


def merz_wuthrich(triangle: Triangle, measure: str = "paid") -> pd.Series:
    """The classical standard error of the chain ladder's one-year change. There is no tail.

    Each new link ratio moves its own origin in full, and younger ones through the average.

    Parameters
    ----------
    triangle : Triangle
        Origin years at the ages 12, 24, ... months, with no negative cumulative amount.
    measure : str
        The amount or count to develop.

    Returns
    -------
    pandas.Series
        The standard error by origin, with a total.
    """
    check_annual(triangle, "Merz and Wuthrich's formula")
    links, age = link_variances(triangle, measure), triangle.latest_age(measure)
    is_next, is_later = links["development"] == age, links["development"] > age
    arriving = (is_next * triangle.latest(measure)).sum("origin")
    moved = chain_ladder(triangle, measure) * (is_next + is_later * arriving / (arriving + links["volume"]))
    link_variance = links["variance"] / links["factor"] ** 2 * (1 / arriving + 1 / links["volume"])
    link_variance = link_variance.where(arriving > 0, 0)
    variance = (moved**2 * link_variance).sum("development", skipna=False).to_pandas()
    variance["Total"] = float((moved.sum("origin", skipna=False) ** 2 * link_variance).sum(skipna=False))
    return (variance**0.5).rename("standard_error")
