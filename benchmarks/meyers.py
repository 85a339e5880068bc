"""Back-test the library's models on Meyers' 200 squares, and set them beside his published results.

    python benchmarks/meyers.py meyers-200.csv meyers-published.csv OUT csr cay ipi bootstrap

Each square is cut at 1997 and projected to 120 months with no tail. OUT gets a row for each fit, and a model
whose rows are already there is not fitted again. The exit status is 1 if csr, cay or ipi misses a limit.
"""

import argparse
import sys
import time
from pathlib import Path

import pandas as pd
from schedule_p import read_squares

import bayesres as br
from bayesres.core.draws import derive_seed
from bayesres.evaluation import calibration, crps, percentile
from bayesres.inference.batch import Failure, run_batch
from bayesres.reserving.model import make_model

KEYS = ["basis", "line", "company"]
MEYERS = ("csr", "cay", "ipi")
# Median differences from his results, in percent and in points.
LIMITS = {"estimate": 0.5, "standard_error": 5, "percentile": 3}
LEAST_PASSED = 0.9


def score(model, square, seed, sampler):
    known, start = square.as_of(1997), time.process_time()
    fit = model.fit(known, seed=seed, sampler=sampler)
    seconds, rows = time.process_time() - start, []
    for basis in fit.measures:
        total, outcome = fit.ultimate(basis).sum("origin"), float(square[basis].isel(development=-1).sum())
        rows.append(
            {
                "basis": basis,
                "estimate": float(total.mean()),
                "standard_error": float(total.std()),
                "percentile": 100 * float(percentile(total, outcome)),
                "crps": 100 * float(crps(total, outcome) / known["premium"].sum()),
                "passed": fit.diagnostics.ok,
                "retried": fit.diagnostics.retried,
                "notes": " ".join(fit.liability().notes),
                "seconds": seconds,
            }
        )
    return rows


def fit_all(name, squares, sampler):
    # Meyers raises amounts below 1 to 1.
    model = make_model(name, tail="none", floor=1 if name in MEYERS else None)
    tasks = {key: (model, square, derive_seed(0, *key), sampler) for key, square in squares.items()}
    rows = []
    for (line, company), found in run_batch(score, tasks, description=name):
        if isinstance(found, Failure):
            print(f"{name} refused {line} {company}: {found.reason}")
        else:
            rows += [{"line": line, "company": company, **row} for row in found]
    return pd.DataFrame(rows).sort_values(KEYS)


def record(cases):
    groups = [("all", cases), *cases.groupby("line")]
    rows = {line: calibration(x["percentile"] / 100) | {"crps": x["crps"].mean()} for line, x in groups}
    return pd.DataFrame(rows).T.round(3)


def differences(cases, published):
    ours, his = cases.set_index(KEYS)[list(LIMITS)].align(published.set_index(KEYS)[list(LIMITS)], "inner")
    apart = (100 * (ours / his - 1)).assign(percentile=ours["percentile"] - his["percentile"])
    return pd.DataFrame({"median": apart.abs().median(), "signed median": apart.median(), "limit": LIMITS})


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("squares", "published", "out"):
        parser.add_argument(name, type=Path)
    parser.add_argument("models", nargs="+", metavar="MODEL")
    parser.add_argument("--draws", type=int, default=1000, help="for each of four chains")
    parser.add_argument("--tune", type=int, default=400)
    args = parser.parse_args()

    squares, published, met = read_squares(args.squares), pd.read_csv(args.published), True
    published["model"] = published["model"].replace("odp", "bootstrap")
    sampler = br.inference.Sampler(draws=args.draws, tune=args.tune, cores=1, progress=False)
    args.out.mkdir(parents=True, exist_ok=True)
    for name in args.models:
        path = args.out / f"{name}_{args.draws}_{args.tune}.csv"
        if not path.exists():
            fit_all(name, squares, sampler).to_csv(path, index=False)
        for basis, cases in pd.read_csv(path).groupby("basis"):
            passed = cases["passed"].sum() / len(squares)
            print(
                f"\n{name}, {basis}: {passed:.1%} passed diagnostics and {cases['retried'].mean():.1%} were "
                f"retried. Median CPU time {cases['seconds'].median():.1f} s."
            )
            print(record(cases).to_string(), flush=True)
            if name in published["model"].values:
                apart = differences(cases, published[published["model"] == name])
                print(f"Differences from Meyers:\n{apart.round(2).to_string()}", flush=True)
                within = (apart["median"] < apart["limit"]).all() and passed >= LEAST_PASSED
                met &= within or name not in MEYERS
    sys.exit(not met)


if __name__ == "__main__":
    main()
