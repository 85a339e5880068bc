"""What follows from the overall change: industry groups, class rates and rating-plan values."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, Literal, cast

import numpy as np
import xarray as xr

from bayesres import io, pricing
from bayesres.core.arrays import Value
from bayesres.core.errors import InputError, listing
from bayesres.reports import Exhibit
from bayesres.reports.exhibits import manual
from bayesres.studies.schema import Judgment, Number, Rate, Section, TablePath


def _by_group(path: Path, numbers: list[str], optional: tuple[str, ...] = ()) -> xr.Dataset:
    table = io.read_table(path, text=["group", "origin"], numbers=[*numbers, *optional], optional=optional)
    figures = table.drop(columns=["group", "origin"])
    wrong = table.index[table.duplicated(["group", "origin"]) | ~(figures > 0).all(axis="columns")]
    if len(wrong):
        raise InputError(
            f"{path.name}, row {wrong[0]}: each group and origin needs one row, of figures above zero."
        )
    data = table.set_index(["group", "origin"]).to_xarray()
    return data.sel(group=table["group"].unique().to_numpy(str))


def _check_groups(what: str, given: Collection[str], wanted: Collection[str]) -> None:
    if set(given) != set(wanted):
        raise InputError(f"{what} has the groups {listing(given, 9)}, and needs {listing(wanted, 9)}.")


class GroupsSection(Section):
    """Industry groups, whose manual rates change by more or less than the whole."""

    table: TablePath
    current_ratios: dict[str, Number]
    loss_cost_offset: Number = 1.0

    def read(self) -> xr.Dataset:
        """By group, manual premium as a `weight`, and the `current` and `proposed` collectible ratios."""
        premium = _by_group(self.table, ["manual_premium", "collected_premium"])
        groups = premium["group"].values.tolist()
        _check_groups("groups.current_ratios", self.current_ratios, groups)
        if min(*self.current_ratios.values(), self.loss_cost_offset) <= 0:
            raise InputError("groups: current_ratios and loss_cost_offset must be above zero.")
        at_manual = premium["manual_premium"]
        return premium.assign(
            proposed=pricing.collectible_ratio(at_manual, premium["collected_premium"]),
            current=("group", [self.current_ratios[group] for group in groups]),
            weight=at_manual.sum("origin") / at_manual.sum(),
        )

    def change(self, groups: xr.Dataset, overall: Value, quantity: str = "indicated_change") -> xr.DataArray:
        """Each group's change in manual rates or loss costs, given the `overall` change."""
        offset = self.loss_cost_offset if quantity == "loss_cost_change" else 1.0
        return xr.DataArray(pricing.manual_change(overall, groups["proposed"] * offset, groups["current"]))

    def exhibit(self, groups: xr.Dataset, need: pricing.RateNeed) -> Exhibit:
        """The changes by group, classical and posterior."""
        changes = {}
        for name in manual.GROUP_CHANGES:
            if name in need.quantities:
                classical, draws = cast(float, need.classical(name)), need.draws(name)
                changes[name] = self.change(groups, classical, name), self.change(groups, draws, name)
        return manual.industry_groups(groups, changes)


class TaxSection(Section):
    """The provisions behind the tax multiplier of a retrospective plan."""

    expense: Rate
    taxes: Rate
    assessment_offset: Rate = 0.0
    subsidy: Rate = 0.0


class PlanSection(Section):
    """The values of experience and retrospective rating plans."""

    expected_loss_rates: TablePath | None = None
    excess_loss_factor: Rate | None = None
    tax_multiplier: TaxSection | None = None

    def values(
        self, groups: xr.Dataset | None, permissible: float, lae: float, assessment: float
    ) -> xr.Dataset:
        """Those values that the section has the inputs for, at this `permissible` loss ratio."""
        values = xr.Dataset()
        tax = self.tax_multiplier
        if tax is not None:
            levy = pricing.loss_assessment(assessment, tax.expense, tax.taxes, tax.assessment_offset)
            provisions = tax.stated_but("assessment_offset")
            values["tax_multiplier"] = pricing.tax_multiplier(
                permissible, lae=lae, assessment=levy, **provisions
            )
        if self.expected_loss_rates is not None:
            if groups is None:
                raise InputError("plan.expected_loss_rates needs the section [groups].")
            factors = _by_group(self.expected_loss_rates, ["development", "trend"], ("law", "adjustment"))
            _check_groups(self.expected_loss_rates.name, factors["group"].values, groups["group"].values)
            values["expected_loss_rate"] = pricing.expected_loss_rate_factor(
                groups["proposed"], permissible, **{str(name): factor for name, factor in factors.items()}
            )
            development = (factors["development"] * groups["weight"]).sum("group", skipna=False)
            values["retro"] = pricing.retro_development_factor(development)
            if self.excess_loss_factor is not None:
                limited = pricing.retro_development_factor(development, self.excess_loss_factor)
                values["limited_retro"] = limited
        return values


class MinimumPremium(Section):
    """The keys of `pricing.minimum_premium`."""

    multiplier: Number
    expense_constant: Number | None = None
    maximum: Number | None = None


type Standard = Number | list[tuple[Number, Rate]]


class ClassesSection(Section):
    """The keys of `pricing.ClassPlan`, which has the default of each that is left out."""

    table: TablePath
    credibility: Standard | dict[str, Standard]
    credibility_by: Literal["expected_losses", "exposure"] | None = None
    median_rule: bool | None = None
    swing: Rate | None = None
    whole_percents: bool | None = None
    outside_below: Rate | None = None
    outside_category: str | None = None
    outside_weight: Rate | None = None
    decimals: int | None = None
    minimum_premium: MinimumPremium | None = None
    priors: dict[str, Judgment] = {}  # noqa: RUF012

    def plan(self, groups: xr.Dataset | None) -> pricing.ClassPlan:
        """The classes, read and checked against any `groups`, with their rules."""

        def standard(given: Any) -> Any:
            if isinstance(given, dict):
                return {category: standard(own) for category, own in given.items()}
            return dict(given) if isinstance(given, list) else given

        classes = pricing.read_classes(self.table)
        if groups is not None:
            _check_groups(self.table.name, np.unique(classes["group"]), groups["group"].values)
        rules = self.stated_but("table", "minimum_premium", "priors")
        return pricing.ClassPlan(classes=classes, **rules | {"credibility": standard(self.credibility)})

    def exhibit(
        self,
        plan: pricing.ClassPlan,
        fit: pricing.ClassFit,
        classical: Value,
        draws: Value,
        loss_cost_share: float,
    ) -> Exhibit:
        """Rates by the table and by the posterior, given each one's change in manual rates."""
        rates = plan.rates(classical)
        rate_draws = plan.rates(draws, fit.pure_premium().sum("category"))
        rule, minimum = self.minimum_premium, None
        if rule is not None:
            multiplier = plan.classes.get("minimum_multiplier", rates * np.nan).fillna(rule.multiplier)
            minimum = xr.DataArray(
                pricing.minimum_premium(rates, multiplier, **rule.stated_but("multiplier"))
            )
        return manual.class_rates(plan, fit, (rates, rate_draws), loss_cost_share, minimum)
