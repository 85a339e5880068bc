"""Risk margins on any `Liability`, and the market's price of risk."""

from bayesres.margins.capital import capital_costs, capital_runoff
from bayesres.margins.dependence import calendar_correlation
from bayesres.margins.distortion import wang_lognormal
from bayesres.margins.emergence import one_year_change
from bayesres.margins.margin import Margin
from bayesres.margins.market.market import Market
from bayesres.margins.market.price import PriceFit, PriceOfRisk
from bayesres.margins.methods import confidence_level, cost_of_capital, tail_expectation, wang
from bayesres.margins.portfolio import Portfolio, PortfolioMargin, combine
from bayesres.margins.timing import duration, present_value, read_curve, read_curves
from bayesres.reserving.classical.booked_development import booked_development, booked_unpaid, simulate_booked
from bayesres.reserving.classical.mack import merz_wuthrich
from bayesres.reserving.classical.payout import PayoutPattern

__all__ = [
    "Margin",
    "Market",
    "PayoutPattern",
    "Portfolio",
    "PortfolioMargin",
    "PriceFit",
    "PriceOfRisk",
    "booked_development",
    "booked_unpaid",
    "calendar_correlation",
    "capital_costs",
    "capital_runoff",
    "combine",
    "confidence_level",
    "cost_of_capital",
    "duration",
    "merz_wuthrich",
    "one_year_change",
    "present_value",
    "read_curve",
    "read_curves",
    "simulate_booked",
    "tail_expectation",
    "wang",
    "wang_lognormal",
]
