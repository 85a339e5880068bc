"""The steps of an indication in order. They take `Values`, and so serve selections and draws alike."""

from collections.abc import Callable, Mapping, Sequence
from math import prod

import numpy as np
import xarray as xr

from bayesres.core.arrays import Value
from bayesres.core.calendar import as_date
from bayesres.core.errors import InputError, ModelError, unknown
from bayesres.core.finance import trend_factor
from bayesres.pricing import provisions
from bayesres.pricing.credibility import buhlmann_straub, credibility_weighted, square_root_credibility
from bayesres.pricing.indication.assumptions import Values
from bayesres.pricing.indication.experience import Coverage, origins_within
from bayesres.pricing.periods import average_loss_date, in_years
from bayesres.pricing.trend import claims_at_limit, fit_trend, trend_within_limit, with_excess
from bayesres.reserving.classical.factors import add_undeveloped


def classical_steps(coverages: Mapping[str, Coverage], values: Values) -> dict[str, xr.Dataset]:
    """Every step for each coverage, from selections."""
    steps = {name: _experience(name, coverage, values) for name, coverage in coverages.items()}
    for name, coverage in coverages.items():
        own = steps[name]
        own["credibility"] = _credibility(name, coverage, values, steps)
        totals = own["experience"].sum(), own["complement"].sum()
        own.update(price(name, coverage, values, credibility_weighted(*totals, own["credibility"])))
    return steps


def trend_losses(
    name: str, coverage: Coverage, values: Values, steps: xr.Dataset, ultimate: xr.DataArray
) -> xr.Dataset:
    """Ultimates at the cost level and under the law of the new rates, and their ratios to premium."""
    factor = steps["adjustment"] * steps["trend_factor"]

    def trended(component: str) -> xr.DataArray:
        losses, own = coverage.components[component], factor.sel(component=component, drop=True)
        large = steps.sel(component=component, drop=True)
        if losses.large_claims is not None and losses.limit is not None:
            origins = ("claim", losses.large_claims.index.astype(str).to_numpy(str))
            claims = xr.DataArray(losses.large_claims.to_numpy(float), dims="claim", coords={"of": origins})
            large = claims_at_limit(claims, own, losses.limit)
        untrended = ultimate.sel(component=component, drop=True)
        return trend_within_limit(untrended, own, large["removed"], large["added"])

    losses = _by_component(coverage, trended)
    ratio = losses * _restatement(name, coverage, values) / steps["premium"]
    return xr.Dataset({"trended_losses": losses, "trended_ratio": ratio})


def price(name: str, coverage: Coverage, values: Values, loss_ratio: Value) -> xr.Dataset:
    """From the expected loss ratio at current rates to the indicated change."""
    terms = _provisions(name, coverage, values)
    cost = loss_ratio * terms["loading"] * terms["discount_factor"]
    fixed, variable = terms["fixed_expense"], terms["variable_expense"]
    profit = _profit(name, values, variable, fixed / cost)
    if np.any(variable + profit >= 1):
        raise InputError("Variable expense and profit take the whole premium. They must add to less than 1.")
    steps = {
        "loss_ratio": loss_ratio,
        "trended_loss_ratio": loss_ratio * (1 + terms["lae"]),
        "cost": cost,
        "profit": profit,
        "indicated_change": provisions.indicated_change(cost, fixed, variable, profit),
    }
    share = values("current_loss_cost_share", name)
    if share is not None:
        steps["loss_cost_change"] = cost / share - 1
    return xr.Dataset(terms | steps)


def permissible(name: str, coverage: Coverage, values: Values) -> Value:
    """The loss ratio at which no change would be indicated."""
    terms = _provisions(name, coverage, values)
    expenses = terms["variable_expense"], terms["fixed_expense"]
    profit = _profit(name, values, sum(expenses), 0.0)
    ratio = provisions.permissible_loss_ratio(
        *expenses, profit=profit, lae=terms["loading"] - 1, discount_factor=terms["discount_factor"]
    )
    if np.any(ratio <= 0):
        raise InputError("Expenses and profit take the whole premium. They must add to less than 1.")
    return ratio


