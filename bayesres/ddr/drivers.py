"""Which assumptions make the range wide."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd
import xarray as xr

from bayesres.core.draws import SAMPLE
from bayesres.core.errors import unknown
from bayesres.core.liability import Range
from bayesres.ddr.assumptions import ASSUMPTIONS, Values
from bayesres.ddr.methods import PRICING, Methods
from bayesres.ddr.models.retention import RetentionFit

PROCESS, TOGETHER = "chance", "interaction"

_BEHIND_AGE_RATES = ("retention", "ddr_rate", "age_curve")
_OUTCOMES_ONLY = ("claim_frequency", "claim_size_cv")

DRIVERS = {name: item.label for name, item in ASSUMPTIONS.items() if name not in _OUTCOMES_ONLY} | {
    "count_factors": "Reporting lag",
    "age_curve": "Shape of the rates by age",
    TOGETHER: "Assumptions acting together",
    PROCESS: "Chance: claims and future years",
}


def variances(
    posterior: Methods, retention: RetentionFit, outcomes: Mapping[str, xr.DataArray]
) -> pd.DataFrame:
    """The variance of each figure's outcome, split among the assumptions and chance.

    An assumption's effect is the figure with its draws, and all else at the mean. Its part is the effect's
    covariance with the expected figure, so that correlated assumptions divide what they have in common.
    """
    values, expected = posterior.values, posterior.figures()
    means = {name: value.mean(SAMPLE) if _is_drawn(value) else value for name, value in values.items()}
    # With no assumption of its own, premium follows the very draws of the loss trend.
    tied = posterior.follows_trend("premium_trend")
    parts = {}
    for name in DRIVERS:
        if not _is_drawn(values.get(name)) or (tied and name == "premium_trend"):
            continue
        alone: Values = means | {name: values[name]}
        if tied and name == "loss_trend":
            alone["premium_trend"] = values[name]
        if "by_age" in values and name in _BEHIND_AGE_RATES:
            alone["by_age"] = retention.by_age({key: alone[key] for key in _BEHIND_AGE_RATES})
        effects = replace(posterior, values=alone).figures()
        parts[name] = {key: _covariance(effects[key], figure) for key, figure in expected.items()}
    table = pd.DataFrame.from_dict(parts, orient="index", columns=list(expected))
    parameter = pd.Series({key: _covariance(figure, figure) for key, figure in expected.items()})
    process = pd.Series({key: float((outcomes[key] - figure).var()) for key, figure in expected.items()})
    table.loc[TOGETHER] = parameter - table.sum()
    table.loc[PROCESS] = process
    return table


def shares(variance: pd.DataFrame, of: Range) -> pd.DataFrame:
    """Each driver's share of one range's variance, largest first. A column adds up to 1."""
    if of not in ("outcome", "expected"):
        raise unknown("range", of, ("outcome", "expected"))
    table = variance if of == "outcome" else variance.drop(index=PROCESS)
    table = (table / table.sum()).fillna(0.0)
    size = table.drop(columns=PRICING).sum(axis="columns") + 1e-9 * table[PRICING]
    return table.loc[size.sort_values(ascending=False).index].rename_axis("driver")


def _is_drawn(value: object) -> bool:
    return isinstance(value, xr.DataArray | xr.Dataset) and "draw" in value.dims


def _covariance(effect: xr.DataArray, figure: xr.DataArray) -> float:
    return float(((effect - effect.mean()) * (figure - figure.mean())).mean())
