"""What a price of risk adds to the analysis of any reserves."""

import math
from collections.abc import Mapping

import pandas as pd

from bayesres import margins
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


def with_wang(
    analysis: Analysis, liabilities: Mapping[str, Liability], price_of_risk: Prior | None
) -> Analysis:
    """Add the result `<name>_margin` for each liability. The last is the headline one."""
    if price_of_risk is None or not liabilities:
        return analysis
    results, priced = {}, {}
    for name, liability in liabilities.items():
        margin = priced[liability.name] = margins.wang(liability, price_of_risk)
        results[f"{name}_margin"] = margin_estimate(f"{liability.name}: risk margin", margin)
    notes = [note for margin in priced.values() for note in margin.notes]
    return _with_exhibits(added_to(analysis, results=results, notes=notes), priced)


def margin_estimate(label: str, margin: Margin, classical: float | None = None) -> Estimate:
    """A margin's figures for the JSON. Its spread is that of the price, so with a fixed one it has no SD."""
    more = {key: getattr(margin, key) for key in (*FIGURES, "price_of_risk", "duration") if key != "amount"}
    more = {
        name: value if value is not None and math.isfinite(value) else None for name, value in more.items()
    }
    if margin.draws is not None:
        return Estimate.of(label, margin.draws, classical, **more)
    figures = {"classical": classical, "mean": margin.amount, "sd": None}
    return Estimate(label, "money", figures | dict.fromkeys(("q05", "q50", "q95"), margin.amount) | more)


def amount_on(margin: Margin) -> str:
    """A margin and what it is on, for a sentence."""
    share = f" ({margin.ratio:.1%})" if math.isfinite(margin.ratio) else ""
    basis = ", discounted" if margin.liability and margin.liability.discount else ""
    return f"{money(margin.amount)}{share} on {money(margin.expected)}{basis}"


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
    sentence = (
        f"At a price of risk of {margin.price_of_risk:.2f}, the risk margin is {amount_on(margin)}, "
        f"which equals a confidence level of {margin.confidence_level:.0%}."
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