def coverage_weights(coverages: Mapping[str, Coverage], values: Values) -> xr.DataArray:
    """Each coverage's share in the blend: by default, of the latest premium at current rates."""
    given = {name: values("coverage_weight", name) for name in coverages}
    if all(weight is None for weight in given.values()):
        given = {name: float(coverage.data["premium"][-1]) for name, coverage in coverages.items()}
    if any(weight is None or weight < 0 for weight in given.values()) or not sum(given.values()):
        raise InputError("coverage_weight needs a weight of zero or more for every coverage, not all zero.")
    return xr.DataArray(list(given.values()), coords={"coverage": list(given)}) / sum(given.values())


def stack(parts: Mapping[str, xr.Dataset], key: str) -> xr.DataArray:
    """One step of all coverages, along `coverage`."""
    stacked = xr.concat(xr.broadcast(*(part[key] for part in parts.values())), "coverage")
    return stacked.assign_coords(coverage=list(parts))


def _experience(name: str, coverage: Coverage, values: Values) -> xr.Dataset:
    assumptions, steps = values.assumptions, coverage.data.copy()
    effective = in_years(as_date(assumptions.effective))
    future = effective + (assumptions.rate_months + coverage.term_months) / 24
    dates = average_loss_date(steps["origin"].values, coverage.basis, coverage.term_months, coverage.year_end)
    steps["years"] = future - dates
    if steps["years"][-1] <= 0:
        day = assumptions.effective
        raise InputError(f"The effective date {day} comes before the last of the experience.")
    steps["developed"] = steps["ultimate"]
    steps.update(_trends(name, coverage, values, steps))
    annual = (1 + steps["trend"]) * (1 + steps["frequency_trend"]) - 1
    steps["trend_factor"] = trend_factor(annual, steps["years"])
    steps["year_weight"] = _year_weights(assumptions.year_weights, steps["origin"])

    months = values("complement_months", name)
    since = max(effective - steps.attrs.get("last_change", effective - 1), 0.0)
    steps["complement_years"] = since if months is None else months / 12
    expected = values("expected_loss_ratio", name)
    if expected == "permissible":
        expected = permissible(name, coverage, values)
    steps["expected_loss_ratio"] = expected
    # Current rates say nothing of how losses split between components, so the experience does.
    growth = trend_factor(annual, steps["complement_years"])
    developed = _weigh(steps.merge(trend_losses(name, coverage, values, steps, steps["ultimate"])), values)
    mix = developed["experience"] / growth
    in_rates = steps["expected_loss_ratio"] * (mix / mix.sum() if mix.sum() > 0 else 1 / mix.size)
    steps["complement"] = in_rates * growth

    chosen = _among(steps["origin"], assumptions.bornhuetter_ferguson, "bornhuetter_ferguson")
    if assumptions.detrend_expected:
        in_rates = steps["complement"] / steps["trend_factor"] / steps["adjustment"]
        in_rates = in_rates / _restatement(name, coverage, values)
    steps["expected_losses"] = in_rates * steps["premium"]
    blended = add_undeveloped(steps["reported"], steps["share"], steps["expected_losses"])
    steps["ultimate"] = steps["developed"].where(~chosen, blended)
    steps["maturity"] = steps["share"].where(~chosen, steps["reported"] / steps["ultimate"])
    steps.update(trend_losses(name, coverage, values, steps, steps["ultimate"]))
    return _weigh(steps, values)


def _trends(name: str, coverage: Coverage, values: Values, steps: xr.Dataset) -> dict[str, Value]:
    """The selected trends, fitted where that is asked for. `trend` is of severity if there is a frequency."""
    used = steps.sel(origin=origins_within(steps["origin"], values.assumptions.trend_origins))
    frequency, known = values("frequency_trend", name), "frequency" in steps
    if frequency == "fit" and not known:
        raise InputError("Fitting frequency_trend needs the frequency of each origin.")
    if known and frequency in (None, "fit"):
        frequency = float(fit_trend(used["frequency"], -used["years"])["trend"])
    index = used["frequency"] if known else trend_factor(frequency or 0.0, -used["years"])
    severity = used["ultimate"] * used["adjustment"] / used["premium"] / index

    def trend(component: str) -> Value:
        selected = values("trend", component, name)
        own = severity.sel(component=component, drop=True)
        return fit_trend(own, -used["years"])["trend"] if selected == "fit" else selected

    return {"trend": _by_component(coverage, trend), "frequency_trend": frequency or 0.0}


