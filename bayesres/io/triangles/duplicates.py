"""The refusal of a cell that appears twice, with the option that fits the file."""

from itertools import combinations

import numpy as np
import pandas as pd

from bayesres.core.errors import InputError, listing
from bayesres.io.columns import distinct
from bayesres.io.tables import name_key
from bayesres.io.triangles.advice import advice_for_claims, fitting_option
from bayesres.io.triangles.bases import basis_of
from bayesres.io.triangles.currencies import currency_columns
from bayesres.io.triangles.grid import Layout
from bayesres.io.triangles.options import Options
from bayesres.io.triangles.records import Records
from bayesres.io.triangles.transaction_types import kind_of

_VIEWS = {"basis", "scenario", "version", "view", "method", "run"}
_FEW_KINDS = 5


def refuse_duplicates(layout: Layout, name: str, rows: np.ndarray, options: Options) -> None:
    """Refuse the measure `name` if two of its `rows` have the same series and valuation."""
    records, starts, months = layout.records, layout.origins.starts, layout.months
    cells = layout.series_of_row[rows] * 10**6 + months[rows]
    _, first, counts = np.unique(cells, return_index=True, return_counts=True)
    if (counts < 2).all():
        return
    one, other = rows[cells == cells[first[counts.argmax()]]][:2]
    cell = f"origin {layout.origins.own_label(starts[one])} at {months[one] - starts[one]} months"
    places = f"{records.place(one)} and {records.place(other)}"
    if records.part[one] == records.part[other]:
        places = f"rows {records.row[one]} and {records.place(other).removeprefix('row ')}"
    advice = _advice(records, cells, rows, (one, other), options)
    raise InputError(f"{name}: {cell} appears twice ({places}). {advice}")


def _advice(
    records: Records, cells: np.ndarray, rows: np.ndarray, pair: tuple[int, int], options: Options
) -> str:
    if records.column("claim") is not None:
        return advice_for_claims(records)
    apart = telling_apart(records, cells, rows)
    if any(all(map(kind_of, distinct(records.labels[name]))) for name in apart):
        return f"{listing(apart)} seems to hold types of transaction. If so, pass --transactions."
    if apart:
        example = f"{apart[0]}={records.labels[apart[0]][pair[0]]}"
        summed = ",".join([*options.summed, *apart])
        add = f" To add them, pass --sum-over {summed}." if all(_can_add(records, x) for x in apart) else ""
        return (
            f"The segments are told apart by {listing(apart)}. Pass --by {','.join(apart)} to take each, "
            f'or --where "{example}" to pick.{add}'
        )
    one, other = (records.parts[records.part[row]] for row in pair)
    if one is not other and one.sheet == other.sheet:
        ranges = listing(part.range for part in records.parts if part.sheet == one.sheet)
        return f"There are several blocks ({ranges}). Pick one, as in --range {one.range}."
    if options.incremental or fitting_option(records) == "transactions":
        return "Remove one, or pass --transactions to add them."
    return f"Remove one. {advice_for_claims(records)}"


def _can_add(records: Records, name: str) -> bool:
    """Two currencies cannot be added, nor two views of the same claims, such as gross and net."""
    if name in currency_columns(records) or name_key(name) in _VIEWS:
        return False
    return not {"net", "ceded"} & set(map(basis_of, distinct(records.labels[name])))


def telling_apart(records: Records, cells: np.ndarray, rows: np.ndarray) -> list[str]:
    """The fewest columns of labels that leave the fewest of these `rows` in the same cell."""
    codes = {}
    for name, column in records.labels.items():
        code, kinds = pd.factorize(column[rows])
        # Labels that differ on most rows are amounts or references, and name no segment.
        is_serial = 2 * len(kinds) > len(cells) and (kinds[0][:1].isdigit() or len(kinds) > _FEW_KINDS)
        if len(kinds) > 1 and not is_serial:
            codes[name] = code

    def repeated(names: tuple[str, ...]) -> int:
        return pd.MultiIndex.from_arrays([cells, *(codes[name] for name in names)]).duplicated().sum()

    names = sorted(codes, key=lambda name: codes[name].max())[:6]
    candidates = [group for size in range(4) for group in combinations(names, size)]
    best = min(candidates, key=repeated)
    # Columns that leave most of the repeats, as a ledger's status does, are not what tells them apart.
    return list(best) if 10 * repeated(best) <= repeated(()) else []
