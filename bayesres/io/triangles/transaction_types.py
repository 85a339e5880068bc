"""A ledger's column of transaction types: payments, recoveries and movements in reserve."""

from collections.abc import Mapping

import numpy as np

from bayesres.core.errors import InputError, listing
from bayesres.core.text import format_value
from bayesres.io.cells import Cell
from bayesres.io.columns import Column, distinct, factorize
from bayesres.io.triangles.blocks import Block
from bayesres.io.triangles.headers import meaning, words
from bayesres.io.triangles.options import Log

_PAYMENT = {"payment", "payments", "paid", "pay", "pmt", "pymt"}
_RESERVE = {"reserve", "reserves", "case", "outstanding", "estimate", "rsv", "res", "os"}
_RECOVERY = {"recovery", "recoveries", "recovered", "salvage", "subrogation", "subro"}
_NOT_OF_A_CLAIM = {"ibnr", "bulk", "premium", "commission"}
_TYPE = {"type", "kind", "category", "code", "transaction", "trans", "txn", "tran", "movement", "entry"}
_TYPE_OF_SOMETHING_ELSE = {"claim", "loss", "policy", "cover", "coverage", "injury", "cause", "payee"}
_MOST_TYPES = 200


def kind_of(name: Cell) -> str:
    """Whether a type is a payment, a reserve or a recovery. A salvage reserve is none, and gives ""."""
    said = set(words(name))
    if said & _NOT_OF_A_CLAIM or (said & _RESERVE and said & _RECOVERY):
        return ""
    kinds = {"recovery": _RECOVERY, "reserve": _RESERVE, "payment": _PAYMENT}
    return next((kind for kind, names in kinds.items() if said & names), "")


def type_column(block: Block, chosen: Mapping[str, str]) -> str:
    """The header of the column that says what kind of transaction each row is, or ""."""
    if "type" in chosen or "measure" in chosen:
        return chosen.get("type", "")
    best, most = "", 0
    for name, column in zip(block.names, block.columns, strict=True):
        if not name or len(distinct(column[: 10 * _MOST_TYPES])) > _MOST_TYPES:
            continue
        if meaning(name)[0] in ("origin", "valuation", "development"):
            continue
        types = [cell for cell in distinct(column) if cell != ""][: 10 * _MOST_TYPES]
        kinds, said = set(map(kind_of, types)), set(words(name))
        # A column with Incurred or Premium in it names measures.
        if not kinds - {""} or kinds == {"payment"} or any(_is_other_measure(cell) for cell in types):
            continue
        is_headed = said & _TYPE and not said & _TYPE_OF_SOMETHING_ELSE
        known = len(kinds - {""})
        if (is_headed or (known > 1 and "status" not in said)) and known + bool(is_headed) > most:
            best, most = name, known + bool(is_headed)
    return best


def _is_other_measure(name: Cell) -> bool:
    return meaning(name)[0] in ("incurred", "booked", "reported_count", "closed_count")


def split_by_type(amounts: np.ndarray, types: Column, header: str, log: Log) -> dict[str, np.ndarray]:
    """Each row's part in `paid`, which is net of recoveries, and in `case_reserve`."""
    # Whatever else a payment type is called, it is a payment.
    otherwise = "payment" if _PAYMENT.intersection(words(header)) else ""
    codes, names = factorize(types)
    kinds = [kind_of(name) or otherwise for name in names]
    rows = {
        kind: np.array([k == kind for k in kinds])[codes] for kind in ("payment", "recovery", "reserve", "")
    }
    unknown = distinct(types[rows[""] & (abs(amounts) > 0)])
    if len(unknown):
        raise InputError(
            f"{header} {listing(map(repr, unknown))} is not a payment, a reserve or a recovery. "
            f'Reword it, or keep the other types with --where "{header}=NAME". '
            "If the column is not one of transaction types, pass --column type=."
        )
    if _are_receipts(amounts[rows["recovery"]], log):
        amounts = np.where(rows["recovery"], -amounts, amounts)
    by_name = np.bincount(codes, np.where(np.isnan(amounts), 0, amounts))
    size = abs(by_name).sum()
    totals = [
        f"{listing(repr(name) for name, own in zip(names, kinds, strict=True) if own == kind)} as {kind} "
        f"({format_value(by_name[np.equal(kinds, kind)].sum(), 'money', scale=size)})"
        for kind in rows
        if kind and kind in kinds
    ]
    log.note(f"{header} was read so: {'; '.join(totals)}. paid is net of recoveries.")
    reserves = amounts * rows["reserve"]
    return {"paid": amounts - reserves} | ({"case_reserve": reserves} if "reserve" in kinds else {})


def _are_receipts(recoveries: np.ndarray, log: Log) -> bool:
    """Whether recoveries are written as money received, and so must be subtracted."""
    if np.nansum(recoveries) <= 0:
        return False
    if (recoveries < 0).any():
        log.warnings["recoveries"] = (
            "Recoveries have both signs, and were added as they stand, which raises paid. "
            "If the positive ones are money received, change the sign of all of them."
        )
        return False
    log.note("Recoveries are all positive, so they were subtracted.")
    return True
