"""Any table that a study reads: exposures, renewals, rosters, rate changes, yield curves."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.errors import InputError, listing, naming, unknown, warn
from bayesres.io.cells import Cell, Sheet, as_text
from bayesres.io.columns import as_objects
from bayesres.io.sheets import Source, read_sheets, source_name
from bayesres.io.values import (
    decimal_mark,
    from_1900,
    is_blank,
    is_dash,
    is_day_first,
    is_number,
    to_date,
    to_numbers,
)

HEADER_ROWS = 200
LONGEST_YEARS = 100
# Printed rates are rounded, so a set that should add up to 1 may miss it by this much.
ROUNDING = 0.001
# Shares by period each carry their own rounding, and are used as printed.
_ROUNDING_OF_SHARES = 0.005

_TOTAL = re.compile(r"(.*[\s_])?((grand|sub)[- ]?)?(totals?|sum)(\W.*)?", re.IGNORECASE)


class TableFile(Path):
    """A path with the keywords of `read_table` that say how to read it, for whichever reader it reaches."""

    options: Mapping[str, Any] = MappingProxyType({})


def read_table(
    source: Source,
    *,
    numbers: Sequence[str] = (),
    integers: Sequence[str] = (),
    rates: Sequence[str] = (),
    dates: Sequence[str] = (),
    text: Sequence[str] = (),
    optional: Sequence[str] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read the named columns of a table, each checked for its kind.

    Names match without regard to case, spaces or underscores. Titles, totals and footnotes are left out.

    Parameters
    ----------
    source : path or DataFrame
        A CSV file, a workbook or a DataFrame.
    numbers, integers, dates, text : sequence of str
        The columns of each kind.
    rates : sequence of str
        Columns written as `5%` or `0.05`. A bare `5` is refused, unless the header has a `%`.
    optional : sequence of str
        Those of the columns above that may have blanks. One that the file lacks is left out.
    sheet : str or int, optional
        A sheet by name, or by position from 1. By default, the visible one that has the columns.
    encoding : str, optional
        That of a text file. By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark, for figures that do not show it.
    day_first : bool, optional
        Whether 01/02/2024 is in February, for dates that do not show it.

    Returns
    -------
    DataFrame
        Indexed by row number in the file, with the file's name in `attrs["source"]`.

    Examples
    --------
    >>> import bayesres as br
    >>> path = br.studies.list_studies()["indication-simple"] / "rate_changes.csv"
    >>> changes = br.io.read_table(path, dates=["effective_date"], rates=["change"])
    >>> changes["change"].head(3).tolist()
    [0.04, 0.05, 0.06]
    """
    if isinstance(source, TableFile):
        sheet = source.options.get("sheet", sheet)
        encoding = source.options.get("encoding", encoding)
        decimal = source.options.get("decimal", decimal)
        day_first = source.options.get("day_first", day_first)
    groups = {"text": text, "date": dates, "integer": integers, "number": numbers, "rate": rates}
    kinds = {name: kind for kind, names in groups.items() for name in names}
    with naming(source_name(source)):
        page, top, places = _find_header(read_sheets(source, sheet, encoding), list(kinds), optional)
        page = replace(page, columns=[as_objects(column) for column in page.columns])
        header = page.row(top)
        rows = _body(page, top, {place: kinds[name] for name, place in places.items()})
        cells = {name: [row[place] for row in rows.values()] for name, place in places.items()}
        numeric = [cells[name] for name in cells if kinds[name] not in ("text", "date")]
        decimal = decimal_mark(numeric, page.delimiter, decimal)
        date_cells = [cell for name in cells if kinds[name] == "date" for cell in cells[name]]
        day_first = is_day_first(date_cells, day_first)
        table = pd.DataFrame(index=pd.Index(list(rows), name="row"))
        for name, place in places.items():
            column = pd.Series(cells[name], table.index, dtype=object, name=as_text(header[place]))
            if kinds[name] == "text":
                table[name] = column.map(as_text).mask(column == "").astype("str")
                if page.notes and not "".join(table[name].dropna()).isascii():
                    warn(f"{source_name(source)} is not UTF-8, so its text was read as Windows-1252.")
            elif kinds[name] == "date":
                table[name] = _dates(column.map(lambda cell: from_1900(cell, page.extra_days)), day_first)
            else:
                table[name] = _numbers(column, kinds[name], decimal, name in optional)
            if name not in optional:
                _refuse_cells(column, table[name].isna(), "is blank, and a value is needed")
    table.attrs["source"] = source_name(source)
    return table


