"""The words for a change, which stand beside the fit and the diagnostics that they describe."""

from bayesres.reserving.changepoint.classical import DIAGNOSTICS
from bayesres.reserving.changepoint.fit import KINDS, chance_text

__all__ = ["DIAGNOSTICS", "KINDS", "chance_text"]
