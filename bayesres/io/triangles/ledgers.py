"""The columns of a claim system's export: movements and running totals, reserves, and dates."""

import re
from collections.abc import Mapping

import numpy as np

from bayesres.core.errors import InputError
from bayesres.core.triangle import AMOUNTS
from bayesres.io.columns import Column
from bayesres.io.triangles import headers
from bayesres.io.triangles.blocks import Block
from bayesres.io.triangles.options import Log, Options
from bayesres.io.triangles.periods import to_period
from bayesres.io.triangles.transaction_types import type_column
from bayesres.io.values import is_number

_RESERVE = {"reserve", "reserves", "rsv", "unpaid", "os", "oslr"}
_AMOUNT = {"amount", "amt", "value"}
_OF_A_TRANSACTION = {
    "transaction",
    "trans",
    "tran",
    "txn",
    "cheque",
    "check",
    "entry",
    "posted",
    "net",
    "gross",
}
_NOT_CASE = {"ibnr", "bulk", "date", "type", "id", "code", "initial", "opening", "recovery", "salvage"}
_BEFORE_ANY_LOSS = re.compile(r"birth|dob|hire|policy|inception|effective|start|retro", re.IGNORECASE)
# A few corrections in a running total do not hide what it is.
_NEARLY_ALL = 0.9


def choices(block: Block, options: Options, log: Log) -> dict[str, str]:
    """Headers by role, as `--column` would give them, where a claim file's cells decide."""
    chosen = options.chosen
    columns: dict[str, list[str]] = {}
    for name in filter(None, block.names):
        columns.setdefault(_role(name, chosen), []).append(name)
    if "origin" not in chosen:
        _refuse_report_date(block, columns.get("", []) + columns.get(headers.DERIVED, []))
    found = {}
    if "case_reserve" in columns:
        found["case_reserve"] = min(columns["case_reserve"], key=lambda name: headers.meaning(name)[1])
    if options.snapshots:
        return found if len(columns.get("case_reserve", [])) == 1 else {}
    found = _movements(block, columns, options, log) | _reserve_movements(block, columns, options, log)
    # The date of the extract is the same on every row.
    dates = [name for name in columns.get("valuation", []) if headers.says_posted(name)]
    if dates and len(dates) < len(columns["valuation"]):
        others = [_cells(block, name) for name in columns["valuation"] if name not in dates]
        if all((column == column[0]).all() for column in others):
            found["valuation"] = min(dates, key=lambda name: headers.meaning(name)[1])
    types = type_column(block, chosen) if "paid" in chosen or not chosen.keys() & set(AMOUNTS) else ""
    if types:
        found |= {"type": types, "measure": ""}
        if not found.get("paid") and "paid" not in columns:
            found["paid"] = _only_figures(block, columns.get("value") or columns.get("", []))
    return found


def _role(name: str, chosen: Mapping[str, str]) -> str:
    """A claim has no IBNR, so its bare `Reserve` is a case reserve."""
    role, said = headers.column_role(name, chosen), set(headers.words(name.replace("/", "")))
    if not role and said & _AMOUNT and said <= _AMOUNT | _OF_A_TRANSACTION:
        return "value"
    is_reserve = said & _RESERVE and not said & _NOT_CASE and role in ("", headers.DERIVED)
    return "case_reserve" if is_reserve and "case_reserve" not in chosen else role


def _movements(block: Block, columns: dict[str, list[str]], options: Options, log: Log) -> dict[str, str]:
    """Where a running total stands beside its movements, the movements are read."""
    found: dict[str, str] = {}
    amounts = columns.get("value", [])
    for role in ("paid", "incurred"):
        names = [] if role in options.chosen else columns.get(role, [])
        running = [name for name in names if _is_running(block, name, [*names, *amounts], found, options)]
        if not running:
            continue
        movements = [name for name in names if name not in running] or ([] if found else amounts)
        if len(movements) > 1:
            raise InputError(
                f"{running[0]!r} is a running total. Name the column of movements, as in "
                f'--column "{role}={movements[0]}", '
                f'or add several, as in --column "{role}={"+".join(movements)}".'
            )
        if movements or found or (role == "incurred" and "paid" in columns):
            found[role] = movements[0] if movements else ""
            log.note(f"{running[0]!r} is a running total, so it was not added up.")
    return found


