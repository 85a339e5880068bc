"""The `[opinion]` table: a carried reserve and a materiality standard, set against the two ranges."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from pydantic import Field

from bayesres.core.curve import YieldCurve
from bayesres.core.draws import describe, monte_carlo_error
from bayesres.core.liability import Liability, Range
from bayesres.core.text import Unit, format_value
from bayesres.reports.analysis import Analysis, Chart, Exhibit
from bayesres.reports.contents import two_ranges
from bayesres.reserving.segments import label
from bayesres.studies.schema import Section

NOT_AN_OPINION = (
    "These figures support the actuary's judgment and are not a statement of actuarial opinion. Both ranges "
    "take the model as right, and leave out events that the data do not show."
)
_OTHER_UNIT = (
    "The carried reserve and the central estimate differ by a factor of more than ten. Check that the "
    "carried reserve is in the currency unit of the data."
)
_SOME_REFUSED = "The carried reserve should leave out the refused segments, as the ranges do."
_RANGES: dict[Range, str] = {"expected": "Reasonable estimates", "outcome": "Possible outcomes"}
_ROWS: dict[str, tuple[str, Unit]] = {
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


class OpinionSection(Section):
    """Amounts in the currency unit of the data. Each may be left out."""

    carried: float | None = Field(default=None, strict=True)
    materiality: float | None = Field(default=None, strict=True, gt=0)


def with_opinion(
    analysis: Analysis, section: OpinionSection, *, name: str = "unpaid", discount: YieldCurve | None = None
) -> Analysis:
    """Add where the carried reserve falls in the liability `name`, and the chance of adverse deviation.

    With a `discount`, the same figures for the present value stand beside them.
    """
    if section.carried is None and section.materiality is None:
        return analysis
    liability = analysis.liabilities[name]
    figures = _figures(liability, section)
    columns, found = {_heading(liability): figures}, dict[str, Any](figures)
    if discount is not None and liability.discount is None:
        discounted = liability.discounted(discount)
        columns[_heading(discounted)] = found["discounted"] = _figures(discounted, section)
    table = pd.DataFrame(columns, dtype=float).dropna().rename(index=lambda key: _ROWS[key][0])
    exhibit = Exhibit("For the reserve opinion", table, dict(_ROWS.values()), headline=True)
    return replace(
        analysis,
        answer=[*analysis.answer, *_sentences(figures)],
        exhibits=[exhibit, *_by_segment(analysis, name), *analysis.exhibits],
        charts=_charts(analysis, liability, section.carried),
        notes=[NOT_AN_OPINION, *_doubts(analysis, figures), *analysis.notes],
        extra={**analysis.extra, "opinion": found},
    )


def _figures(liability: Liability, section: OpinionSection) -> dict[str, Any]:
    """Keyed as `_ROWS`, with None for what was not asked."""
    outcome, carried = liability.total(), section.carried
    figures: dict[str, Any] = dict.fromkeys(_ROWS) | dict(section)
    central = figures["central_estimate"] = float(outcome.mean())
    for of in _RANGES:
        summary = describe(liability.total(of))
        figures |= {f"{of}_{key}": float(summary[key]) for key in ("q05", "q95")}
        if carried is not None:
            figures[f"{of}_percentile"] = liability.probability_below(carried, of)
    if carried is not None:
        figures["carried_less_central"] = carried - central
    if section.materiality is not None:
        threshold = (central if carried is None else carried) + section.materiality
        adverse = (outcome > threshold).astype(float)
        figures["adverse_threshold"] = threshold
        figures["chance_adverse"] = float(adverse.mean())
        figures["chance_adverse_mcse"] = monte_carlo_error(adverse)
    return figures


def _by_segment(analysis: Analysis, name: str) -> list[Exhibit]:
    segments = analysis.extra.get("segments", ())
    rows = {label(tuple(segment["segment"].values())): segment["results"][name] for segment in segments}
    if not rows:
        return []
    return [two_ranges("The two ranges by segment", rows | {"Total": analysis.results[name].figures})]


def _sentences(figures: dict[str, Any]) -> list[str]:
    def amount(key: str) -> str:
        return format_value(figures[key], "money", scale=abs(figures["central_estimate"]))

    sentences, carried = [], figures["carried"]
    if carried is not None:
        low, high = figures["expected_q05"], figures["expected_q95"]
        place = "below" if carried < low else "above" if carried > high else "within"
        sentences.append(
            f"The carried reserve of {amount('carried')} is {place} the 90% range of reasonable estimates: "
            f"it covers {_share(figures['expected_percentile'])} of those estimates, and "
            f"{_share(figures['outcome_percentile'])} of the possible outcomes."
        )
    if figures["materiality"] is not None:
        base = "central estimate" if carried is None else "carried reserve"
        sentences.append(
            f"The chance that the outcome exceeds the {base} by more than the materiality standard of "
            f"{amount('materiality')} is {_share(figures['chance_adverse'])}."
        )
    return sentences


def _share(probability: float) -> str:
    """A few thousand draws cannot show that anything is certain."""
    return "under 1%" if probability < 0.01 else "over 99%" if probability > 0.99 else f"{probability:.0%}"


def _doubts(analysis: Analysis, figures: dict[str, Any]) -> list[str]:
    if figures["carried"] is None:
        return []
    small, large = sorted(abs(figures[key]) for key in ("carried", "central_estimate"))
    return [_OTHER_UNIT] * (large > 10 * small > 0) + [_SOME_REFUSED] * bool(analysis.refused)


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
