"""Every figure in expected/printed.json, from Miccolis and Heppen (2010)."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesres as br
from bayesres import margins
from bayesres.margins import margin as balance
from bayesres.margins.market.market import underwriting_profit
from bayesres.reserving.classical.payout import CURVES

EXPECTED = Path(__file__).parent / "expected"
STUDY = br.studies.list_studies()["margins-industry"]
PRINTED = json.loads((EXPECTED / "printed.json").read_text())
BASES = {"2008": "latest", "long_term": "long_term"}

pytestmark = pytest.mark.filterwarnings("ignore:The price of risk is negative")


def rows(name, line, index):
    table = pd.read_csv(EXPECTED / f"{name}.csv", dtype={"origin": str})
    return table[table["line"] == line].set_index(index)


@cache
def curves():
    return margins.read_curves(STUDY / "yield_curves.csv")


@cache
def market_of(line):
    triangle = br.read_triangle(STUDY / "triangles.csv", where={"line": line})
    years = pd.read_csv(STUDY / "accident_years.csv").query("line == @line")
    pattern = margins.PayoutPattern.of(triangle, "inverse_power" if line == "workers_comp" else "power")
    return margins.Market.of(triangle, years, curves(), pattern=pattern)


def development(market):
    triangle, moments = market.triangle, market.development
    by_age = moments.swap_dims(origin="age").assign_coords(age=triangle.latest_age("booked").values)
    by_age = by_age.drop_duplicates("age")
    everything = margins.booked_unpaid(triangle, market.pattern)
    return {
        "mean_log_link": moments["mean"],
        "mu_to_ultimate": by_age["log_mean"],
        "covariance_matrix": moments["covariance"].values,
        "sigma2_to_ultimate": by_age["log_variance"],
        "sigma_12_to_ultimate": market.moments("development_only")[1] ** 0.5,
        "booked_unpaid_total": everything["booked"].sum(),
        "developed_ultimate": moments["developed"],
        "developed_ultimate_total": moments["developed"].sum(),
        "developed_unpaid_total": everything["expected"].sum(),
    }


def payout(market):
    patterns = {name: margins.PayoutPattern.of(market.triangle, name) for name in CURVES}
    factors = market.pattern.age_to_ultimate
    return {
        "paid_link_ratios": factors / factors.shift(development=-1),
        "tail_fit_r_squared": {name: x.curve.r_squared for name, x in patterns.items()},
        "tail_factor_at_120": {name: x.age_to_ultimate.sel(development=120) for name, x in patterns.items()},
        "paid_age_to_ultimate": factors,
        "pv_factor_by_curve_year": market.years["discount_factor"],
        "accident_year_duration": market.duration,
    }


def calibration(market):
    history = market.history
    booked, later = np.log(history["loss_ratio"].values), history["log_development"].values
    return {
        "loss_ratio_2008": history["loss_ratio"][-1],
        "ulae_factor": market.ulae_factor,
        "level_adjustment": dict(
            zip(market.years["level_group"].values, history["level"].values, strict=True)
        ),
        "adjusted_loss_ratio": history["loss_ratio"],
        "log_development_12_to_ultimate": history["log_development"],
        "mean_adjusted_loss_ratio": history["loss_ratio"].mean(),
        "mean_log_adjusted_loss_ratio": booked.mean(),
        "var_log_loss_ratio": booked.var(ddof=1),
        "var_log_development": later.var(ddof=1),
        "cov_loss_ratio_development": np.cov(booked, later, ddof=0)[0, 1],
        "combined_sigma2": market.moments()[1],
        "target_loss_ratio": market.target_loss_ratio,
        "lambda_development_only": market.price_of_risk("development_only"),
        **{f"combined_mu_{name}": market.moments(basis)[0] for name, basis in BASES.items()},
        **{f"lambda_{name}": market.price_of_risk(basis) for name, basis in BASES.items()},
    }


def reserve_margins(market, line):
    unpaid = margins.booked_unpaid(market.triangle, market.pattern, 1997)
    final = margins.simulate_booked(market.development.sel(origin=unpaid["origin"]), draws=400_000)
    total = (final - market.triangle.latest("paid")).sum("origin").values.ravel()
    mean, log_sd, duration = unpaid["expected"].sum(), unpaid["log_sd"], unpaid["duration"]
    figures = {
        "industry_unpaid_quartiles": {q: np.quantile(total, q) for q in (0.25, 0.5, 0.75)},
        "industry_unpaid_mean": total.mean(),
        "industry_unpaid_sd": total.std(),
        "industry_unpaid_log_mean": np.log(total).mean(),
        "industry_unpaid_log_sd": log_sd,
        "industry_unpaid_lognormal_mean": mean,
        "industry_unpaid_duration": duration,
    }
    given, top = rows("unpaid_summaries", line, "entity"), rows("top100_totals", line, "line").loc[line]
    for name, basis in BASES.items():
        price = market.price_of_risk(basis)
        ratio = margins.wang_lognormal(1, log_sd, price, duration=duration) - 1
        ratios = margins.wang_lognormal(1, given["log_sd"], price, duration=given["duration"]) - 1
        amounts = ratios * given["expected_unpaid"]
        figures |= {
            f"industry_risk_margin_{name}": ratio * mean,
            f"industry_risk_margin_ratio_{name}": ratio,
            f"summary_risk_margin_ratio_{name}": ratios,
            f"top100_risk_margin_ratio_{name}": top[f"risk_margin_{name}"] / top["expected_unpaid"],
            **{f"summary_risk_margin_{name}_{entity}": amount for entity, amount in amounts.items()},
        }
    return figures


def balance_sheet(market, line, ratio):
    top = rows("top100_unpaid", line, "origin")
    unpaid = xr.DataArray(top["expected_unpaid"].values, coords={"origin": top.index.to_numpy(str)})
    payments = market.pattern.spread(unpaid, market.triangle.current_age)
    value = margins.present_value(payments, curves()[2008]).to_pandas()
    total = balance.balance_sheet(top["booked_unpaid"], top["expected_unpaid"], value, ratio * value).loc[
        "Total"
    ]
    return {
        "top100_payout_by_future_year": dict(enumerate(payments.sum("origin").values, start=1)),
        "top100_present_value_by_origin": value,
        "top100_booked_unpaid": total["booked"],
        "top100_present_value": total["expected"] + total["discount"],
        "top100_discount_ratio": total["discount"] / total["expected"],
        "top100_risk_adjusted_present_value": total["value"],
        "top100_net_impact_vs_booked": total["net_effect_ratio"],
    }


def discounting():
    months = np.arange(6, 264, 12)
    time = xr.DataArray(months / 12, coords={"months": months})
    return {f"discount_factor_{year}": curves()[year].discount_factor(time) for year in (1990, 2008)}


def cost_of_capital():
    given = pd.read_csv(EXPECTED / "cost_of_capital_example.csv")
    ratio = given["initial_capital_ratio"] * (1 + given["capital_ratio_growth"]) ** given["period"]
    capital = given["discounted_liability"] * ratio
    today, later = (margins.capital_costs(capital[start:], rate=0.06, discount=0.06) for start in (0, 1))
    return {
        "capital": today["capital"],
        "annual_cost": today["cost"],
        "discounted_cost_at_time_0": today["present_value"],
        "discounted_cost_at_time_1": dict(enumerate(later["present_value"], start=1)),
        "risk_margin": today["margin"],
        "risk_margin_ratio": today["margin"] / given["discounted_liability"],
    }


def commercial_auto_profit():
    market, peers = market_of("commercial_auto"), rows("peer_groups", "commercial_auto", "peer_group")
    factor = float(market.years["discount_factor"][-1])
    profit = underwriting_profit(peers["breakeven_loss_ratio"], peers["long_term_loss_ratio"], factor)
    return {
        "industry_breakeven_loss_ratio": market.breakeven_loss_ratio,
        "profit": {"industry": market.profit, **profit},
    }


def computed(group):
    others = {f.__name__: f for f in (discounting, cost_of_capital, commercial_auto_profit)}
    if group in others:
        return others[group]()
    market = market_of(group)
    figures = development(market) | payout(market) | calibration(market) | reserve_margins(market, group)
    return figures | balance_sheet(market, group, figures["top100_risk_margin_ratio_long_term"])


@pytest.mark.parametrize("group", PRINTED)
def test_every_printed_figure(group):
    figures, misses = computed(group), []
    for name, printed in PRINTED[group].items():
        ours, theirs = figures[name], printed["value"]
        if isinstance(theirs, dict):
            ours = ours.to_pandas() if isinstance(ours, xr.DataArray) else ours
            ours = {str(key): float(value) for key, value in ours.items()}
            ours, theirs = [ours[key] for key in theirs], list(theirs.values())
        gap = np.max(np.abs(np.asarray(ours) - np.asarray(theirs)))
        if not gap <= printed["tolerance"]:
            misses.append(f"{name} ({printed['where']}) is off by {gap:g}, over {printed['tolerance']:g}")
    assert not misses


def test_a_negative_price_is_returned_with_a_warning():
    with pytest.warns(br.BayesresWarning, match=r"negative \(-0.67\d\) on the latest basis"):
        assert market_of("commercial_multi_peril").price_of_risk("latest") < 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[t["origin"] != 1995], "no row for origin 1995"),
        (lambda t: pd.concat([t, t[-1:]]), "Origin 2008 appears twice"),
        (lambda t: t.assign(net_earned_premium=0), "net_earned_premium must be above zero"),
        (lambda t: t.assign(level_group="early"), "no 'base'"),
        (lambda t: t.drop(columns="curve_year"), "no yield curve for 1987"),
    ],
)
def test_a_wrong_table_of_accident_years_is_refused(change, message):
    years = pd.read_csv(STUDY / "accident_years.csv").query("line == 'commercial_auto'")
    with pytest.raises(br.InputError, match=message):
        margins.Market.of(market_of("commercial_auto").triangle, change(years), curves())