def _among(origins: xr.DataArray, named: Sequence[object], key: str) -> xr.DataArray:
    """Which `origins` an assumption names. It may name no others."""
    for origin in map(str, named):
        if origin not in origins.values:
            raise InputError(f"{key}: {unknown('origin', origin, origins.values)}")
    return origins.isin([str(origin) for origin in named])


def _year_weights(given: Mapping[object, float] | None, origins: xr.DataArray) -> xr.DataArray:
    weights = dict.fromkeys(origins.values, 1.0) if given is None else {str(k): v for k, v in given.items()}
    _among(origins, [origin for origin in weights if weights[origin]], "year_weights")
    if min(weights.values(), default=0) < 0 or not sum(weights.values()) > 0:
        raise InputError("year_weights must be zero or more, and not all zero.")
    return origins.copy(data=[float(weights.get(origin, 0)) for origin in origins.values])


def _weigh(steps: xr.Dataset, values: Values) -> xr.Dataset:
    sizes = {"premium": steps["premium"], "maturity": steps.get("maturity", steps["share"])}
    # A set's order changes from one process to the next, and the last bits of a product with it.
    weight_by = sorted(set(values.assumptions.weight_by))
    weight = prod((sizes[name] for name in weight_by), start=steps["year_weight"])
    if not (weight.sum("origin") > 0).all():
        raise ModelError("No origin has any weight, as those with a year weight have no reported losses.")
    weight = (weight / weight.sum("origin")).broadcast_like(steps["share"])
    return steps.assign(weight=weight, experience=(weight * steps["trended_ratio"]).sum("origin"))


def _credibility(name: str, coverage: Coverage, values: Values, steps: Mapping[str, xr.Dataset]) -> Value:
    method = values("credibility", name)
    if method is None:
        method = 1.0 if coverage.claims is None else "square-root"
    if method == "square-root":
        if coverage.claims is None:
            raise InputError("Square-root credibility needs the coverage's number of claims.")
        return square_root_credibility(coverage.claims, values("full_credibility", name))
    if method == "buhlmann-straub":
        # Relative to their complements, with expected losses as weights, coverages can be compared.
        parts = []
        for own in steps.values():
            complement = own["complement"].sum()
            volume = own["premium"] * (own["complement"] * own["share"].clip(max=1)).sum("component")
            ratio = own["trended_ratio"].sum("component") / complement
            parts.append(xr.Dataset({"ratio": ratio, "volume": volume * (own["year_weight"] > 0)}))
        risks = xr.concat(parts, "coverage", join="outer").assign_coords(coverage=list(steps))
        estimates = buhlmann_straub(risks["ratio"], risks["volume"], complement=1.0)
        return float(estimates["credibility"].loc[name])
    if not 0 <= method <= 1:
        raise InputError(f"credibility must be from 0 to 1, not {method:g}.")
    return method


def _restatement(name: str, coverage: Coverage, values: Values) -> xr.DataArray:
    def factor(component: str) -> Value:
        return with_excess(1 + values("law_change", component, name), values("excess_share", component, name))

    return _by_component(coverage, factor)


def _provisions(name: str, coverage: Coverage, values: Values) -> dict[str, Value]:
    rate = values("discount_rate", name)
    discount: Value = 1.0
    if rate is not None:
        if coverage.payment_pattern is None:
            raise InputError("A discount_rate needs the coverage's payment_pattern.")
        discount = provisions.discount_factor(coverage.payment_pattern, rate)
    lae = values("alae", name) + values("ulae", name)
    loads = prod(1 + load for load in values.items("loads", name))
    return {
        "lae": lae,
        "loading": (1 + lae + values("assessment", name)) * loads,
        "discount_factor": discount,
        "fixed_expense": sum(values.items("fixed_expense", name)),
        "variable_expense": sum(values.items("variable_expense", name)),
    }


def _profit(name: str, values: Values, variable: Value, fixed_to_loss: Value) -> Value:
    target = values.assumptions.target_return
    if target is None:
        return values("profit", name)
    terms = {"variable_expense": variable, "fixed_to_loss": fixed_to_loss, **values.return_terms()}
    return provisions.profit_provision(target.patterns, **terms)


def _by_component(coverage: Coverage, figure: Callable[[str], Value]) -> xr.DataArray:
    parts = xr.broadcast(*(xr.DataArray(figure(component)) for component in coverage.components))
    return xr.concat(parts, "component").assign_coords(component=list(coverage.components))
