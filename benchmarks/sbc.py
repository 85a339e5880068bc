"""Simulation-based calibration of reserving models.

    python benchmarks/sbc.py csr cay
    python benchmarks/sbc.py csr --options '{"priors": {"speedup": {"normal": [0, 0.02]}}}'

Triangles take the shape and premium of --triangle, or of a 10 by 10 with every measure. The exit status is 1
if any model fails.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayesres as br
from bayesres.reserving.model import make_model


def template(size):
    origin, age = np.nonzero(np.add.outer(np.arange(size), np.arange(size)) < size)
    premium = 10_000 * 1.03**origin
    settled, reported = (-np.expm1(-rate * (age + 1)) for rate in (0.45, 0.9))
    cells = {
        "origin": 2025 - size + origin,
        "development": 12 * (age + 1),
        "premium": premium,
        "paid": 0.7 * premium * settled,
        "incurred": 0.7 * premium * reported,
        "booked": 0.7 * premium,
        "reported_count": np.round(premium / 10 * reported),
        "closed_count": np.round(premium / 10 * settled),
        "closed_with_payment_count": np.round(premium / 12 * settled),
    }
    return br.Triangle.from_cells(pd.DataFrame(cells))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", nargs="+", metavar="MODEL")
    parser.add_argument("--simulations", type=int, default=200)
    parser.add_argument("--options", type=json.loads, default={}, help="the model's arguments, as JSON")
    parser.add_argument("--variables", nargs="+", help="what to rank; by default every free variable")
    parser.add_argument("--triangle", type=Path, help="a file whose shape and premium to use")
    parser.add_argument("--size", type=int, default=10, help="the size of the built-in triangle")
    parser.add_argument("--measures", nargs="+", help="keep only these, as in: paid premium")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="1,000 draws, no retry: too few for diagnostics")
    parser.add_argument("--plots", type=Path, help="a folder for a plot of each model's ranks")
    args = parser.parse_args()

    triangle = br.read_triangle(args.triangle) if args.triangle else template(args.size)
    triangle = triangle.select(*args.measures) if args.measures else triangle
    quick = {"draws": 500, "chains": 2, "retry": False} if args.quick else {}
    passed = True
    for name in args.models:
        check = br.evaluation.sbc(
            triangle,
            make_model(name, **args.options),
            simulations=args.simulations,
            variables=args.variables,
            seed=args.seed,
            sampler=br.inference.Sampler(cores=1, **quick),
        )
        print(check, flush=True)
        for reason, count in pd.Series(check.refused, dtype=str).value_counts().head().items():
            print(f"Refused {count}: {reason}")
        if args.plots:
            args.plots.mkdir(parents=True, exist_ok=True)
            check.plot().savefig(args.plots / f"{name}.png", dpi=90)
        passed &= check.ok
    sys.exit(not passed)


if __name__ == "__main__":
    main()
