"""The sentences and tables of a reserve analysis."""

from collections.abc import Mapping
from contextlib import suppress

import pandas as pd
import xarray as xr

from bayesres.core.draws import SAMPLE, quantile
from bayesres.core.errors import ModelError
from bayesres.core.liability import Liability
from bayesres.core.text import Unit, date_text, format_value
from bayesres.reports.analysis import STATISTICS, Exhibit
from bayesres.reserving import (
    ReserveFit,
    bornhuetter_ferguson,
    cape_cod,
    chain_ladder,
    development_factors,
    mack,
)
from bayesres.reserving.segments import Key, label
from bayesres.studies.portfolio import Segment

RANGES = (
    "The range of reasonable estimates reflects doubt about the parameters. The range of possible outcomes "
    "adds the chance variation of future payments."
)


def answer(liability: Liability) -> list[str]:
    outcome, expected = liability.total(), liability.total("expected")
    mean = float(outcome.mean())
    central, valuation = format_value(mean, "money"), date_text(liability.valuation)

    def span(draws: xr.DataArray) -> str:
        ends = (float(quantile(draws, p)) for p in (0.05, 0.95))
        return " to ".join(format_value(end, "money", scale=abs(mean)) for end in ends)

    return [
        f"{liability.name} at {valuation}: the central estimate (the mean) is {central}.",
        f"The 90% range of reasonable estimates is {span(expected)},",
        f"and the 90% range of possible outcomes is {span(outcome)}.",
    ]


def of_liability(liability: Liability) -> list[Exhibit]:
    name = liability.name
    timing = _titled(liability.summary(by="time"), "Years ahead")
    timing.index = pd.Index([x if x == "Total" else f"{x:.3g}" for x in timing.index], name=timing.index.name)
    risk = liability.risk().rename(columns=str.capitalize).rename_axis(index="Origin", columns=None)
    return [
        Exhibit(
            f"{name}: possible outcomes by origin", _titled(liability.summary(), "Origin"), headline=True
        ),
        Exhibit(
            f"{name}: reasonable estimates by origin",
            _titled(liability.summary("expected"), "Origin"),
            note="The means here and of the outcomes differ by simulation error alone.",
        ),
        percentiles(liability),
        Exhibit(
            "What drives the range",
            risk,
            note="Standard deviations, from doubt about the parameters and from chance.",
        ),
        Exhibit(f"{name}: by time", timing, note="Each row is a period, named for its middle."),
    ]


def percentiles(liability: Liability) -> Exhibit:
    table = liability.percentiles()
    table.index = pd.Index([f"{100 * p:g}%" for p in table.index], name="Percentile")
    table.columns = pd.Index(["Reasonable estimate", "Error of estimate", "Outcome", "Error of outcome"])
    return Exhibit("Percentiles of the total", table, note="Errors are Monte Carlo standard errors.")


def of_triangle(fit: ReserveFit) -> list[Exhibit]:
    """The classical methods that these data allow, beside the posterior."""
    triangle, basis = fit.triangle, fit.measures[0]
    table = pd.DataFrame({f"Latest {basis}": triangle.latest(basis).fillna(0).to_pandas()})
    for name in fit.measures:
        table[f"{name.capitalize()} CL"] = chain_ladder(triangle, name).values
    with suppress(ModelError):
        table["Cape Cod"] = cape_cod(triangle, basis).values
    note = "CL is the volume-weighted chain ladder. These classical methods have no tail."
    if "loss_ratio" in fit.priors and "premium" in triangle:
        loss_ratio = fit.priors.get("a_priori", fit.priors["loss_ratio"]).median
        table["BF"] = bornhuetter_ferguson(triangle, basis, loss_ratio=loss_ratio).values
        note += f" BF is Bornhuetter-Ferguson at the prior's median loss ratio, {loss_ratio:.1%}."
    table["Posterior mean"] = fit.ultimate().mean(SAMPLE).to_pandas()
    table.loc["Total"] = table.sum(skipna=False)
    with suppress(ModelError):
        table["Mack SE"] = mack(triangle, basis)["standard_error"]
    table["Posterior SD"] = fit.liability().summary()["sd"]
    ultimates = Exhibit(
        "Ultimates beside the classical methods", table.rename_axis("Origin"), note=note, headline=True
    )
    return [ultimates, *(_factors(fit, name) for name in fit.measures if len(triangle.ages) > 1)]


def _factors(fit: ReserveFit, measure: str) -> Exhibit:
    averages = {
        "Volume-weighted": development_factors(fit.triangle, measure),
        "Simple": development_factors(fit.triangle, measure, average="simple"),
        "Latest 5": development_factors(fit.triangle, measure, latest=5),
        "Simple, without high and low": development_factors(
            fit.triangle, measure, average="simple", drop_high_low=True
        ),
    }
    first = averages["Volume-weighted"]
    ages = [
        f"{start}-{end}" for start, end in zip(first["development"].values, first["to"].values, strict=True)
    ]
    table = pd.DataFrame(
        {name: factors.values for name, factors in averages.items()}, pd.Index(ages, name="Months")
    )
    return Exhibit(f"Average {measure} link ratios", table, "factor")


def by_segment(segments: Mapping[Key, Segment]) -> Exhibit:
    rows = {
        label(key): [*(segment.results["unpaid"].figures[name] for name in STATISTICS)]
        for key, segment in segments.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=list(STATISTICS.values()), dtype=float)
    table["Diagnostics"] = ["passed" if segment.diagnostics.ok else "FAILED" for segment in segments.values()]
    units: dict[str, Unit] = {"Diagnostics": "text", **dict.fromkeys(STATISTICS.values(), "money")}
    return Exhibit("Possible outcomes by segment", table.rename_axis("Segment"), units, headline=True)


def _titled(summary: pd.DataFrame, rows: str) -> pd.DataFrame:
    return summary.rename(columns=STATISTICS).rename_axis(index=rows, columns=None)
