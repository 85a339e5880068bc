"""The exhibits of a rate manual: industry groups, class rates and rating-plan values."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from bayesres import pricing
from bayesres.core.draws import SAMPLE, describe
from bayesres.core.text import Unit, in_words
from bayesres.reports.parts import Exhibit

# A classical figure, and the draws of the same.
type BothWays = tuple[xr.DataArray, xr.DataArray]

GROUP_CHANGES = {"indicated_change": "Manual rates", "loss_cost_change": "Manual loss costs"}


def industry_groups(groups: xr.Dataset, changes: Mapping[str, BothWays]) -> Exhibit:
    """Each group's collectible ratios, and its share of each of `GROUP_CHANGES`."""
    ratios = {f"Collectible ratio, {key}": groups[key].to_series() for key in ("current", "proposed")}
    ranges: dict[str, pd.Series] = {}
    for quantity, change in changes.items():
        ranges |= _ranges(GROUP_CHANGES[quantity], *change)
    table = pd.DataFrame(ratios | ranges).rename(in_words).T.rename_axis(columns=None)
    units: dict[str, Unit] = {**dict.fromkeys(ratios, "factor"), **dict.fromkeys(ranges, "change")}
    return Exhibit("Changes by industry group", table, units)


def class_rates(
    plan: pricing.ClassPlan,
    fit: pricing.ClassFit,
    rates: BothWays,
    loss_cost_share: float,
    minimum_premium: xr.DataArray | None,
) -> Exhibit:
    """Each class's rate and credibility, by the table and by the posterior."""
    classical, draws = rates
    present = plan.classes["present_pure_premium"]
    mix = present / present.sum("category")
    shares = {
        "Credibility, classical": (plan.pure_premiums()["credibility"] * mix).sum("category").to_series(),
        "Credibility, implied": (fit.credibility().mean(SAMPLE) * mix).sum("category").to_series(),
    }
    amounts = {"Present rate": plan.classes["present_rate"].to_series(), **_ranges("Rate", classical, draws)}
    amounts["Loss cost, classical"] = (classical * loss_cost_share).to_series()
    if minimum_premium is not None:
        amounts["Minimum premium"] = minimum_premium.to_series()
    units: dict[str, Unit] = {**dict.fromkeys(shares, "percent"), **dict.fromkeys(amounts, "money")}
    return Exhibit("Class rates", pd.DataFrame(shares | amounts).rename_axis("Class"), units)


def rating_plan(values: xr.Dataset) -> Exhibit:
    """Whichever of the tax multiplier, expected loss rate factors and retrospective factors were found."""
    rows = {"Tax multiplier": float(values["tax_multiplier"])} if "tax_multiplier" in values else {}
    if "expected_loss_rate" in values:
        for (group, origin), factor in values["expected_loss_rate"].to_series().dropna().items():
            rows[f"Expected loss rate factor: {in_words(group)}, {origin}"] = factor
    for key, name in (("retro", "Retrospective"), ("limited_retro", "Limited retrospective")):
        for k, factor in enumerate(values[key].values[::-1] if key in values else (), start=1):
            rows[f"{name} development factor: adjustment {k}"] = factor
    return Exhibit("Rating plan values", pd.DataFrame({"Value": rows}), "factor")


def _ranges(name: str, classical: xr.DataArray, draws: xr.DataArray) -> dict[str, pd.Series]:
    summary = describe(draws)
    parts = {"classical": classical, "mean": summary["mean"], "5%": summary["q05"], "95%": summary["q95"]}
    return {f"{name}, {key}": part.to_series() for key, part in parts.items()}
