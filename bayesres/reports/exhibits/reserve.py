"""The sentences and tables of a reserve analysis."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, partial
from typing import Self

import pandas as pd
import xarray as xr

from bayesres import reserving
from bayesres.core.draws import SAMPLE, quantile
from bayesres.core.errors import ModelError
from bayesres.core.liability import Liability
from bayesres.core.text import date_text, in_words
from bayesres.inference.diagnostics import Diagnostics
from bayesres.reports.analysis import Analysis
from bayesres.reports.exhibits.builders import money, with_statistics
from bayesres.reports.exhibits.changepoint import with_changes
from bayesres.reports.exhibits.checks import check_fit
from bayesres.reports.parts import Chart, Estimate, Exhibit
from bayesres.reserving import ReserveFit, ReserveModel
from bayesres.reserving.changepoint.screen import change_notes

RANGES = (
    "The range of reasonable estimates reflects doubt about the parameters. The range of possible outcomes "
    "adds the chance variation of future payments."
)
_ABOUT_MEANS = "The means here and of the outcomes differ by simulation error alone."
_ABOUT_RISK = "Standard deviations, from doubt about the parameters and from chance."


@dataclass(frozen=True)
class Segment:
    """What is kept of one fit. `ultimates` are draws of the totals over origins, by measure."""

    liability: Liability
    ultimates: xr.Dataset
    results: dict[str, Estimate]
    diagnostics: Diagnostics

    @classmethod
    def of(cls, fit: ReserveFit) -> Self:
        """Its results are on the basis of the first measure that the fit predicts."""
        liability, basis = fit.liability(), fit.measures[0]
        liability = replace(liability, notes=(*change_notes(fit), *liability.notes))
        ultimates = xr.Dataset({f"{x}_ultimate": fit.ultimate(x).sum("origin") for x in fit.measures})
        classical = None
        if liability.classical is not None:
            classical = float(liability.classical.sum() + fit.triangle.latest(basis).sum())
        results = {
            "unpaid": Estimate.of_liability(liability),
            "ultimate": Estimate.of("Ultimate", ultimates[f"{basis}_ultimate"], classical),
        }
        return cls(liability, ultimates, results, fit.diagnostics)


def analyse_fit(fit: ReserveFit) -> Analysis:
    """The analysis of one triangle."""
    segment = Segment.of(fit)
    liability = segment.liability
    analysis = Analysis(
        title=title(fit.triangle.valuation, fit.model),
        answer=answer(liability),
        results=segment.results,
        exhibits=[*of_liability(liability), *_classical(fit)],
        charts=[
            Chart(liability.plot, RANGES),
            Chart(fit.plot_development, "Each origin's history, with the 50% and 90% ranges of its future."),
        ],
        notes=liability.notes,
        fits={fit.model.name: fit},
        liabilities={"unpaid": liability},
        draws=[({}, segment.ultimates)],
        fit_checks=cache(partial(check_fit, fit)),
        seed=fit.seed,
    )
    return with_changes(analysis, fit)


def title(valuation: date, model: ReserveModel) -> str:
    """The heading of a reserve analysis."""
    return f"Reserves at {date_text(valuation)}: the {in_words(model.name, capital=False)} model"


def answer(liability: Liability) -> list[str]:
    """The central estimate and the two ranges."""
    outcome, expected = liability.total(), liability.total("expected")
    mean = float(outcome.mean())
    valuation = date_text(liability.valuation)

    def span(draws: xr.DataArray) -> str:
        return " to ".join(money(float(quantile(draws, p)), mean) for p in (0.05, 0.95))

    return [
        f"{liability.name} at {valuation}: the central estimate (the mean) is {money(mean)}.",
        f"The 90% range of reasonable estimates is {span(expected)},",
        f"and the 90% range of possible outcomes is {span(outcome)}.",
    ]


def of_liability(liability: Liability) -> list[Exhibit]:
    """Both ranges by origin, their percentiles and sources, and the timing of payments."""
    name = liability.name
    outcomes = with_statistics(liability.summary(), "Origin")
    estimates = with_statistics(liability.summary("expected"), "Origin")
    timing = with_statistics(liability.summary(by="time"), "Years ahead")
    timing = timing.rename(index=lambda time: time if time == "Total" else f"{time:.3g}")
    risk = liability.risk().rename(columns=str.capitalize).rename_axis(index="Origin", columns=None)
    return [
        Exhibit(f"{name}: possible outcomes by origin", outcomes, headline=True),
        Exhibit(f"{name}: reasonable estimates by origin", estimates, note=_ABOUT_MEANS),
        percentiles(liability),
        Exhibit("What drives the range", risk, note=_ABOUT_RISK),
        Exhibit(f"{name}: by time", timing, note="Each row is a period, named for its middle."),
    ]


def percentiles(liability: Liability) -> Exhibit:
    """Percentiles of the total in both ranges, with their Monte Carlo errors."""
    table = liability.percentiles()
    table.index = pd.Index([f"{100 * p:g}%" for p in table.index], name="Percentile")
    table.columns = pd.Index(["Reasonable estimate", "Error of estimate", "Outcome", "Error of outcome"])
    return Exhibit("Percentiles of the total", table, note="Errors are Monte Carlo standard errors.")


def _classical(fit: ReserveFit) -> list[Exhibit]:
    """The classical methods that these data allow, beside the posterior."""
    triangle, basis = fit.triangle, fit.measures[0]
    table = pd.DataFrame({f"Latest {basis}": triangle.latest(basis).fillna(0).to_pandas()})
    for name in fit.measures:
        table[f"{name.capitalize()} CL"] = reserving.chain_ladder(triangle, name).values
    with suppress(ModelError):
        table["Cape Cod"] = reserving.cape_cod(triangle, basis).values
    note = "CL is the volume-weighted chain ladder. These classical methods have no tail."
    if "loss_ratio" in fit.priors and "premium" in triangle:
        loss_ratio = fit.priors.get("a_priori", fit.priors["loss_ratio"]).median
        table["BF"] = reserving.bornhuetter_ferguson(triangle, basis, loss_ratio=loss_ratio).values
        note += f" BF is Bornhuetter-Ferguson at the prior's median loss ratio, {loss_ratio:.1%}."
    table["Posterior mean"] = fit.ultimate().mean(SAMPLE).to_pandas()
    table.loc["Total"] = table.sum(skipna=False)
    with suppress(ModelError):
        table["Mack SE"] = reserving.mack(triangle, basis)["standard_error"]
    table["Posterior SD"] = fit.liability().summary()["sd"]
    ultimates = Exhibit(
        "Ultimates beside the classical methods", table.rename_axis("Origin"), note=note, headline=True
    )
    return [ultimates, *(_factors(fit, name) for name in fit.measures if len(triangle.ages) > 1)]


def _factors(fit: ReserveFit, measure: str) -> Exhibit:
    factors = partial(reserving.development_factors, fit.triangle, measure)
    weighted = factors()
    averages = {
        "Volume-weighted": weighted.values,
        "Simple": factors(average="simple").values,
        "Latest 5": factors(latest=5).values,
        "Simple, without high and low": factors(average="simple", drop_high_low=True).values,
    }
    spans = zip(weighted["development"].values, weighted["to"].values, strict=True)
    ages = pd.Index([f"{start}-{end}" for start, end in spans], name="Months")
    return Exhibit(f"Average {measure} link ratios", pd.DataFrame(averages, ages), "factor")
