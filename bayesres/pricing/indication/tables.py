"""The classical calculation as tables for people."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from bayesres.core.text import Unit, in_words

CALCULATION: dict[str, tuple[str, Unit]] = {
    "experience": ("Weighted trended loss ratio", "percent"),
    "credibility": ("Credibility", "percent"),
    "expected_loss_ratio": ("Loss ratio in current rates", "percent"),
    "complement": ("Complement", "percent"),
    "loss_ratio": ("Credibility-weighted loss ratio", "percent"),
    "trended_loss_ratio": ("With LAE", "percent"),
    "loading": ("Factor for LAE, assessments and loads", "factor"),
    "discount_factor": ("Discount factor", "factor"),
    "cost": ("Loaded, discounted loss ratio", "percent"),
    "fixed_expense": ("Fixed expense", "percent"),
    "variable_expense": ("Variable expense", "percent"),
    "profit": ("Profit provision", "percent"),
    "indicated_change": ("Indicated change", "change"),
    "loss_cost_change": ("Loss cost change", "change"),
}
EXPERIENCE: dict[str, tuple[str, Unit]] = {
    "earned_premium": ("Premium", "money"),
    "premium": ("At current rates", "money"),
    "reported": ("Reported losses", "money"),
    "ultimate": ("Ultimate losses", "money"),
    "adjustment": ("Benefit factor", "factor"),
    "trend_factor": ("Trend factor", "factor"),
    "trended_losses": ("Trended losses", "money"),
    "trended_ratio": ("Trended loss ratio", "percent"),
    "weight": ("Weight", "percent"),
}
BLEND = "Weight in the blend"


def calculation(steps: Mapping[str, xr.Dataset], weights: xr.DataArray) -> pd.DataFrame:
    """From loss ratio to indicated change, with a column for each coverage and one for their blend."""
    columns = {}
    for name, own in steps.items():
        rows = {row: float(own[key].sum()) for key, (row, _) in CALCULATION.items() if key in own}
        columns[in_words(name) or "All"] = rows
    table = pd.DataFrame(columns)
    if len(steps) > 1:
        changes = table.index.intersection([row for row, unit in CALCULATION.values() if unit == "change"])
        overall = table.loc[changes] @ weights.values
        table.loc[BLEND] = weights.values
        table["Overall"] = overall
    return table


def experience(steps: xr.Dataset, component: str) -> pd.DataFrame:
    """One component's losses by origin, from reported to their trended ratio and its weight."""
    own = steps.sel(component=component)
    shown = [key for key in EXPERIENCE if key != "adjustment" or (own[key] != 1).any()]
    return pd.DataFrame({EXPERIENCE[key][0]: own[key].to_series() for key in shown}).rename_axis("Origin")
