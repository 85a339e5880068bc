"""A claims-made insurer's tables, checked against one another."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesres.core.display import Displayed, Part
from bayesres.core.errors import InputError, unknown
from bayesres.core.triangle import Triangle
from bayesres.ddr import tables as readers
from bayesres.ddr.indications import Tables, inforce_by_age
from bayesres.io import read_triangle
from bayesres.io.sheets import Source
from bayesres.io.tables import read_payment_pattern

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


class Book(Mapping[str, Any], Displayed):
    """Tables by name as labelled arrays, and the `valuation_year`. Make one with `read_book`."""

    def __init__(self, contents: Mapping[str, Any]) -> None:
        self._contents = dict(contents)

    def __getitem__(self, name: str) -> Any:
        return self._contents[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._contents)

    def __len__(self) -> int:
        return len(self._contents)

    def get(self, key: str, default: Any = None) -> Any:
        """A table, if the book has it.

        Parameters
        ----------
        key : str
            The table's name.
        default : object
            What to return if the book lacks it.
        """
        return self._contents.get(key, default)

    def _parts(self) -> list[Part]:
        rows = {name: [meaning, "yes" if name in self else "no"] for name, meaning in TABLES.items()}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["holds", "given"])
        return [f"Claims-made book at the end of {self['valuation_year']}", table]


def read_book(
    folder: str | PathLike[str] | None = None,
    *,
    valuation_year: int | None = None,
    **tables: Source | Triangle | None,
) -> Book:
    """Read a claims-made insurer's tables, and check them against one another.

    `renewals`, `reported_counts` and `experience` are required. docs/ddr.md lists every table's columns.

    Parameters
    ----------
    folder : path, optional
        Holds CSV files or workbooks named for their tables, as in `renewals.csv`.
    valuation_year : int, optional
        The book is valued at its end. By default, the last year of the claim counts.
    **tables : path, DataFrame or None
        Tables by name, which replace the folder's. `None` leaves one out. `reported_counts` may be a
        `Triangle`.

    Returns
    -------
    Book
        The tables by name, and the `valuation_year`.

    Examples
    --------
    >>> import bayesres as br
    >>> book = br.ddr.read_book(br.studies.list_studies()["ddr-medmal"])
    >>> book["valuation_year"], int(book["renewals"]["insureds"].sel(policy_year=1996))
    (2009, 1359)
    """
    for name in tables:
        if name not in TABLES:
            raise unknown("table", name, TABLES)
    given: dict[str, Any] = {name: x for name, x in (_find(folder) | tables).items() if x is not None}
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
    reader_of = {
        "renewals": lambda source: readers.read_renewals(source, year),
        "experience": lambda source: readers.read_experience(source, year),
        "count_factors": readers.read_count_factors,
        "issued_eres": lambda source: readers.read_issued_eres(source, year),
        "inforce_exposure": lambda source: readers.read_inforce_exposure(source, year),
        "payment_pattern": read_payment_pattern,
        "ere_payment_pattern": read_payment_pattern,
        "decrements": readers.read_decrements,
        "insureds": lambda source: readers.read_insureds(source, book["decrements"]["age"]),
        "retention_by_age": lambda source: readers.read_age_bands(source, _ages_ahead(book)),
    }
    for name, reader in reader_of.items():
        if name in given:
            book[name] = reader(given[name])
    return Book(book)


def _find(folder: str | PathLike[str] | None) -> dict[str, Path]:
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


def _read_counts(source: Source | Triangle) -> Triangle:
    counts = source if isinstance(source, Triangle) else read_triangle(source)
    if "reported_count" not in counts:
        measures = ", ".join(counts.measures)
        raise InputError(f"reported_counts needs the measure reported_count, but has {measures}.")
    yearly = np.array_equal(counts.ages, 12 * np.arange(1, len(counts.ages) + 1))
    if counts.origin_months != 12 or counts.year_end != 12 or not yearly or len(counts.ages) < 2:
        raise InputError("reported_counts needs accident years that end in December, at 12, 24, ... months.")
    cells = counts["reported_count"].to_series().dropna()
    wrong = cells.index[(cells < 0) | (cells % 1 != 0)]
    if len(wrong):
        origin, age = wrong[0]
        raise InputError(f"reported_counts: origin {origin} at {age} months is not a whole number from 0 up.")
    return counts.select("reported_count")


def _ages_ahead(book: Tables) -> list[int]:
    """The ages at which today's insureds may yet renew."""
    exposure = inforce_by_age(book)
    reached = exposure.cumsum("age") > 0
    return exposure["age"].values[(reached & (book["decrements"]["closed"] == 0)).values].tolist()
