"""Back-test the default model on published books from outside Schedule P, beside Mack's chain ladder.

    python benchmarks/other_books.py triangles.csv --skip quarterly forray_medmal

The file has the columns name, origin, development, paid, incurred and premium. No line is named to the model.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import bayesres as br
from bayesres.core.calendar import month_end, months_through
from bayesres.evaluation import calibration, crps, percentile
from bayesres.inference.batch import Failure, run_batch
from bayesres.reserving.classical.mack import link_variances

SAMPLER = br.inference.Sampler(draws=250, retry=False, cores=1, progress=False)
TAIL_AGE, LONG_AGE = 120, 192


def mack_draws(known, measure, ages):
    """Mack's distribution of the total change up to each origin's age: lognormal for paid, or else normal."""
    links, latest = link_variances(known, measure), known.latest(measure).fillna(0)
    ahead = (links["development"] >= known.latest_age(measure)) & (links["to"] <= ages)
    factors = links["factor"].where(ahead, 1)
    final, before = latest * factors.prod("development"), latest * factors.cumprod("development") / factors
    relative = (links["variance"] / links["factor"] ** 2).fillna(0)
    process = (ahead * relative * final**2 / before.where(before > 0)).sum()
    estimation = (
        ((ahead * final).sum("origin")) ** 2 * relative / links["volume"].where(links["volume"] > 0)
    ).sum()
    mean, sd = float((final - latest).sum()), float(np.sqrt(process + estimation))
    scores = xr.DataArray(stats.norm.ppf(np.linspace(0, 1, 4002)[None, 1:-1]), dims=("chain", "draw"))
    if measure != "paid" or mean <= 0:
        return mean + sd * scores
    log_sd = np.sqrt(np.log1p((sd / mean) ** 2))
    return mean * np.exp(log_sd * scores - log_sd**2 / 2)


def scores_of(draws, actual):
    return {"percentile": float(percentile(draws, actual)), "crps": float(crps(draws, actual))}


def recent(book):
    """Cut three years, or a third of a shorter book, and predict the cut cells that are still in reach."""
    measure, step = book.measures[0], book.development_months
    months = min(36, step * round(int(book.current_age[0]) / 3 / step))
    known = book.as_of(month_end(months_through(book.valuation) - months))
    cells = book[measure].sel(origin=known.origins, development=slice(known.ages[-1]))
    ages = (cells.notnull() * cells["development"]).max("development").clip(min=known.latest_age(measure))
    latest = known.latest(measure).sum()
    actual = cells.where(cells["development"] == ages).sum() - latest
    fit = br.reserving.Runoff(tail="none").fit(known, seed=1, sampler=SAMPLER)
    found = scores_of(fit.project(ages.expand_dims("step"))[measure].sum(("origin", "step")) - latest, actual)
    try:
        return found | {
            f"mack_{name}": x for name, x in scores_of(mack_draws(known, measure, ages), actual).items()
        }
    except br.ModelError:
        return found


def tail(book):
    """Fit the first ten years, and predict what was paid after 120 months."""
    known = book.as_of(int(book.origins[0]) + 9)
    last = book.latest_age("paid").sel(origin=known.origins)
    ages = xr.concat([last.clip(max=TAIL_AGE), last], "step")
    paid = br.reserving.Runoff().fit(known, seed=1, sampler=SAMPLER).project(ages)["paid"]
    draws, actual = (
        x.sum("origin").diff("step").sum("step")
        for x in (paid, book["paid"].sel(origin=known.origins).sel(development=ages))
    )
    return {"mean_over_actual": float(draws.mean() / actual), "percentile": float(percentile(draws, actual))}


def run(work, books):
    found = dict(run_batch(work, {name: (book,) for name, book in books.items()}))
    for name, result in found.items():
        if isinstance(result, Failure):
            print(f"{name} was refused: {result.reason}")
    return pd.DataFrame({name: x for name, x in sorted(found.items()) if not isinstance(x, Failure)}).T


def report(title, cases):
    ratio = (cases["crps"] / cases["mack_crps"]).dropna()
    rows = {
        "runoff": calibration(cases["percentile"]),
        "Mack": calibration(cases["mack_percentile"].dropna()),
    }
    print(f"\n{title}\n{pd.DataFrame(rows).T.round(3).to_string()}")
    print(
        f"CRPS over Mack's: {stats.gmean(ratio):.3f}, and lower in {(ratio < 1).sum()} of {len(ratio)} books"
    )
    print("Worst:", ratio.nlargest(5).round(2).to_dict())
    print("Outside the 90% range:", cases["percentile"][~cases["percentile"].between(0.05, 0.95)].to_dict())


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("triangles", type=Path)
    parser.add_argument("--skip", nargs="*", default=[], help="books to leave out, such as invented ones")
    args = parser.parse_args()
    warnings.simplefilter("ignore", br.BayesresWarning)
    table = pd.read_csv(args.triangles, dtype={"origin": str}).query("name not in @args.skip")
    columns = ["origin", "development", "paid", "incurred", "premium"]
    books = {name: br.Triangle.from_cells(rows[columns]) for name, rows in table.groupby("name")}
    paid = {name: x.select(*set(x.measures) - {"incurred"}) for name, x in books.items() if "paid" in x}

    from_paid = run(recent, paid)
    from_incurred = run(recent, {name: book for name, book in books.items() if "incurred" in book})
    report("Given all that each book has", from_incurred.combine_first(from_paid))
    report("Given paid alone", from_paid)
    long = {name: x for name, x in paid.items() if x.origin_months == 12 and x.ages[-1] >= LONG_AGE}
    whole = {name: x for name, x in long.items() if x["paid"].isel(origin=0).notnull().all()}
    print(f"\nTails\n{run(tail, whole).round(2).to_string()}")


if __name__ == "__main__":
    main()
