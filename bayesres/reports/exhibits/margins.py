"""What a study of risk margins reports."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesres import margins
from bayesres.core.liability import Liability
from bayesres.core.text import Unit, date_text, in_words
from bayesres.margins.margin import balance_sheet
from bayesres.margins.market.market import negative_price
from bayesres.reports.analysis import Analysis
from bayesres.reports.exhibits import wang
from bayesres.reports.exhibits.builders import money
from bayesres.reports.exhibits.risk_adjustment import with_risk_adjustments
from bayesres.reports.parts import STATISTICS, Chart, Estimate, Exhibit

_BASES = {"long_term": "long term", "latest": "latest year"}
_WHY_THEY_DIFFER = (
    "The classical margin takes origins as independent and their mean development as known. The posterior "
    "counts dependence and parameter risk, both when it finds the price of risk and when it applies it, and "
    "carries recent strengthening or releases forward into the expected unpaid. It weights the duration by "
    "risk, and allows for any turn in the reserving cycle that its priors state."
)


@dataclass(frozen=True)
class Line:
    """A line's market, its `booked_unpaid`, and its posterior unpaid before discount."""

    market: margins.Market
    classical: xr.Dataset
    unpaid: Liability

    def classical_ratio(self, price: float) -> float:
        """The Wang margin over the expected amount, for a lognormal with the classical spread."""
        log_sd, duration = float(self.classical["log_sd"]), float(self.classical["duration"])
        return float(margins.wang_lognormal(1.0, log_sd, price, duration=duration)) - 1


def analyse_margins(
    lines: dict[str, Line],
    prices: margins.PriceFit,
    portfolio: margins.Portfolio,
    basis: Literal["long_term", "latest"],
    level: float | None = None,
) -> Analysis:
    """Each line's price of risk and margin, and the total's. A `level` adds risk adjustments."""
    priced = portfolio.wang({name: prices.price_of_risk(name, basis) for name in lines})
    total, summary = priced.total, prices.summary()
    results: dict[str, Estimate] = {}
    for name, line in lines.items():
        results |= _line_results(name, line, priced.stand_alone[name], prices, basis)
    assert total.draws is not None
    alone = sum(margin.draws for margin in priced.stand_alone.values() if margin.draws is not None)
    results |= {
        "total.unpaid_discounted": Estimate.of_liability(portfolio.total, "Total: unpaid, discounted"),
        "total.margin": wang.margin_estimate("Total: margin", total),
        "total.margin_ratio": _ratio("Total: margin ratio", total),
        "total.diversification_credit": Estimate.of("Total: diversification credit", alone - total.draws),
    }
    low, high = (money(results["total.margin"].figures[end]) for end in ("q05", "q95"))
    answer = [
        f"At the {_BASES[basis].replace(' ', '-')} price of risk, the margin is {money(total.amount)}, "
        f"or {total.ratio:.1%} of discounted unpaid claims of {money(total.expected)}.",
        f"Doubt about the price puts it between {low} and {high}, with 90% probability.",
        f"It equals a confidence level of {total.confidence_level:.0%}.",
    ]
    if len(lines) > 1:
        answer.append(f"It is after a credit of {money(priced.diversification_credit)} for diversification.")
    notes = [_WHY_THEY_DIFFER]
    for (of, name), price in summary["mean"].items():
        if price < 0:
            notes.append(f"{in_words(name)}. {negative_price(price, of)}")
    notes += [note for line in lines.values() for note in line.unpaid.notes]
    # One line has no dependence to speak of.
    notes += [note for note in total.notes if len(lines) > 1 or note != portfolio._dependence]
    analysis = Analysis(
        title=f"Risk margins at {date_text(portfolio.total.valuation)}",
        answer=answer,
        results=results,
        exhibits=[*_margin_exhibits(lines, portfolio, priced), *_market_exhibits(lines, summary)],
        charts=[
            Chart(total.plot, "The discounted total, and where the margin puts the reserve."),
            Chart(prices.plot, "The price of risk that premiums imply, pooled over the lines."),
            Chart(total.plot_prices, "How the total's margin and its confidence level depend on the price."),
            Chart(
                priced.plot, "The gap between each pair of bars is that line's credit for diversification."
            ),
            Chart(total.plot_capital, wang.ABOUT_CAPITAL),
        ],
        notes=list(dict.fromkeys(notes)),
        liabilities={**portfolio.liabilities, "total": portfolio.total},
    )
    named = {name: replace(x, name=in_words(name)) for name, x in analysis.liabilities.items()}
    return with_risk_adjustments(analysis, named, level, ".")


