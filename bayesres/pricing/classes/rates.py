"""Class rates: credibility, balance to the overall change, swing limits and minimum premiums."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import xarray as xr

from bayesres import io
from bayesres.core.errors import InputError, ModelError, listing, unknown, warn
from bayesres.pricing.credibility import credibility_weighted, square_root_credibility, table_credibility
from bayesres.pricing.periods import Table, Value

type Standard = float | Mapping[float, float]

_OPTIONAL = ("recent_exposure", "outside_rate", "minimum_multiplier")
_BY_CLASS = ("exposure", "present_rate", *_OPTIONAL)


def read_classes(source: Table) -> xr.Dataset:
    """Experience by class `code` and `category` of loss, with each class's `group` as a coordinate.

    A row has `code`, `losses` at the level of the new rates, `present_pure_premium`, and the class's
    `exposure` and `present_rate`. Optional: `group`, `category`, `recent_exposure` (on which rates balance),
    `outside_rate` (the same class elsewhere) and `minimum_multiplier`.
    """
    numbers = ["losses", "present_pure_premium", *_BY_CLASS]
    labels = ["group", "category"]
    table = io.read_table(source, text=["code", *labels], numbers=numbers, optional=[*labels, *_OPTIONAL])
    name = table.attrs["source"]
    table = table.assign(**{column: "all" for column in labels if column not in table})
    table["recent_exposure"] = table.get("recent_exposure", table["exposure"])
    positive = table[table.columns.intersection(numbers[1:]).drop("recent_exposure")] <= 0
    problems = {
        "a cell is blank": table[[*labels, "recent_exposure"]].isna().any(axis="columns"),
        "this class and category appear twice": table.duplicated(["code", "category"]),
        "exposures, rates and pure premiums must be above zero": positive.any(axis="columns"),
        "an amount is negative": (table[["losses", "recent_exposure"]] < 0).any(axis="columns"),
    }
    for problem, wrong in problems.items():
        for row in table.index[wrong]:
            raise InputError(f"{name}, row {row}: {problem}.")
    by_class = table.groupby("code", sort=False)[["group", *table.columns.intersection(_BY_CLASS)]]
    for (code, column), count in by_class.nunique().stack().items():
        if count > 1:
            raise InputError(f"{name}: the rows of class {code} differ in {column}.")
    each, data = by_class.first(), xr.Dataset(coords={"category": table["category"].unique().to_numpy(str)})
    data = data.assign_coords(code=each.index.to_numpy(str), group=("code", each.pop("group").to_numpy(str)))
    for column in numbers[:2]:
        grid = table.pivot(index="code", columns="category", values=column).loc[
            each.index, data["category"].values
        ]
        if (gaps := grid.isna().any(axis="columns")).any():
            raise InputError(f"{name}: class {listing(grid.index[gaps])} lacks a row for some category.")
        data[column] = ("code", "category"), grid.to_numpy(float)
    return data.assign({column: ("code", each[column].to_numpy(float)) for column in each})


def _group_total(amounts: xr.DataArray, classes: xr.Dataset) -> xr.DataArray:
    """For each class, the total of its group at the recent exposure."""
    member = xr.DataArray(
        classes["group"].values[:, None] == np.unique(classes["group"]), dims=("code", "of")
    )
    totals = xr.dot(amounts * classes["recent_exposure"], 1.0 * member, dim="code")
    return totals.isel(of=member.argmax("of")).assign_coords(code=classes["code"])


def minimum_premium(
    rate: Value, multiplier: Value, expense_constant: Value = 0.0, maximum: Value = np.inf
) -> Value:
    """A multiple of the rate and the expense constant, up to a maximum."""
    return np.minimum(multiplier * rate + expense_constant, maximum)


@dataclass(frozen=True, eq=False, kw_only=True)
class ClassPlan:
    """The rules that spread a change over `classes`, which come from `read_classes`.

    `credibility` is a standard for full credibility under the square-root rule, or a table of the least
    volume that earns each credibility, or either by category. Volume is what `credibility_by` names. With
    `median_rule`, a class takes the middle of its present, indicated and formula pure premiums. No class
    moves more than `swing` points from its group's change, within limits that `whole_percents` rounds.
    A class whose credibility in `outside_category` is under `outside_below` takes `outside_weight` of its
    outside rate and the rest of its present one. Rates are rounded to `decimals`, if given.
    """

    classes: xr.Dataset = field(repr=False)
    credibility: Standard | Mapping[str, Standard]
    credibility_by: Literal["expected_losses", "exposure"] = "expected_losses"
    median_rule: bool = False
    swing: float | None = None
    whole_percents: bool = False
    outside_below: float = 0.0
    outside_category: str | None = None
    outside_weight: float = 1 / 3
    decimals: int | None = None

    def __post_init__(self) -> None:
        categories = self.classes["category"].values.tolist()
        if self.credibility_by not in ("expected_losses", "exposure"):
            raise unknown("credibility_by", self.credibility_by, ("expected_losses", "exposure"))
        if self.swing is not None and not 0 <= self.swing <= 1:
            raise InputError(f"swing must be from 0 to 1, not {self.swing}. Write 25 points as 0.25.")
        if self.outside_category not in (None, *categories):
            raise unknown("category", self.outside_category, categories)
        if self.outside_below and "outside_rate" not in self.classes:
            raise InputError("outside_below needs a column of outside_rate in the table of classes.")
        self.pure_premiums()

    def pure_premiums(self) -> xr.Dataset:
        """By category, the `indicated`, its `credibility` and the `formula`; by class, the `selected`.

        All are at the level of the present pure premiums, to which each group is balanced.
        """
        classes, present = self.classes, self.classes["present_pure_premium"]
        raw = classes["losses"] / classes["exposure"]
        total = _group_total(raw, classes)
        indicated = (raw * _group_total(present, classes) / total.where(total > 0)).fillna(present)
        credibility = self._credibility()
        formula = credibility_weighted(indicated, present, credibility)
        selected = formula.sum("category")
        if self.median_rule:
            selected = xr.concat([present, indicated, formula], "basis").sum("category").median("basis")
        return xr.Dataset(
            {"indicated": indicated, "credibility": credibility, "formula": formula, "selected": selected}
        )

    def rates(self, change: Value, pure_premium: xr.DataArray | None = None) -> xr.DataArray:
        """Rates that bring each group's manual premium to `change`, a figure for all or an array by `group`.

        `pure_premium` by class stands in for the credibility procedure. It and `change` may be draws.
        """
        classes, present = self.classes, self.classes["present_rate"]
        if isinstance(change, xr.DataArray) and "group" in change.dims:
            for group in set(classes["group"].values.tolist()) - set(change["group"].values):
                raise unknown("group", group, change["group"].values)
            change = change.sel(group=classes["group"])
        rolled = present * (1 + change)
        target = _group_total(rolled, classes)
        if (target <= 0).any():
            raise ModelError("Each group needs recent exposure, and a change above -100%.")
        relative = self.pure_premiums()["selected"] if pure_premium is None else pure_premium
        rates = relative * target / _group_total(relative, classes)
        if pure_premium is None and self.outside_below:
            outside, known = classes["outside_rate"], classes["outside_rate"].notnull()
            level = _group_total(rolled.where(known, 0), classes) / _group_total(outside.fillna(0), classes)
            credibility = self._credibility()
            thin = (
                credibility.sel(category=self.outside_category or slice(None), drop=True) < self.outside_below
            )
            thin = thin.all("category") if "category" in thin.dims else thin
            rates = rates.where(
                ~(thin & known), credibility_weighted(outside * level, rolled, self.outside_weight)
            )
        return self._balance(rates, change, target).transpose(..., "code")

    def _credibility(self) -> xr.DataArray:
        classes, given = self.classes, self.credibility
        categories = classes["category"].values.tolist()
        by_category = isinstance(given, Mapping) and all(isinstance(key, str) for key in given)
        standards: dict = dict(given) if by_category else dict.fromkeys(categories, given)  # type: ignore[arg-type]
        if standards.keys() != set(categories):
            raise InputError(
                f"credibility needs a standard for each of the categories {listing(categories)}."
            )
        per_unit = classes["present_pure_premium"] ** (self.credibility_by == "expected_losses")
        parts = []
        for category in categories:
            volume, standard = (per_unit * classes["exposure"]).sel(category=category), standards[category]
            if not isinstance(standard, Mapping) and not standard > 0:
                raise InputError(f"A standard for full credibility must be above zero, not {standard}.")
            rule = table_credibility if isinstance(standard, Mapping) else square_root_credibility
            parts.append(rule(volume, standard))
        return xr.concat(parts, "category").transpose("code", "category")

    def _balance(self, rates: xr.DataArray, change: Value, target: xr.DataArray) -> xr.DataArray:
        """Scale each group until, within the limits and after rounding, it brings in its target."""
        limits = [change + side * (np.inf if self.swing is None else self.swing) for side in (-1, 1)]
        least, most = (
            self.classes["present_rate"] * (1 + (np.round(limit, 2) if self.whole_percents else limit))
            for limit in limits
        )

        def limited(log_scale: xr.DataArray) -> xr.DataArray:
            held = (rates * np.exp(log_scale)).clip(least, most)
            return held if self.decimals is None else held.round(self.decimals)

        # Premium rises with the scale, so bisection finds it for all groups and draws at once.
        log_scale = xr.zeros_like(rates)
        for step in 8 * 0.5 ** np.arange(36):
            log_scale = log_scale + step * np.sign(target - _group_total(limited(log_scale), self.classes))
        # Rounded rates move in jumps, and the nearer side of the last jump is the better balance.
        below, above = limited(log_scale - 2 * step), limited(log_scale + 2 * step)
        misses = [abs(_group_total(side, self.classes) / target - 1) for side in (below, above)]
        if (worst := float(np.minimum(misses[0], misses[1]).max())) > 0.0005:
            warn(f"Within the swing limits and rounding, a group misses its target premium by {worst:.2%}.")
        return below.where(misses[0] <= misses[1], above)
