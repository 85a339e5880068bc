"""What a carried reserve and a materiality standard add to a reserve analysis."""

from dataclasses import asdict, replace
from functools import partial

import pandas as pd

from bayesres.core.curve import YieldCurve
from bayesres.core.liability import Liability, Range
from bayesres.evaluation.opinion import Opinion, opinion
from bayesres.reports.analysis import Analysis
from bayesres.reports.exhibits.builders import Columns, money, two_ranges
from bayesres.reports.parts import Chart, Exhibit
from bayesres.reserving.segments import label

NOT_AN_OPINION = (
    "These figures support the actuary's judgment and are not a statement of actuarial opinion. Both ranges "
    "take the model as right, and leave out events that the data do not show."
)
_OTHER_UNIT = (
    "The carried reserve and the central estimate differ by a factor of more than ten. Check that the "
    "carried reserve is in the currency unit of the data."
)
_LARGEST_LIKELY_RATIO = 10
_SOME_REFUSED = "The carried reserve should leave out the refused segments, as the ranges do."
_RANGES: dict[Range, str] = {"expected": "Reasonable estimates", "outcome": "Possible outcomes"}
_ROWS: Columns = {
    "central_estimate": ("Central estimate (the mean)", "money"),
    **{
        f"{of}_{key}": (f"{name}, {end}", "money")
        for of, name in _RANGES.items()
        for key, end in (("q05", "5%"), ("q95", "95%"))
    },
    "carried": ("Carried reserve", "money"),
    "carried_less_central": ("Carried less central estimate", "money"),
    **{f"{of}_percentile": (f"{name} at or below carried", "percent") for of, name in _RANGES.items()},
    "materiality": ("Materiality standard", "money"),
    "adverse_threshold": ("Material adverse deviation starts at", "money"),
    "chance_adverse": ("Chance of material adverse deviation", "percent"),
    "chance_adverse_mcse": ("Monte Carlo error of that chance", "percent"),
}


def with_opinion(
    analysis: Analysis,
    carried: float | None = None,
    materiality: float | None = None,
    discount: YieldCurve | None = None,
) -> Analysis:
    """Add where the carried reserve falls in the unpaid claims, and the chance of adverse deviation.

    With a `discount`, the same figures for the present value stand beside them.
    """
    if carried is None and materiality is None:
        return analysis
    liability = analysis.liabilities["unpaid"]
    found = opinion(liability, carried, materiality)
    figures, columns = asdict(found), {_heading(liability): asdict(found)}
    if discount is not None and liability.discount is None:
        discounted = liability.discounted(discount)
        figures["discounted"] = asdict(opinion(discounted, carried, materiality))
        columns[_heading(discounted)] = figures["discounted"]
    table = pd.DataFrame(columns, dtype=float).dropna().rename(index=lambda key: _ROWS[key][0])
    exhibit = Exhibit("For the reserve opinion", table, dict(_ROWS.values()), headline=True)
    return replace(
        analysis,
        answer=[*analysis.answer, *_sentences(found)],
        exhibits=[exhibit, *_by_segment(analysis), *analysis.exhibits],
        charts=_charts(analysis, liability, carried),
        notes=[NOT_AN_OPINION, *_cautions(analysis, found), *analysis.notes],
        extra={**analysis.extra, "opinion": figures},
    )


def _by_segment(analysis: Analysis) -> list[Exhibit]:
    segments = analysis.extra.get("segments", ())
    rows = {label(tuple(segment["segment"].values())): segment["results"]["unpaid"] for segment in segments}
    if not rows:
        return []
    return [two_ranges("The two ranges by segment", rows | {"Total": analysis.results["unpaid"].figures})]


def _sentences(found: Opinion) -> list[str]:
    sentences, carried = [], found.carried
    if carried is not None:
        low, high = found.expected_q05, found.expected_q95
        place = "below" if carried < low else "above" if carried > high else "within"
        sentences.append(
            f"The carried reserve of {money(carried, found.central_estimate)} is {place} the 90% range of "
            f"reasonable estimates: it covers {_share(found.expected_percentile)} of those estimates, and "
            f"{_share(found.outcome_percentile)} of the possible outcomes."
        )
    if found.materiality is not None:
        base = "central estimate" if carried is None else "carried reserve"
        sentences.append(
            f"The chance that the outcome exceeds the {base} by more than the materiality standard of "
            f"{money(found.materiality, found.central_estimate)} is {_share(found.chance_adverse)}."
        )
    return sentences


def _share(probability: float | None) -> str:
    """A few thousand draws cannot show that anything is certain."""
    assert probability is not None
    return "under 1%" if probability < 0.01 else "over 99%" if probability > 0.99 else f"{probability:.0%}"


def _cautions(analysis: Analysis, found: Opinion) -> list[str]:
    if found.carried is None:
        return []
    small, large = sorted([abs(found.carried), abs(found.central_estimate)])
    notes = [_OTHER_UNIT] if large > _LARGEST_LIKELY_RATIO * small > 0 else []
    return [*notes, _SOME_REFUSED] if analysis.refused else notes


def _charts(analysis: Analysis, liability: Liability, carried: float | None) -> list[Chart]:
    """The distribution with the carried reserve on it comes first, in place of the one without."""
    if carried is None:
        return list(analysis.charts)
    captions = [chart.caption for chart in analysis.charts if chart.draw == liability.plot]
    caption = next(iter(captions), "The carried reserve against both ranges.")
    others = [chart for chart in analysis.charts if chart.draw != liability.plot]
    return [Chart(partial(liability.plot, carried=carried), caption), *others]


def _heading(liability: Liability) -> str:
    basis = "not discounted" if liability.discount is None else f"discounted at {liability.discount}"
    return f"{liability.name}, {basis}"
