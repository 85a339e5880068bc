"""The `[margin]` table that any study of reserves can have, and what it adds to an analysis."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import pandas as pd
from pydantic import model_validator

from bayesres import margins
from bayesres.core.curve import YieldCurve
from bayesres.core.liability import Liability
from bayesres.core.text import Unit, format_value
from bayesres.margins.margin import FIGURES, Margin
from bayesres.margins.methods import price_draws
from bayesres.reports.analysis import Analysis, Chart, Estimate, Exhibit
from bayesres.studies.schema import Judgment, RateOrTable, Section

UNITS: dict[str, Unit] = dict(FIGURES.values())
EQUIVALENTS = (
    "The confidence level is the chance that the amount with margin is enough. The cost of capital is the "
    "yearly rate that the margin pays on capital for a 99.5% rise in the estimate in each future year."
)


class MarginSection(Section):
    """A discount rate or a file with a yield curve, and a price of risk. Each may be left out."""

    discount: RateOrTable | None = None
    price_of_risk: Judgment | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.curve()
        if self.price_of_risk is not None:
            price_draws(self.price_of_risk)
        return self

    def curve(self) -> YieldCurve | None:
        return read_discount(self.discount)


def read_discount(discount: float | Path | None) -> YieldCurve | None:
    if isinstance(discount, Path):
        return margins.read_curve(discount)
    return None if discount is None else YieldCurve.of(discount)


@dataclass(frozen=True)
class MarginFindings:
    """The parts of an `Analysis` that discounting and margins supply."""

    answer: list[str]
    results: dict[str, Estimate]
    exhibits: list[Exhibit]
    charts: list[Chart]
    notes: list[str]

    def added_to(self, analysis: Analysis) -> Analysis:
        return replace(
            analysis,
            answer=[*analysis.answer, *self.answer],
            results={**analysis.results, **self.results},
            exhibits=[*analysis.exhibits, *self.exhibits],
            charts=[*analysis.charts, *self.charts],
            notes=list(dict.fromkeys([*analysis.notes, *self.notes])),
        )


def margin_findings(section: MarginSection, liabilities: Mapping[str, Liability]) -> MarginFindings:
    """The results `<name>_discounted` and `<name>_margin`, as far as the section asks for them.

    The last liability is the headline one. One that is already discounted keeps its own rate.
    """
    curve, found, priced = section.curve(), MarginFindings([], {}, [], [], []), {}
    for name, liability in liabilities.items():
        if curve and liability.discount is None:
            liability = liability.discounted(curve)
            label = f"{liability.name}, discounted at {curve}"
            found.results[f"{name}_discounted"] = Estimate.of_liability(liability, label)
        elif curve and liability.discount != curve:
            found.notes.append(f"{liability.name} keeps its own discount of {liability.discount}.")
        if section.price_of_risk is not None:
            margin = priced[liability.name] = margins.wang(liability, section.price_of_risk)
            found.results[f"{name}_margin"] = margin_estimate(f"{liability.name}: risk margin", margin)
            found.notes.extend(margin.notes)
    if priced:
        _present(found, priced)
    return found


def margin_estimate(label: str, margin: Margin, classical: float | None = None) -> Estimate:
    """A margin's figures for the JSON. Its spread is that of the price of risk, so a fixed price has none."""
    more = {
        name: getattr(margin, name) for name in (*FIGURES, "price_of_risk", "duration") if name != "amount"
    }
    more = {name: value if math.isfinite(value) else None for name, value in more.items()}
    if margin.draws is not None:
        return Estimate.of(label, margin.draws, classical, **more)
    points = dict.fromkeys(("q05", "q50", "q95"), margin.amount)
    return Estimate(
        label, "money", {"classical": classical, "mean": margin.amount, "sd": 0.0, **points, **more}
    )


def margin_table(priced: Mapping[str, Margin]) -> pd.DataFrame:
    rows = {
        name: {label: getattr(margin, key) for key, (label, _) in FIGURES.items()}
        for name, margin in priced.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def beside_other_methods(margin: Margin, liability: Liability) -> Exhibit:
    others = (margins.confidence_level, margins.tail_expectation, margins.cost_of_capital)
    table = margin_table({x.method: x for x in (margin, *(method(liability) for method in others))})
    return Exhibit(f"{liability.name}: margin by method", table.drop(columns="Expected"), UNITS, EQUIVALENTS)


def _present(found: MarginFindings, priced: dict[str, Margin]) -> None:
    name, margin = list(priced.items())[-1]
    assert margin.liability is not None
    share = f" ({margin.ratio:.1%})" if math.isfinite(margin.ratio) else ""
    found.answer.append(
        f"At a price of risk of {margin.price_of_risk:.2f}, the risk margin is "
        f"{format_value(margin.amount, 'money')}{share} on {format_value(margin.expected, 'money')}"
        f"{', discounted' * bool(margin.liability.discount)}, which equals a confidence level of "
        f"{margin.confidence_level:.0%}."
    )
    alone = " Each margin is on its own liability and duration, so they do not add up." * (len(priced) > 1)
    found.exhibits.extend(
        [
            Exhibit(
                "Risk margin by the Wang transform", margin_table(priced), UNITS, EQUIVALENTS + alone, True
            ),
            beside_other_methods(margin, margin.liability),
        ]
    )
    if margin.liability.outcome.sizes["origin"] > 1:
        shares = margin.allocation().rename_axis("Origin").to_frame("Margin")
        shares.loc["Total"] = shares.sum()
        note = "Each origin is charged for how it moves with the total."
        found.exhibits.append(Exhibit(f"{name}: margin by origin", shares, note=note))
    found.charts.extend(
        [
            Chart(
                margin.plot_prices, "How the margin, and the confidence level it equals, depend on the price."
            ),
            Chart(
                margin.plot_capital, "How far the estimate may move in a year, and the capital for each year."
            ),
        ]
    )
