"""What the changepoint model adds to a reserve analysis: the changes, and the classical ways to meet them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.draws import SAMPLE
from bayesres.core.errors import ModelError
from bayesres.core.text import year_text
from bayesres.core.triangle import Triangle
from bayesres.reports.analysis import Analysis
from bayesres.reports.exhibits.builders import Columns
from bayesres.reports.parts import Chart, Exhibit
from bayesres.reserving import ReserveFit, chain_ladder, changepoint, development_factors
from bayesres.reserving.changepoint.classical import DIAGNOSTICS
from bayesres.reserving.changepoint.fit import KINDS, NO_CHANGE, ChangepointFit, chance_text

# As in Ghezzi's paper, so that the classical figures can be tied to it.
_LATEST = 3
_LEAST_DRAWS = 20
# A change is stated as a fact above this probability.
_NEARLY_CERTAIN = 0.9
# Whether it lasted is stated if the probability of that is this far from a half.
_CLEAR_OF_EVENS = 0.3
_COLUMNS: Columns = {
    "probability": ("Probability", "percent"),
    "year": ("Likeliest year", "text"),
    "year_probability": ("Probability of that year", "percent"),
    "step_q05": ("Step, 5%", "change"),
    "step_q50": ("Step, median", "change"),
    "step_q95": ("Step, 95%", "change"),
}
_ABOUT_STEPS = (
    "Steps are shown where a change is more likely than not. A step in speed is in the rate at which claims "
    "closed that year. One in adequacy is the average over all case reserves."
)
_ABOUT_YEARS = "Each row of bars adds up to 100%. The estimate averages over all of these possibilities."
_ABOUT_DIAGNOSTICS = (
    "A change moves every age in the same calendar year. Faster settlement also moves the averages, since it "
    "alters which claims are closed and which are open."
)

type Changes = dict[str, dict[str, Any]]


def with_changes(analysis: Analysis, fit: ReserveFit) -> Analysis:
    """The analysis of any other model is returned as it is."""
    if not isinstance(fit, ChangepointFit):
        return analysis
    triangle = fit.triangle
    years, steps = fit.change_years(), fit.steps()
    found = {kind: _change(kind, years[kind], steps) for kind in years.columns}
    first, *others = analysis.exhibits
    changes = [_steps(found), _years(years), _methods(fit, found)]
    return replace(
        analysis,
        answer=[*analysis.answer, *(_sentence(kind, change) for kind, change in found.items())],
        exhibits=[first, *changes, *(replace(x, headline=False) for x in others), *_diagnostics(triangle)],
        charts=[
            *analysis.charts[:1],
            Chart(fit.plot_changes, _ABOUT_YEARS),
            Chart(partial(changepoint.plot_claim_diagnostics, triangle), _ABOUT_DIAGNOSTICS),
            *analysis.charts[1:],
        ],
        extra={**analysis.extra, "changes": found},
    )


def _change(kind: str, years: pd.Series, steps: xr.Dataset) -> dict[str, Any]:
    changed = years.drop(NO_CHANGE)
    has_change = steps[f"{kind}_year"].notnull().values
    found = {
        "probability": float(1 - years[NO_CHANGE]),
        "year": int(changed.idxmax()),
        "year_probability": float(changed.max()),
        "years": {str(year): float(p) for year, p in years.items()},
    }
    likely = years[NO_CHANGE] < 0.5 and has_change.sum() >= _LEAST_DRAWS
    for name, share in (("step_q05", 0.05), ("step_q50", 0.5), ("step_q95", 0.95)):
        found[name] = float(np.quantile(steps[kind].values[has_change], share)) if likely else None
    if kind == "speed":
        found["lasting"] = float(steps["speed_lasts"].values[has_change].mean()) if likely else None
    return found


def _sentence(kind: str, change: dict[str, Any]) -> str:
    words, chance = KINDS[kind], chance_text(change["probability"])
    if change["step_q50"] is None:
        return f"{words.name} shows no clear change (the probability of one is {chance})."
    step, when = change["step_q50"], year_text(change["year"])
    how = ""
    if kind == "speed" and abs(change["lasting"] - 0.5) > _CLEAR_OF_EVENS:
        how = ", and stayed there" if change["lasting"] > 0.5 else " for a year, which shifted the pattern"
    changed = "changed" if change["probability"] > _NEARLY_CERTAIN else "may have changed"
    return (
        f"{words.name} {changed} (probability {chance}), most likely in {when}: {words.measure} "
        f"{'rose' if step > 0 else 'fell'} by about {abs(step):.0%}{how}."
    )


def _steps(found: Changes) -> Exhibit:
    rows = {}
    for kind, change in found.items():
        likely = change["step_q50"] is not None
        shown = change | ({"year": str(change["year"])} if likely else {"year": "", "year_probability": None})
        rows[KINDS[kind].name] = {heading: shown[key] for key, (heading, _) in _COLUMNS.items()}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("Change in")
    table = table.astype({heading: float for heading, unit in _COLUMNS.values() if unit != "text"})
    return Exhibit("Changes in claim handling", table, dict(_COLUMNS.values()), _ABOUT_STEPS, headline=True)


def _years(years: pd.DataFrame) -> Exhibit:
    table = years.rename(columns=lambda kind: KINDS[kind].name, index={NO_CHANGE: "No change"})
    table = table.rename(index=str).rename_axis(index="Calendar year", columns=None)
    return Exhibit("Probability of each year of change", table, "percent")


def _methods(fit: ChangepointFit, found: Changes) -> Exhibit:
    triangle = fit.triangle
    trend = float(np.expm1(fit.posterior["trend"].median()))
    likely = [change["year"] for change in found.values() if change["step_q50"] is not None]
    year = fit.model.change_year or min(likely, default=None)
    paid = float(triangle.latest("paid").sum())
    ultimates = {}
    for name, method in _classical(triangle, year or triangle.valuation.year + 1, trend).items():
        with suppress(ModelError):
            ultimates[name] = float(method().sum(skipna=False))
    ultimates["This model"] = float(fit.ultimate().sum("origin").mean(SAMPLE))
    table = pd.Series(ultimates).rename_axis("Method").to_frame("Ultimate")
    basis = f"valuations before {year_text(year)}" if year else "all years"
    note = f"Factors average the latest {_LATEST} origins, with no tail. Severities are trended from {basis}."
    if "incurred" in triangle:
        note += f" Case reserves are restated at the fitted trend, {trend:.1%} a year."
    table["Unpaid"] = table["Ultimate"] - paid
    return Exhibit("Classical methods for a change", table, note=note, headline=True)


def _classical(triangle: Triangle, year: int, trend: float) -> dict[str, Callable[[], xr.DataArray]]:
    def developed(cells: Triangle, measure: str) -> xr.DataArray:
        if measure not in cells:
            raise ModelError(f"There are no {measure} losses.")
        return chain_ladder(cells, measure, factors=development_factors(cells, measure, latest=_LATEST))

    def unclosed(measure: str) -> xr.DataArray:
        return changepoint.unclosed_severity(triangle, measure, change_year=year, latest=_LATEST)["ultimate"]

    def incremental(pooled: bool) -> xr.DataArray:
        found = changepoint.incremental_severity(triangle, change_year=year, latest=_LATEST, pooled=pooled)
        return found["ultimate"]

    for_case = partial(changepoint.restate_case_reserves, trend=trend)
    for_speed = partial(changepoint.restate_settlement, triangle, latest=_LATEST)
    return {
        "Paid development": lambda: developed(triangle, "paid"),
        "Incurred development": lambda: developed(triangle, "incurred"),
        "Berquist-Sherman: paid, for speed": lambda: developed(for_speed(), "paid"),
        "Berquist-Sherman: incurred, for adequacy": lambda: developed(for_case(triangle), "incurred"),
        "Berquist-Sherman: incurred, for both": lambda: developed(for_case(for_speed()), "incurred"),
        "Ghezzi: unclosed severity, from paid": lambda: unclosed("paid"),
        "Ghezzi: unclosed severity, from incurred": lambda: unclosed("incurred"),
        "Ghezzi: incremental severity": lambda: incremental(False),
        "Ghezzi: incremental severity, one trend": lambda: incremental(True),
    }


def _diagnostics(triangle: Triangle) -> list[Exhibit]:
    diagnostics = changepoint.claim_diagnostics(triangle)
    exhibits = []
    for name, words in DIAGNOSTICS.items():
        if name in diagnostics:
            table = pd.DataFrame(diagnostics[name].dropna("development", how="all").to_pandas())
            table = table.rename(columns=str).rename_axis(index="Origin", columns=None)
            exhibits.append(Exhibit(f"{words.title}, by age in months", table, words.unit, words.meaning))
    return exhibits
