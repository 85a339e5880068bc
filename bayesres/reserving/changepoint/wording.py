"""The words that notes, tables and plots use for a change."""

from typing import NamedTuple

from bayesres.core.text import Unit


class Kind(NamedTuple):
    name: str
    measure: str
    down: str
    up: str


class Diagnostic(NamedTuple):
    title: str
    unit: Unit
    meaning: str


KINDS = {
    "speed": Kind("Settlement speed", "the rate of closure", "slower settlement", "faster settlement"),
    "adequacy": Kind("Case adequacy", "case reserves", "weaker case reserves", "stronger case reserves"),
    "payment": Kind("Payment speed", "the timing of payments", "slower payment", "faster payment"),
}
DIAGNOSTICS = {
    "average_case": Diagnostic("Average case reserve", "money", "Case reserves over open claims."),
    "average_paid": Diagnostic(
        "Average paid",
        "money",
        "Paid losses over claims closed with payment, or else over all closed claims.",
    ),
    "closure_rate": Diagnostic("Closure rate", "percent", "Closed claims over reported claims."),
    "paid_claim_ratio": Diagnostic(
        "Paid claim ratio", "percent", "The share of closed claims that were paid."
    ),
}


def chance_text(probability: float) -> str:
    """No model earns a flat 0% or 100%."""
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"
