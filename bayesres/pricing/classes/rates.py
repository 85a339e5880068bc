"""Class rates: credibility, balance to the overall change, swing limits and minimum premiums."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import xarray as xr

from bayesres.core.arrays import Value
from bayesres.core.errors import InputError, ModelError, listing, unknown, warn
from bayesres.io.sheets import Source
from bayesres.io.tables import read_table, refuse_rows
from bayesres.pricing.credibility import credibility_weighted, square_root_credibility, table_credibility

type Standard = float | Mapping[float, float]

_OPTIONAL = ("recent_exposure", "outside_rate", "minimum_multiplier")
_BY_CLASS = ("exposure", "present_rate", *_OPTIONAL)
_BALANCE_TOLERANCE = 0.0005


def read_classes(source: Source) -> xr.Dataset:
    """Read the experience of each class.

    Parameters
    ----------
    source : path or DataFrame
        A row has `code`, `losses` at the level of the new rates, `present_pure_premium`, and the class's
        `exposure` and `present_rate`. Optional: `group`, `category`, `recent_exposure` (on which rates
        balance), `outside_rate` (the same class elsewhere) and `minimum_multiplier`.

    Returns
    -------
    Dataset
        By class `code` and `category` of loss, with each class's `group` as a coordinate.
    """
    numbers = ["losses", "present_pure_premium", *_BY_CLASS]
    labels = ["group", "category"]
    table = read_table(source, text=["code", *labels], numbers=numbers, optional=[*labels, *_OPTIONAL])
    name = table.attrs["source"]
    table = table.assign(**{column: "all" for column in labels if column not in table})
    table["recent_exposure"] = table.get("recent_exposure", table["exposure"])
    refuse_rows(table, table[[*labels, "recent_exposure"]].isna().any(axis="columns"), "a cell is blank.")
    refuse_rows(table, table.duplicated(["code", "category"]), "this class and category appear twice.")
    may_be_zero = ["losses", "recent_exposure"]
    not_positive = (table.filter(numbers).drop(columns=may_be_zero) <= 0).any(axis="columns")
    refuse_rows(table, not_positive, "exposures, rates and pure premiums must be above zero.")
    refuse_rows(table, (table[may_be_zero] < 0).any(axis="columns"), "an amount is negative.")
    by_class = table.groupby("code", sort=False)[["group", *table.columns.intersection(_BY_CLASS)]]
    for (code, column), count in by_class.nunique().stack().items():
        if count > 1:
            raise InputError(f"{name}: the rows of class {code} differ in {column}.")
    each, categories = by_class.first(), table["category"].unique().to_numpy(str)
    data = xr.Dataset(coords={"category": categories, "code": each.index.to_numpy(str)})
    data.coords["group"] = "code", each.pop("group").to_numpy(str)
    for column in ("losses", "present_pure_premium"):
        grid = table.pivot(index="code", columns="category", values=column).loc[each.index, categories]
        incomplete = grid.index[grid.isna().any(axis="columns")]
        if len(incomplete):
            raise InputError(f"{name}: class {listing(incomplete)} lacks a row for some category.")
        data[column] = ("code", "category"), grid.to_numpy(float)
    return data.assign({column: ("code", each[column].to_numpy(float)) for column in each})


def _group_total(amounts: xr.DataArray, classes: xr.Dataset) -> xr.DataArray:
    """For each class, the total of its group at the recent exposure."""
    groups = xr.DataArray(np.unique(classes["group"]), dims="of")
    member = classes["group"].reset_coords(drop=True) == groups
    totals = xr.dot(amounts * classes["recent_exposure"], 1.0 * member, dim="code")
    return totals.isel(of=member.argmax("of")).assign_coords(code=classes["code"])


def minimum_premium(
    rate: Value, multiplier: Value, expense_constant: Value = 0.0, maximum: Value = np.inf
) -> Value:
    """A multiple of the rate, plus the expense constant, up to a maximum.

    Parameters
    ----------
    rate : float or DataArray
        The manual rate.
    multiplier : float or DataArray
        The units of exposure that a minimum premium pays for.
    expense_constant : float or DataArray
        The charge for each policy.
    maximum : float or DataArray
        The cap on the result.
    """
    return np.minimum(multiplier * rate + expense_constant, maximum)  # type: ignore[return-value]


@dataclass(frozen=True, eq=False, kw_only=True)
class ClassPlan:
    """The rules that spread a rate change over classes.

    Parameters
    ----------
    classes : Dataset
        From `read_classes`.
    credibility : float or mapping
        A standard for full credibility under the square-root rule, or a table of the least volume that earns
        each credibility, or either by category.
    credibility_by : {"expected_losses", "exposure"}
        What counts as volume.
    median_rule : bool
        Whether a class takes the middle of its present, indicated and formula pure premiums.
    swing : float, optional
        The most that a class may move from its group's change: 0.25 for 25 points.
    whole_percents : bool
        Whether the swing limits are rounded.
    outside_below : float
        A class with less credibility than this is rated partly on its outside rate.
    outside_category : str, optional
        The category in which that credibility is judged. By default it must be low in all.
    outside_weight : float
        The weight of the outside rate. The rest goes to the present rate, with the group's change.
    decimals : int, optional
        The rounding of rates.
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
        formula = xr.DataArray(credibility_weighted(indicated, present, credibility))
        selected = formula.sum("category")
        if self.median_rule:
            selected = xr.concat([present, indicated, formula], "basis").sum("category").median("basis")
        by_category = xr.Dataset({"indicated": indicated, "credibility": credibility, "formula": formula})
        return by_category.assign(selected=selected)

    def rates(self, change: Value, pure_premium: xr.DataArray | None = None) -> xr.DataArray:
        """Rates by class, balanced so that each group's manual premium moves by `change`.

        Parameters
        ----------
        change : float or DataArray
            One figure for all, or an array by `group`. It may be draws.
        pure_premium : DataArray, optional
            By class, in place of the credibility procedure. It may be draws.
        """
        classes, present = self.classes, self.classes["present_rate"]
        if isinstance(change, xr.DataArray) and "group" in change.dims:
            missing = np.setdiff1d(classes["group"], change["group"]).tolist()
            if missing:
                raise unknown("group", missing[0], change["group"].values)
            change = change.sel(group=classes["group"])
        flat_change = present * (1 + change)
        target = _group_total(flat_change, classes)
        if (target <= 0).any():
            raise ModelError("Each group needs recent exposure, and a change above -100%.")
        relative = self.pure_premiums()["selected"] if pure_premium is None else pure_premium
        rates = relative * target / _group_total(relative, classes)
        if pure_premium is None and self.outside_below:
            outside, known = classes["outside_rate"], classes["outside_rate"].notnull()
            level = _group_total(flat_change.where(known, 0), classes) / _group_total(
                outside.fillna(0), classes
            )
            thin = self._credibility() < self.outside_below
            thin = thin.sel(category=[self.outside_category]) if self.outside_category else thin
            blended = credibility_weighted(outside * level, flat_change, self.outside_weight)
            rates = rates.where(~(thin.all("category") & known), blended)
        return self._balance(rates, change, target).transpose(..., "code")

    def _credibility(self) -> xr.DataArray:
        classes, given = self.classes, self.credibility
        categories = classes["category"].values.tolist()
        by_category = isinstance(given, Mapping) and all(isinstance(key, str) for key in given)
        standards: dict = dict(given) if by_category else dict.fromkeys(categories, given)  # type: ignore[arg-type]
        if standards.keys() != set(categories):
            names = listing(categories)
            raise InputError(f"credibility needs a standard for each of the categories {names}.")
        volumes = classes["exposure"].broadcast_like(classes["present_pure_premium"])
        if self.credibility_by == "expected_losses":
            volumes = classes["present_pure_premium"] * volumes
        parts = []
        for category in categories:
            volume, standard = volumes.sel(category=category), standards[category]
            if not isinstance(standard, Mapping) and not standard > 0:
                raise InputError(f"A standard for full credibility must be above zero, not {standard}.")
            rule = table_credibility if isinstance(standard, Mapping) else square_root_credibility
            parts.append(xr.DataArray(rule(volume, standard)))
        return xr.concat(parts, "category").transpose("code", "category")

    def _balance(self, rates: xr.DataArray, change: Value, target: xr.DataArray) -> xr.DataArray:
        """Scale each group until, within the limits and after rounding, it brings in its target."""
        swing = np.inf if self.swing is None else self.swing
        low, high = xr.DataArray(change - swing), xr.DataArray(change + swing)
        if self.whole_percents:
            low, high = low.round(2), high.round(2)
        least, most = (self.classes["present_rate"] * (1 + limit) for limit in (low, high))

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
        worst = float(np.minimum(misses[0], misses[1]).max())
        if worst > _BALANCE_TOLERANCE:
            warn(f"Within the swing limits and rounding, a group misses its target premium by {worst:.2%}.")
        return below.where(misses[0] <= misses[1], above)
