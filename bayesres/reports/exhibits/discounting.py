"""What a `[margin]` table adds to the analysis of any reserves: present values, and margins on them."""

from bayesres.core.curve import YieldCurve
from bayesres.inference.priors import Prior
from bayesres.reports.analysis import Analysis
from bayesres.reports.exhibits.builders import added_to
from bayesres.reports.exhibits.risk_adjustment import with_risk_adjustments
from bayesres.reports.exhibits.wang import with_wang
from bayesres.reports.parts import Estimate


def with_margins(
    analysis: Analysis, curve: YieldCurve | None, price_of_risk: Prior | None, level: float | None = None
) -> Analysis:
    """Add `<name>_discounted`, `<name>_margin` and `<name>_risk_adjustment`, as far as they are asked.

    A liability that is already discounted keeps its own rate.
    """
    valued, results, notes = dict(analysis.liabilities), {}, []
    for name, liability in analysis.liabilities.items():
        if curve and liability.discount is None:
            valued[name] = liability.discounted(curve)
            label = f"{liability.name}, discounted at {curve}"
            results[f"{name}_discounted"] = Estimate.of_liability(valued[name], label)
        elif curve and liability.discount != curve:
            notes.append(f"{liability.name} keeps its own discount of {liability.discount}.")
    analysis = with_wang(added_to(analysis, results=results, notes=notes), valued, price_of_risk)
    return with_risk_adjustments(analysis, valued, level)