def _is_running(block: Block, name: str, others: list[str], found: dict[str, str], options: Options) -> bool:
    """`Total Paid` may be a claim's total to date, or the total of a row's other columns."""
    if headers.says_cumulative(name):
        return True
    others = [other for other in others if other != name]
    if "total" not in headers.words(name):
        return False
    if found:
        return True
    total = _numbers(block, name, options)
    parts = {other: _numbers(block, other, options) for other in others}
    if not parts or any(np.allclose(total, x) for x in (sum(parts.values()), *parts.values())):
        return False
    # Less its movement, a running total is the total on an earlier row, or nothing.
    earlier = np.append(total, 0).round(2)
    for movement in (sum(parts.values()), *parts.values()):
        if np.isin((total - movement).round(2), earlier).mean() >= _NEARLY_ALL:
            return True
    plain = [other for other in others if _role(other, {}) == "value"]
    if plain:
        role = headers.meaning(name)[0]
        raise InputError(
            f"{name!r} may be a running total, and differs from {plain[0]!r}. "
            f'Pass --column "{role}={plain[0]}" or the other, whichever holds the movements.'
        )
    return False


def _reserve_movements(
    block: Block, columns: dict[str, list[str]], options: Options, log: Log
) -> dict[str, str]:
    """A column of reserves is added up only if its header, or a fall below zero, shows it to be movements."""
    names = [] if "case_reserve" in options.chosen else columns.get("case_reserve", [])
    moving = [name for name in names if headers.says_incremental(name)]
    moving = moving or [
        name for name in names if (_numbers(block, name, options) < 0).mean() > 1 - _NEARLY_ALL
    ]
    if len(moving) == 1:
        return {"case_reserve": moving[0]}
    if names and "incurred" not in columns:
        log.warnings["reserves"] = (
            f"{names[0]!r} was not read, so there is no incurred. If it holds each movement in reserve, pass "
            f'--column "case_reserve={"+".join(moving or names[:1])}".'
        )
    return {"case_reserve": ""} if names else {}


def _refuse_report_date(block: Block, unread: list[str]) -> None:
    """A column of dates that never follow the report date is probably the date of loss."""
    origin = block.names[block.origin]
    if not re.fullmatch(r"(report|rpt)\W?_?(date|dt)", origin, re.IGNORECASE):
        return
    for name in unread:
        if not _BEFORE_ANY_LOSS.search(name) and (_years(block, name) <= _years(block, origin)).all():
            raise InputError(
                f'{name!r} or {origin!r} could be the origin. Pass --column "origin={name}" or the other.'
            )


def _years(block: Block, name: str) -> np.ndarray:
    """The year of each of a column's first dates, or NaN."""
    periods = [to_period(cell) or to_period(cell, True) for cell in _cells(block, name)[:200]]
    years = np.array([period.year if period and period.kind == "date" else np.nan for period in periods])
    return np.where(years > 1950, years, np.nan)


def _only_figures(block: Block, names: list[str]) -> str:
    numeric = [name for name in names if any(map(is_number, _cells(block, name)[:50]))]
    numeric = [name for name in numeric if not headers.says_claim(name)]
    if len(numeric) != 1:
        raise InputError("No column of amounts was recognised. Name it with --column paid=HEADER.")
    return numeric[0]


def _cells(block: Block, name: str) -> Column:
    return block.columns[block.names.index(name)]


def _numbers(block: Block, name: str, options: Options) -> np.ndarray:
    return np.nan_to_num(block.numbers([block.names.index(name)], options.decimal)[0])
