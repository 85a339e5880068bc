"""Cumulative grids from the rows of single claims: transactions, or positions at each valuation."""

import numpy as np
import pandas as pd

from bayesres.core.calendar import month_end
from bayesres.core.errors import InputError
from bayesres.core.triangle import AMOUNTS
from bayesres.io.triangles.amounts import running_totals
from bayesres.io.triangles.duplicates import telling_apart
from bayesres.io.triangles.figures import Mark
from bayesres.io.triangles.grid import Layout
from bayesres.io.triangles.options import Log, Options

_NAME_THE_CLAIM = "Name the column that tells claims apart with --column claim=HEADER."


def claim_movements(layout: Layout, developing: list[str], options: Options, log: Log) -> pd.DataFrame:
    """Movements in each measure, with the `row` that each came from, and its `series` and `diagonal`."""
    records, rows = layout.records, layout.rows()
    for name in developing:
        is_error = records.marks[name] == Mark.ERROR
        errors = layout.rows(is_error) if is_error.any() else rows[:0]
        if len(errors):
            raise InputError(
                f"{records.place(errors[0])}: {name} is a spreadsheet error, and cannot be added."
            )
    _warn_of_blanks(layout, rows, developing, options, log)
    series, diagonal = layout.cells(rows)
    amounts = {name: records.figures[name][rows] for name in developing}
    amounts = {name: values for name, values in amounts.items() if not np.isnan(values).all()}
    table = pd.DataFrame({"row": rows, "series": series, "diagonal": diagonal, **amounts}, copy=False)
    return _between_snapshots(layout, table, list(amounts), log) if options.snapshots else table.fillna(0)


def _warn_of_blanks(
    layout: Layout, rows: np.ndarray, developing: list[str], options: Options, log: Log
) -> None:
    """A ledger's row needs some amount. A snapshot's needs each but the case reserve."""
    records = layout.records
    needed = [name for name in developing if not options.snapshots or name in AMOUNTS]
    if not any(np.isnan(records.figures[name]).any() for name in needed):
        return
    blanks = [np.isnan(records.figures[name]) & (records.marks[name] != Mark.DASH) for name in needed]
    blank = np.any(blanks, axis=0) if options.snapshots else np.all(blanks, axis=0)
    if blank[rows].any():
        log.warnings["blank"] = (
            f"{records.place(rows[blank[rows]][0])}: an amount is blank, and was read as no movement. "
            f"Such rows: {blank[rows].sum():,}."
        )


def claim_of_row(layout: Layout) -> np.ndarray | None:
    """A number for each claim in each segment, or None if the file does not name its claims."""
    records, numbers = layout.records, layout.records.column("claim")
    if numbers is None:
        return None
    if (numbers == "").any():
        raise InputError(f"{records.place((numbers == '').argmax())}: the claim is blank.")
    claims = _paired(pd.factorize(numbers)[0], layout.segment_of_row)
    by_origin = _paired(claims, layout.origins.starts)
    # Some systems number each year's claims from 1. Otherwise a claim in two origins had its date corrected.
    is_reused = _paired(claims, layout.months).max() < _paired(by_origin, layout.months).max()
    return by_origin if is_reused else claims


