"""Mack's standard error of the chain ladder.

Mack, T. (1993), "Distribution-free calculation of the standard error of chain ladder reserve estimates",
ASTIN Bulletin 23(2).
"""

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.errors import ModelError, listing
from bayesres.core.triangle import Triangle
from bayesres.reserving.classical.factors import chain_ladder, development_factors, regular_cells, to_ultimate


def link_variances(triangle: Triangle, measure: str = "paid") -> xr.Dataset:
    """By starting age: the volume-weighted `factor`, Mack's `variance`, and the `volume` behind them.

    Where a factor rests on one ratio, its variance follows Mack's rule from the two before it.
    """
    cells, factor = regular_cells(triangle, measure), development_factors(triangle, measure)
    after = cells.shift(development=-1).isel(development=slice(-1))
    before = cells.isel(development=slice(-1)).where(after.notnull())
    negative = (cells < 0).any("development")
    if negative.any():
        origins = listing(cells["origin"].values[negative.values])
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
    """The chain ladder's latest, ultimate, reserve and standard error by origin, with a total. No tail."""
    links, ultimate = link_variances(triangle, measure), chain_ladder(triangle, measure)
    start, end = links["development"], links["to"]
    ahead = ((end - triangle.latest_age(measure)) / (end - start)).clip(0, 1)
    relative = links["variance"] / links["factor"] ** 2
    process = ultimate * (ahead * relative * to_ultimate(links["factor"])).sum("development", skipna=False)
    exposed, estimation = ahead * ultimate, (relative / links["volume"].where(links["volume"] > 0)).fillna(0)
    table = xr.Dataset({"latest": triangle.latest(measure), "ultimate": ultimate}).to_pandas()
    table["reserve"] = table["ultimate"] - table["latest"]
    table["standard_error"] = np.sqrt(process + (exposed**2 * estimation).sum("development", skipna=False))
    table.loc["Total"] = table.sum(skipna=False)
    shared = (exposed.sum("origin", skipna=False) ** 2 * estimation).sum(skipna=False)
    table.loc["Total", "standard_error"] = float(np.sqrt(process.sum(skipna=False) + shared))
    return table
