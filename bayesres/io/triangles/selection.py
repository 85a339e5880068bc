"""Which rows are read: those that the user picks, less any that are totals of the others."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesres.core.errors import InputError, listing, unknown
from bayesres.core.triangle import VOLUMES
from bayesres.io.cells import as_text
from bayesres.io.columns import Column, as_objects, distinct, each
from bayesres.io.tables import is_total
from bayesres.io.triangles.options import Log, Options
from bayesres.io.triangles.records import Records

_ONLY_A_TOTAL = re.compile(r"\W*((grand|sub)[- ]?)?(totals?|all)\W*", re.IGNORECASE)
_ALL = re.compile(r"\W*(all|combined|overall)\b(?! other).*", re.IGNORECASE)
_MOST_SEGMENTS_IN_A_LEDGER = 200


def chosen_rows(records: Records, where: Mapping[str, Any], log: Log) -> Records:
    """The rows that have the values in `where`."""
    for name, wanted in where.items():
        column = records.labels[records.header(name)]
        given = wanted if isinstance(wanted, list | tuple | set) else [wanted]
        texts, known = [as_text(value).strip() for value in given], distinct(column)
        for text in texts:
            if text not in known:
                raise unknown(f"value of {name}", text, known)
        records = records.take(np.flatnonzero(each(texts.__contains__, column, bool)))
        if len(known) > len(set(texts)):
            others = listing(repr(text) for text in known if text not in texts)
            log.note(f"Rows whose {records.header(name)} is {others} were left out, as you asked.")
    return records


def without_totals(records: Records, by: list[str], options: Options, log: Log) -> Records:
    """Less each segment with a name such as `Total` or `All` that is the sum of the rest."""
    columns = [records.header(name) for name in (*by, *options.summed)]
    added = columns[len(by) :]
    if options.claim_level:
        few = [name for name, labels in records.labels.items() if _has_few_kinds(labels)]
        columns = list(dict.fromkeys([*columns, *few]))
    with_totals = [name for name in columns if any(map(_names_a_total, distinct(records.labels[name])))]
    named = {name: each(_names_a_total, records.labels[name], bool) for name in with_totals}
    named = {name: rows for name, rows in named.items() if not rows.all()}
    if not named:
        return records
    keep = np.ones(len(records.row), bool)
    rest = np.flatnonzero(~np.any(list(named.values()), axis=0))
    totals = np.delete(np.arange(len(keep)), rest)
    labels = pd.DataFrame({name: as_objects(records.labels[name][totals]) for name in columns})
    # Rows of totals have no claim, status or the like, so only the named columns say what they cover.
    keys = list(dict.fromkeys([*columns[: len(by) + len(added)], *named]))
    for key, rows in labels.groupby(keys).indices.items():
        values = dict(zip(keys, key if isinstance(key, tuple) else (key,), strict=True))
        shared = [
            records.labels[name][rest] == x for name, x in values.items() if not _is_over(name, x, named)
        ]
        parts = rest[np.all([np.ones(len(rest), bool), *shared], axis=0)]
        name = next(name for name, value in values.items() if _is_over(name, value, named))
        if _is_sum(records, totals[rows], parts):
            keep[totals[rows]] = False
            log.note(f"{name} {values[name]!r} is the sum of the rest, and was left out.")
        elif _ONLY_A_TOTAL.fullmatch(values[name]):
            message = f"{name} {values[name]!r} is not the sum of the rest"
            if name in added:
                raise InputError(f"{message}. Pick the segments to add with --where.")
            log.warnings["total"] = f"{message}, so it was read like any other. --where can leave it out."
    return records.take(np.flatnonzero(keep))


def _has_few_kinds(labels: Column) -> bool:
    return len(distinct(labels[: 10 * _MOST_SEGMENTS_IN_A_LEDGER])) <= _MOST_SEGMENTS_IN_A_LEDGER


def _names_a_total(label: str) -> bool:
    return is_total(label) or bool(_ALL.fullmatch(label))


def _is_over(column: str, label: str, named: Mapping[str, np.ndarray]) -> bool:
    return column in named and _names_a_total(label)


def _is_sum(records: Records, total: np.ndarray, parts: np.ndarray) -> bool:
    """Cell by cell in the first measure, to within the rounding of each part."""
    measures = [values for name, values in records.figures.items() if name not in VOLUMES]
    values = next((x for x in measures if np.nan_to_num(x[total]).any()), None)
    if values is None or not len(parts):
        return False

    def by_cell(rows: np.ndarray) -> pd.DataFrame:
        cells = [each(as_text, column[rows]) for column in records.times.values()]
        return pd.Series(values[rows]).groupby(cells).agg(["sum", "count"])

    own, rest = by_cell(total).align(by_cell(parts), join="left", fill_value=0)
    rounding = np.minimum(0.5 * (rest["count"] + 1), 0.02 * abs(own["sum"]))
    return bool((abs(own["sum"] - rest["sum"]) <= rounding + 1e-6)[own["count"] > 0].all())
