"""Two checks behind docs/margins.md and docs/models/booked.md.

python benchmarks/margins.py one-year   the one-year change against Merz and Wuthrich (needs chainladder)
python benchmarks/margins.py booked     the booked model against what the industry went on to book
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import norm

import bayesres as br
from bayesres import margins

VALUATIONS, WINDOW = (1998, 2001, 2004), 12
NO_SHARED_SHOCKS = {"future_level": 1, "future_drift": 0, "speed_shock": 1e-4, "speed_drift": 1e-4}


def one_year() -> pd.DataFrame:
    import chainladder

    triangle = br.read_triangle(chainladder.load_sample("mw2008"), measure="paid")
    mack = br.reserving.mack(triangle).loc["Total"]
    rows = {"formula": [mack["reserve"], margins.merz_wuthrich(triangle)["Total"], mack["standard_error"]]}
    for name, priors in (("runoff", {}), ("runoff, no shared shocks", NO_SHARED_SHOCKS)):
        fit = br.reserving.Runoff(tail="none", priors=priors).fit(triangle)
        print(f"{name}: {fit.diagnostics}")
        unpaid = fit.liability()
        rows[name] = [unpaid.total().mean(), margins.one_year_change(unpaid).std(), unpaid.total().std()]
    table = pd.DataFrame.from_dict(
        rows, orient="index", columns=["reserve", "one_year", "whole"], dtype=float
    )
    return table.assign(share=table["one_year"] / table["whole"])


def booked() -> pd.DataFrame:
    """Where the total booked four years later fell in each method's distribution."""
    path, rows = br.studies.list_studies()["margins-industry"] / "triangles.csv", {}
    for (line,), whole in br.read_triangles(path, by="line").items():
        for year in VALUATIONS:
            known = whole.select("booked").as_of(year)
            known = replace(known, data=known.data.isel(origin=slice(-WINDOW, None)))
            later = whole.as_of(year + 4)
            actual = float(later.latest("booked").sel(origin=known.origins).sum())
            ages = later.latest_age("booked").sel(origin=known.origins)
            fit = br.reserving.Booked().fit(known)
            draws = fit.project(ages.expand_dims(step=1))["booked"].sum(("origin", "step"))
            mean, sd = _classical(known, ages)
            rows[line, year] = {
                "ok": fit.diagnostics.ok,
                "booked": float((draws <= actual).mean()),
                "booked_z": float((actual - draws.mean()) / draws.std()),
                "classical": norm.cdf(actual, mean, sd),
                "classical_z": (actual - mean) / sd,
            }
    table = pd.DataFrame.from_dict(rows, orient="index")
    for method in ("booked", "classical"):
        inside, rms = table[method].between(0.05, 0.95).sum(), np.sqrt((table[f"{method}_z"] ** 2).mean())
        print(f"{method}: {inside} of {len(table)} inside the 90% range, root mean square z {rms:.1f}")
    return table


def _classical(known: br.Triangle, ages: xr.DataArray) -> tuple[float, float]:
    moments = margins.booked_development(known)
    start = moments["development"].values
    ahead = 1.0 * ((start >= known.latest_age("booked").values[:, None]) & (start < ages.values[:, None]))
    variance = ((ahead @ moments["covariance"].values) * ahead).sum(axis=1).clip(min=0)
    mean = known.latest("booked").values * np.exp(ahead @ moments["mean"].values + variance / 2)
    return mean.sum(), np.sqrt((mean**2 * np.expm1(variance)).sum())


if __name__ == "__main__":
    print({"one-year": one_year, "booked": booked}[sys.argv[1]]().round(3).to_string())
