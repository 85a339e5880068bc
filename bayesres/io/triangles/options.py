"""What a user may say about a triangle file, and what the reader says back."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from numbers import Real
from typing import Any

from bayesres.core import calendar
from bayesres.core.errors import InputError, unknown
from bayesres.core.triangle import MEASURES
from bayesres.io.cells import to_range

PERIODS = {"month": 1, "quarter": 3, "half": 6, "year": 12}
# `case_reserve` and `bulk` are read only to work out `incurred`.
FIGURES = (*MEASURES, "case_reserve", "bulk")
LABELS = ("measure", "line", "claim", "type")
ROLES = ("origin", "development", "valuation", *FIGURES, "value", *LABELS)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `read_triangle`, checked."""

    sheet: str | int | None = None
    columns: Mapping[str, str] | None = None
    measure: str | None = None
    where: Mapping[str, object] | None = None
    incremental: bool = False
    transactions: bool = False
    as_of: date | str | int | None = None
    redate: str | None = None
    year_end: int | None = None
    development_unit: str | None = None
    origin_grain: str | None = None
    development_grain: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    snapshots: bool = False
    sum_over: str | Sequence[str] | None = None
    range: str | None = None
    limit: float | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Options:
        """From keywords, of which a misspelt one is refused by name."""
        names = [option.name for option in fields(cls)]
        for name in given:
            _check_choice("option", name, names)
        return cls(**given)

    def __post_init__(self) -> None:
        for mapping in (self.columns, self.where):
            if not isinstance(mapping, Mapping | None):
                raise InputError(f"`columns` and `where` take a mapping of names, not {mapping!r}.")
        for role in self.columns or {}:
            _check_choice("role for a column", role, ROLES)
        _check_choice("measure", self.measure, MEASURES)
        _check_choice("choice of diagonals to redate", self.redate, ("last", "all"))
        _check_choice("month for the year end", self.year_end, range(1, 13))
        for period in (self.development_unit, self.origin_grain, self.development_grain):
            _check_choice("period", period, list(PERIODS))
        if self.redate and self.as_of is None:
            raise InputError("--redate needs the true date of the last diagonal: pass --as-of too.")
        self.last_month(12)
        if self.range is not None:
            to_range(self.range)
        if self.snapshots and (self.transactions or self.incremental):
            raise InputError(
                "--snapshots are positions, not movements. Drop --transactions or --incremental."
            )
        if self.limit is not None and not (isinstance(self.limit, Real) and self.limit > 0):
            raise InputError(f"--limit must be an amount above zero, not {self.limit!r}.")
        if self.limit is not None and not self.claim_level:
            raise InputError("--limit caps each claim, so it needs a file of --transactions or --snapshots.")

    @property
    def claim_level(self) -> bool:
        """Whether many rows are added into each cell."""
        return self.transactions or self.snapshots

    @property
    def chosen(self) -> Mapping[str, str]:
        """The headers that the user named, by role."""
        return self.columns or {}

    @property
    def summed(self) -> list[str]:
        """The columns whose segments are added."""
        names = self.sum_over.split(",") if isinstance(self.sum_over, str) else self.sum_over or []
        return [str(name).strip() for name in names if str(name).strip()]

    def last_month(self, year_end: int) -> int | None:
        """The stated valuation, in months from year 0."""
        if self.as_of is None:
            return None
        day = calendar.as_date(self.as_of, year_end)
        if day != calendar.month_end(calendar.months_through(day)):
            raise InputError(f"A valuation date is the last day of a month, and {day} is not.")
        return calendar.months_through(day)


@dataclass
class Log:
    """Notes say how a file was read. Warnings, one of each kind, say what is legal but probably wrong."""

    notes: list[str] = field(default_factory=list)
    warnings: dict[str, str] = field(default_factory=dict)

    def note(self, text: str) -> None:
        """Add a note, once."""
        if text not in self.notes:
            self.notes.append(text)


def _check_choice(kind: str, value: object, choices: Collection[object]) -> None:
    if value is not None and value not in choices:
        raise unknown(kind, value, choices)
