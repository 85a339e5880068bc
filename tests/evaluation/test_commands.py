"""`bayesres backtest`, `bayesres compare`, and the checks in `bayesres reserve`."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesres as br
from bayesres.evaluation.comparison.diagonals import usual_models
from bayesres.inference.graph import Problem


@pytest.fixture
def run(command, tmp_path):
    def run(name, cells, *flags, status=0):
        cells.to_csv(tmp_path / "losses.csv", index=False)
        done = command(name, tmp_path / "losses.csv", "--json", "--draws", 2000, *flags)
        assert done.status == status, done.err
        return done.err if status == 2 else json.loads(done.out)

    return run


@pytest.fixture
def books(book):
    return pd.concat(book(k).assign(book=f"b{k}") for k in range(4))


BACKTEST = ("--valuation", 2024, "--model", "bootstrap", "--by", "book")


def test_the_scores_follow_from_the_draws_and_the_data_alone(run, books, tmp_path):
    (found,) = run("backtest", books, *BACKTEST, "--draws-csv", tmp_path / "draws.csv")["calibration"][
        "total"
    ]
    final = books[books["development"] == 120].groupby("book")[["paid", "premium"]].sum()
    percentiles, shares = [], []
    for name, draws in pd.read_csv(tmp_path / "draws.csv").groupby("book")["paid_ultimate"]:
        outcome, premium = final.loc[name]
        percentiles.append(stats.percentileofscore(draws, outcome, "mean") / 100)
        shares.append(stats.energy_distance(draws, [outcome]) ** 2 / 2 / premium)
    assert found["ks"] == pytest.approx(stats.kstest(percentiles, "uniform").statistic)
    assert found["mean_percentile"] == pytest.approx(np.mean(percentiles))
    assert found["crps_share"] == pytest.approx(np.mean(shares))


def test_later_cells_and_restated_premium_change_no_draw(run, square, tmp_path):
    cells = square().to_frame()
    later = cells["origin"].astype(int) + cells["development"] // 12 > 2023
    altered = cells.copy()
    altered.loc[later, ["paid", "incurred", "premium"]] *= 1.5
    for name, data in (("one", cells), ("two", altered)):
        run("backtest", data, "--valuation", 2022, "--model", "decay", "--draws-csv", tmp_path / name)
    assert (tmp_path / "one").read_text() == (tmp_path / "two").read_text()
    assert (
        "restated after"
        in br.evaluation.backtest(br.read_triangle(altered), "bootstrap", valuation=2022).notes[0]
    )


def test_both_readings_of_the_file_put_its_diagonals_on_the_same_dates(run, book, known):
    def totals(*flags, status=0):
        found = run("backtest", known(book()), "--model", "bootstrap", *flags, status=status)
        return found if status else found["results"]

    plain, moved = totals("--valuation", 2021), ("--valuation", 2021, "--redate", "all", "--as-of")
    assert totals("--valuation", "2022-06-15") == totals(*moved, "2024-09-30") == plain
    assert "cannot move every diagonal later" in totals(*moved, "2025-03-31", status=2)


def test_a_back_test_goes_on_past_a_refusal_and_resumes(run, books, tmp_path, monkeypatch):
    two = books[books["book"] < "b2"]
    flags, empty = (
        (*BACKTEST, "--out", tmp_path / "out"),
        two[two["book"] == "b0"].assign(book="empty", paid=0),
    )
    first = run("backtest", pd.concat([two, empty]), *flags, status=3)
    assert list(first["refused"]) == ["Bootstrap / empty"]
    monkeypatch.setattr(br.reserving.Bootstrap, "fit", lambda *_, **__: 1 / 0)
    monkeypatch.setattr("bayesres.reports.folder.write_analysis", lambda *_: None)
    assert run("backtest", two, *flags)["scores"] == first["scores"]
    assert "ZeroDivisionError" in run("backtest", two, *flags, "--seed", 1, status=2)


@pytest.mark.slow
def test_a_dask_scheduler_gives_the_same_scores(run, books):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        spread = run("backtest", books, *BACKTEST, "--scheduler", cluster.scheduler_address)
    assert spread["scores"] == run("backtest", books, *BACKTEST)["scores"]


def test_industry_priors_are_flagged_where_they_saw_the_years_scored(book, monkeypatch):
    monkeypatch.setattr(
        br.reserving.Runoff, "fit", lambda _, data, **how: br.reserving.Bootstrap().fit(data, **how)
    )
    old = br.Triangle.from_cells(book().assign(origin=lambda cells: cells["origin"] - 27))
    assert "Schedule P for 1988-1997" in br.evaluation.backtest(old, "runoff", valuation=1997).notes[0]


def test_compare_blends_by_the_users_weights(run, triangle):
    found = run(
        "compare", triangle.to_frame(), "--weight", "decay=75%", "--weight", "bootstrap=25%", "--holdout", 0
    )
    means = {name: model["unpaid"]["mean"] for name, model in found["models"].items()}
    blend = found["results"]["unpaid"]
    assert blend["mean"] == pytest.approx(
        0.75 * means["decay"] + 0.25 * means["bootstrap"], abs=4 * blend["mcse"]
    )
    assert (found["weighting"], found["loo"], found["holdout"]) == ("given", [], [])


def test_the_usual_models_are_those_that_the_data_allow(triangle):
    def names(data, tail="none"):
        return {model.name for model in usual_models(data, 3, tail)[0]}

    assert names(triangle) == {"runoff", "chain_ladder", "growth_curve", "csr", "bootstrap"}
    assert names(triangle.select("incurred", "premium")) & {"csr", "cay"} == {"cay"}
    assert "bootstrap" not in names(triangle, br.Prior.of(1.05))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--model", "bootstap"], "Did you mean 'bootstrap'"),
        (["--by", "origin"], "takes one triangle"),
        (["--weight", "bootstrap=most"], "takes a number"),
        (["--weight", "bootstrap=1", "--loo"], "not both"),
        (["--model", "bootstrap", "--weight", "csr=1"], "Unknown model to weight"),
        (["--model", "bootstrap", "--holdout", 0], "nothing to stack on"),
        (["--model", "bootstrap", "--model", "decay", "--loo", "--holdout", 0], "LOO is not valid"),
    ],
)
def test_mistakes_in_a_comparison_get_one_message(run, triangle, flags, message):
    assert message in run("compare", triangle.to_frame(), *flags, status=2)


def test_a_fit_that_fails_its_diagnostics_gives_status_3(run, triangle):
    found = run(
        "backtest", triangle.to_frame(), "--valuation", 2022, "--model", "decay", "--draws", 400, status=3
    )
    assert not found["diagnostics"]["ok"]


def test_checks_are_in_the_report_and_cost_nothing_without_it(run, triangle, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Problem, "pointwise", lambda *_: pytest.fail("The log-likelihood was computed."))
        run("reserve", triangle.to_frame(), "--model", "decay")
    run("reserve", triangle.to_frame(), "--model", "decay", "--out", tmp_path)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(
        x in report for x in ("Residuals by calendar year", "Sensitivity to each prior", "Larger markers")
    )
    assert "could not be drawn" not in report

    previous = ("--model", "decay", "--previous", tmp_path / "fits" / "decay.nc")
    assert "end no later" in run("reserve", triangle.to_frame(), *previous, status=2)
    assert "would be overwritten" in run(
        "reserve", triangle.to_frame(), *previous, "--out", tmp_path, status=2
    )
