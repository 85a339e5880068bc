"""A claims-made insurer's tables, checked against one another."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesres.core.errors import InputError, unknown
from bayesres.core.triangle import Triangle
from bayesres.ddr import tables as read
from bayesres.ddr.tables import Table
from bayesres.io import read_triangle

TABLES = {
    "renewals": "Insureds, renewals and DDR events by policy year",
    "reported_counts": "Claim counts by accident year and age",
    "experience": "Ultimate losses and exposure by report year",
    "count_factors": "Selected factors for the claim counts",
    "issued_eres": "Exposure of the tails already issued",
    "inforce_exposure": "Today's insureds by the accident years that they are covered for",
    "payment_pattern": "How a report year is paid",
    "insureds": "Today's insureds by age",
    "decrements": "Death, disability and retirement rates by age",
    "retention_by_age": "Renewals by band of age",
    "ere_payment_pattern": "How a tail is paid",
}
_REQUIRED = ("renewals", "reported_counts", "experience")
_NEEDS = {
    "insureds": ("decrements", "ere_payment_pattern"),
    "decrements": ("insureds",),
    "retention_by_age": ("insureds",),
}


class Book(Mapping[str, Any]):
    """Tables by name as labelled arrays, and the `valuation_year`. Make one with `read_book`."""

    def __init__(self, contents: Mapping[str, Any]) -> None:
        self._contents = dict(contents)

    def __getitem__(self, name: str) -> Any:
        return self._contents[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._contents)

    def __len__(self) -> int:
        return len(self._contents)

    def _listing(self) -> pd.DataFrame:
        rows = {name: [meaning, "yes" if name in self else "no"] for name, meaning in TABLES.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["holds", "given"])

    def _heading(self) -> str:
        return f"Claims-made book at the end of {self['valuation_year']}"

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self._listing().to_string()}"

    def _repr_html_(self) -> str:
        return f"<p><b>{escape(self._heading())}</b></p>{self._listing().to_html(border=0)}"


def read_book(
    folder: str | PathLike[str] | None = None,
    *,
    valuation_year: int | None = None,
    **tables: Table | Triangle | None,
) -> Book:
    """Read the tables in a folder, each named as in `renewals.csv`, and any given here by name.

    A table given here is a file or a DataFrame and replaces the folder's; `None` leaves it out. The book is
    valued at the end of `valuation_year`, which defaults to the last year of the claim counts.
    """
    for name in tables.keys() - TABLES.keys():
        raise unknown("table", name, TABLES)
    given: dict[str, Any] = {
        name: source for name, source in (_find(folder) | tables).items() if source is not None
    }
    for name in _REQUIRED:
        if name not in given:
            raise InputError(f"The table {name!r} is needed: {TABLES[name].lower()}.")
    for name in given:
        for other in _NEEDS.get(name, ()):
            if other not in given:
                raise InputError(f"The table {name!r} needs the table {other!r}: {TABLES[other].lower()}.")

    counts = _read_counts(given["reported_counts"])
    year = counts.valuation.year if valuation_year is None else valuation_year
    if counts.valuation.year > year:
        raise InputError(f"reported_counts runs to {counts.valuation}, after the valuation year, {year}.")
    book: dict[str, Any] = {"valuation_year": year, "reported_counts": counts}
    readers = {
        "renewals": lambda source: read.read_renewals(source, year),
        "experience": lambda source: read.read_experience(source, year),
        "count_factors": read.read_count_factors,
        "issued_eres": lambda source: read.read_issued_eres(source, year),
        "inforce_exposure": lambda source: read.read_inforce_exposure(source, year),
        "payment_pattern": read.read_payment_pattern,
        "ere_payment_pattern": read.read_payment_pattern,
        "decrements": read.read_decrements,
        "insureds": lambda source: read.read_insureds(source, book["decrements"]["age"]),
        "retention_by_age": lambda source: read.read_age_bands(source, _ages_ahead(book)),
    }
    for name, reader in readers.items():
        if name in given:
            book[name] = reader(given[name])
    return Book(book)


def _find(folder: str | PathLike[str] | None) -> dict[str, Any]:
    if folder is None:
        return {}
    if not Path(folder).is_dir():
        raise InputError(f"{folder} is not a folder.")
    found: dict[str, Path] = {}
    for path in sorted(Path(folder).iterdir()):
        name = path.stem.lower()
        if name in TABLES and path.suffix.lower() in (".csv", ".xlsx"):
            if name in found:
                raise InputError(f"{folder} has both {found[name].name} and {path.name}. Remove one.")
            found[name] = path
    return found


def _read_counts(source: Any) -> Triangle:
    counts = source if isinstance(source, Triangle) else read_triangle(source)
    if "reported_count" not in counts:
        raise InputError(
            f"reported_counts needs the measure reported_count, but has {', '.join(counts.measures)}."
        )
    yearly = np.array_equal(counts.ages, 12 * np.arange(1, len(counts.ages) + 1))
    if counts.origin_months != 12 or counts.year_end != 12 or not yearly or len(counts.ages) < 2:
        raise InputError("reported_counts needs accident years that end in December, at 12, 24, ... months.")
    cells = counts["reported_count"].to_series().dropna()
    for origin, months in cells.index[(cells < 0) | (cells % 1 != 0)]:
        raise InputError(
            f"reported_counts: origin {origin} at {months} months is not a whole number from 0 up."
        )
    return counts.select("reported_count")


def _ages_ahead(book: Mapping[str, Any]) -> list[int]:
    """The ages at which today's insureds may yet renew."""
    exposure = book["insureds"]["exposure"]
    reached = exposure.sum([dim for dim in exposure.dims if dim != "age"]).cumsum("age") > 0
    return exposure["age"].values[(reached & (book["decrements"]["closed"] == 0)).values].tolist()
