"""Every figure printed in Forray (2010), from the tables of the bundled study."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from bayesres.ddr import formulas, indications, life
from bayesres.reserving import development_factors
from bayesres.reserving.classical.factors import average_factors, to_ultimate

PRINTED = json.loads((Path(__file__).parent / "forray.json").read_text())["figures"]
VALUATION = 2009


def by_age(values):
    return values.assign_coords(lag=12 * values["lag"]).rename(lag="development")


def by_calendar_year(values):
    return values.assign_coords(year=VALUATION + values["year"]).rename(year="calendar_year")


def experience(book, methods):
    years = book["experience"]
    figures = {
        "pure_premium_by_report_year": indications.pure_premiums(years, 0.0, VALUATION),
        "trended_pure_premium_by_report_year": indications.pure_premiums(years, 0.05, VALUATION),
        "claims_made_pure_premium_with_ulae": methods.pure_premium(),
        "occurrence_pure_premium": methods.pure_premium("occurrence_factor"),
        "ere_pure_premium": methods.pure_premium("ere_factor"),
        "ddr_ere_pure_premium": methods.pure_premium("ere_factor", "ddr_exposure_factor"),
    }
    for first in (2003, 2005):
        recent = years.sel(report_year=slice(first, None))
        figures[f"trended_pure_premium_{first}_2009"] = indications.average_pure_premium(
            recent, 0.05, VALUATION
        )
    for name, span in {
        "all_years": slice(None),
        "1998_2006": slice(1998, 2006),
        "2004_2008": slice(2004, 2008),
    }.items():
        for rate, value in indications.renewal_rates(book["renewals"].sel(policy_year=span)).items():
            figures[f"{rate}_{name}"] = value
    return figures


def reporting(book, methods):
    counts, factors = book["reported_counts"], methods.values["count_factors"]
    return {
        "count_factors_simple_average": development_factors(counts, "reported_count", average="simple"),
        "count_factors_volume_weighted": development_factors(counts, "reported_count"),
        "count_factors_latest_five_average": development_factors(
            counts, "reported_count", average="simple", latest=5
        ),
        "count_factors_to_ultimate": to_ultimate(book["count_factors"]["factor"]),
        "unreported_count_share": by_age(1 - formulas.reported_share(factors).cumsum("lag")),
        "trended_pattern_sum": formulas.cost_by_lag(factors, 0.05).sum(),
        "trended_incremental_share": by_age(methods.pattern()),
        "unreported_loss_share": by_age(1 - methods.pattern().cumsum("lag")),
    }


def issued(methods):
    ultimate, reserve = methods.ere_ultimate(), methods.by_origin()["issued_ere_reserve"]
    by_year = {
        "ere_pure_premium_by_year": methods.pure_premium_by_origin("issued_eres", "ere_factor"),
        "ere_prior_ultimate_by_year": ultimate,
        "ere_unreported_share_by_year": reserve / ultimate,
        "ere_reserve_by_year": reserve,
    }
    return {name: values.rename(origin="policy_year") for name, values in by_year.items()} | {
        "ere_prior_ultimate": ultimate.sum(),
        "ere_unreported_share": reserve.sum() / ultimate.sum(),
        "ere_reserve": methods.figures()["issued_ere_reserve"],
    }


def past_incidents(methods):
    ultimate, emerging = methods.occurrence_ultimate(), methods.unreported_occurrence()
    unreported, ddr = emerging.sum("year"), formulas.unreported_ddr(emerging, 0.91, 0.035).sum("year")
    staying = formulas.persistency(0.91, emerging["year"])
    leaving = formulas.leaving_by_ddr(0.035, staying)
    on_tail = formulas.share_on_ddr_tail(leaving)
    by_origin = {
        "occurrence_pure_premium_by_year": methods.pure_premium_by_origin(
            "inforce_exposure", "occurrence_factor"
        ),
        "occurrence_prior_ultimate_by_year": ultimate,
        "occurrence_unreported_by_year": unreported,
        # The exhibit shows the first year's share where nothing is unreported.
        "ddr_weight_by_year": (ddr / unreported.where(unreported > 0)).fillna(float(on_tail[0])),
        "ddr_unreported_by_year": ddr,
    }
    by_year = {
        "cumulative_retention": staying,
        "incremental_ddr_share": leaving,
        "cumulative_ddr_share": on_tail,
        "emergence_of_accident_year_2009": emerging.sel(origin=2009) / unreported.sel(origin=2009),
    }
    return {
        **{name: values.rename(origin="accident_year") for name, values in by_origin.items()},
        **{name: by_calendar_year(values) for name, values in by_year.items()},
        "occurrence_prior_ultimate": ultimate.sum(),
        "occurrence_unreported": unreported.sum(),
        "ddr_unreported": ddr.sum(),
        "ddr_reserve": methods.figures()["ddr_reserve"],
        "pricing_share_ending_in_ddr": formulas.share_ending_in_ddr(0.91, 0.035),
        "pricing_factor": methods.figures()["ddr_pricing_factor"],
    }


def life_style(methods):
    book, paid = methods.run_off(), methods.life_payments().sel(origin=life.BENEFITS)
    rates = [0, 0.03, 0.04, 0.05, 0.06]
    bases = [replace(methods, options=replace(methods.options, discount=rate)) for rate in rates]
    present = xr.concat([basis.by_origin()["ddr_reserve_life_method"] for basis in bases], "discount_rate")
    present = present.assign_coords(discount_rate=rates)
    return {
        "life_inforce_at_year_end": by_calendar_year(book["inforce"]),
        "life_ddr_counts": by_calendar_year(book["ddr"]),
        "life_ddr_count_total": book["ddr"].sum(),
        "life_paid_by_year": by_calendar_year(
            paid.assign_coords(time=paid["time"] + 0.5).rename(time="year")
        ),
        "life_pv_benefits": present.sel(origin=life.BENEFITS),
        "life_pv_premiums": -present.sel(origin=life.PREMIUM),
        "life_reserve_by_discount_rate": present.sum("origin"),
        "life_reserve": methods.figures()["ddr_reserve_life_method"],
    }


def sensitivities(table):
    changes = {
        "retention": "retention",
        "trend": "loss_trend",
        "pure_premium": "pure_premium",
        "provision": "ddr_provision",
        "discount": "discount",
        "retirement": "retirement",
    }
    return {
        f"{prefix}_sensitivity_{name}": table.loc[change, reserve]
        for prefix, reserve in (("ddr", "ddr_reserve"), ("life", "ddr_reserve_life_method"))
        for name, change in changes.items()
    }


def payment_shares(book, triangle):
    paid = triangle["paid"].assign_coords(development=triangle.ages - 6)
    ultimate = xr.ones_like(paid) * xr.DataArray(book["experience"]["ultimate"].values, dims="origin")
    return {
        "paid_share_simple_average": average_factors(ultimate, paid, average="simple"),
        "paid_share_weighted_average": average_factors(ultimate, paid),
    }


@pytest.fixture(scope="module")
def computed(study, book, valuation):
    methods = valuation._selected(book)
    return {
        **experience(book, methods),
        **reporting(book, methods),
        **issued(methods),
        **past_incidents(methods),
        **life_style(methods),
        **sensitivities(valuation.sensitivities(book)),
        **payment_shares(book, study.claims_made.triangle.read()),
    }


@pytest.mark.parametrize("name", PRINTED)
def test_printed_figure(computed, name):
    printed = PRINTED[name]
    value = xr.DataArray(computed[name]).sel(printed.get("index", {}))
    tolerance = printed["tolerance"]
    assert value.shape == np.shape(printed["value"])
    np.testing.assert_allclose(
        value, printed["value"], rtol=tolerance.get("rel", 0), atol=tolerance.get("abs", 0)
    )
