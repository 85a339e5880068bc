"""What follows from the overall change: industry groups, class rates and rating-plan values."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesres import io, pricing
from bayesres.core.draws import SAMPLE, describe
from bayesres.core.errors import InputError, listing
from bayesres.core.text import in_words
from bayesres.pricing.periods import Value
from bayesres.reports import Exhibit
from bayesres.studies.schema import Judgment, Number, Rate, Section, TablePath


def _by_group(path: Path, numbers: list[str], optional: tuple[str, ...] = ()) -> xr.Dataset:
    table = io.read_table(path, text=["group", "origin"], numbers=[*numbers, *optional], optional=optional)
    figures = table.drop(columns=["group", "origin"])
    for row in table.index[table.duplicated(["group", "origin"]) | ~(figures > 0).all(axis="columns")]:
        raise InputError(
            f"{path.name}, row {row}: each group and origin needs one row, of figures above zero."
        )
    data = table.set_index(["group", "origin"]).to_xarray()
    return data.sel(group=table["group"].unique().to_numpy(str))


def _check_groups(what: str, given: Any, wanted: Any) -> None:
    if set(given) != set(wanted):
        raise InputError(f"{what} has the groups {listing(given, 9)}, and needs {listing(wanted, 9)}.")


def _ranges(name: str, classical: xr.DataArray, draws: xr.DataArray) -> dict[str, pd.Series]:
    summary = describe(draws)
    parts = {"classical": classical, "mean": summary["mean"], "5%": summary["q05"], "95%": summary["q95"]}
    return {f"{name}, {key}": part.to_series() for key, part in parts.items()}


class GroupsSection(Section):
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
        manual = premium["manual_premium"]
        return premium.assign(
            proposed=pricing.collectible_ratio(manual, premium["collected_premium"]),
            current=("group", [self.current_ratios[group] for group in groups]),
            weight=manual.sum("origin") / manual.sum(),
        )

    def change(self, groups: xr.Dataset, overall: Value, quantity: str = "indicated_change") -> xr.DataArray:
        offset = self.loss_cost_offset if quantity == "loss_cost_change" else 1.0
        return pricing.manual_change(overall, groups["proposed"] * offset, groups["current"])

    def exhibit(self, groups: xr.Dataset, need: pricing.RateNeed) -> Exhibit:
        ratios = {f"Collectible ratio, {key}": groups[key].to_series() for key in ("current", "proposed")}
        changes: dict[str, pd.Series] = {}
        for quantity, name in (
            ("indicated_change", "Manual rates"),
            ("loss_cost_change", "Manual loss costs"),
        ):
            if quantity in need.quantities:
                both = (
                    self.change(groups, figure(quantity), quantity) for figure in (need.classical, need.draws)
                )
                changes |= _ranges(name, *both)
        table = pd.DataFrame(ratios | changes).rename(in_words).T.rename_axis(columns=None)
        units: Any = dict.fromkeys(ratios, "factor") | dict.fromkeys(changes, "change")
        return Exhibit("Changes by industry group", table, units)


class TaxSection(Section):
    expense: Rate
    taxes: Rate
    assessment_offset: Rate = 0.0
    subsidy: Rate = 0.0


class PlanSection(Section):
    expected_loss_rates: TablePath | None = None
    excess_loss_factor: Rate | None = None
    tax_multiplier: TaxSection | None = None

    def values(
        self, groups: xr.Dataset | None, permissible: float, lae: float, assessment: float
    ) -> xr.Dataset:
        values = xr.Dataset()
        if (tax := self.tax_multiplier) is not None:
            levy = pricing.loss_assessment(assessment, tax.expense, tax.taxes, tax.assessment_offset)
            values["tax_multiplier"] = pricing.tax_multiplier(
                permissible,
                expense=tax.expense,
                taxes=tax.taxes,
                lae=lae,
                assessment=levy,
                subsidy=tax.subsidy,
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
                values["limited_retro"] = pricing.retro_development_factor(
                    development, self.excess_loss_factor
                )
        return values

    def exhibit(self, values: xr.Dataset) -> Exhibit:
        rows = {"Tax multiplier": float(values["tax_multiplier"])} if "tax_multiplier" in values else {}
        if "expected_loss_rate" in values:
            for (group, origin), factor in values["expected_loss_rate"].to_series().dropna().items():
                rows[f"Expected loss rate factor: {in_words(group)}, {origin}"] = factor
        for key, name in (("retro", "Retrospective"), ("limited_retro", "Limited retrospective")):
            for k, factor in enumerate(values[key].values[::-1] if key in values else (), start=1):
                rows[f"{name} development factor: adjustment {k}"] = factor
        return Exhibit("Rating plan values", pd.DataFrame({"Value": rows}), "factor")


class MinimumPremium(Section):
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
        classes, rates = plan.classes, plan.rates(classical)
        mix = classes["present_pure_premium"] / classes["present_pure_premium"].sum("category")
        shares = {
            "Credibility, classical": (plan.pure_premiums()["credibility"] * mix).sum("category").to_series(),
            "Credibility, implied": (fit.credibility().mean(SAMPLE) * mix).sum("category").to_series(),
        }
        amounts = {"Present rate": classes["present_rate"].to_series()}
        amounts |= _ranges("Rate", rates, plan.rates(draws, fit.pure_premium().sum("category")))
        amounts["Loss cost, classical"] = (rates * loss_cost_share).to_series()
        if (rule := self.minimum_premium) is not None:
            multiplier = classes.get("minimum_multiplier", rates * np.nan).fillna(rule.multiplier)
            minimum = pricing.minimum_premium(rates, multiplier, **rule.stated_but("multiplier"))
            amounts["Minimum premium"] = minimum.to_series()
        units: Any = dict.fromkeys(shares, "percent") | dict.fromkeys(amounts, "money")
        return Exhibit("Class rates", pd.DataFrame(shares | amounts).rename_axis("Class"), units)
