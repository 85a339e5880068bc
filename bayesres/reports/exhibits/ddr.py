"""The words, tables and charts of a study of tail and DDR reserves."""

from collections.abc import Mapping

import pandas as pd

from bayesres.core.liability import Liability
from bayesres.core.text import format_value
from bayesres.ddr import Reserves
from bayesres.ddr.assumptions import ASSUMPTIONS
from bayesres.ddr.drivers import DRIVERS
from bayesres.ddr.methods import INCURRED, ISSUED, LABELS, LIFE, PRICING
from bayesres.ddr.reserves import TWO_METHODS
from bayesres.reports import Chart, Estimate, Exhibit
from bayesres.reports.analysis import STATISTICS

_SUBJECTS = {
    ISSUED: "Claims still to be reported on issued EREs come to",
    INCURRED: "The DDR reserve for incidents that have already happened is",
    LIFE: "The life-style DDR reserve is",
}


def answer(reserves: Reserves, results: Mapping[str, Estimate], total: str) -> list[str]:
    def amounts(name: str) -> str:
        figures, unit = results[name].figures, results[name].unit
        mean, low, high = (
            format_value(figures[key], unit, scale=figures["q95"]) for key in ("mean", "q05", "q95")
        )
        kind = "interval" if name == PRICING else "range of possible outcomes"
        return f"{mean} (90% {kind}: {low} to {high})"

    sentences = [f"{subject} {amounts(name)}." for name, subject in _SUBJECTS.items() if name in results]
    if total in results:
        sentences.append(
            f"The {results[total].label[0].lower()}{results[total].label[1:]} is {amounts(total)}."
        )
    sentences.append(f"Claims-made rates need a DDR factor of {amounts(PRICING)}.")
    for name in [name for name in (INCURRED, LIFE, ISSUED) if name in results][:1]:
        shares = reserves.drivers()[name]
        sentences.append(
            f"{DRIVERS[shares.idxmax()]} is the largest source of doubt in the estimate of {LABELS[name]}, "
            f"with {shares.max():.0%} of its variance."
        )
    return sentences


def exhibits(reserves: Reserves, liabilities: Mapping[str, Liability]) -> list[Exhibit]:
    found = [_two_methods(reserves)] if {INCURRED, LIFE} <= liabilities.keys() else []
    found += [
        Exhibit(
            "What drives the range of reasonable estimates",
            _named(reserves.drivers("expected").rename(DRIVERS)),
            "percent",
            "Shares of variance. One can be negative where an assumption offsets another.",
            headline=True,
        ),
        Exhibit(
            "What drives the range of possible outcomes",
            _named(reserves.drivers("outcome").rename(DRIVERS)),
            "percent",
        ),
        Exhibit(
            "Sensitivities",
            _named(reserves.sensitivities().set_index("change")),
            "change",
            "The change in each classical figure when one assumption moves. The classical life-style reserve "
            "takes DDR from the decrement table, so the overall DDR rate does not move it.",
        ),
        Exhibit(
            "Assumptions",
            _statistics(reserves.assumptions()).rename(index=lambda name: ASSUMPTIONS[name].label),
            {item.label: item.unit for item in ASSUMPTIONS.values()},
            "Classical figures use the first column, and ranges use the distribution beside it.",
        ),
    ]
    for name, liability in liabilities.items():
        table = _statistics(liability.summary()).rename_axis(None if name == LIFE else "Year")
        found.append(Exhibit(f"{liability.name}: possible outcomes", table))
    return found + ([_by_age(reserves)] if LIFE in liabilities else [])


def charts(reserves: Reserves) -> list[Chart]:
    found = (
        [Chart(reserves.plot, "Each reserve's two ranges, beside its classical figure.")]
        if reserves.liabilities
        else []
    )
    found += [
        Chart(reserves.plot_drivers, "Each assumption's share of the variance of the estimate."),
        Chart(reserves.plot_retention, "The long-run rates, and how far one year's rate strays from them."),
        Chart(reserves.plot_lag, "The reporting pattern with its tail, trended to the year of report."),
        Chart(reserves.plot_pure_premium, "Report-year experience before ULAE, and the trend through it."),
    ]
    if LIFE in reserves.liabilities:
        found.insert(3, Chart(reserves.plot_retention_by_age, "The rates behind the life-style reserve."))
    return found


def _two_methods(reserves: Reserves) -> Exhibit:
    columns = {}
    for name in (INCURRED, LIFE):
        liability = reserves[name]
        expected, outcome = (liability.summary(of).loc["Total"] for of in ("expected", "outcome"))
        columns[LABELS[name]] = {
            "Classical": expected["classical"],
            "Central estimate": outcome["mean"],
            "Reasonable estimates, 5%": expected["q05"],
            "Reasonable estimates, 95%": expected["q95"],
            "Possible outcomes, 5%": outcome["q05"],
            "Possible outcomes, 95%": outcome["q95"],
            "Discounted at": str(liability.discount or "none"),
        }
    return Exhibit("The two DDR methods", pd.DataFrame(columns), note=TWO_METHODS, headline=True)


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


def _statistics(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=STATISTICS)
