"""A rate need as an `Analysis`."""

from functools import partial
from itertools import pairwise
from typing import Any

import pandas as pd

from bayesres import pricing
from bayesres.core.text import Unit, in_words
from bayesres.pricing.indication import tables
from bayesres.pricing.indication.rate_need import QUANTITIES, result_keys
from bayesres.reports.analysis import Analysis
from bayesres.reports.exhibits.builders import records
from bayesres.reports.parts import Chart, Estimate, Exhibit, summarise

_HEADINGS = {
    "computed": "From its assumptions",
    "implied_q05": "Implied, 5%",
    "implied_q95": "Implied, 95%",
    "at_known_trend": "If the trend were known",
    "from_other_coverages": "Of that, other coverages",
}
_CHANCES_OF_ENOUGH = (0.25, 0.5, 0.6, 0.75, 0.9, 0.95)

type Bridges = dict[tuple[str | None, str | None], pd.DataFrame]


def analyse_rate_need(need: pricing.RateNeed, proposed: float | None) -> Analysis:
    """The posterior, the bridges between parties, and the classical calculation."""
    results = {}
    for key, (quantity, coverage) in result_keys(need).items():
        label, unit = QUANTITIES[quantity]
        label = f"{in_words(coverage)}: {label[0].lower()}{label[1:]}" if coverage else label
        results[key] = Estimate.of(
            label, need.draws(quantity, coverage), need.classical(quantity, coverage), unit
        )
    parties, bridges = need.parties(), _bridges(need.indication)
    extra: dict[str, Any] = {
        "parties": dict(zip(parties.index, records(parties), strict=True)),
        "bridges": [
            {"from": start, "to": end, "effects": table["effect"].dropna().to_dict()}
            for (start, end), table in bridges.items()
        ],
    }
    if proposed is not None:
        extra["proposed"] = {"change": proposed, "chance_inadequate": need.chance_inadequate(proposed)}
    return Analysis(
        title="Rate indication",
        answer=_answer(need, proposed),
        results=results,
        exhibits=[
            *_posterior_exhibits(need),
            *_bridge_exhibits(bridges),
            *_classical_exhibits(need.indication),
        ],
        charts=_charts(need, proposed, bridges),
        notes=_notes(need),
        fits=need.fits,
        extra=extra,
    )


def _charts(need: pricing.RateNeed, proposed: float | None, bridges: Bridges) -> list[Chart]:
    plot_need = partial(need.plot, proposed_change=proposed)
    charts = [
        Chart(plot_need, "The rate need, and the chance that a change falls short of it."),
        Chart(
            need.plot_experience, "The experience and the complement, beside what the new rates must meet."
        ),
    ]
    for ends in bridges:
        charts.append(Chart(partial(need.indication.plot_bridge, *ends), "An assumption at a time."))
    for name, fit in need.fits.items():
        if isinstance(fit, pricing.PairedFit):
            caption = f"{in_words(name)}: link ratios and the posterior of the factors."
            charts.append(Chart(fit.plot_factors, caption))
    return charts


def _answer(need: pricing.RateNeed, proposed: float | None) -> list[str]:
    change = summarise(need.draws())
    answer = [
        f"Rates need to change by {change['mean']:+.1%}, with a 90% interval from {change['q05']:+.1%} to "
        f"{change['q95']:+.1%}. The classical indication is {need.classical():+.1%}.",
        f"The posterior gives the experience {float(need.draws('credibility').mean()):.0%} credibility, "
        f"against the classical {need.classical('credibility'):.0%}.",
    ]
    if proposed is not None:
        chance = need.chance_inadequate(proposed)
        answer.append(
            f"The chance that the proposed change of {proposed:+.1%} is inadequate is {chance:.0%}."
        )
    return answer


