"""Read one triangle, or one for each segment of a file."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bayesres.core.errors import InputError, listing, naming, warn
from bayesres.core.limits import MAX_SEGMENTS
from bayesres.core.triangle import Triangle
from bayesres.io.columns import distinct
from bayesres.io.sheets import read_range, read_sheets, source_name
from bayesres.io.triangles.assembly import assemble
from bayesres.io.triangles.checks import check_ibnr
from bayesres.io.triangles.from_chainladder import from_chainladder, is_chainladder
from bayesres.io.triangles.headers import cas_line
from bayesres.io.triangles.options import Log, Options
from bayesres.io.triangles.records import Records, by_type, read_records
from bayesres.io.triangles.selection import chosen_rows, without_totals

type Key = tuple[str, ...]

_MOST_UNREAD = 100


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
    snapshots: bool = False,
    sum_over: str | Sequence[str] | None = None,
    range: str | None = None,
    limit: float | None = None,
) -> Triangle:
    """Read a triangle, long or wide. Most files need no option.

    Parameters
    ----------
    source : path, DataFrame or chainladder.Triangle
        A CSV file, a workbook, or a table in memory.
    sheet : str or int, optional
        One sheet, by name or by position from 1. By default every visible sheet is read.
    columns : mapping, optional
        Headers by role, such as `{"paid": "Net paid", "origin": "UW"}`. "" sets a role aside,
        and "Loss+Expense" adds two columns.
    measure : str, optional
        What an unlabelled grid or a `value` column holds.
    where : mapping, optional
        The rows to keep, such as `{"line": "comauto"}`. A list keeps several values.
    incremental : bool
        Whether amounts are movements, so that a period with no row is a zero.
    transactions : bool
        As `incremental`, and the rows of one cell are added.
    as_of : date, str or int, optional
        The valuation date or year. Later cells are left out.
    redate : {"last", "all"}, optional
        The diagonals to move to `as_of`, where the file's ages are nominal.
    year_end : int, optional
        The month in which a fiscal year ends. A year is named for its end.
    development_unit : {"month", "quarter", "half", "year"}, optional
        The unit of development that is given as 1, 2, 3.
    origin_grain, development_grain : {"month", "quarter", "half", "year"}, optional
        The periods into which dates, or shorter periods, are grouped.
    encoding : str, optional
        That of a text file. By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark, for figures that do not show it.
    day_first : bool, optional
        Whether 01/02/2024 is in February, for dates that do not show it.
    snapshots : bool
        Whether each row is one claim's position at a valuation.
    sum_over : str or sequence of str, optional
        The columns whose segments are added into one triangle.
    range : str, optional
        The only cells to read, with the header row, such as "C11:G15".
    limit : float, optional
        The most that any one claim counts for, in transactions or snapshots.

    Returns
    -------
    Triangle
        Cumulative amounts. Its `notes` say how the file was read, and `reconciliation` ties the two.

    Examples
    --------
    >>> import bayesres as br
    >>> triangle = br.read_triangle(br.studies.list_studies()["indication-simple"] / "triangle.csv")
    >>> float(triangle["paid"].sel(origin="2016", development=24))
    1627.0
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    triangle = read_segments(source, (), **options)[()]
    if isinstance(triangle, InputError):
        raise triangle
    return triangle


