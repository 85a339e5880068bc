"""Which model to believe: comparison, back-tests, and checks of one fit."""

from bayesres.evaluation.backtesting import Backtest, backtest
from bayesres.evaluation.checks.next_year import ActualVsExpected, actual_vs_expected
from bayesres.evaluation.checks.power_scaling import prior_sensitivity
from bayesres.evaluation.checks.predictive import Residuals, residuals
from bayesres.evaluation.comparison.comparison import Comparison, compare
from bayesres.evaluation.comparison.leave_one_out import loo
from bayesres.evaluation.sbc import SimulationCheck, sbc
from bayesres.evaluation.scores import calibration, crps, percentile, plot_calibration

__all__ = [
    "ActualVsExpected",
    "Backtest",
    "Comparison",
    "Residuals",
    "SimulationCheck",
    "actual_vs_expected",
    "backtest",
    "calibration",
    "compare",
    "crps",
    "loo",
    "percentile",
    "plot_calibration",
    "prior_sensitivity",
    "residuals",
    "sbc",
]
