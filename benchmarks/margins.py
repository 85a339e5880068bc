"""Two checks behind docs/margins.md.

python benchmarks/margins.py one-year   the one-year change against Merz and Wuthrich (needs chainladder)
python benchmarks/margins.py lines meyers-200.csv   capital of one company's three lines, over their sum
"""

import sys
from collections import Counter
from pathlib import Path

import pandas as pd
from schedule_p import read_squares

import bayesres as br
from bayesres import margins

NO_SHARED_SHOCKS = {"future_inflation": 0, "future_drift": 0, "speed_shock": 1e-4, "speed_drift": 1e-4}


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


def lines(path: str) -> pd.DataFrame:
    """The first company that has three lines in the file."""
    squares = read_squares(Path(path))
    counts = Counter(company for _, company in squares)
    company = min(company for company, count in counts.items() if count >= 3)
    unpaid = {}
    for seed, line in enumerate([line for line, owner in squares if owner == company][:3]):
        known = squares[line, company].select("paid", "incurred", "premium").as_of(1997)
        unpaid[line] = br.reserving.Runoff().fit(known, seed=seed).liability().discounted(0.04)
    print(f"Company {company}: {', '.join(unpaid)}")

    def figures(liability):
        capital, cost = margins.capital_runoff(liability), margins.cost_of_capital(liability)
        return pd.Series({"first-year capital": capital.iloc[0], "cost of capital": cost.amount})

    apart = sum(map(figures, unpaid.values()))
    totals = {x: margins.combine(unpaid, correlation=x).total for x in (1, 0.5, 0)}
    return pd.DataFrame({x: figures(total) / apart for x, total in totals.items()})


if __name__ == "__main__":
    print({"one-year": one_year, "lines": lines}[sys.argv[1]](*sys.argv[2:]).round(3).to_string())