def read_triangles(source: Any, by: str | Sequence[str], **options: Any) -> dict[Key, Triangle]:
    """Read a triangle for each segment of a file.

    A segment that cannot be a triangle is left out with a warning. `io.read_segments` gives each reason.

    Parameters
    ----------
    source : path, DataFrame or chainladder.Triangle
        As for `read_triangle`.
    by : str or sequence of str
        The columns that tell the segments apart. "sheet" and "title" serve too.
    **options
        Those of `read_triangle`.

    Returns
    -------
    dict
        Each triangle, under the tuple of its values of `by`.

    Examples
    --------
    >>> import bayesres as br
    >>> import pandas as pd
    >>> cells = pd.DataFrame({"origin": [2023, 2023, 2024], "age": [12, 24, 12], "paid": [5, 8, 6]})
    >>> rows = pd.concat([cells.assign(line="auto"), cells.assign(line="home")])
    >>> list(br.read_triangles(rows, by="line"))
    [('auto',), ('home',)]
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
    """Each segment's triangle or refusal, in order of name. A fault of the whole file is raised.

    Parameters
    ----------
    source : path, DataFrame or chainladder.Triangle
        As for `read_triangle`.
    by : str or sequence of str
        The columns that tell the segments apart. With none, there is one segment, under `()`.
    **options
        Those of `read_triangle`.

    Returns
    -------
    dict
        A `Triangle` or an `InputError`, under each tuple of values of `by`.
    """
    settings, log = Options.of(options), Log()
    by = [by] if isinstance(by, str) else list(by)
    name = "the chainladder triangle" if is_chainladder(source) else source_name(source)
    with naming(name):
        if is_chainladder(source):
            source, settings = from_chainladder(source, settings, log)
        records = _records(source, name, by, settings, log)
        groups = _groups(records, by)

    segments: dict[Key, Triangle | InputError] = {}
    warnings: dict[str, dict[Key, str]] = {}
    for key, rows in groups.items():
        own, own_log = records.take(rows) if by else records, Log(list(log.notes), dict(log.warnings))
        try:
            with np.errstate(all="ignore"):
                segments[key] = assemble(own, settings, _segment(own, by, key), own_log)
        except InputError as error:
            segments[key] = InputError(f"{name}: {error}")
            continue
        for kind, message in own_log.warnings.items():
            if message != log.warnings.get(kind):
                warnings.setdefault(kind, {})[key] = message
    any_read = any(isinstance(found, Triangle) for found in segments.values())
    for message in log.warnings.values() if any_read else ():
        warn(f"{name}: {message}")
    for messages in warnings.values():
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


def _records(source: Any, name: str, by: list[str], options: Options, log: Log) -> Records:
    """The rows to read, with every column and segment that is not among them named in the `log`."""
    sheets = read_sheets(source, options.sheet, options.encoding)
    log.notes += [note for sheet in sheets for note in sheet.notes]
    if sheets and sheets[0].hidden:
        log.note(f"Hidden sheets were not read: {listing(map(repr, sheets[0].hidden))}.")
    if options.range:
        sheets = [read_range(sheets, options.range)]
        log.note(f"Only {options.range} was read.")
    records = read_records(sheets, name, options, log)
    used = {records.header(name) for name in (*by, *options.summed, *(options.where or {}))}
    unread = dict.fromkeys(name for part in records.parts for name in part.unread if name not in used)
    if unread:
        log.note(f"Not read: {listing(map(repr, unread), _MOST_UNREAD)}. --column gives a column a role.")
    if set(map(records.header, by)) & set(map(records.header, options.summed)):
        raise InputError("A column cannot be in both --by and --sum-over.")
    if options.summed:
        log.note(f"The segments of {listing(map(records.header, options.summed))} were added.")
    check_ibnr(records, options, log)
    records = chosen_rows(records, options.where or {}, log)
    return by_type(without_totals(records, by, options, log), log)


def _groups(records: Records, by: list[str]) -> dict[Key, np.ndarray]:
    if not by:
        return {(): np.arange(len(records.row))}
    codes = records.codes(by)
    if codes.max() >= MAX_SEGMENTS:
        raise InputError(f"{listing(by)} gives more than the limit of {MAX_SEGMENTS:,} segments.")
    columns = [records.labels[records.header(name)] for name in by]
    groups = pd.Series(codes).groupby(codes).indices.values()
    rows = {tuple(column[own[0]] for column in columns): own for own in groups}
    return {key: rows[key] for key in sorted(rows, key=_natural_order)}


def _natural_order(key: Key) -> list[tuple[str, str]]:
    return [(re.sub(r"\d+", lambda digits: digits[0].zfill(20), text), text) for text in key]


def _segment(records: Records, by: list[str], key: Key) -> dict[str, str]:
    """The `by` values under the file's own headers, and the line of business if there is just one."""
    segment = {records.header(name): value for name, value in zip(by, key, strict=True)}
    lines: set[str | None] = set()
    for part in records.parts:
        column = records.labels.get(part.names.get("line", ""))
        lines.update([cas_line(part.names.get("paid", ""))] if column is None else distinct(column))
    lines -= {None, ""}
    if len(lines) == 1:
        segment.setdefault("line", str(lines.pop()))
    return segment
