"""The words, tables and charts of a study of tail and DDR reserves."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from bayesres.core.liability import Liability
from bayesres.core.text import format_value
from bayesres.ddr import Book, Reserves, Valuation, claims_made_unpaid
from bayesres.ddr.assumptions import ASSUMPTIONS
from bayesres.ddr.drivers import DRIVERS
from bayesres.ddr.methods import BOTH, INCURRED, ISSUED, LABELS, LIFE, PRICING
from bayesres.ddr.reserves import TWO_METHODS
from bayesres.reports.analysis import Analysis
from bayesres.reports.exhibits.builders import two_ranges, with_statistics
from bayesres.reports.parts import STATISTICS, Chart, Estimate, Exhibit
from bayesres.reserving import ReserveFit

CLAIMS_MADE, BY_TRIANGLE, TOTAL = "claims_made_unpaid", "issued_ere_reserve_triangle_method", "total_reserve"

_APART = "A reserve from a paid triangle is fitted apart, so the total takes it as independent of the rest."
_AS_GIVEN = "A paid triangle is developed as it stands, with no load for ULAE and no ratio for reinsurance."
_TWO_ERE_METHODS = (
    "Issued EREs by triangle cover reported claims too, so that figure is left out of the total. By pure "
    "premium they cover unreported claims only, and the reported ones belong with claims-made unpaid."
)
_ABOUT_SHARES = "Shares of variance. One can be negative where an assumption offsets another."
_SUBJECTS = {
    ISSUED: "Claims still to be reported on issued EREs come to",
    INCURRED: "The DDR reserve for incidents that have already happened is",
    LIFE: "The life-style DDR reserve is",
}


def analyse_ddr(
    valuation: Valuation,
    book: Book,
    reserves: Reserves,
    developed: Mapping[str, ReserveFit],
    on_ultimates: bool,
) -> Analysis:
    """The reserves of a valuation, those `developed` from paid triangles, and their total.

    Claims-made unpaid is `on_ultimates` of the book's experience, or else on its triangle alone.
    """
    liabilities, notes = dict(reserves.liabilities), list(reserves.notes)
    discount = valuation.discount if valuation.discount_all else None
    for name, fit in developed.items():
        if name == CLAIMS_MADE:
            unpaid = claims_made_unpaid(book, fit, on_ultimates=on_ultimates)
        else:
            unpaid = replace(fit.liability(), name="Issued EREs, by triangle")
        liabilities[name] = unpaid.discounted(discount) if discount else unpaid
        notes += [f"{unpaid.name}: {note}" for note in unpaid.notes]
    parts = _counted_once(liabilities)
    total_name = "Total without life-style DDR" if LIFE in liabilities else "Total"
    if len(parts) == 1:
        liabilities[TOTAL] = replace(parts[0], name=total_name)
    elif parts:
        liabilities[TOTAL] = Liability.sum(parts, name=total_name, dependence=_APART)
        notes.append(_APART)
    if developed:
        notes.append(_AS_GIVEN)
    if {ISSUED, BY_TRIANGLE} <= liabilities.keys():
        notes.append(_TWO_ERE_METHODS)

    results = {name: Estimate.of_liability(x, _label(x)) for name, x in liabilities.items()}
    classical = valuation.classical(book)[PRICING]
    results[PRICING] = Estimate.of(LABELS[PRICING], reserves.pricing_factor, classical, "factor")
    return Analysis(
        title=f"Tail and DDR reserves at the end of {book['valuation_year']}",
        answer=_answer(reserves, results),
        results=results,
        exhibits=_exhibits(reserves, liabilities, results),
        charts=_charts(reserves),
        notes=list(dict.fromkeys(notes)),
        fits={**reserves.fits, **developed},
        checks={} if reserves._long_run.ok else {"Pure premium, for margins": reserves._long_run},
        liabilities=liabilities,
        extra={
            "drivers": {of: reserves.drivers(of).to_dict() for of in ("expected", "outcome")},
            "sensitivities": reserves.sensitivities().drop(columns="change").fillna(0.0).to_dict(),
        },
    )


def _counted_once(liabilities: Mapping[str, Liability]) -> list[Liability]:
    """The parts of the total: the second method for EREs and for DDR is left out."""
    if BOTH in liabilities:
        names = [BOTH, CLAIMS_MADE]
    else:
        names = [ISSUED if ISSUED in liabilities else BY_TRIANGLE, INCURRED, CLAIMS_MADE]
    return [liabilities[name] for name in names if name in liabilities]


def _label(liability: Liability) -> str:
    return liability.name + (f", discounted at {liability.discount}" if liability.discount else "")


def _answer(reserves: Reserves, results: Mapping[str, Estimate]) -> list[str]:
    def amounts(name: str) -> str:
        figures, unit = results[name].figures, results[name].unit
        mean, low, high = (
            format_value(figures[x], unit, scale=figures["q95"]) for x in ("mean", "q05", "q95")
        )
        kind = "interval" if name == PRICING else "range of possible outcomes"
        return f"{mean} (90% {kind}: {low} to {high})"

    sentences = [f"{subject} {amounts(name)}." for name, subject in _SUBJECTS.items() if name in results]
    if TOTAL in results:
        label = results[TOTAL].label
        sentences.append(f"The {label[0].lower()}{label[1:]} is {amounts(TOTAL)}.")
    sentences.append(f"Claims-made rates need a DDR factor of {amounts(PRICING)}.")
    main = next((name for name in (INCURRED, LIFE, ISSUED) if name in results), None)
    if main:
        shares = reserves.drivers()[main]
        sentences.append(
            f"{DRIVERS[shares.idxmax()]} is the largest source of doubt in the estimate of {LABELS[main]}, "
            f"with {shares.max():.0%} of its variance."
        )
    return sentences


def _exhibits(
    reserves: Reserves, liabilities: Mapping[str, Liability], results: Mapping[str, Estimate]
) -> list[Exhibit]:
    found = [_two_methods(reserves, results)] if {INCURRED, LIFE} <= liabilities.keys() else []
    of_estimates = _named(reserves.drivers("expected").rename(DRIVERS))
    of_outcomes = _named(reserves.drivers("outcome").rename(DRIVERS))
    found += [
        Exhibit(
            "What drives the range of reasonable estimates", of_estimates, "percent", _ABOUT_SHARES, True
        ),
        Exhibit("What drives the range of possible outcomes", of_outcomes, "percent"),
        Exhibit(
            "Sensitivities",
            _named(reserves.sensitivities().set_index("change")),
            "change",
            "The change in each classical figure when one assumption moves. The classical life-style reserve "
            "takes DDR from the decrement table, so the overall DDR rate does not move it.",
        ),
        Exhibit(
            "Assumptions",
            reserves.assumptions().rename(columns=STATISTICS, index=lambda name: ASSUMPTIONS[name].label),
            {item.label: item.unit for item in ASSUMPTIONS.values()},
            "Classical figures use the first column, and ranges use the distribution beside it.",
        ),
    ]
    for name, liability in liabilities.items():
        table = with_statistics(liability.summary(), None if name == LIFE else "Year")
        found.append(Exhibit(f"{liability.name}: possible outcomes", table))
    return found + ([_by_age(reserves)] if LIFE in liabilities else [])


def _charts(reserves: Reserves) -> list[Chart]:
    found = []
    if reserves.liabilities:
        found.append(Chart(reserves.plot, "Each reserve's two ranges, beside its classical figure."))
    found += [
        Chart(reserves.plot_drivers, "Each assumption's share of the variance of the estimate."),
        Chart(reserves.plot_retention, "The long-run rates, and how far one year's rate strays from them."),
    ]
    if LIFE in reserves.liabilities:
        found.append(Chart(reserves.plot_retention_by_age, "The rates behind the life-style reserve."))
    return [
        *found,
        Chart(reserves.plot_lag, "The reporting pattern with its tail, trended to the year of report."),
        Chart(reserves.plot_pure_premium, "Report-year experience before ULAE, and the trend through it."),
    ]


def _two_methods(reserves: Reserves, results: Mapping[str, Estimate]) -> Exhibit:
    ranges = two_ranges("The two DDR methods", {LABELS[x]: results[x].figures for x in (INCURRED, LIFE)})
    discounts = {"Discounted at": [str(reserves[name].discount or "none") for name in (INCURRED, LIFE)]}
    return Exhibit(ranges.title, ranges.table.assign(**discounts).T, note=TWO_METHODS, headline=True)


def _by_age(reserves: Reserves) -> Exhibit:
    rates = reserves.rates_by_age()
    columns = {
        f"{ASSUMPTIONS[rate].label}, {STATISTICS[key].lower()}": rates.loc[rate, key]
        for rate in ("retention", "ddr_rate")
        for key in ("classical", "mean", "q05", "q95")
    }
    return Exhibit("Retention and DDR by age", pd.DataFrame(columns).rename_axis("Age"), "percent")


def _named(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=LABELS).rename_axis(index=None)
