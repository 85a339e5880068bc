"""`bayesres reserve` on paid triangles: odd shapes, segments and mistakes."""

import json
import shlex
import subprocess
import sys
from concurrent.futures import as_completed
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesres as br
from bayesres.inference.batch import dask_executor
from bayesres.studies.reserve import fit_segments
from bayesres.studies.schema import Run


@pytest.fixture
def cells(book, known):
    return known(book()).drop(columns="incurred")


@pytest.fixture
def reserve(command, tmp_path):
    def run(cells, *flags, status=0):
        cells.to_csv(tmp_path / "losses.csv", index=False)
        done = command("reserve", tmp_path / "losses.csv", "--json", *flags)
        assert done.status == status, done.err
        return done.err if status == 2 else json.loads(done.out)

    return run


def unpaid(result):
    return result["results"]["unpaid"]


def test_the_command_agrees_with_python_and_writes_its_files(reserve, published, cells, tmp_path):
    flags = ("--seed", 3, "--tail", "none", "--discount", "4%", "--price-of-risk", 0.5, "--carried", 12_000)
    flags += ("--confidence-level", "80%")
    result = reserve(cells, *flags, "--draws-csv", tmp_path / "draws.csv", "--out", tmp_path / "out")
    found, exhibits = published(tmp_path / "out", "reserve")
    assert found == result
    assert "Residuals by calendar year" in exhibits
    fit = br.reserving.Runoff(tail="none").fit(br.read_triangle(tmp_path / "losses.csv"), seed=3)
    assert unpaid(result)["mean"] == pytest.approx(float(fit.liability().total().mean()))
    draws = pd.read_csv(tmp_path / "draws.csv")
    assert draws.shape == (4000, 1)
    assert draws["paid_ultimate"].mean() == pytest.approx(result["results"]["ultimate"]["mean"])
    assert 0 < result["results"]["unpaid_margin"]["mean"] < result["results"]["unpaid_discounted"]["mean"]
    present = fit.liability().discounted(0.04).total()
    assert result["results"]["unpaid_risk_adjustment"]["value"] == pytest.approx(float(present.quantile(0.8)))
    assert result["opinion"]["outcome_percentile"] == pytest.approx(fit.liability().probability_below(12_000))


def test_a_batch_records_its_flags_and_its_model(reserve, published, segments, tmp_path):
    flags = ["--by", "book", "--column", "paid=paid", "--month-first", "--seed", "2"]
    result = reserve(segments, *flags, "--model", "bootstrap", "--draws", 2000, "--out", tmp_path / "out")
    record = published(tmp_path / "out")[1]["Record of the run"]["Value"]
    assert record["Each segment"].startswith("Model: bootstrap. 4 chains of 500 draws")
    _, _, file, *recorded = shlex.split(record["Command"])
    assert (file, set(flags) - set(recorded)) == ("losses.csv", set())
    assert reserve(segments, *recorded) == result


@pytest.mark.slow
def test_quarterly_and_annual_views_agree(reserve, book, known, cells):
    annual, quarterly = unpaid(reserve(cells)), unpaid(reserve(known(book(step=3)).drop(columns="incurred")))
    assert quarterly["mean"] == pytest.approx(annual["mean"], rel=0.05)
    assert quarterly["q95"] - quarterly["q05"] == pytest.approx(annual["q95"] - annual["q05"], rel=0.15)


def calendar_year(cells):
    return cells["origin"] + cells["development"] // 12 - 1