def refuse_rows(table: pd.DataFrame, wrong: pd.Series, reason: str) -> None:
    """Refuse what `read_table` gave at its first `wrong` row, whose columns `reason` may quote in braces."""
    if wrong.any():
        rows = table.index[wrong.to_numpy(bool)]
        reason = reason.format(**table.loc[rows[0]])
        raise InputError(f"{table.attrs['source']}: row {rows[0]}: {reason}{_see_also(rows[1:])}")


def refuse_unknown(table: pd.DataFrame, column: str, known: Collection[str], kind: str) -> None:
    """Refuse a table at its first row whose label in `column` is not one of those `known`."""
    wrong = ~table[column].isin(list(known))
    if wrong.any():
        error = unknown(kind, table[column][wrong].iloc[0], known)
        refuse_rows(table.assign(error=str(error)), wrong, "{error}")


def check_whole_years(table: pd.DataFrame) -> None:
    """Refuse a `development` that is not 12, 24, ... months."""
    months = table["development"]
    wrong = (months % 12 != 0) | (months <= 0) | (months > 12 * LONGEST_YEARS)
    advice = "Give 12, 24, ... months from the start of the year."
    refuse_rows(table, wrong, "development is {development:g}. " + advice)


def check_pattern(shares: Sequence[float] | np.ndarray, what: str) -> None:
    """Refuse a payment pattern, given as the share of each period, that does not add to 1."""
    if not abs(sum(shares) - 1) <= _ROUNDING_OF_SHARES:
        raise InputError(f"{what} must hold the share of each period and add to 1, not {sum(shares):g}.")


def read_payment_pattern(source: Source) -> xr.Dataset:
    """The share `paid` in each `lag`, from `cumulative` shares by `development`. Between ages it is even."""
    table = read_table(source, integers=["development"], numbers=["cumulative"]).sort_values("development")
    months, paid = table["development"], table["cumulative"]
    check_whole_years(table)
    refuse_rows(table, months.duplicated(), "development {development:g} appears twice.")
    refuse_rows(table, paid < 0, "cumulative is {cumulative:g}, and cannot be negative.")
    refuse_rows(table, paid.diff() < 0, "the cumulative share paid falls, to {cumulative:g}.")
    unfinished = (months == months.max()) & ((paid - 1).abs() > ROUNDING)
    refuse_rows(table, unfinished, "the cumulative share paid ends at {cumulative:g}, and must end at 1.")
    lags = np.arange(months.max() // 12 + 1)
    shares = np.diff(np.interp(12 * lags, [0, *months], [0, *paid])) / paid.iloc[-1]
    return xr.Dataset({"paid": ("lag", shares)}, coords={"lag": lags[1:]})


def yearly_shares(table: pd.DataFrame) -> list[float]:
    """A payment pattern from what `read_table` gave: the share `paid` in each `year`."""
    table = table.sort_values("year")
    out_of_turn = table["year"] != np.arange(1, len(table) + 1)
    refuse_rows(table, out_of_turn, "the years of a payment pattern must run 1, 2, 3 and so on, each once.")
    return table["paid"].tolist()


def name_key(name: Cell) -> str:
    """A name without its case, spaces or punctuation, for matching."""
    return re.sub(r"[\W_]+", "", as_text(name).casefold())


def is_total(cell: Cell) -> bool:
    """Whether a label is such as `Total`, `Grand total` or `Auto subtotal`."""
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell[:100]))


def padded(sheet: Sheet, index: int, width: int) -> list[Cell]:
    """A row as wide as its header. A longer one has been split wrongly, so its cells have shifted."""
    row = sheet.row(index)
    if len(row) > width and any(row[width:]):
        raise InputError(
            f"Row {sheet.numbers[index]} has {len(row)} cells, and the header has {width}. "
            f"Put quotation marks round any value that holds a {sheet.delimiter!r}."
        )
    return row if len(row) == width else (row + [""] * width)[:width]


