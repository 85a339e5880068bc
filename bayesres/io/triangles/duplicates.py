"""The refusal of a cell that appears twice, with the columns that would tell its rows apart."""

from itertools import combinations

import numpy as np
import pandas as pd

from bayesres.core.errors import InputError, listing
from bayesres.io.triangles.axes import Origins
from bayesres.io.triangles.records import Records


def refuse_duplicates(
    records: Records, name: str, rows: np.ndarray, origins: Origins, months: np.ndarray
) -> None:
    """Refuse the measure `name` if two of its `rows` have the same origin and valuation."""
    cells = origins.starts[rows] * 10**6 + months[rows]
    _, first, counts = np.unique(cells, return_index=True, return_counts=True)
    if (counts < 2).all():
        return
    one, other = rows[cells == cells[first[counts.argmax()]]][:2]
    cell = f"origin {origins.label(origins.starts[one])} at {months[one] - origins.starts[one]} months"
    places = f"{records.place(one)} and {records.place(other)}"
    if records.part[one] == records.part[other]:
        places = f"rows {records.row[one]} and {records.place(other).removeprefix('row ')}"
    advice = "Remove one, or pass --transactions to add them."
    apart = _telling_apart(cells, {key: column[rows] for key, column in records.labels.items()})
    if apart:
        example = f"{apart[0]}={records.labels[apart[0]][one]}"
        advice = (
            f"The segments are told apart by {listing(apart)}. Pass --by {','.join(apart)} to take each, "
            f'or --where "{example}" to pick. To add the rows, pass --transactions.'
        )
    raise InputError(f"{name}: {cell} appears twice ({places}). {advice}")


def _telling_apart(cells: np.ndarray, labels: dict[str, np.ndarray]) -> list[str]:
    """The fewest columns that leave the fewest cells repeated."""
    codes = {}
    for name, column in labels.items():
        code, kinds = pd.factorize(column)
        # Figures that differ on most rows are amounts or claim numbers, and name no segment.
        if len(kinds) > 1 and not (2 * len(kinds) > len(cells) and kinds[0][:1].isdigit()):
            codes[name] = code

    def repeated(names: tuple[str, ...]) -> int:
        return pd.MultiIndex.from_arrays([cells, *(codes[name] for name in names)]).duplicated().sum()

    names = sorted(codes, key=lambda name: codes[name].max())[:6]
    candidates = [group for size in range(4) for group in combinations(names, size)]
    return list(min(candidates, key=repeated))
