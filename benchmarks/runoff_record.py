"""Back-test the runoff model on Schedule P squares, cut at 1997, with no tail.

    python benchmarks/runoff_record.py meyers-200.csv evidence.csv OUT
    python benchmarks/runoff_record.py all-1988-1997.csv evidence.csv OUT --given paid_and_incurred \
        --apart-from meyers-200.csv --quick

evidence.csv comes from learn_priors.py. Each company's priors are learned without that company. OUT gets
the draws, a row of scores for each triangle, the calibration plot, and the fits, which a rerun reuses.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from schedule_p import BASES, priors_from, read_squares

import bayesres as br
from bayesres.core.draws import derive_seed
from bayesres.evaluation import calibration, crps, percentile, plot_calibration
from bayesres.inference.batch import Failure, run_batch
from bayesres.reserving.runoff.priors import WITHOUT_VOLUME, known_line
from bayesres.reserving.segments import fit_or_resume
from bayesres.reserving.volume import volume_of


def backtest(square, given, priors, seed, sampler, path):
    known = square.as_of(1997).select(*BASES[given], "premium")
    if volume_of(known, BASES[given][-1]).source != "premium":
        priors = {name: prior for name, prior in priors.items() if name not in WITHOUT_VOLUME}
    fit = fit_or_resume(br.reserving.Runoff(tail="none", priors=priors), known, seed, sampler, path)

    scores = {"passed": fit.diagnostics.ok, "retried": fit.diagnostics.retried}
    scores["writes_every_year"] = bool((known["premium"] > 0).all() and (known["paid"] > 0).any())
    draws, premium = {}, float(known["premium"].sum()) or np.nan
    for name in fit.measures:
        truth, ultimate = square[name].isel(development=-1), fit.ultimate(name)
        draws[f"{name}_ultimate"] = ultimate.sum("origin").values.ravel()
        scores[name] = float(percentile(ultimate.sum("origin"), truth.sum()))
        scores[f"{name}_crps"] = 100 * float(crps(ultimate.sum("origin"), truth.sum())) / premium
    by_origin = percentile(fit.ultimate("paid"), square["paid"].isel(development=-1))
    scores |= {f"origin {origin}": float(by_origin.sel(origin=origin)) for origin in known.origins[1:]}
    next_year = (square.as_of(1998).latest("paid") - known.latest("paid")).sum()
    scores["next year"] = float(percentile(fit.liability().outcome.isel(time=0).sum("origin"), next_year))
    return scores, pd.DataFrame(draws, dtype="float64")


def summarise(percentiles, scores=None):
    return calibration(percentiles) | {"crps": np.nan if scores is None else scores.mean()}


def report(cases):
    rows = {}
    for name in cases.columns.intersection(["paid", "incurred"]):
        rows[name, "all"] = summarise(cases[name], cases[f"{name}_crps"])
        rows |= {
            (name, line): summarise(part[name], part[f"{name}_crps"]) for line, part in cases.groupby("line")
        }
    rows |= {("paid", name): summarise(cases[name]) for name in cases if name.startswith(("next", "origin"))}
    print(pd.DataFrame(rows).T.round(3).to_string())
    print(f"Passed diagnostics: {cases['passed'].mean():.1%}. Retried: {cases['retried'].mean():.1%}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("squares", "evidence", "out"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--given", choices=BASES, action="append")
    parser.add_argument("--apart-from", type=Path, help="leave out the squares that are in this file")
    parser.add_argument(
        "--quick", action="store_true", help="500 draws and no retry: too few to pass diagnostics"
    )
    args = parser.parse_args()

    squares, evidence = read_squares(args.squares), pd.read_csv(args.evidence)
    for key in read_squares(args.apart_from) if args.apart_from else ():
        del squares[key]
    quick = {"draws": 250, "chains": 2, "tune": 80, "retry": False} if args.quick else {}
    sampler, curves = br.inference.Sampler(cores=1, progress=False, **quick), {}
    for given in args.given or BASES:
        tasks = {
            (line, company): (
                square,
                given,
                priors_from(evidence[evidence["company"] != company], given, known_line(line)),
                derive_seed(0, line, company),
                sampler,
                args.out / given / f"{line}_{company}.nc",
            )
            for (line, company), square in squares.items()
        }
        done = dict(sorted(run_batch(backtest, tasks)))
        refused = pd.Series({key: found.reason for key, found in done.items() if isinstance(found, Failure)})
        done = {key: found for key, found in done.items() if not isinstance(found, Failure)}
        names = ["line", "company"]
        cases = pd.DataFrame(
            [dict(zip(names, key, strict=True)) | scores for key, (scores, _) in done.items()]
        )
        cases.to_csv(args.out / f"{given}_scores.csv", index=False)
        draws = pd.concat({key: draws for key, (_, draws) in done.items()}, names=names)
        draws.droplevel(-1).to_csv(args.out / f"{given}_draws.csv")
        print(f"\nGiven {given} and premium: {len(done)} fitted, {len(refused)} refused.")
        for reason, count in refused.value_counts().items():
            print(f"  {count}: {reason}")
        for usual, part in cases.groupby(cases["writes_every_year"] | (args.apart_from is None)):
            print("" if usual else "With no paid loss, or a year without positive premium:")
            report(part)
        curves |= {f"Given {given.replace('_', ' ')}, scored on {name}": cases[name] for name in BASES[given]}
    plot_calibration(curves).savefig(args.out / "calibration.png", dpi=90)


if __name__ == "__main__":
    main()
