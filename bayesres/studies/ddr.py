"""A study of tail and DDR reserves."""

from datetime import date
from typing import Any, Literal

import pandas as pd
from pydantic import Field

from bayesres.core.errors import InputError, naming
from bayesres.core.triangle import Triangle
from bayesres.ddr import Book, Valuation, read_book
from bayesres.reports import Analysis
from bayesres.reports.exhibits.ddr import BY_TRIANGLE, CLAIMS_MADE, analyse_ddr
from bayesres.reports.exhibits.discounting import with_margins
from bayesres.reports.exhibits.roll_forward import with_roll_forward
from bayesres.reserving import Runoff
from bayesres.studies.ddr_previous import Previous
from bayesres.studies.loading import read_study
from bayesres.studies.schema import Judgment, Number, Rate, RateOrTable, Run, Section, Study, TablePath
from bayesres.studies.sections import MarginSection, read_discount
from bayesres.studies.triangles import TriangleFile


class Tables(Section):
    """The tables of `ddr.read_book`, by the same names."""

    renewals: TablePath
    reported_counts: TriangleFile
    experience: TablePath
    count_factors: TablePath | None = None
    issued_eres: TablePath | None = None
    inforce_exposure: TablePath | None = None
    payment_pattern: TablePath | None = None
    insureds: TablePath | None = None
    decrements: TablePath | None = None
    retention_by_age: TablePath | None = None
    ere_payment_pattern: TablePath | None = None


class Development(Section):
    """A paid triangle for the default reserving model."""

    triangle: TriangleFile
    tail: Literal["none", "curve"] | Number = "curve"
    line: str | None = None
    priors: dict[str, Judgment] = Field(default_factory=dict)


class MethodOptions(Section):
    """The options of `ddr.Valuation`, by the same names."""

    retention_convention: Literal["every_year", "first_year"] = "every_year"
    discount: RateOrTable | None = None
    discount_all: bool = False
    vesting_years: int = 0
    vested_share: tuple[Rate, ...] = ()
    severity_by_lag: tuple[Number, ...] = ()
    age_start: Literal["decrements", "selections"] = "decrements"
    retention_decimals: int | None = None


class DDRStudy(Study):
    """Issued EREs, both DDR reserves, the pricing factor, and the claims-made reserve beside them."""

    valuation_year: int
    tables: Tables
    selections: dict[str, Judgment] = Field(default_factory=dict)
    priors: dict[str, Judgment] = Field(default_factory=dict)
    options: MethodOptions = MethodOptions()
    claims_made: Development | None = None
    claims_made_basis: Literal["experience", "triangle"] = "experience"
    issued_ere_triangle: Development | None = None
    margin: MarginSection = MarginSection()
    previous: Previous | None = None

    def book(self) -> Book:
        """The study's tables, read and checked."""
        tables: dict[str, Any] = dict(self.tables) | {"reported_counts": self.tables.reported_counts.read()}
        return read_book(valuation_year=self.valuation_year, **tables)

    def valuation(self) -> Valuation:
        """The study's selections, priors and options, checked."""
        options: dict[str, Any] = dict(self.options) | {"discount": read_discount(self.options.discount)}
        return Valuation(selections=self.selections, priors=self.priors, **options)

    def run(self, run: Run) -> Analysis:
        """Value the book, and develop any paid triangles beside it."""
        book, valuation = self.book(), self.valuation()
        sections = {CLAIMS_MADE: self.claims_made, BY_TRIANGLE: self.issued_ere_triangle}
        developments = {name: self._development(section) for name, section in sections.items() if section}
        steps = self._roll_forward(book, valuation)
        reported = self.previous.reported(steps) if self.previous and steps is not None else None

        reserves = valuation.fit(book, **run.fitting("ddr"))
        developed = {
            name: model.fit(paid, **run.fitting(name)) for name, (model, paid) in developments.items()
        }
        on_ultimates = self.claims_made_basis == "experience"
        analysis = analyse_ddr(valuation, book, reserves, developed, on_ultimates)
        if steps is not None:
            analysis = with_roll_forward(analysis, steps, reported)
        margin = self.margin
        return with_margins(analysis, margin.curve(), margin.price_of_risk, margin.confidence_level)

    def _roll_forward(self, book: Book, valuation: Valuation) -> pd.DataFrame | None:
        if self.previous is None:
            return None
        with naming("previous"):
            last, _ = read_study(self.previous.study)
            if not isinstance(last, DDRStudy):
                raise InputError(
                    f"{self.previous.study} is a study of the kind {last.kind!r}, and not 'ddr'."
                )
            return valuation.roll_forward(book, last.valuation(), last.book())

    def _development(self, section: Development) -> tuple[Runoff, Triangle]:
        model = Runoff(tail=section.tail, line=section.line, priors=section.priors)
        triangle = section.triangle.read()
        due = date(self.valuation_year, 12, 31)
        if "paid" not in triangle:
            raise InputError(f"{section.triangle.file}: paid losses are needed.")
        if triangle.valuation != due:
            raise InputError(
                f"{section.triangle.file} is valued at {triangle.valuation}, but the study at {due}. "
                "Count ages in months from the start of each year: 12, 24, ..."
            )
        return model, triangle
