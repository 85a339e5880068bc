"""A risk adjustment at a stated confidence level, as IFRS 17 reporters give it."""

from collections.abc import Mapping

from bayesres import margins
from bayesres.core.liability import Liability
from bayesres.reports.analysis import Analysis
from bayesres.reports.exhibits import wang
from bayesres.reports.exhibits.builders import added_to
from bayesres.reports.parts import Exhibit


def with_risk_adjustments(
    analysis: Analysis, liabilities: Mapping[str, Liability], level: float | None, joiner: str = "_"
) -> Analysis:
    """Add the result `<name>_risk_adjustment` for each liability. The last is the headline one."""
    if level is None or not liabilities:
        return analysis
    results, adjustments = {}, {}
    for name, liability in liabilities.items():
        adjustment = adjustments[liability.name] = margins.confidence_level(liability, level)
        label = f"{liability.name}: risk adjustment"
        results[f"{name}{joiner}risk_adjustment"] = wang.margin_estimate(label, adjustment)
    sentence = (
        f"At a confidence level of {100 * level:g}%, the risk adjustment is {wang.amount_on(adjustment)}."
    )
    note = wang.EQUIVALENTS
    if len(results) > 1:
        note += " Each is on its own liability, so they do not add up."
    title = f"Risk adjustment at {100 * level:g}%"
    exhibit = Exhibit(title, wang.margin_table(adjustments), wang.UNITS, note, headline=True)
    notes = [note for one in adjustments.values() for note in one.notes]
    return added_to(analysis, answer=[sentence], results=results, exhibits=[exhibit], notes=notes)