SHAPES = {
    "mid-year valuations": lambda c: c[(c["development"] % 12 == 6)],
    "a last diagonal 9 months on": lambda c: c[
        ((c["development"] % 12 == 0) & (calendar_year(c) < 2024))
        | (12 * c["origin"] + c["development"] == 12 * 2025 - 3)
    ],
    "more origins than ages": lambda c: c[(c["development"] % 12 == 0) & (c["development"] <= 60)],
    "more ages than origins": lambda c: c[(c["development"] % 12 == 0) & (c["origin"] < 2020)],
    "old diagonals never recorded": lambda c: c[(c["development"] % 12 == 0) & (calendar_year(c) > 2019)],
    "a missing diagonal": lambda c: c[(c["development"] % 12 == 0) & (calendar_year(c) != 2021)],
    "no premium": lambda c: c[c["development"] % 12 == 0].drop(columns="premium"),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_odd_shapes_are_fitted_near_the_truth(reserve, book, known, shape):
    whole = book(step=3)
    cells = SHAPES[shape](known(whole).drop(columns="incurred"))
    result = reserve(cells, "--tail", "none")["results"]["ultimate"]
    last = whole[(whole["development"] == cells["development"].max()) & whole["origin"].isin(cells["origin"])]
    assert abs(result["mean"] - last["paid"].sum()) < 2.5 * result["sd"] < 0.15 * result["mean"]


def test_zeros_negative_amounts_and_a_dead_tail(cells):
    cells = cells.copy()
    at_60 = cells["origin"].map(cells[cells["development"] == 60].set_index("origin")["paid"])
    cells.loc[cells["development"] > 60, "paid"] = at_60
    for origin, age, paid in ((2024, 12, 0), (2020, 12, 0), (2021, 12, -50), (2018, 48, 3000)):
        cells.loc[(cells["origin"] == origin) & (cells["development"] == age), "paid"] = paid
    fit = br.reserving.Runoff().fit(br.Triangle.from_cells(cells))
    assert fit.diagnostics.ok
    assert fit.liability().summary().loc["2024", "q05"] > 0


@pytest.mark.parametrize("rows", [lambda c: c["origin"] == 2015, lambda c: calendar_year(c) == 2024])
def test_one_origin_or_one_diagonal_warns_that_priors_drive_it(reserve, cells, rows):
    assert any("priors drive" in note for note in reserve(cells[rows(cells)])["notes"])


def test_a_prior_on_the_loss_ratio_drives_an_origin_with_no_losses_yet(cells):
    young = br.Triangle.from_cells(
        cells[cells["origin"] >= 2023].assign(paid=lambda c: c["paid"].where(c["origin"] < 2024))
    )
    model = br.reserving.Runoff(
        priors={"loss_ratio": br.between(0.899, 0.901), "level_drift": br.between(1e-4, 1e-3)}
    )
    assert float(model.fit(young).ultimate().sel(origin="2024").mean()) == pytest.approx(9000, rel=0.04)


@pytest.mark.slow
def test_fixed_factors_give_the_chain_ladder(reserve, cells):
    three_ages = cells[(cells["development"] <= 36) & (cells["origin"] >= 2019)]
    no_shocks = ("--prior", "future_level=1", "--prior", "future_drift=0", "--prior", "future_inflation=0")
    result = unpaid(
        reserve(three_ages, "--factor", "12=3", "--factor", "24=1.5", "--tail", "none", *no_shocks)
    )
    latest = three_ages.groupby("origin")["paid"].last()
    assert result["classical"] == pytest.approx(3.5 * latest[2024] + 0.5 * latest[2023])
    assert result["expected"]["mean"] == pytest.approx(result["classical"], rel=1e-6)


@pytest.fixture
def segments(book, known):
    names = ("=1+1", "../a", "<b>x</b>")
    return pd.concat(
        known(book(k)).drop(columns="incurred").assign(book=name) for k, name in enumerate(names)
    )


def test_a_batch_goes_on_past_a_refusal_and_resumes(reserve, published, segments, tmp_path, monkeypatch):
    empty = segments[segments["book"] == "../a"].assign(book="empty", paid=0, premium=0)
    flags, out = ("--by", "book"), tmp_path / "deep" / "out"
    batch = reserve(pd.concat([segments, empty]), *flags, "--out", out, status=3)
    assert published(out, "reserve-by")[0] == batch
    by_name = {part["segment"]["book"]: unpaid(part) for part in batch["segments"]}
    assert "nothing sets a scale" in batch["refused"]["empty"]
    assert unpaid(batch)["mean"] == pytest.approx(sum(part["mean"] for part in by_name.values()))
    assert any("as if independent" in note for note in batch["notes"])
    assert [path.parent for path in tmp_path.rglob("*.nc")] == [out / "fits"] * 3
    assert unpaid(reserve(segments[segments["book"] == "../a"], *flags)["segments"][0]) == by_name["../a"]

    monkeypatch.setattr(br.reserving.Runoff, "fit", lambda *_, **__: pytest.fail("sampled again"))
    assert reserve(segments, *flags, "--out", out)["segments"] == batch["segments"]


@pytest.mark.slow
def test_pooling_narrows_a_small_books_range(reserve, segments, cells):
    small = cells[cells["origin"] >= 2023].assign(book="small")
    alone, pooled = (
        unpaid(next(part for part in result["segments"] if part["segment"]["book"] == "small"))
        for result in (
            reserve(small, "--by", "book"),
            reserve(pd.concat([segments, small]), "--by", "book", "--pool"),
        )
    )
    assert pooled["sd"] < 0.9 * alone["sd"]


@pytest.mark.slow
def test_a_dask_cluster_gives_the_serial_figures_though_a_worker_is_killed(segments):
    import psutil
    from distributed import LocalCluster

    triangles = br.read_triangles(segments, ["book"])
    models, run = (
        dict.fromkeys(triangles, br.reserving.Runoff()),
        Run(sampler=br.inference.Sampler(draws=500)),
    )
    serial = fit_segments(models, triangles, run, timed=False)
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        dask_executor(cluster.scheduler_address) as executor,
    ):
        submit, futures = executor.submit, []

        def submit_then_kill(*arguments):
            futures.append(submit(*arguments))
            if len(futures) == len(triangles):
                next(as_completed(futures))
                psutil.Process(cluster.workers[0].pid).kill()
            return futures[-1]

        executor.submit = submit_then_kill
        spread = fit_segments(models, triangles, replace(run, executor=executor), timed=False)
    for key in triangles:
        np.testing.assert_array_equal(spread[key].liability.total(), serial[key].liability.total())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--model", "runof"], "Did you mean 'runoff'"),
        (["--tail", "long"], "--tail takes none, curve, a number"),
        (["--tail", "-1"], "must be above zero"),
        (["--prior", "los_ratio=0.6..0.7"], "Did you mean 'loss_ratio'"),
        (["--line", "comm_auto"], "Did you mean 'commercial_auto'"),
        (["--factor", "18=1.2"], "no such link starts at 18 months"),
        (["--exclude-cell", "2024:24"], "no such cell"),
        (["--draws", "1000000"], "100,000"),
        (["--discount", "4"], "--discount: 4.0 as a rate"),
        (["--discount", "high"], "--discount: 'high' is neither a rate"),
        (["--discount", "none.csv"], "--discount: Unknown table 'none.csv'"),
        (["--price-of-risk", "67"], "is 67"),
        (["--confidence-level", "75"], '--confidence-level: 75.0 as a rate is 7500%. Write "75.0%"'),
        (["--carried", "nan"], "--carried: It must be a finite number, not nan"),
        (["--materiality", "-5"], "--materiality: It must be more than 0, not -5"),
    ],
)
def test_mistakes_get_one_message(reserve, cells, flags, message):
    assert message in reserve(cells, *flags, status=2)


def test_an_input_is_never_overwritten(reserve, cells, tmp_path):
    assert "is an input" in reserve(cells, "--draws-csv", tmp_path / "losses.csv", status=2)
    assert len(pd.read_csv(tmp_path / "losses.csv")) == len(cells)


def test_help_imports_no_numerical_library():
    script = "import sys, bayesres.cli; sys.exit(bool({'numpy', 'pandas', 'pymc'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
