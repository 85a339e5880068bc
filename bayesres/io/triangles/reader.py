"""Read one triangle, or one for each segment of a file."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bayesres.core.errors import InputError, listing, naming, unknown, warn
from bayesres.core.limits import MAX_SEGMENTS
from bayesres.core.triangle import Triangle
from bayesres.io.sheets import as_text, read_sheets, source_name
from bayesres.io.triangles.assembly import assemble
from bayesres.io.triangles.headers import cas_line
from bayesres.io.triangles.options import Log, Options
from bayesres.io.triangles.peers import from_chainladder, is_chainladder
from bayesres.io.triangles.records import Records, read_records

type Key = tuple[str, ...]


def read_triangle(
    source: Any,
    *,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    measure: str | None = None,
    where: Mapping[str, Any] | None = None,
    incremental: bool = False,
    transactions: bool = False,
    as_of: date | str | int | None = None,
    redate: str | None = None,
    year_end: int | None = None,
    development_unit: str | None = None,
    origin_grain: str | None = None,
    development_grain: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> Triangle:
    """A triangle from a CSV file, a workbook, a DataFrame or a chainladder triangle, long or wide.

    Most files need no option. `notes` on the result says how the file was read.

    sheet: one sheet, by name or by position from 1. By default every visible sheet is read.
    columns: headers by role, such as `{"paid": "Net paid", "origin": "UW"}`. "" sets a role aside.
    measure: what an unlabelled grid or a `value` column holds.
    where: the rows to keep, such as `{"line": "comauto"}`. A list keeps several values.
    incremental: amounts are movements, so a period with no row is a zero.
    transactions: as `incremental`, and rows of one cell are added.
    as_of: the valuation date or year. Later cells are left out.
    redate: "last" or "all", the diagonals to move to `as_of` where the file's ages are nominal.
    year_end: the month in which a fiscal year ends. A year is named for its end.
    development_unit: "month", "quarter", "half" or "year", for development given as 1, 2, 3.
    origin_grain, development_grain: the periods into which dated transactions are grouped.
    encoding, decimal, day_first: for text that reads in more than one way.
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    triangle = read_segments(source, (), **options)[()]
    if isinstance(triangle, InputError):
        raise triangle
    return triangle


def read_triangles(source: Any, by: str | Sequence[str], **options: Any) -> dict[Key, Triangle]:
    """A triangle for each value of the `by` columns, with the options of `read_triangle`.

    A segment that cannot be a triangle is left out with a warning. `read_segments` gives each reason.
    """
    segments = read_segments(source, by, **options)
    refused = {key: error for key, error in segments.items() if isinstance(error, InputError)}
    if len(refused) == len(segments):
        raise next(iter(refused.values()))
    if refused:
        warn(_summary({key: str(error) for key, error in refused.items()}, "Left out"))
    return {key: triangle for key, triangle in segments.items() if isinstance(triangle, Triangle)}


def read_segments(
    source: Any, by: str | Sequence[str] = (), **options: Any
) -> dict[Key, Triangle | InputError]:
    """Each segment's triangle or refusal, in order of name. A fault of the whole file is raised."""
    settings, log = Options.of(options), Log()
    by = [by] if isinstance(by, str) else list(by)
    name = "the chainladder triangle" if is_chainladder(source) else source_name(source)
    with naming(name):
        if is_chainladder(source):
            source, settings = from_chainladder(source, settings, log)
        sheets = read_sheets(source, settings.sheet, settings.encoding)
        log.notes += [note for sheet in sheets for note in sheet.notes]
        records = _chosen_rows(read_records(sheets, name, settings, log), settings.where or {})
        groups = _groups(records, by)

    segments: dict[Key, Triangle | InputError] = {}
    doubts: dict[str, dict[Key, str]] = {}
    for key, rows in groups.items():
        own, own_log = records.take(rows), Log(list(log.notes))
        try:
            with np.errstate(all="ignore"):
                segments[key] = assemble(own, settings, _segment(own, by, key), own_log)
        except InputError as error:
            segments[key] = InputError(f"{name}: {error}")
            continue
        for kind, message in own_log.doubts.items():
            doubts.setdefault(kind, {})[key] = message
    for message in log.doubts.values():
        warn(f"{name}: {message}")
    for messages in doubts.values():
        warn(f"{name}: {_summary(messages, 'In') if by else messages[()]}")
    dates = sorted({triangle.valuation for triangle in segments.values() if isinstance(triangle, Triangle)})
    if len(dates) > 1:
        warn(f"{name}: The segments end on different dates ({listing(dates)}). --as-of sets one for all.")
    return segments


def _summary(messages: dict[Key, str], lead: str) -> str:
    """One line for many segments, with the first one's message."""
    names = [" / ".join(key) for key in messages]
    first = next(iter(messages.values()))
    if len(names) == 1:
        return f"{lead} {names[0]}: {first}"
    return f"{lead} {len(names):,} segments ({listing(names)}). For the first: {first}"


def _chosen_rows(records: Records, where: Mapping[str, Any]) -> Records:
    for name, wanted in where.items():
        column = records.label(name)
        given = wanted if isinstance(wanted, list | tuple | set) else [wanted]
        texts, known = [as_text(value).strip() for value in given], dict.fromkeys(column)
        for text in texts:
            if text not in known:
                raise unknown(f"value of {name}", text, known)
        records = records.take(np.flatnonzero(pd.Index(column).isin(texts)))
    return records


def _groups(records: Records, by: list[str]) -> dict[Key, np.ndarray]:
    rows: dict[Key, list[int]] = {}
    if not by:
        return {(): np.arange(len(records.row))}
    for index, key in enumerate(zip(*map(records.label, by), strict=True)):
        rows.setdefault(key, []).append(index)
        if len(rows) > MAX_SEGMENTS:
            raise InputError(f"{listing(by)} gives more than the limit of {MAX_SEGMENTS:,} segments.")
    return {key: np.array(rows[key]) for key in sorted(rows, key=_natural_order)}


def _natural_order(key: Key) -> list[tuple[str, str]]:
    return [(re.sub(r"\d+", lambda digits: digits[0].zfill(20), text), text) for text in key]


def _segment(records: Records, by: list[str], key: Key) -> dict[str, str]:
    """The `by` values under the file's own headers, and the line of business if there is just one."""
    segment = {records.header(name): value for name, value in zip(by, key, strict=True)}
    lines: set[str | None] = set()
    for part in records.parts:
        lines.update(records.labels.get(part.names.get("line", ""), [cas_line(part.names.get("paid", ""))]))
    lines -= {None, ""}
    if len(lines) == 1:
        segment.setdefault("line", str(lines.pop()))
    return segment
