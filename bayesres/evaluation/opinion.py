"""A carried reserve and a materiality standard, set against the two ranges."""

from dataclasses import dataclass

from bayesres.core.draws import monte_carlo_error, quantile
from bayesres.core.liability import Liability


@dataclass
class Opinion:
    """The figures behind a reserve opinion. Those that were not asked for are None.

    `expected` figures are of the range of reasonable estimates, and `outcome` ones of possible outcomes.
    """

    central_estimate: float
    expected_q05: float
    expected_q95: float
    outcome_q05: float
    outcome_q95: float
    carried: float | None = None
    carried_less_central: float | None = None
    expected_percentile: float | None = None
    outcome_percentile: float | None = None
    materiality: float | None = None
    adverse_threshold: float | None = None
    chance_adverse: float | None = None
    chance_adverse_mcse: float | None = None


def opinion(liability: Liability, carried: float | None, materiality: float | None) -> Opinion:
    """Adverse deviation is measured from the carried reserve, or without one from the central estimate."""
    expected, outcome = liability.total("expected"), liability.total("outcome")
    central = float(outcome.mean())
    ends = [float(quantile(draws, p)) for draws in (expected, outcome) for p in (0.05, 0.95)]
    found = Opinion(central, *ends)
    if carried is not None:
        found.carried = carried
        found.carried_less_central = carried - central
        found.expected_percentile = liability.probability_below(carried, "expected")
        found.outcome_percentile = liability.probability_below(carried, "outcome")
    if materiality is not None:
        found.materiality = materiality
        found.adverse_threshold = (central if carried is None else carried) + materiality
        adverse = (outcome > found.adverse_threshold).astype(float)
        found.chance_adverse = float(adverse.mean())
        found.chance_adverse_mcse = monte_carlo_error(adverse)
    return found
