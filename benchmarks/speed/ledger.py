"""The CPU time and memory that it takes to read a simulated ledger, beside pandas doing the same sum.

python benchmarks/speed/ledger.py [ROWS ...]
"""

import os
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scale import high_water

import bayesres as br

REPEATS = 3
ROWS_A_CLAIM = 5


def write_ledger(path, rows):
    """Ten years of payments and movements in reserve, in order of date."""
    rng = np.random.default_rng(0)
    claim = rng.integers(0, rows // ROWS_A_CLAIM, rows)
    loss = rng.integers(0, 3653, rows // ROWS_A_CLAIM)[claim]
    booked = loss + (rng.beta(1, 4, rows) * (3653 - loss)).astype(int)
    is_payment = rng.random(rows) < 0.6
    first = np.datetime64("2015-01-01")
    ledger = {
        "Claim Number": [f"C{number:07d}" for number in claim],
        "Accident Date": first + loss,
        "Transaction Date": first + booked,
        "Type": np.where(is_payment, "Payment", "Reserve"),
        "Amount": np.where(is_payment, rng.lognormal(7, 1.5, rows), rng.normal(200, 3000, rows)).round(2),
    }
    pd.DataFrame(ledger).sort_values("Transaction Date").to_csv(path, index=False)


def by_pandas(path):
    rows = pd.read_csv(path, parse_dates=["Accident Date", "Transaction Date"])
    cells = [rows["Type"], rows["Accident Date"].dt.year, rows["Transaction Date"].dt.year]
    return rows.groupby(cells)["Amount"].sum()["Payment"].sum()


def by_bayesres(path):
    return float(br.read_triangle(path, transactions=True).latest("paid").sum())


def cost(read, path, warm_up):
    """CPU seconds and added megabytes, once a tiny ledger has brought in every import."""
    with warnings.catch_warnings(action="ignore"):
        read(warm_up)
    before, start = high_water(os.getpid()), time.process_time()
    total = read(path)
    return time.process_time() - start, high_water(os.getpid()) - before, total


def measure(folder, rows):
    """The best of a few runs. Each has a new process, so that nothing is remembered from the last."""
    path, warm_up = folder / "ledger.csv", folder / "tiny.csv"
    write_ledger(path, rows)
    write_ledger(warm_up, 20)
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        readers = [by_bayesres, by_pandas] * REPEATS
        runs = [pool.submit(cost, read, path, warm_up).result() for read in readers]
    (ours, memory, paid), (theirs, _, their_paid) = np.min(runs[::2], axis=0), np.min(runs[1::2], axis=0)
    np.testing.assert_allclose(paid, their_paid)
    return {"rows": rows, "seconds": ours, "pandas": theirs, "ratio": ours / theirs, "MB": memory}


if __name__ == "__main__":
    sizes = [int(rows) for rows in sys.argv[1:]] or [100_000, 300_000, 1_000_000]
    with tempfile.TemporaryDirectory() as folder:
        table = pd.DataFrame([measure(Path(folder), rows) for rows in sizes])
    print(table.round(2).to_string(index=False))
