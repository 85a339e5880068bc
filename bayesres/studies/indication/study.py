"""A study of `kind = "indication"`."""

from dataclasses import fields
from typing import cast

import xarray as xr

from bayesres import pricing
from bayesres.core.arrays import Value
from bayesres.core.errors import InputError, unknown
from bayesres.pricing.indication.assumptions import Values
from bayesres.pricing.indication.steps import coverage_weights, permissible, stack
from bayesres.reports import Analysis, Chart
from bayesres.reports.exhibits.builders import added_to
from bayesres.reports.exhibits.indication import analyse_rate_need
from bayesres.reports.exhibits.manual import rating_plan
from bayesres.studies.errors import within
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
            with within(f"coverages.{name}" if name else ""):
                coverages[name] = section.coverage(name, list(sections))
        current = {name: own.current_rates for name, own in sections.items() if own.current_rates}
        with within("assumptions"):
            given = self.assumptions.keywords()
            if "effective" not in given:
                raise InputError("effective is needed: the date of the new rates, such as 2026-07-01.")
            if current and "expected_loss_ratio" in given:
                raise InputError("expected_loss_ratio follows from current_rates. Give one or the other.")
            if current:
                ratios = {name: _expected_loss_ratio(name, dict(rates)) for name, rates in current.items()}
                given["expected_loss_ratio"] = ratios.get("", ratios)
            keys = [key.name for key in fields(pricing.Assumptions)]
            for key in given:
                if key not in keys:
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
        name, coverage = next(iter(indication.coverages.items()))
        values = Values(indication.assumptions)
        steps, assessment = indication.steps()[name], values("assessment", name)
        # Loads are part of the losses that a plan expects, so they are not taken out of its loss ratio.
        loads = float(steps["loading"] / (1 + steps["lae"] + assessment))
        loss_ratio = float(permissible(name, coverage, values)) * loads
        groups = self.groups.read() if self.groups else None
        return self.plan.values(groups, loss_ratio, float(steps["lae"]), assessment)

    def run(self, run: Run) -> Analysis:
        """Fit the rate need, then carry it to any groups, classes and rating plan."""
        indication = self.indication()
        groups = self.groups.read() if self.groups else None
        plan_values = self.plan_values(indication)
        plan = self.classes.plan(groups) if self.classes else None
        model = pricing.ClassModel(priors=self.classes.priors if self.classes else {})
        if self.proposed_change is not None and self.proposed_change <= -1:
            raise InputError("proposed_change must be above -100%.")

        need = indication.fit(priors=self.priors, **run.fitting("indication"))
        analysis = analyse_rate_need(need, self.proposed_change)
        classical: Value = cast(float, need.classical())
        draws = need.draws()
        if self.groups and groups is not None:
            analysis = added_to(analysis, exhibits=[self.groups.exhibit(groups, need)])
            classical, draws = self.groups.change(groups, classical), self.groups.change(groups, draws)
        if self.classes and plan:
            fit = model.fit(plan.classes, **run.fitting("classes"))
            exhibit = self.classes.exhibit(plan, fit, classical, draws, _loss_cost_share(indication))
            chart = Chart(fit.plot_pooling, "Small classes are drawn towards their group.")
            analysis = added_to(analysis, exhibits=[exhibit], charts=[chart], fits={"classes": fit})
        return added_to(analysis, exhibits=[rating_plan(plan_values)]) if plan_values else analysis


def _loss_cost_share(indication: pricing.Indication) -> float:
    """The part of the indicated rate that is loss cost."""
    weights = coverage_weights(indication.coverages, Values(indication.assumptions))
    cost = stack(indication.steps(), "cost") * weights
    return float(cost.sum()) / (1 + indication.classical())


def _expected_loss_ratio(name: str, rates: dict[str, float]) -> float:
    if not rates["discount_factor"] > 0 or rates["lae"] < 0:
        raise InputError(f"current_rates of {name or 'the study'}: discount_factor and lae must be positive.")
    return float(pricing.permissible_loss_ratio(**rates))