def _line_results(
    name: str, line: Line, margin: margins.Margin, prices: margins.PriceFit, basis: str
) -> dict[str, Estimate]:
    draws = prices.prices().sel(line=name)
    classical = prices.data["classical"].sel(line=name)
    ratio = line.classical_ratio(float(classical.sel(basis=basis)))
    label = in_words(name)
    assert margin.liability is not None and margin.liability.discount is not None
    present_value = float(margins.present_value(line.classical["payments"], margin.liability.discount).sum())

    def price(title: str, of: str) -> Estimate:
        return Estimate.of(f"{label}: {title}", draws.sel(basis=of), float(classical.sel(basis=of)), "factor")

    return {
        f"{name}.price_of_risk": price("price of risk", basis),
        f"{name}.unpaid": Estimate.of_liability(line.unpaid, f"{label}: unpaid"),
        f"{name}.margin": wang.margin_estimate(f"{label}: margin", margin, ratio * present_value),
        f"{name}.margin_ratio": _ratio(f"{label}: margin ratio", margin, ratio),
        f"{name}.price_of_risk_latest": price("latest year's price", "latest"),
    }


def _ratio(label: str, margin: margins.Margin, classical: float | None = None) -> Estimate:
    assert margin.draws is not None
    return Estimate.of(
        label, margin.draws / margin.expected, classical, "percent", mcse=margin.mcse / margin.expected
    )


def _margin_exhibits(
    lines: dict[str, Line], portfolio: margins.Portfolio, priced: margins.PortfolioMargin
) -> list[Exhibit]:
    shares = priced.summary()
    steps = balance_sheet(
        booked=pd.Series({name: float(line.classical["booked"].sum()) for name, line in lines.items()}),
        expected=pd.Series({name: float(line.unpaid.total().mean()) for name, line in lines.items()}),
        present_value=shares["expected"][list(lines)],
        margin=shares["allocated"][list(lines)],
    )
    by_origin = priced.allocation().rename_axis("Origin")
    by_origin["Total"] = by_origin.sum(axis="columns")
    by_origin.loc["Total"] = by_origin.sum()
    alone = wang.margin_table({**priced.stand_alone, "Total": priced.total})
    title = "Margins on discounted unpaid: each line alone, and the total"
    exhibits = [
        Exhibit(title, _titled(alone), wang.UNITS, wang.EQUIVALENTS, headline=True),
        Exhibit(
            "Balance sheet",
            _titled(steps),
            {in_words(column): "change" if column == "net_effect_ratio" else "money" for column in steps},
            "A line's margin is its share of the total's. The net effect is value less booked.",
            headline=True,
        ),
        Exhibit(
            "Diversification", _titled(shares), note="A line is charged for how it moves with the total."
        ),
        Exhibit("Margin by origin and line", _titled(by_origin)),
        wang.beside_other_methods(replace(priced.total, method="Wang transform"), portfolio.total),
    ]
    if len(lines) > 1 and portfolio.correlation is not None:
        note = portfolio._dependence
        exhibits.append(Exhibit("Correlation between lines", _titled(portfolio.correlation), "factor", note))
    return exhibits


def _market_exhibits(lines: dict[str, Line], summary: pd.DataFrame) -> list[Exhibit]:
    prices = summary.rename(columns={**STATISTICS, "negative": "Chance negative"})
    prices.index = pd.Index([f"{in_words(line)}, {_BASES[basis]}" for basis, line in summary.index])
    columns, units = {}, {}
    for name, line in lines.items():
        figures = _calibration(line)
        columns[name] = {label: value for label, (value, _) in figures.items()}
        units = {label: unit for label, (_, unit) in figures.items()}
    markets = {name: line.market for name, line in lines.items()}
    ratios = pd.DataFrame({name: x.history["loss_ratio"].to_pandas() for name, x in markets.items()})
    patterns = pd.DataFrame({name: x.pattern.age_to_ultimate.to_pandas() for name, x in markets.items()})
    return [
        Exhibit("Price of risk for one year", prices, {"Chance negative": "percent"}),
        Exhibit("The classical calibration", pd.DataFrame(columns).rename(columns=in_words), units),
        Exhibit(
            "The market's loss ratios at 12 months",
            _titled(ratios).rename_axis("Origin"),
            "percent",
            "Restated to the latest year's yields and expenses, and then to the level of the base group.",
        ),
        Exhibit("The market's paid factors to ultimate", _titled(patterns).rename_axis("Months"), "factor"),
    ]


def _calibration(line: Line) -> dict[str, tuple[float, Unit]]:
    market = line.market
    log_mean, log_variance = market.moments()
    return {
        "Expense ratio": (float(market.years["expense_ratio"][-1]), "percent"),
        "ULAE factor": (market.ulae_factor, "factor"),
        "Discount factor": (float(market.years["discount_factor"][-1]), "factor"),
        "Target loss ratio": (market.target_loss_ratio, "percent"),
        "Long-term loss ratio": (np.exp(log_mean + log_variance / 2), "percent"),
        "SD of its log": (np.sqrt(log_variance), "factor"),
        "Duration of an origin, years": (market.duration, "factor"),
        "Profit over premium": (market.profit, "percent"),
        "SD of log unpaid": (float(line.classical["log_sd"]), "factor"),
        "Duration of unpaid, years": (float(line.classical["duration"]), "factor"),
    }


def _titled(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(index=in_words, columns=in_words)
