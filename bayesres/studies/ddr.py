"""A study of tail and DDR reserves."""

from __future__ import annotations

from dataclasses import replace
from datetime import date
from typing import Any, Literal

from pydantic import Field

from bayesres.core.errors import InputError
from bayesres.core.liability import Liability
from bayesres.core.triangle import Triangle
from bayesres.ddr import Book, Valuation, read_book
from bayesres.ddr.methods import BOTH, INCURRED, ISSUED, LABELS, LIFE, PRICING
from bayesres.reports import Analysis, Estimate
from bayesres.reports.exhibits import ddr as ddr_exhibits
from bayesres.reports.exhibits.wang import MarginSection, margin_findings, read_discount
from bayesres.reserving import Runoff
from bayesres.studies.schema import Judgment, Number, Rate, RateOrTable, Run, Section, Study, TablePath
from bayesres.studies.triangles import TriangleFile

CLAIMS_MADE, BY_TRIANGLE, TOTAL = "claims_made_unpaid", "issued_ere_reserve_triangle_method", "total_reserve"

_BY_TRIANGLE = {CLAIMS_MADE: "Claims-made unpaid", BY_TRIANGLE: "Issued EREs, by triangle"}
_APART = "A reserve from a paid triangle is fitted apart, so the total takes it as independent of the rest."
_AS_GIVEN = "A paid triangle is developed as it stands, with no load for ULAE and no ratio for reinsurance."
_TWO_ERE_METHODS = (
    "Issued EREs by triangle cover reported claims too, so that figure is left out of the total. By pure "
    "premium they cover unreported claims only, and the reported ones belong with claims-made unpaid."
)


class Tables(Section):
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

    def model(self) -> Runoff:
        return Runoff(tail=self.tail, line=self.line, priors=self.priors)


class MethodOptions(Section):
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
    issued_ere_triangle: Development | None = None
    margin: MarginSection = MarginSection()

    def book(self) -> Book:
        tables: dict[str, Any] = dict(self.tables) | {"reported_counts": self.tables.reported_counts.read()}
        return read_book(valuation_year=self.valuation_year, **tables)

    def valuation(self) -> Valuation:
        options: dict[str, Any] = dict(self.options) | {"discount": read_discount(self.options.discount)}
        return Valuation(selections=self.selections, priors=self.priors, **options)

    def run(self, run: Run) -> Analysis:
        book, valuation = self.book(), self.valuation()
        sections = {CLAIMS_MADE: self.claims_made, BY_TRIANGLE: self.issued_ere_triangle}
        developments = {
            name: (section.model(), self._paid(section)) for name, section in sections.items() if section
        }

        reserves = valuation.fit(book, **run.fitting("ddr"))
        fits: dict[str, Any] = dict(reserves.fits)
        liabilities = dict(reserves.liabilities)
        discount = valuation.discount if valuation.discount_all else None
        for name, (model, triangle) in developments.items():
            fits[name] = model.fit(triangle, **run.fitting(name))
            unpaid = replace(fits[name].liability(), name=_BY_TRIANGLE[name])
            liabilities[name] = unpaid.discounted(discount) if discount else unpaid
        liabilities |= _total(liabilities)

        results = {name: Estimate.of_liability(x, _label(x)) for name, x in liabilities.items()}
        classical = valuation.classical(book)[PRICING]
        results[PRICING] = Estimate.of(LABELS[PRICING], reserves.pricing_factor, classical, "factor")
        notes = reserves.notes + [
            f"{_BY_TRIANGLE[name]}: {note}" for name in developments for note in liabilities[name].notes
        ]
        notes += [_APART] * (TOTAL in liabilities and _APART in liabilities[TOTAL].notes)
        notes += [_AS_GIVEN] * bool(developments) + [_TWO_ERE_METHODS] * (
            {ISSUED, BY_TRIANGLE} <= liabilities.keys()
        )
        drivers = {of: reserves.drivers(of).to_dict() for of in ("expected", "outcome")}
        sensitivities = reserves.sensitivities().drop(columns="change")
        analysis = Analysis(
            title=f"Tail and DDR reserves at the end of {self.valuation_year}",
            answer=ddr_exhibits.answer(reserves, results, TOTAL),
            results=results,
            exhibits=ddr_exhibits.exhibits(reserves, liabilities),
            charts=ddr_exhibits.charts(reserves),
            notes=list(dict.fromkeys(notes)),
            fits=fits,
            liabilities=liabilities,
            extra={"drivers": drivers, "sensitivities": sensitivities.fillna(0.0).to_dict()},
        )
        return margin_findings(self.margin, liabilities).added_to(analysis)

    def _paid(self, section: Development) -> Triangle:
        triangle, due = section.triangle.read(), date(self.valuation_year, 12, 31)
        if "paid" not in triangle:
            raise InputError(f"{section.triangle.file}: paid losses are needed.")
        if triangle.valuation != due:
            raise InputError(
                f"{section.triangle.file} is valued at {triangle.valuation}, but the study at {due}. "
                "Count ages in months from the start of each year: 12, 24, ..."
            )
        return triangle


def _total(liabilities: dict[str, Liability]) -> dict[str, Liability]:
    """Each liability counted once: the second method for EREs and for DDR is left out."""
    if BOTH in liabilities:
        names = [BOTH, CLAIMS_MADE]
    else:
        names = [ISSUED if ISSUED in liabilities else BY_TRIANGLE, INCURRED, CLAIMS_MADE]
    parts = [liabilities[name] for name in names if name in liabilities]
    if not parts:
        return {}
    name = "Total without life-style DDR" if LIFE in liabilities else "Total"
    if len(parts) == 1:
        return {TOTAL: replace(parts[0], name=name)}
    return {TOTAL: Liability.sum(parts, name=name, dependence=_APART)}


def _label(liability: Liability) -> str:
    return liability.name + (f", discounted at {liability.discount}" if liability.discount else "")
