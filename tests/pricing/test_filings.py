"""Every printed figure of two filings that can be rebuilt from what they print.

The figures, with their exhibits and tolerances, are in expected/. They are from the Delaware Compensation
Rating Bureau's filing for 1 December 2009, and the Rhode Island Department of Business Regulation's decision
06-I-0033 of 6 June 2006. Tolerances allow for the rounding of each printed step.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayesres import pricing
from bayesres.core.finance import trend_factor
from bayesres.pricing.indication import steps as calculation
from bayesres.pricing.indication.assumptions import Values
from bayesres.pricing.periods import by_origin
from bayesres.reserving.classical.factors import average_factors
from bayesres.studies import list_studies
from bayesres.studies.loading import read_study

EXPECTED = Path(__file__).parent / "expected"


class Figures(dict):
    def add(self, name, values, total=None):
        """A figure for each element, keyed by its labels, and their sum over the dim `total`."""
        values = xr.DataArray(values)
        if total:
            values = xr.concat([values, values.sum(total).expand_dims({total: ["total"]})], total)
        if not values.ndim:
            self[name] = float(values)
            return
        for labels, value in values.to_series().items():
            self[".".join([name, *map(str, np.atleast_1d(labels))])] = value


def assert_reproduced(name, figures, count):
    printed = pd.read_csv(EXPECTED / f"{name}.csv", index_col="figure")
    assert len(printed) == count
    printed["rebuilt"] = pd.Series(figures)
    missed = printed[~(abs(printed["rebuilt"] - printed["printed"]) <= printed["tolerance"])]
    assert missed.empty, missed.to_string()


def delaware_development(study, figures):
    pairs = study.premium.read_pairs(study.premium.pairs, 12)
    factors = {"premium": pairs.factors("premium", mature_at=study.premium.mature_at)}
    # The exhibit prints the premium's selections in its row of averages.
    factors["premium"]["average"] = factors["premium"]["selected"]
    for losses in study.indication().coverages[""].components.values():
        factors |= losses.factors
    for measure, own in factors.items():
        by_report = own.assign_coords(development=own["development"] // 12 - 1)
        for printed, key in (("average", "average"), ("fitted", "selected"), ("cumulative", "to_ultimate")):
            figures.add(f"development.{printed}.{measure}", by_report[key])
        for letter, value in zip("abcdef", own.get("coefficient", []), strict=False):
            figures.add(f"development.coefficient.{measure}.{letter}", value)
    for method in ("paid", "incurred"):
        measures = [f"{part}_{method}" for part in study.components]
        figures.add(
            f"policy_year.ultimate_{method}_method.total",
            sum(pairs.ultimate(m, factors[m]) for m in measures),
        )


def delaware_experience(study, steps, figures):
    mix = study.premium.given("portions", "markets", "market")
    levels = pricing.on_level(steps["origin"].values, study.premium.rate_changes, **mix)
    figures.add("on_level.premium_average_index", levels["average_index"])
    figures.add("on_level.premium_factor", levels["factor"])
    figures.add("on_level.indemnity_benefit_factor", steps["adjustment"].sel(component="indemnity"))
    adjusted = steps["ultimate"] * steps["adjustment"] * (1 + steps["lae"])
    ratio, severity = adjusted / steps["premium"], adjusted / steps["premium"] / steps["frequency"]
    figures.add("policy_year.on_level_premium", steps["premium"])
    by_year = {
        "ultimate": steps["ultimate"],
        "adjusted_losses": adjusted,
        "loss_ratio": ratio,
        "severity_ratio": severity,
    }
    for name, values in by_year.items():
        figures.add(f"policy_year.{name}", values, "component")

    recent, time = {"origin": slice("2001", "2007")}, steps["years"].loc["2000"].item() - steps["years"]
    fitted, frequency = (
        pricing.fit_trend(values.sel(recent), time) for values in (severity, steps["frequency"])
    )
    np.testing.assert_allclose(fitted["trend"], steps["trend"])
    for name, line in (("indemnity_severity", fitted.sel(component="indemnity")), ("frequency", frequency)):
        figures.add(f"trend.regression.{name}.intercept", line["level"])
        figures.add(f"trend.regression.{name}.annual_factor", 1 + line["trend"])
    time_with_end = xr.concat(
        [time, (time + steps["years"])[:1].assign_coords(origin=["at_trend_date"])], "origin"
    )
    figures.add("trend.fitted_severity", fitted["level"] * trend_factor(fitted["trend"], time_with_end))
    figures.add("trend.years", steps["years"])
    figures.add("trend.frequency_factor", trend_factor(steps["frequency_trend"], steps["years"]))
    figures.add("trend.severity_factor", trend_factor(steps["trend"], steps["years"]))
    figures.add("trend.combined_factor", steps["trend_factor"])

    trended = steps["trended_losses"] / steps["premium"] * (1 + steps["lae"])
    figures.add("indication.trended_loss_ratio", trended)
    for name, values in (("average_loss_ratio", ratio), ("average_trended_loss_ratio", trended)):
        figures.add(f"indication.{name}", (values * steps["weight"]).sum("origin"), "component")


def delaware_indication(study, indication, steps, figures):
    values, total, lae = Values(indication.assumptions), steps["trended_loss_ratio"], steps["lae"]
    limited = steps["experience"] * (1 + lae) * (1 - values("excess_share"))
    figures.add("indication.post_senate_bill_1", limited, "component")
    figures.add("indication.excess_provision", total - limited.sum())
    # The filing splits the total by a given 34% and 66%.
    split = xr.DataArray([0.34, 0.66], coords={"component": steps["component"]})
    figures.add("indication.total_loss_ratio", total * split, "component")
    before = pricing.Indication(indication.coverages, replace(indication.assumptions, loads=0))
    permissible = calculation.permissible("", indication.coverages[""], Values(before.assumptions))
    current = values("current_loss_cost_share")
    figures |= {
        "indication.permissible_loss_ratio": float(permissible * (1 + lae)),
        "indication.rate_change_before_benefit_change": 1 + before.classical(),
        "indication.residual_market_rate_change": 1 + indication.classical(),
        "indication.voluntary_loss_cost_change": float(1 + steps["loss_cost_change"]),
        "indication.loss_cost_share_proposed": float(steps["cost"] / (1 + steps["indicated_change"])),
        "expense.losses.proposed": permissible,
        "expense.loss_adjustment_expense.proposed": float(permissible * lae),
        "expense.administrative_assessment.proposed": permissible * values("assessment"),
        "expense.underwriting_total.proposed": float(1 - permissible * (1 + lae)),
    }
    # Exhibit II's current column: the items that vary with premium, profit, and the assessment.
    items = 0.0682 + 0.0276 + 0.0317 + 0.0833 + 0.02 + 0.0036 + 0.02 + 0.02
    figures["indication.loss_cost_share_current"] = pricing.permissible_loss_ratio(items, profit=-0.0255)
    assert figures["indication.loss_cost_share_current"] == pytest.approx(current)
    figures["expense.loss_and_lae.current"] = pricing.permissible_loss_ratio(items + 0.0284, profit=-0.0255)
    figures["expense.underwriting_total.current"] = 1 - figures["expense.loss_and_lae.current"]
    return permissible


def delaware_manual(study, indication, steps, permissible, figures):
    groups = study.groups.read()
    changes = {
        "collectible_ratio_change": study.groups.change(groups, 0.0),
        "residual_manual_change": study.groups.change(groups, steps["indicated_change"]),
        "voluntary_manual_change": study.groups.change(groups, steps["loss_cost_change"]),
        "voluntary_manual_change_adjusted": study.groups.change(
            groups, steps["loss_cost_change"], "loss_cost_change"
        ),
    }
    for name, change in changes.items():
        figures.add(f"industry_group.{name}", 1 + change)
        figures.add(f"industry_group.{name}.total", ((1 + change) * groups["weight"]).sum())
    premiums = groups["manual_premium"], groups["collected_premium"]
    for name, over in (("", []), (".all", "group"), (".all.total", ["group", "origin"])):
        figures.add(f"collectible.ratio{name}", pricing.collectible_ratio(*premiums, dim=over))
    figures |= {
        f"collectible.ratio.{group}.total": ratio for group, ratio in groups["proposed"].to_series().items()
    }

    plan = study.plan_values(indication)
    allowance = 1 / pricing.expected_loss_rate_factor(groups["proposed"], permissible, development=1, trend=1)
    figures.add("expected_loss_rate.expense_allowance", allowance)
    figures.add("expected_loss_rate.product", 1 / plan["expected_loss_rate"])
    figures.add("expected_loss_rate.factor", plan["expected_loss_rate"])
    for name, key in (("development_factor", "retro"), ("limited_development_factor", "limited_retro")):
        figures.add(f"retro.{name}", plan[key][::-1].assign_coords(origin=[1, 2, 3]))
    # The limited factor is printed from the printed unlimited one, whose own derivation is approximate.
    assert figures["retro.limited_development_factor.1"] == pytest.approx(0.2078, abs=0.002 * (1 - 0.663))
    figures["retro.limited_development_factor.1"] = pricing.retro_development_factor(1 / (1 - 0.6167), 0.663)

    item, tax = indication.assumptions.variable_expense, study.plan.tax_multiplier
    expense = item["commission"] + item["other_acquisition"] + item["general"] - item["premium_discount"]
    expense += indication.assumptions.profit
    taxes = item["premium_tax"] + item["other_tax"] + item["uncollectible"] + item["compensation_fund"]
    assert (tax.expense, tax.taxes) == pytest.approx((expense, taxes))
    levy = pricing.loss_assessment(indication.assumptions.assessment, expense, taxes, tax.assessment_offset)
    figures |= {
        "tax.expense_provision_e": expense,
        "tax.premium_assessments_b": taxes,
        "tax.loss_assessments_a": levy,
    }
    figures.add("tax.multiplier", plan["tax_multiplier"])


def test_delaware():
    study, _ = read_study("indication-delaware")
    indication, figures = study.indication(), Figures()
    steps = indication.steps()[""]
    delaware_development(study, figures)
    delaware_experience(study, steps, figures)
    permissible = delaware_indication(study, indication, steps, figures)
    delaware_manual(study, indication, steps, permissible, figures)
    assert_reproduced("delaware", figures, 601)


def rhode_island_coverage(name, steps, figures):
    steps = steps.squeeze("component", drop=True)
    printed = {
        "indication": "indicated_change",
        "weighted_loss_ratio": "experience",
        "credibility_weighted_loss_ratio": "loss_ratio",
        "lae_load": "lae",
        "discounted_loss_lae_ratio": "cost",
        "ultimate_k": "ultimate",
        "projected_k": "trended_losses",
        "loss_ratio": "trended_ratio",
    } | {
        key: key for key in ("credibility", "complement", "discount_factor", "expected_loss_ratio", "weight")
    }
    for figure, key in printed.items():
        figures.add(f"{name}.{figure}", steps[key])
    for figure, key in (
        ("ultimate_k", "ultimate"),
        ("projected_k", "trended_losses"),
        ("on_level_premium_k", "premium"),
    ):
        figures.add(f"{name}.{figure}.total_1990_2004", steps[key].sum())
    last = steps.sel(origin="2004")
    figures.add(f"{name}.bf_expected_loss_k", last["expected_losses"])
    figures.add(f"{name}.bf_unreported_share", 1 - last["share"])
    figures.add(f"{name}.bf_unreported_k", last["ultimate"] - last["reported"])
    figures.add(f"{name}.bf_ultimate_k", last["ultimate"])
    figures.add(f"{name}.bf_implied_factor", 1 / last["maturity"])


def rhode_island_history(name, history, figures):
    for figure, column in (
        ("paid_loss_k", "paid"),
        ("incurred_loss_k", "reported"),
        ("incurred_alae_k", "alae"),
    ):
        figures[f"{name}.{figure}.total"] = history[column].sum()
    history = history[history["paid_ldf"].notna()]
    developed = pricing.Losses.from_factors(history["paid"], history["paid_ldf"]).ultimate
    figures.add(f"{name}.paid_developed_k.total", developed.sum())


def test_rhode_island():
    study, _ = read_study("indication-rhode-island")
    folder, bundled, figures = list_studies()["indication-rhode-island"], study.indication(), Figures()
    history = pd.read_csv(EXPECTED / "rhode_island_history.csv", index_col=["coverage", "origin"])
    premium = pd.read_csv(folder / "premium.csv", index_col=["coverage", "origin"])["premium"]
    factors = pricing.on_level(range(1983, 2005), folder / "rate_changes.csv")["factor"]
    figures.add("overall.on_level_factor", factors)

    # The exhibits show five more years, at no weight, and round the on-level factors and premium.
    coverages = {}
    for name, coverage in bundled.coverages.items():
        on_level = (premium[name] * history.loc[name, "on_level_factor"]).dropna().round()
        coverages[name] = replace(
            coverage, origins=(1990, 2004), premium=on_level, rate_changes=None, premium_factor=None
        )
        figures |= {
            f"{name}.earned_premium_k.total": premium[name].sum(),
            f"{name}.on_level_premium_k.total": on_level.sum(),
        }
    printed = pricing.Indication(coverages, bundled.assumptions.changed(complement_months=29)).steps()
    for name, steps in printed.items():
        rhode_island_coverage(name, steps, figures)
        rhode_island_history(name, history.loc[name], figures)
        ratios = history.loc[name].loc[1980:2004]  # the years of Exhibit 9
        alae, losses = by_origin(ratios["alae"], "ALAE"), by_origin(ratios["reported"], "Losses")
        for figure, latest in (("all_years", None), ("latest_7", 7), ("latest_5", 5)):
            figures.add(f"{name}.alae_ratio.{figure}", average_factors(losses, alae, latest=latest))
        earlier = bundled.coverages[name].components[""].ultimate.sel(origin=slice("1989")).sum()
        figures.add(f"{name}.ultimate_k.total_1975_2004", earlier + steps["ultimate"].sum())
        # The study's own figures, on unrounded premium, must be the printed ones too.
        for figure, key in (("indication", "indicated_change"), ("complement", "complement")):
            figures.add(f"{name}.{figure}", bundled.steps()[name][key].sum())

    steps, rates = printed["occurrence"].squeeze("component"), study.coverages["occurrence"].current_rates
    expenses = rates.variable_expense, rates.fixed_expense
    weights = calculation.coverage_weights(
        coverages, Values(replace(bundled.assumptions, coverage_weight=None))
    )
    figures.add("overall.approved_change", bundled.classical())
    figures.add("overall.annual_trend", steps["trend"])
    figures.add("overall.trend_factor", steps["trend_factor"])
    figures.add("overall.occurrence_premium_share_2004", weights.loc["occurrence"])
    figures.add("overall.variable_expense", steps["variable_expense"])
    figures.add("overall.fixed_expense", steps["fixed_expense"])
    figures.add("overall.prior_loss_lae_ratio", pricing.permissible_loss_ratio(*expenses))
    figures.add(
        "overall.prior_discounted_loss_ratio", pricing.permissible_loss_ratio(*expenses, lae=rates.lae)
    )
    figures.add("overall.complement_trend", steps["complement"] / steps["expected_loss_ratio"] - 1)
    ulae = pd.read_csv(EXPECTED / "rhode_island_ulae.csv", index_col="origin").to_xarray()
    for figure, latest in (("all_years", None), ("latest_4", 4), ("latest_3", 3)):
        figures.add(
            f"overall.ulae_ratio.{figure}", average_factors(ulae["paid"], ulae["ulae"], latest=latest)
        )
    assert_reproduced("rhode_island", figures, 149)
