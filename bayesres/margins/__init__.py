"""Risk margins on any `Liability`, and the market's price of risk."""

from bayesres.margins.balance import balance_sheet
from bayesres.margins.capital import capital_costs, capital_runoff
from bayesres.margins.distortion import wang_lognormal
from bayesres.margins.emergence import one_year_change
from bayesres.margins.margin import Margin
from bayesres.margins.methods import confidence_level, cost_of_capital, tail_expectation, wang
from bayesres.margins.timing import duration, present_value, read_curve, read_curves

__all__ = [
    "Margin",
    "balance_sheet",
    "capital_costs",
    "capital_runoff",
    "confidence_level",
    "cost_of_capital",
    "duration",
    "one_year_change",
    "present_value",
    "read_curve",
    "read_curves",
    "tail_expectation",
    "wang",
    "wang_lognormal",
]
