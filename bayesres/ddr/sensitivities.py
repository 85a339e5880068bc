"""The classical figures again, with one assumption changed at a time."""

from dataclasses import replace

import pandas as pd

from bayesres.core.curve import YieldCurve
from bayesres.ddr.assumptions import Values
from bayesres.ddr.indications import selected_retention
from bayesres.ddr.methods import BOTH, LIFE, Methods

_POINT = 0.01
_CHANGES = {
    "retention": "Retention 2 points lower",
    "ddr_rate": "DDR rate half a point higher",
    "pure_premium": "Pure premium 10% lower",
    "loss_trend": "Loss trend 1 point higher",
    "retirement": "Retirement rates 1 point higher",
    "ddr_provision": "DDR provision 1 point higher",
    "discount": "Discount rate 1 point higher",
}


def sensitivities(base: Methods) -> pd.DataFrame:
    """By assumption, its `change` in words, and revised / base - 1 for each figure."""
    before = base.figures()
    before.pop(BOTH, None)
    rows = {}
    for change, revised in _changes(base).items():
        after = revised.figures()
        rows[change] = {name: float(after[name] / x.where(x != 0)) - 1 for name, x in before.items()}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("assumption")
    table.insert(0, "change", table.index.map(_CHANGES))
    return table


def _changes(base: Methods) -> dict[str, Methods]:
    values = base.values

    def changed(**revised: object) -> Methods:
        return replace(base, values=values | revised)

    changes = {
        "retention": _with_retention(base, max(values["retention"] - 2 * _POINT, 0.0)),
        "ddr_rate": changed(ddr_rate=values["ddr_rate"] + _POINT / 2),
        "pure_premium": changed(pure_premium=0.9 * values["pure_premium"]),
        "loss_trend": changed(loss_trend=values["loss_trend"] + _POINT),
    }
    if "by_age" in values:
        rates, is_open = values["by_age"], base.book["decrements"]["closed"] == 0
        retiring = is_open & (rates["retirement"] > 0)
        retirement = rates["retirement"].where(~retiring, rates["retirement"] + _POINT)
        changes["retirement"] = changed(by_age=rates.assign(retirement=retirement))
        changes["ddr_provision"] = changed(ddr_provision=values["ddr_provision"] + _POINT)
    curve = base.curve(LIFE)
    if curve:
        higher = YieldCurve(curve.terms, tuple(rate + _POINT for rate in curve.rates))
        changes["discount"] = replace(base, options=replace(base.options, discount=higher))
    return changes


def _with_retention(base: Methods, retention: float) -> Methods:
    values: Values = base.values | {"retention": retention}
    if "by_age" in values:
        rates, decimals = values["by_age"], base.options.retention_decimals
        values["by_age"] = rates.assign(
            retention=selected_retention(base.book, retention, values["ddr_rate"], decimals)
        )
    return replace(base, values=values)
