"""How time and memory grow with the size of a triangle and the number of segments, on simulated books.

python benchmarks/speed/scale.py [quarterly] [monthly] [batch] [--model NAME]
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import bayesres as br
from bayesres.core.calendar import origin_label
from bayesres.reserving.model import make_model
from bayesres.studies.reserve import Request, analyse_reserves
from bayesres.studies.schema import Run


def book(months, seed=0):
    """Ten years of origins, each this many months long and valued as often, with gamma payments."""
    rng, ages = np.random.default_rng(seed), np.arange(months, 121, months)
    shares = np.diff(1 - np.exp(-(((ages + 6 - months / 2) / 30) ** 1.4)), prepend=0)
    rows = []
    for k in range(len(ages)):
        paid = np.cumsum(rng.gamma(100 * months * shares, 6.0))
        case = (paid[-1] - paid) * (1 - 0.7 * np.exp(-ages / 20)) * rng.lognormal(0, 0.06, len(ages))
        cells = {"development": ages, "paid": paid, "incurred": paid + case, "premium": 850.0 * months}
        origin = origin_label(12 * 2015 + k * months, months)
        rows.append(pd.DataFrame({"origin": origin} | cells).head(len(ages) - k))
    return pd.concat(rows, ignore_index=True)


def high_water(pid):
    """The most megabytes a running process has held, on Linux. `ru_maxrss` would start at its parent's."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text()):
            return int(found[1]) / 2**10
    return 0


def peak_megabytes(*arguments):
    """The most resident memory of a Python process and of any one of its children, and its exit status."""
    process = psutil.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    main = child = 0
    while process.poll() is None:
        main = max(main, high_water(process.pid))
        with suppress(psutil.Error):
            child = max([child, *(each.memory_info().rss / 2**20 for each in process.children())])
        time.sleep(0.2)
    return main, child, process.returncode


def quarterly():
    seconds = {}
    for months in (12, 3):
        triangle = br.Triangle.from_cells(book(months))
        br.reserving.Runoff().fit(triangle, seed=0)
        start = time.perf_counter()
        fit = br.reserving.Runoff().fit(triangle, seed=1)
        seconds[months] = time.perf_counter() - start
        print(f"{len(triangle.origins)} by {len(triangle.ages)}: {seconds[months]:.2f} s. {fit.diagnostics}")
    print(f"Ratio: {seconds[3] / seconds[12]:.1f}")


def monthly():
    with tempfile.TemporaryDirectory() as folder:
        book(1).to_csv(f"{folder}/monthly.csv", index=False)
        peak, _, status = peak_megabytes(
            "-m", "bayesres", "reserve", f"{folder}/monthly.csv", "--out", folder
        )
    print(f"120 by 120, with its report: {peak:,.0f} MB at most, and exit status {status}.")


def batch(model):
    make_model(model).fit(br.Triangle.from_cells(book(12)))
    for count in (200, 2000):
        peak, worker, status = peak_megabytes(__file__, "--model", model, "--segments", str(count))
        print(f"{count} segments: {peak:,.0f} MB in the main process, {worker:,.0f} MB in a worker.", end=" ")
        print(f"Exit status {status}.")


def run_segments(model, count):
    """Very short chains, so that it ends in minutes. What is kept of a fit is 32 bytes a draw."""
    cells = book(12)
    books = {(str(k),): br.Triangle.from_cells(cells, segment={"book": str(k)}) for k in range(count)}
    sampler = br.inference.Sampler(draws=10, chains=2, tune=10, retry=False)
    analyse_reserves(books, Request(make_model(model, tail="none")), Run(0, sampler, None, None))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("checks", nargs="*", default=["quarterly", "monthly", "batch"])
    parser.add_argument("--model", default="runoff", help="for the batch")
    parser.add_argument("--segments", type=int, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.segments:
        run_segments(args.model, args.segments)
    else:
        for name in args.checks:
            {"quarterly": quarterly, "monthly": monthly, "batch": lambda: batch(args.model)}[name]()
