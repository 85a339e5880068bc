"""From the booked reserve to its risk-adjusted value."""

from __future__ import annotations

import pandas as pd


def balance_sheet(
    booked: pd.Series, expected: pd.Series, present_value: pd.Series, margin: pd.Series
) -> pd.DataFrame:
    """Each step by row, such as by origin or by line, with a total. `net_effect` is value less booked."""
    table = pd.DataFrame(
        {"booked": booked, "expected": expected, "discount": present_value - expected, "margin": margin}
    )
    table["value"] = present_value + margin
    table["net_effect"] = table["value"] - table["booked"]
    table.loc["Total"] = table.sum(skipna=False)
    table["net_effect_ratio"] = table["net_effect"] / table["booked"].where(table["booked"] != 0)
    return table
