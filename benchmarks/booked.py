"""Back-test the booked model, with and without a turn in the cycle, for docs/models/booked.md.

python benchmarks/booked.py                  five industry lines, four years on from three valuations
python benchmarks/booked.py meyers-200.csv   Meyers' company squares, from 1997 to 120 months
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from schedule_p import read_squares
from scipy.stats import kstest, norm

import bayesres as br
from bayesres import margins

VALUATIONS, WINDOW, YEARS_ON = (1998, 2001, 2004), 12, 4
SHORT = br.inference.Sampler(chains=2, draws=500, tune=300, cores=1, retry=False, progress=False)


def industry_cases():
    path = br.studies.list_studies()["margins-industry"] / "triangles.csv"
    for whole in br.read_triangles(path, by="line").values():
        for year in VALUATIONS:
            known = whole.select("booked").as_of(year)
            known = replace(known, data=known.data.isel(origin=slice(-WINDOW, None)))
            yield known, whole.as_of(year + YEARS_ON)


def company_cases(path):
    for square in read_squares(path).values():
        yield square.select("booked").as_of(1997), square


def classical(known: br.Triangle, ages: xr.DataArray) -> tuple[float, float]:
    moments = margins.booked_development(known)
    start = moments["development"].values
    ahead = 1.0 * ((start >= known.latest_age("booked").values[:, None]) & (start < ages.values[:, None]))
    variance = ((ahead @ moments["covariance"].values) * ahead).sum(axis=1).clip(min=0)
    mean = known.latest("booked").values * np.exp(ahead @ moments["mean"].values + variance / 2)
    return mean.sum(), np.sqrt((mean**2 * np.expm1(variance)).sum())


def scores(fit, later):
    """Where the total that was later booked fell in each method's distribution."""
    known = fit.triangle
    actual = float(later.latest("booked").sel(origin=known.origins).sum())
    ages = later.latest_age("booked").sel(origin=known.origins)
    mean, sd = classical(known, ages)
    predicted = {"classical": norm.ppf((np.arange(1000) + 0.5) / 1000, mean, sd)}
    # The cycle is not fitted, so one fit serves both.
    without = replace(fit, priors=fit.priors | {"cycle": br.Prior("fixed", 0)})
    for name, one in (("no cycle", without), ("default", fit)):
        predicted[name] = (
            one.project(ages.expand_dims(step=1))["booked"].sum(("origin", "step")).values.ravel()
        )
    for name, draws in predicted.items():
        size = len(draws)
        crps = abs(draws - actual).mean() - np.sort(draws) @ (2 * np.arange(size) + 1 - size) / size**2
        z = (actual - draws.mean()) / draws.std()
        yield {"method": name, "percentile": (draws <= actual).mean(), "z": z, "crps": crps / mean}


def summary(rows):
    figures = {
        "cases": len(rows),
        "below": (rows["percentile"] < 0.05).sum(),
        "above": (rows["percentile"] > 0.95).sum(),
        "rms z": np.sqrt((rows["z"] ** 2).mean()),
        "KS": kstest(rows["percentile"], "uniform").statistic,
        "CRPS, % of booked": 100 * rows["crps"].mean(),
    }
    return pd.Series(figures)


def main(cases, sampler):
    rows, refused, diverged = [], 0, 0
    for seed, (known, later) in enumerate(cases):
        try:
            fit = br.reserving.Booked().fit(known, seed=seed, sampler=sampler)
        except br.ModelError:
            refused += 1
            continue
        diverged += not fit.diagnostics.ok
        rows += scores(fit, later)
    print(pd.DataFrame(rows).groupby("method").apply(summary).round(3).to_string())
    print(f"{refused} refused. {diverged} fits failed their diagnostics, and are counted.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesresWarning)
    if sys.argv[1:]:
        main(company_cases(Path(sys.argv[1])), SHORT)
    else:
        main(industry_cases(), br.inference.Sampler(progress=False))
