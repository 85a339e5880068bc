"""Check that a change to the code leaves the figures of the bundled studies as they are.

    python benchmarks/same_figures.py before            # at the old commit: writes before/NAME.json
    python benchmarks/same_figures.py after before      # at the new one: writes after/, and compares

Each study is run at seed 1. Numbers must agree to nine digits. Text may differ.
"""

import argparse
import json
import math
import sys
from pathlib import Path

import bayesres as br

TOLERANCE = 1e-9


def numbers(value, path=""):
    """Every number in some JSON, by its place."""
    if isinstance(value, list):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {} if isinstance(value, str) else {path: value}
    return {place: x for key, item in value.items() for place, x in numbers(item, f"{path}/{key}").items()}


def same(old, new):
    if old is None or new is None:
        return old is new
    return math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=TOLERANCE**2)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("earlier", type=Path, nargs="?")
    parser.add_argument("--only", nargs="+", default=list(br.studies.list_studies()))
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    differences = 0
    for name in args.only:
        text = json.dumps(br.studies.run_study(name, seed=1).to_dict(), indent=1)
        (args.out / f"{name}.json").write_text(text)
        if args.earlier:
            old, new = (numbers(json.loads(x)) for x in ((args.earlier / f"{name}.json").read_text(), text))
            places = old.keys() | new.keys()
            changed = sorted(x for x in places if not same(old.get(x, math.nan), new.get(x, math.nan)))
            identical = sum(old[x] == new[x] for x in old.keys() & new.keys())
            print(f"{name}: {len(old)} figures, {identical} identical, {len(changed)} changed", flush=True)
            for place in changed[:5]:
                print(f"  {place}: {old.get(place)} -> {new.get(place)}")
            differences += len(changed)
    sys.exit(differences > 0)


if __name__ == "__main__":
    main()
