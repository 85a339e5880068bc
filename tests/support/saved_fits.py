"""The figures of a fit that a later release must give again from its file."""

import warnings
from pathlib import Path

import numpy as np

from bayesres.reserving import ReserveFit

FOLDER = Path(__file__).parents[1] / "samples" / "fits"

# The methods that give figures, by the name of the fit's class.
METHODS = {
    "ChangepointFit": ["change_years", "steps"],
    "ClassFit": ["pure_premium", "credibility"],
    "PairedFit": ["factors", "ultimate"],
    "PriceFit": ["prices", "summary"],
    "PurePremiumFit": ["pure_premium"],
    "ReportingLagFit": ["factors"],
    "RetentionFit": ["by_age"],
}


def figures(fit):
    """The mean and SD of each thing that the fit can be asked for."""
    with warnings.catch_warnings():
        # The samples are too short to pass their diagnostics.
        warnings.simplefilter("ignore")
        found = {name: getattr(fit, name)() for name in METHODS.get(type(fit).__name__, [])}
        found |= {f"posterior {name}": draws for name, draws in fit.posterior.items()}
        if isinstance(fit, ReserveFit):
            unpaid = fit.liability()
            found |= {"outcome": unpaid.total(), "expected": unpaid.total("expected")}
            found |= {"discounted": unpaid.discounted(0.05).total(), "classical": unpaid.classical}
            found |= {f"{name} ultimate": fit.ultimate(name) for name in fit.measures}
    return {name: _mean_and_sd(values) for name, values in found.items() if values is not None}


def _mean_and_sd(values):
    if hasattr(values, "data_vars"):
        values = np.concatenate([array.values.ravel() for array in values.values()])
    numbers = np.asarray(values, dtype=float)
    return [float(np.nanmean(numbers)), float(np.nanstd(numbers))]
