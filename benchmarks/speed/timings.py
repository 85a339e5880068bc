"""Time whole processes side by side, from empty caches. Run it on a machine that is otherwise idle.

python benchmarks/speed/timings.py meyers-200.csv
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

HERE = Path(__file__).parent
BAYESRES = ["-m", "bayesres"]


def timed(arguments, caches, repeats=1):
    """The median seconds of a Python process, and what it printed."""
    folders = {
        "BAYESRES_CACHE": f"{caches}/bayesres",
        "NUMBA_CACHE_DIR": f"{caches}/numba",
        "PYTENSOR_FLAGS": f"base_compiledir={caches}/pytensor",
    }
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, *map(str, arguments)], env=environment | folders, capture_output=True, text=True
        )
        seconds.append(time.perf_counter() - start)
        if done.returncode not in (0, 3):
            sys.exit(done.stderr)
    return statistics.median(seconds), done.stdout


def in_turn(one, other, caches, repeats):
    """The median seconds of two processes. They take turns, so that a slow spell falls on both."""
    pairs = [(timed(one, caches)[0], timed(other, caches)[0]) for _ in range(repeats)]
    return map(statistics.median, zip(*pairs, strict=True))


def reserve(name, file, caches, *options, repeats=1):
    seconds, printed = timed([*BAYESRES, "reserve", file, "--json", *options], caches, repeats)
    result = json.loads(printed)
    verdicts = [part["diagnostics"] for part in result.get("segments", [result])]
    passed, retried = (sum(verdict[key] for verdict in verdicts) for key in ("ok", "retried"))
    print(f"{name}: {passed} of {len(verdicts)} passed their diagnostics, {retried} retried.", flush=True)
    return seconds


def main(squares, folder):
    cells = pd.read_csv(squares).drop(columns="booked")
    cells = cells[cells["origin"] + cells["development"] // 12 - 1 <= cells["origin"].max()]
    first, second, every = (folder / f"{name}.csv" for name in ("first", "second", "every"))
    cells.to_csv(every, index=False)
    for path, (_, book) in zip((first, second), cells.groupby(["line", "company"]), strict=False):
        book.drop(columns="company").to_csv(path, index=False)

    ours, theirs = folder / "ours", folder / "theirs"
    importing, helping = in_turn(["-c", "import pymc"], [*BAYESRES, "--help"], folder / "imports", 15)
    peer, _ = timed([HERE / "chainladder_bootstrap.py", second], folder / "imports", 3)
    plain_first, plain = (timed([HERE / "plain_pymc.py", second], theirs)[0] for _ in range(2))
    first_run = reserve("The first run", first, ours)
    cached = reserve("One new triangle", second, ours, repeats=3)
    batch = reserve("Every triangle", every, ours, "--by", "line,company")
    study = [*BAYESRES, "run", "ddr-medmal", "--json"]
    (_, first_figures), (ddr, later_figures) = timed(study, ours), timed(study, ours, 3)
    print(
        f"ddr-medmal gave {'the same' if first_figures == later_figures else 'OTHER'} figures when run again."
    )
    rows = [
        ("One new triangle, model cached", cached, "the baseline's second run", plain),
        ("One new triangle, model cached", cached, "chainladder's bootstrap", peer),
        ("ddr-medmal, models cached", ddr, "one new triangle, model cached", cached),
        ("The first run ever", first_run, "the baseline's first run", plain_first),
        ("Every triangle, with --by", batch, "the baseline's second run", plain),
        ("bayesres --help", helping, "import pymc", importing),
    ]
    table = pd.DataFrame(rows, columns=["work", "seconds", "against", "its seconds"])
    print(table.assign(ratio=table["seconds"] / table["its seconds"]).round(3).to_string(index=False))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
