"""What a discount and a price of risk add to the analysis of any reserves."""

import math
from collections.abc import Mapping

import pandas as pd

from bayesres import margins
from bayesres.core.curve import YieldCurve
from bayesres.core.liability import Liability
from bayesres.core.text import Unit
from bayesres.inference.priors import Prior
from bayesres.margins.margin import FIGURES, Margin
from bayesres.reports.analysis import Analysis
from bayesres.reports.exhibits.builders import added_to, money
from bayesres.reports.parts import Chart, Estimate, Exhibit

UNITS: dict[str, Unit] = dict(FIGURES.values())
ABOUT_CAPITAL = "How far the estimate may move in a year, and the capital for each year."
EQUIVALENTS = (
    "The confidence level is the chance that the amount with margin is enough. The cost of capital is the "
    "yearly rate that the margin pays on capital for a 99.5% rise in the estimate in each future year."
)


def with_margins(analysis: Analysis, curve: YieldCurve | None, price_of_risk: Prior | None) -> Analysis:
    """Add the results `<name>_discounted` and `<name>_margin` for each liability, as far as they are asked.

    The last liability is the headline one. One that is already discounted keeps its own rate.
    """
    results, priced, notes = {}, {}, []
    for name, liability in analysis.liabilities.items():
        if curve and liability.discount is None:
            liability = liability.discounted(curve)
            label = f"{liability.name}, discounted at {curve}"
            results[f"{name}_discounted"] = Estimate.of_liability(liability, label)
        elif curve and liability.discount != curve:
            notes.append(f"{liability.name} keeps its own discount of {liability.discount}.")
        if price_of_risk is not None:
            margin = priced[liability.name] = margins.wang(liability, price_of_risk)
            results[f"{name}_margin"] = margin_estimate(f"{liability.name}: risk margin", margin)
            notes += margin.notes
    analysis = added_to(analysis, results=results, notes=notes)
    return _with_exhibits(analysis, priced) if priced else analysis


def margin_estimate(label: str, margin: Margin, classical: float | None = None) -> Estimate:
    """A margin's figures for the JSON. Its spread is that of the price of risk, so a fixed price has none."""
    more = {key: getattr(margin, key) for key in (*FIGURES, "price_of_risk", "duration") if key != "amount"}
    more = {name: value if math.isfinite(value) else None for name, value in more.items()}
    if margin.draws is not None:
        return Estimate.of(label, margin.draws, classical, **more)
    figures = {"classical": classical, "mean": margin.amount, "sd": 0.0}
    return Estimate(label, "money", figures | dict.fromkeys(("q05", "q50", "q95"), margin.amount) | more)


def margin_table(priced: Mapping[str, Margin]) -> pd.DataFrame:
    """A named row for each margin, with its error and its equivalents."""
    rows = {
        name: {label: getattr(margin, key) for key, (label, _) in FIGURES.items()}
        for name, margin in priced.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def beside_other_methods(margin: Margin, liability: Liability) -> Exhibit:
    """A margin above those that the other methods give at their defaults."""
    others = (margins.confidence_level, margins.tail_expectation, margins.cost_of_capital)
    table = margin_table({x.method: x for x in (margin, *(method(liability) for method in others))})
    return Exhibit(f"{liability.name}: margin by method", table.drop(columns="Expected"), UNITS, EQUIVALENTS)


def _with_exhibits(analysis: Analysis, priced: dict[str, Margin]) -> Analysis:
    name, margin = list(priced.items())[-1]
    assert margin.liability is not None
    share = f" ({margin.ratio:.1%})" if math.isfinite(margin.ratio) else ""
    basis = ", discounted" if margin.liability.discount else ""
    sentence = (
        f"At a price of risk of {margin.price_of_risk:.2f}, the risk margin is {money(margin.amount)}{share} "
        f"on {money(margin.expected)}{basis}, which equals a confidence level of "
        f"{margin.confidence_level:.0%}."
    )
    note = EQUIVALENTS
    if len(priced) > 1:
        note += " Each margin is on its own liability and duration, so they do not add up."
    exhibits = [
        Exhibit("Risk margin by the Wang transform", margin_table(priced), UNITS, note, headline=True),
        beside_other_methods(margin, margin.liability),
    ]
    if margin.liability.outcome.sizes["origin"] > 1:
        shares = margin.allocation().rename_axis("Origin").to_frame("Margin")
        shares.loc["Total"] = shares.sum()
        note = "Each origin is charged for how it moves with the total."
        exhibits.append(Exhibit(f"{name}: margin by origin", shares, note=note))
    charts = [
        Chart(margin.plot_prices, "How the margin, and the confidence level it equals, depend on the price."),
        Chart(margin.plot_capital, ABOUT_CAPITAL),
    ]
    return added_to(analysis, answer=[sentence], exhibits=exhibits, charts=charts)
