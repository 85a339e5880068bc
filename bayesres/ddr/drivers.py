"""Which assumptions make the range wide."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd
import xarray as xr

from bayesres.core.draws import SAMPLE
from bayesres.ddr.assumptions import ASSUMPTIONS, Values
from bayesres.ddr.methods import Methods
from bayesres.ddr.retention import RetentionFit

PROCESS, TOGETHER = "Chance: claims and future years", "Assumptions acting together"

_CURVES = {"count_factors": "Reporting lag", "age_curve": "Shape of the rates by age"}
_BEHIND_AGE_RATES = ("retention", "ddr_rate", "age_curve")
_OUTCOMES_ONLY = ("claim_frequency", "claim_size_cv")


def variance_shares(
    posterior: Methods, retention: RetentionFit, outcomes: Mapping[str, xr.DataArray]
) -> pd.DataFrame:
    """Each assumption's share of the variance of each figure's outcome. A column adds up to 1.

    An assumption's effect is the figure with its draws, and all else at the mean. Its share is the effect's
    covariance with the expected figure, so that correlated assumptions divide what they have in common.
    """
    values, expected = posterior.values, posterior.figures()
    labels = {name: item.label for name, item in ASSUMPTIONS.items() if name not in _OUTCOMES_ONLY} | _CURVES
    means = {name: value.mean(SAMPLE) if _is_drawn(value) else value for name, value in values.items()}
    # With no assumption of its own, premium follows the very draws of the loss trend.
    tied = values.get("premium_trend") is values["loss_trend"]
    parts = {}
    for name, label in labels.items():
        if not _is_drawn(values.get(name)) or (tied and name == "premium_trend"):
            continue
        alone: Values = means | {name: values[name]}
        if tied and name == "loss_trend":
            alone["premium_trend"] = values[name]
        if "by_age" in values and name in _BEHIND_AGE_RATES:
            alone["by_age"] = retention.by_age({key: alone[key] for key in _BEHIND_AGE_RATES})
        effects = replace(posterior, values=alone).figures()
        parts[label] = {key: _covariance(effects[key], figure) for key, figure in expected.items()}
    table = pd.DataFrame.from_dict(parts, orient="index", columns=list(expected))
    parameter = pd.Series({key: _covariance(figure, figure) for key, figure in expected.items()})
    process = pd.Series({key: float((outcomes[key] - figure).var()) for key, figure in expected.items()})
    table.loc[TOGETHER] = parameter - table.sum()
    table.loc[PROCESS] = process
    shares = (table / (parameter + process)).fillna(0.0)
    return shares.loc[shares.iloc[:, :-1].sum(axis="columns").sort_values(ascending=False).index].rename_axis(
        "driver"
    )


def _is_drawn(value: object) -> bool:
    return isinstance(value, xr.DataArray | xr.Dataset) and "draw" in value.dims


def _covariance(effect: xr.DataArray, figure: xr.DataArray) -> float:
    return float(((effect - effect.mean()) * (figure - figure.mean())).mean())
