from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesres as br
from bayesres.reserving import chain_ladder, changepoint, development_factors
from bayesres.reserving.classical.factors import to_ultimate

EXPECTED = pd.read_csv(Path(__file__).parent / "ghezzi" / "expected.csv", index_col="key")
SCENARIOS = {"scenario_1": "stable", "scenario_2": "strengthening", "scenario_3": "acceleration"}
SCENARIOS["scenario_4"] = "both"
TREND = 1.05 / 1.01 - 1
TRUE_LOSS, TRUE_COUNT = 60_937.5 * 1.05 ** np.arange(10), 1000 * 1.01 ** np.arange(10)
TRUTH = {"closed_count": TRUE_COUNT, "closed_with_payment_count": 0.75 * TRUE_COUNT}


def truth(measure, unrounded):
    """Errors from the printed inputs are measured against the printed truth."""
    exact = TRUTH.get(measure, TRUE_LOSS)
    return exact if unrounded else np.floor(exact + 0.5)


def figures(triangle, method, unrounded):
    """A method's results, under the paper's names and in its units."""
    if method == "diagnostics":
        found = changepoint.claim_diagnostics(triangle)
        changes = {f"{name}_change_pct": 100 * (x / x.shift(origin=1) - 1) for name, x in found.items()}
        return {name: x * (1000 if "average" in name else 1) for name, x in found.items()} | changes
    if method.startswith("development"):
        measure = method.removeprefix("development_")
        factors = development_factors(triangle, measure, latest=3)
        ultimate = chain_ladder(triangle, measure, factors=factors)
        found = {"factor": factors, "factor_to_ultimate": to_ultimate(factors), "ultimate": ultimate}
        return found | {"error": ultimate - truth(measure, unrounded)}
    if method == "incremental_severity":
        found = dict(changepoint.incremental_severity(triangle, change_year=8, trend=TREND))
    else:
        found = dict(
            changepoint.unclosed_severity(triangle, method.split("_")[-1], change_year=8, trend=TREND)
        )
        on_diagonal = triangle.data["development"] == triangle.current_age
        found["fitted_severity"] = found["fitted_severity"].where(on_diagonal).sum("development")
    found = {name: x * (1000 if "severity" in name else 1) for name, x in found.items()}
    return found | {"error": found["ultimate"] - truth("paid", unrounded)}


@pytest.mark.parametrize("unrounded", [False, True])
@pytest.mark.parametrize("number", SCENARIOS)
def test_every_printed_figure_is_reproduced(scenario, number, unrounded):
    triangle, methods, misses = scenario(SCENARIOS[number], unrounded=unrounded), {}, {}
    printed = EXPECTED[EXPECTED.index.str.startswith(number)]
    assert (len(EXPECTED), len(printed) > 90) == (702, True)
    for key, row in printed.iterrows():
        _, method, quantity, *places = key.split(".")
        if method not in methods:
            methods[method] = figures(triangle, method, unrounded)
        value = methods[method][quantity]
        for place, _, label in (place.partition("_") for place in places):
            if place == "total":
                value = value.sum(skipna=False)
            else:
                value = value.sel({"origin": label} if place == "origin" else {"development": int(label)})
        if not abs(float(value) - row["value"]) <= row["tolerance_unrounded" if unrounded else "tolerance"]:
            misses[key] = (float(value), row["value"])
    assert not misses


def test_one_trend_steadies_the_incremental_technique(scenario):
    found = changepoint.incremental_severity(scenario("strengthening"), change_year=8, pooled=True)
    assert float(found["ultimate"].sum()) == pytest.approx(TRUE_LOSS.sum(), rel=0.002)


def test_restated_case_reserves_develop_to_the_truth(scenario):
    triangle = scenario("strengthening", unrounded=True)
    restated = changepoint.restate_case_reserves(triangle, trend=TREND)
    np.testing.assert_allclose(chain_ladder(restated, "incurred"), TRUE_LOSS, rtol=1e-5)
    xr.testing.assert_allclose(restated.latest("incurred"), triangle.latest("incurred"))


def test_restated_settlement_is_exact_where_paid_is_exponential_in_closures():
    shares = {2021: [0.2, 0.5, 0.8, 0.9], 2022: [0.2, 0.5, 0.85], 2023: [0.2, 0.6], 2024: [0.3]}
    rows = [(origin, 12 * (k + 1), 100 * x) for origin, row in shares.items() for k, x in enumerate(row)]
    cells = pd.DataFrame(rows, columns=["origin", "development", "closed_count"])
    cells = cells.assign(
        reported_count=100.0, paid=(cells["origin"] - 2020) * np.exp(cells["closed_count"] / 25)
    )
    restated = changepoint.restate_settlement(br.Triangle.from_cells(cells)).to_frame()
    closed = restated["development"].map({12: 30, 24: 60, 36: 85, 48: 90})
    np.testing.assert_allclose(restated["closed_count"], closed)
    np.testing.assert_allclose(
        restated["paid"], (restated["origin"].astype(int) - 2020) * np.exp(closed / 25)
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_both_restatements_agree_with_the_chainladder_package():
    peer = pytest.importorskip("chainladder")
    sample = peer.load_sample("berqsherm").loc["MedMal"]
    names = {"paid": "Paid", "incurred": "Incurred", "reported_count": "Reported", "closed_count": "Closed"}
    theirs = peer.BerquistSherman(*names.values(), trend=0.15).fit(sample).adjusted_triangle_
    origin, age = np.indices((8, 8)).reshape(2, -1)
    cells = {"origin": 1969 + origin, "development": 12 * age + 12}
    cells |= {name: sample[column].values.ravel() for name, column in names.items()}
    triangle = br.Triangle.from_cells(pd.DataFrame(cells))
    np.testing.assert_allclose(changepoint.restate_settlement(triangle)["paid"], theirs["Paid"].values[0, 0])
    incurred = changepoint.restate_case_reserves(triangle, trend=0.15)["incurred"]
    np.testing.assert_allclose(incurred, theirs["Incurred"].values[0, 0])


def test_a_stable_book_is_restated_as_it_was(scenario):
    triangle = scenario("stable", unrounded=True)
    restated = changepoint.restate_case_reserves(changepoint.restate_settlement(triangle), trend=TREND)
    for name in ("paid", "incurred", "closed_count"):
        xr.testing.assert_allclose(restated[name], triangle[name], rtol=1e-5)


def test_diagnostics_are_those_that_the_data_allow(scenario):
    triangle = scenario("both").select("paid", "closed_count")
    found = changepoint.claim_diagnostics(triangle)
    assert set(found) == {"average_paid", "average_incremental_paid"}
    assert found["average_paid"][0, 0] == 8105 / 368
    assert changepoint.plot_claim_diagnostics(triangle).axes[0].get_title("left") == "Average paid"


def test_refusals_name_the_cause(scenario):
    triangle = scenario("both")
    with pytest.raises(br.ModelError, match="needs reported_count"):
        changepoint.restate_settlement(triangle.select("paid", "closed_count"))
    with pytest.raises(br.ModelError, match="before 2,"):
        changepoint.incremental_severity(triangle, change_year=2)
    with pytest.raises(br.InputError, match="not 4"):
        changepoint.restate_case_reserves(triangle, trend=4)