def _notes(need: pricing.RateNeed) -> list[str]:
    fit = need.fits["loss_ratios"]
    notes = [
        "The interval of the indicated change is about the expected cost. Next year's loss ratio, shown at "
        "current rates, adds the chance in the year itself."
    ]
    for name in fit.data["trend_name"].values:
        if fit.priors[name].family == "fixed":
            notes.append(
                f"The {in_words(name, capital=False)} is taken as certain, which narrows the interval."
            )
    if need.indication.assumptions.bornhuetter_ferguson:
        notes.append(
            "Bornhuetter-Ferguson enters the classical figure only. The posterior has the expected loss "
            "ratio as its prior, and so does not count it again in the ultimates."
        )
    if need.indication.parties:
        notes.append("Each effect in a bridge depends on the steps before it.")
    return notes


def _posterior_exhibits(need: pricing.RateNeed) -> list[Exhibit]:
    exhibits = []
    if need.indication.parties:
        units: dict[str, Unit] = {"Stated": "change", "From its assumptions": "change"}
        units |= {"Percentile": "percent", "Chance inadequate": "percent"}
        parties = _in_words(need.parties())
        exhibits.append(Exhibit("The parties in the posterior", parties, units, headline=True))
    adequate = pd.DataFrame({"Change": {f"{p:.0%}": need.adequate_change(p) for p in _CHANCES_OF_ENOUGH}})
    note = "Implied credibility is the weight on experience in the best linear estimate, given each draw."
    return [
        *exhibits,
        Exhibit("Credibility", _in_words(need.credibility().rename(in_words)), "percent", note),
        Exhibit("The change that is enough", adequate.rename_axis("Chance of being enough"), "change"),
        *(
            Exhibit(_titled("Weights of the origins", name), _in_words(need.year_weights(name)), "percent")
            for name in need.indication.coverages
        ),
    ]


def _bridges(indication: pricing.Indication) -> Bridges:
    """From each party to the next, or from a lone party to the indication."""
    names: list[str | None] = list(indication.parties)
    if len(names) == 1:
        names.append(None)
    return {ends: indication.bridge(*ends) for ends in pairwise(names)}


def _bridge_exhibits(bridges: Bridges) -> list[Exhibit]:
    units: dict[str, Unit] = {"From": "text", "To": "text", "Effect": "change", "Change": "change"}
    steps = [_in_words(table.set_index("step")) for table in bridges.values()]
    return [Exhibit(f"From {table.index[0]} to {table.index[-1]}", table, units) for table in steps]


def _classical_exhibits(indication: pricing.Indication) -> list[Exhibit]:
    units = dict(tables.CALCULATION.values()) | {tables.BLEND: "percent"}
    exhibits = [
        Exhibit("Classical indication", indication.table(), units),  # type: ignore[arg-type]
        Exhibit("Assumptions", indication.assumptions.table(), "text"),
    ]
    for name, steps in indication.steps().items():
        for component, losses in indication.coverages[name].components.items():
            own = steps.sel(component=component)
            note = f"The selected trend is {float(own['trend']):+.2%} a year"
            frequency = float(own["frequency_trend"])
            if frequency:
                note += f" in severity and {frequency:+.2%} in frequency"
            note += ". LAE is left out."
            table = tables.experience(steps, component)
            title = _titled("Experience", name, component)
            exhibits.append(Exhibit(title, table, dict(tables.EXPERIENCE.values()), note))
            if losses.factors:
                columns = {
                    f"{in_words(measure)}, {in_words(key, capital=False)}": factors[key].to_series()
                    for measure, factors in losses.factors.items()
                    for key in ("average", "selected", "to_ultimate")
                }
                table = pd.DataFrame(columns).rename(str).rename_axis("Months")
                note = "The last factor is the tail. The one before it carries paid losses to incurred."
                exhibits.append(Exhibit(_titled("Development", name, component), table, "factor", note))
    return exhibits


def _in_words(table: pd.DataFrame) -> pd.DataFrame:
    table = table.rename(columns=lambda key: _HEADINGS.get(key) or in_words(key))
    return table.rename_axis(index=in_words(table.index.name))


def _titled(title: str, *names: str) -> str:
    return f"{title}: {in_words(*names)}" if any(names) else title