def _find_header(
    sheets: list[Sheet], names: list[str], optional: Sequence[str]
) -> tuple[Sheet, int, dict[str, int]]:
    """The sheet and row that name the columns, and the position of each."""
    wanted = {name_key(name): name for name in names}

    def score(row: list[Cell]) -> tuple[int, int]:
        return len(wanted.keys() & map(name_key, row)), len(row) - row.count("")

    def missing(row: list[Cell]) -> list[str]:
        found = set(map(name_key, row))
        return [name for key, name in wanted.items() if key not in found and name not in optional]

    best = [(sheet, max(sheet.rows(0, HEADER_ROWS), key=score)) for sheet in sheets if len(sheet)]
    if not best:
        raise InputError("The file is empty.")
    whole = [(sheet, row) for sheet, row in best if not missing(row)]
    if len(whole) > 1:
        found = listing(sheet.name for sheet, _ in whole)
        raise InputError(f"Several sheets have these columns: {found}. Name one, or keep one in the file.")
    sheet, header = max(whole or best, key=lambda pair: score(pair[1]))
    if missing(header):
        hint = str(unknown("column", missing(header)[0], [as_text(cell) for cell in header if cell != ""]))
        hint = hint.replace("Unknown column", "There is no column")
        raise InputError(hint.replace("Choose from", "It has"))
    places: dict[str, int] = {}
    for place, cell in enumerate(header):
        if name_key(cell) in wanted and places.setdefault(wanted[name_key(cell)], place) != place:
            raise InputError(f"Two columns are named {cell!r}. Rename or remove one.")
    top = sheet.rows(0, HEADER_ROWS).index(header)
    return sheet, top, {name: places[name] for name in names if name in places}


def _body(sheet: Sheet, top: int, kinds: dict[int, str]) -> dict[int, list[Cell]]:
    """The rows of data by number, without repeated headers, totals and the notes below them."""
    header = sheet.row(top)
    typed = [place for place, kind in kinds.items() if kind != "text"]
    end = len(sheet)
    while typed and len(header) > 1 and end > top + 1 and _is_footnote(sheet.row(end - 1)):
        end -= 1
    rows = {}
    for index in range(top + 1, end):
        row = padded(sheet, index, len(header))
        first = next(place for place, cell in enumerate(row) if cell != "")
        # "Total disability" may be a real label, but not where a number or a date should be.
        is_label = first not in typed and name_key(row[first]) not in ("total", "totals", "grandtotal")
        if row != header and (is_label or not is_total(row[first])) and any(row[k] != "" for k in kinds):
            rows[int(sheet.numbers[index])] = row
    if not rows:
        raise InputError("There are no rows below the header.")
    return rows


def _is_footnote(row: list[Cell]) -> bool:
    is_sentence = (
        isinstance(row[0], str) and (" " in row[0] or row[0].startswith("#")) and not to_date(row[0])
    )
    return is_sentence and not any(cell != "" and (is_number(cell) or to_date(cell)) for cell in row)


def _refuse_cells(column: pd.Series, wrong: pd.Series | np.ndarray, reason: str) -> None:
    if wrong.any():
        rows = column.index[wrong]
        shown = repr(as_text(column[rows[0]])[:60]) if column[rows[0]] != "" else "the cell"
        raise InputError(f"row {rows[0]}, column {column.name!r}: {shown} {reason}.{_see_also(rows[1:])}")


def _see_also(rows: pd.Index) -> str:
    noun = "rows" if len(rows) > 1 else "row"
    return f" See also {noun} {listing(rows)}." if len(rows) else ""


def _dates(column: pd.Series, day_first: bool) -> pd.Series:
    days = column.map(lambda cell: to_date(cell, day_first))
    _refuse_cells(column, days.isna() & ~column.map(is_blank), "is not a date such as 2024-06-30")
    stamps = days.astype("datetime64[s]")
    _refuse_cells(column, (stamps.dt.year < 1850) | (stamps.dt.year > 2200), "is not between 1850 and 2200")
    return stamps


def _numbers(column: pd.Series, kind: str, decimal: str, optional: bool) -> np.ndarray:
    numbers, dashes, unreadable = to_numbers(column.to_numpy(), decimal)
    _refuse_cells(column, unreadable, f"is not a number with {decimal!r} as its decimal mark")
    if dashes.any() and not optional:
        warn(f"A dash in column {column.name!r} was read as zero (row {listing(column.index[dashes])}).")
        numbers[dashes] = 0
    if kind == "integer":
        _refuse_cells(column, (numbers % 1 > 0) | (abs(numbers) > 2**53), "is not a whole number")
        return numbers if np.isnan(numbers).any() else numbers.astype(int)
    if kind == "rate":
        bare = ~column.map(lambda cell: "%" in str(cell) or is_dash(cell)).to_numpy(bool)
        header, large = str(column.name), bare & (abs(numbers) > 1)
        if "%" in header and large.any():
            return np.where(bare, numbers / 100, numbers)
        if "%" in header and (bare & (abs(numbers) > 0)).any():
            warn(f"Column {header!r} was read as fractions, so that 0.5 is 50%. Write 0.5% if it is not.")
        if large.any():
            rate = numbers[large][0]
            advice = f'Write "{rate:g}%" or {rate / 100:g}, or "{rate:.0%}" if you mean it'
            _refuse_cells(column, large, f"as a rate is {rate:.0%}. {advice}")
    return numbers
