"""Periods that only a whole column, or its header, explains: `202303` as a quarter, and `98` as a year."""

import re

import numpy as np

from bayesres.core.errors import InputError
from bayesres.io.cells import Cell, as_text
from bayesres.io.columns import Column, distinct, each
from bayesres.io.triangles.headers import unit_months
from bayesres.io.triangles.options import Log
from bayesres.io.values import from_1900, full_year

_QUARTER_CODE = re.compile(r"((?:19|20)\d\d)[-/._ ]?0?([1-4])")
_SHORT_YEAR = re.compile(r"(?:[a-z]y ?)?'?(\d\d?)", re.IGNORECASE)
_SAYS_QUARTER = re.compile(r"quarter|qtr|^[acpruv]q$|yyyyq", re.IGNORECASE)
# Origins numbered 1, 2, 3 leave no gap so wide, and a turn of the century does.
_CENTURY_GAP = 30

type Times = dict[str, Column]


def written_out(times: Times, names: dict[str, str], extra_days: int, log: Log) -> Times:
    """The columns of origins, ages and valuations, with each period written so that it reads alone."""
    if extra_days:
        times = {role: each(lambda cell: from_1900(cell, extra_days), times[role]) for role in times}
        log.note("The workbook counts its dates from 1904.")
    seen = {role: [cell for cell in distinct(column) if cell != ""] for role, column in times.items()}
    for role in _in_quarters(seen, names, log):
        times = times | {role: each(_quarter, times[role])}
    for role in _in_short_years(seen, names, log):
        times = times | {role: each(_year, times[role])}
    return times


def _in_quarters(seen: dict[str, list[Cell]], names: dict[str, str], log: Log) -> list[str]:
    """Codes that all end in 03 may be March, and stay so unless another column is in quarters."""
    codes = {role: _matches(_QUARTER_CODE, cells) for role, cells in seen.items()}
    # A grid's valuations have no header of their own.
    headers = {role: names.get(role) or names["origin"] for role in codes if codes[role]}
    roles = [role for role, header in headers.items() if _SAYS_QUARTER.search(header)]
    for role in headers.keys() - roles:
        periods = {(int(code[1]), int(code[2])) for code in codes[role] if len(code[0]) > len("20233")}
        if any(part == 4 and {(year, 3), (year + 1, 1)} <= periods for year, part in periods):
            if roles:
                roles.append(role)
            elif unit_months(headers[role]) != 1:
                raise InputError(
                    f"The codes under {headers[role]!r} run from 04 to 01, and could be quarters or months. "
                    "Put Quarter or Month in the header, or write them as 2023Q4."
                )
    if all(code[2] == "3" for role in roles for code in codes[role]):
        return []
    log.note("Codes that end in 1 to 4 were read as quarters.")
    return roles


def _in_short_years(seen: dict[str, list[Cell]], names: dict[str, str], log: Log) -> list[str]:
    """Two digits are years if they pass a century, or start from 10 or later under a header of years."""
    numbers = {role: sorted({int(x[1]) for x in _matches(_SHORT_YEAR, seen[role])}) for role in seen}
    origins = numbers["origin"]
    says_years = unit_months(names["origin"]) == 12 or re.fullmatch(r"([a-z]|uw)y", names["origin"].lower())
    passes_century = len(origins) > 1 and np.diff(origins).max() > _CENTURY_GAP and origins[-1] == 99
    if not origins or not (passes_century or (says_years and origins[0] >= 10)):
        return []
    log.note(f"Two-digit years were read as such, so that {origins[-1]} is {full_year(str(origins[-1]))}.")
    same_years = len(origins) > 1 and set(origins) <= set(numbers.get("development", []))
    is_valuation = same_years and (passes_century or numbers["development"][0] == origins[0])
    return ["origin", *(["valuation"] if numbers.get("valuation") else []), *(["development"] * is_valuation)]


def _matches(pattern: re.Pattern[str], cells: list[Cell]) -> list[re.Match[str]]:
    """A match for every cell, or none at all."""
    matches = []
    for cell in cells:
        match = pattern.fullmatch(as_text(cell))
        if match is None:
            return []
        matches.append(match)
    return matches


def _quarter(cell: Cell) -> Cell:
    return _QUARTER_CODE.sub(r"\1Q\2", as_text(cell))


def _year(cell: Cell) -> Cell:
    return _SHORT_YEAR.sub(lambda match: str(full_year(match[1])), as_text(cell))
