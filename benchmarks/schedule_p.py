"""Schedule P squares, and the industry priors that can be learned from a fit of each."""

from pathlib import Path

import numpy as np
import pandas as pd

import bayesres as br
from bayesres.reserving.runoff.pooling import Evidence, learn_prior
from bayesres.reserving.runoff.priors import by_book

BASES = {"paid": ["paid"], "paid_and_incurred": ["paid", "incurred"]}


def read_squares(path: Path) -> dict[tuple[str, int], br.Triangle]:
    return {
        (line, company): br.Triangle.from_cells(
            cells.drop(columns=["line", "company"]), segment={"line": line}
        )
        for (line, company), cells in pd.read_csv(path).groupby(["line", "company"])
    }


def priors_from(evidence: pd.DataFrame, basis: str, line: str | None) -> dict[str, br.Prior]:
    """A line's priors. With no line, one normal that spans the priors of all six, and so is wider."""
    books = evidence[evidence["basis"] == basis]
    priors = {}
    for name, parameter in by_book(BASES[basis]).items():
        rows = books[(books["parameter"] == name) & ((books["line"] == line) | (line is None))]
        learned = [
            learn_prior(
                [Evidence(*row) for row in part[["estimate", "precision"]].to_numpy()], parameter.prior
            )
            for _, part in rows.groupby("line")
        ]
        centres, spreads = np.array([prior.arguments for prior in learned]).T
        spread = np.sqrt(np.mean(spreads**2) + centres.var())
        priors[name] = br.Prior(parameter.prior.family, round(centres.mean(), 2), round(spread, 2))
    return priors
