"""A study of `kind = "indication"`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any

import xarray as xr

from bayesres import pricing
from bayesres.core.errors import BayesresError, InputError, unknown
from bayesres.pricing.indication import steps as chain
from bayesres.pricing.indication.assumptions import Values
from bayesres.reports import Analysis, Chart
from bayesres.reports.exhibits.indication import analyse
from bayesres.studies.indication.book import CoverageSection, overlaid
from bayesres.studies.indication.judgments import AssumptionsSection, PartySection
from bayesres.studies.indication.manual import ClassesSection, GroupsSection, PlanSection
from bayesres.studies.schema import Judgment, Rate, Run, Study


class IndicationStudy(Study, CoverageSection):
    """One coverage or several, the assumptions, and what is wanted beyond the overall change."""

    assumptions: AssumptionsSection
    coverages: dict[str, CoverageSection] = {}  # noqa: RUF012
    parties: dict[str, PartySection] = {}  # noqa: RUF012
    priors: dict[str, Judgment] = {}  # noqa: RUF012
    proposed_change: Rate | None = None
    groups: GroupsSection | None = None
    plan: PlanSection | None = None
    classes: ClassesSection | None = None

    def indication(self) -> pricing.Indication:
        """The study's tables and assumptions, read and checked."""
        sections = {name: overlaid(self, own) for name, own in self.coverages.items()} or {"": self}
        coverages = {}
        for name, section in sections.items():
            with _within(name and f"coverages.{name}"):
                coverages[name] = section.coverage(name, list(sections))
        current = {name: own.current_rates for name, own in sections.items() if own.current_rates}
        with _within("assumptions"):
            given = self.assumptions.keywords()
            if "effective" not in given:
                raise InputError("effective is needed: the date of the new rates, such as 2026-07-01.")
            if current and "expected_loss_ratio" in given:
                raise InputError("expected_loss_ratio follows from current_rates. Give one or the other.")
            if current:
                ratios = {name: _expected(name, dict(rates)) for name, rates in current.items()}
                given["expected_loss_ratio"] = ratios.get("", ratios)
            keys = [key.name for key in fields(pricing.Assumptions)]
            for key in given.keys() - keys:
                raise unknown("key", key, keys)
            assumptions = pricing.Assumptions(**given)
        parties = {name: pricing.Party(own.keywords(), own.stated) for name, own in self.parties.items()}
        return pricing.Indication(coverages, assumptions, parties)

    def plan_values(self, indication: pricing.Indication) -> xr.Dataset:
        """The rating-plan values, which rest on the selections."""
        if self.plan is None:
            return xr.Dataset()
        if len(indication.coverages) > 1:
            raise InputError("plan: rating-plan values are for a study of one coverage.")
        ((name, coverage),), values = indication.coverages.items(), Values(indication.assumptions)
        steps, assessment = indication.steps()[name], values("assessment", name)
        # Loads are part of the losses that a plan expects, so they are not taken out of its loss ratio.
        loads = float(steps["loading"] / (1 + steps["lae"] + assessment))
        permissible = float(chain.permissible(name, coverage, values)) * loads
        return self.plan.values(
            self.groups.read() if self.groups else None, permissible, float(steps["lae"]), assessment
        )

    def run(self, run: Run) -> Analysis:
        indication = self.indication()
        groups, plan_values = self.groups.read() if self.groups else None, self.plan_values(indication)
        plan = self.classes.plan(groups) if self.classes else None
        model = pricing.ClassModel(priors=self.classes.priors if self.classes else {})
        if self.proposed_change is not None and self.proposed_change <= -1:
            raise InputError("proposed_change must be above -100%.")

        need = indication.fit(priors=self.priors, **run.fitting("indication"))
        analysis = analyse(need, self.proposed_change)
        exhibits, charts, fits = list(analysis.exhibits), list(analysis.charts), dict(analysis.fits)
        changes = [need.classical(), need.draws()]
        if self.groups and groups is not None:
            exhibits.append(self.groups.exhibit(groups, need))
            changes = [self.groups.change(groups, change) for change in changes]
        if self.classes and plan:
            fits["classes"] = fit = model.fit(plan.classes, **run.fitting("classes"))
            cost = chain.stack(indication.steps(), "cost") * chain.coverage_weights(
                indication.coverages, Values(indication.assumptions)
            )
            share = float(cost.sum()) / (1 + indication.classical())
            exhibits.append(self.classes.exhibit(plan, fit, changes[0], changes[1], share))
            charts.append(Chart(fit.plot_pooling, "Small classes are drawn towards their group."))
        if self.plan and plan_values:
            exhibits.append(self.plan.exhibit(plan_values))
        return replace(analysis, exhibits=exhibits, charts=charts, fits=fits)


def _expected(name: str, rates: dict[str, Any]) -> float:
    if not rates["discount_factor"] > 0 or rates["lae"] < 0:
        raise InputError(f"current_rates of {name or 'the study'}: discount_factor and lae must be positive.")
    return pricing.permissible_loss_ratio(**rates)


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except BayesresError as error:
        raise type(error)(f"{place}: {error}" if place else str(error)) from None