def _paired(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return pd.factorize(first * (second.max() + 1) + second)[0]


def _between_snapshots(layout: Layout, table: pd.DataFrame, measures: list[str], log: Log) -> pd.DataFrame:
    """Each position is added at its own valuation, and taken away again at the claim's next."""
    claims, rows = claim_of_row(layout), table["row"].to_numpy()
    if claims is None:
        return _unnamed_claims(layout, table, measures, log)
    table = table.assign(claim=claims[rows], month=layout.months[rows]).sort_values(["claim", "month"])
    _refuse_repeats(layout, table)
    for name in measures:
        is_nil = (layout.records.marks[name][table["row"]] == Mark.DASH) | (name == "case_reserve")
        stated = table[name].mask(table[name].isna() & is_nil, 0)
        table[name] = stated.groupby(table["claim"]).ffill().fillna(0)
    following = table.groupby("claim")["diagonal"].shift(-1)
    last = len(layout.diagonals.months) - 1
    unlisted = table["claim"][following.fillna(last + 1) > table["diagonal"] + 1].nunique()
    if unlisted:
        log.note(f"A claim that is no longer listed keeps its last amounts. Such claims: {unlisted:,}.")
    is_open = table.get("case_reserve", table.get("incurred", 0) - table.get("paid", np.nan)) > 0
    dropped = table["row"][following.isna() & (table["diagonal"] < last) & is_open]
    if len(dropped):
        log.warnings["open claims"] = (
            f"{layout.records.place(dropped.iloc[0])}: a claim with a reserve is never listed again. "
            f"If it was closed or renumbered, its amounts are still counted. Such claims: {len(dropped):,}."
        )
    return _with_reversals(table, following, measures)


def _unnamed_claims(layout: Layout, table: pd.DataFrame, measures: list[str], log: Log) -> pd.DataFrame:
    """Without claim numbers each valuation stands alone, so it must list every claim."""
    table = table.assign(month=layout.months[table["row"]]).fillna(0)
    table = table[table["month"] == layout.diagonals.months[table["diagonal"]]]
    counts = np.zeros(layout.ages.shape)
    np.add.at(counts, (table["series"], table["diagonal"]), 1)
    if (np.diff(counts) < 0).any():
        series, before = np.argwhere(np.diff(counts) < 0)[0]
        raise InputError(
            f"Origin {layout.origins.label(layout.starts[series])} has fewer rows at "
            f"{month_end(layout.diagonals.months[before + 1])} than before. {_NAME_THE_CLAIM}"
        )
    log.note("No column names the claims, so each valuation was taken to list them all.")
    following = table["diagonal"] + 1
    return _with_reversals(table, following.where(following < len(layout.diagonals.months)), measures)


def _with_reversals(table: pd.DataFrame, following: pd.Series, measures: list[str]) -> pd.DataFrame:
    reversals = table.assign(diagonal=following, **{name: -table[name] for name in measures}).dropna()
    both = pd.concat([table, reversals.astype({"diagonal": int})], ignore_index=True)
    return both[["row", "series", "diagonal", *measures]]


def _refuse_repeats(layout: Layout, table: pd.DataFrame) -> None:
    repeated = table.duplicated(["claim", "month"], keep=False)
    if not repeated.any():
        return
    records, rows = layout.records, table["row"].to_numpy()
    one, other = sorted(table["row"][repeated].iloc[:2])
    apart = telling_apart(records, _paired(table["claim"].to_numpy(), layout.months[rows]), rows)
    advice = f"Pass --sum-over {','.join(apart)} to add its parts." if apart else "Remove one."
    raise InputError(
        f"A claim is listed twice at {month_end(layout.months[one])} "
        f"({records.place(one)} and {records.place(other)}). {advice}"
    )


def capped(layout: Layout, movements: pd.DataFrame, limit: float, log: Log) -> pd.DataFrame:
    """The movements in each claim's amounts to date, once those are held to the `limit`."""
    numbers = layout.records.column("claim")
    if numbers is None:
        raise InputError(f"--limit caps each claim. {_NAME_THE_CLAIM}")
    blank = np.flatnonzero(numbers[movements["row"]] == "")
    if len(blank):
        raise InputError(f"{layout.records.place(movements['row'].iloc[blank[0]])}: the claim is blank.")
    amounts = [name for name in AMOUNTS if name in movements]
    # The parts of a claim that --sum-over adds share one limit.
    whole = pd.factorize(numbers)[0][movements["row"]]
    table = movements.assign(claim=_paired(whole, layout.starts[movements["series"]]))
    sums = dict.fromkeys(movements.columns.drop(["row", "series", "diagonal"]), "sum")
    table = table.groupby(["claim", "diagonal"]).agg({"row": "first", "series": "first", **sums})
    to_date = table[amounts].groupby("claim").cumsum()
    large = (to_date > limit).any(axis="columns").groupby("claim").any().sum()
    log.note(f"Each claim was capped at {limit:,.10g}. Claims that have passed it: {large:,}.")
    to_date = to_date.clip(upper=limit)
    table[amounts] = to_date - to_date.groupby("claim").shift(fill_value=0)
    return table.reset_index("diagonal").reset_index(drop=True)


def claim_grids(layout: Layout, movements: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each measure of the movements by origin and diagonal."""
    cells = movements["series"].to_numpy(), movements["diagonal"].to_numpy()
    measures = movements.columns.drop(["row", "series", "diagonal"])
    return {
        name: layout.by_origin(running_totals(layout, cells, movements[name].to_numpy())) for name in measures
    }
