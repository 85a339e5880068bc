"""The checks of one reserving fit, for its report."""

from contextlib import suppress

from bayesres.core.errors import ModelError
from bayesres.core.text import in_words
from bayesres.evaluation import prior_sensitivity, residuals
from bayesres.evaluation.checks.power_scaling import THRESHOLD
from bayesres.evaluation.checks.predictive import GROUPINGS
from bayesres.reports.exhibits.builders import Columns, headed
from bayesres.reports.parts import Chart, Exhibit
from bayesres.reserving import ReserveFit

_RESIDUALS: Columns = {
    "n": ("Count", "count"),
    "mean": ("Mean", "factor"),
    "sd": ("SD", "factor"),
    "z": ("Z", "factor"),
}
_SENSITIVITY: Columns = {
    "reserve": ("Reserve, to prior", "factor"),
    "reserve_shift": ("Shift in central estimate", "money"),
    "prior": ("Parameter, to prior", "factor"),
    "likelihood": ("Parameter, to data", "factor"),
    "finding": ("Finding", "text"),
}
_ABOUT_SENSITIVITY = (
    "How far each distribution moves when a prior, or the data, are given a little more weight. Above "
    f"{THRESHOLD} is worth a look. The shift is for a prior of twice the weight, and small ones are noise. "
    "This tests how firmly a prior is held, not where it is centred. To test that, or a prior with no "
    "figures here, change it and fit again."
)
_ABOUT_RESIDUALS = (
    "A residual is how far an observation lies above the model, on a standard normal scale. Z is the mean "
    "over its standard error: beyond 2 either way suggests something that the model lacks."
)
_ABOUT_RANGES = "At least nine in ten should be inside, since the fit has seen them."
_ABOUT_MAP = "Larger markers are larger residuals. A run of one sign along a diagonal is a calendar effect."


def check_fit(fit: ReserveFit) -> list[Exhibit | Chart]:
    """Those checks that the model allows. They need its log-likelihood, which takes seconds to compile."""
    parts: list[Exhibit | Chart] = []
    with suppress(ModelError):
        found = residuals(fit)
        parts += [Chart(found.plot, _ABOUT_MAP), Chart(found.plot_predictive, _ABOUT_RANGES)]
        for by in GROUPINGS:
            title = f"Residuals by {in_words(by, capital=False)}"
            note = _ABOUT_RESIDUALS if by == "origin" else ""
            parts.append(headed(title, found.summary(by), _RESIDUALS, note))
    with suppress(ModelError):
        table = prior_sensitivity(fit).rename_axis("prior")
        parts.append(headed("Sensitivity to each prior", table, _SENSITIVITY, _ABOUT_SENSITIVITY))
    return parts
