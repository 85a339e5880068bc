import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

import bayesres as br
from bayesres.reserving.changepoint import signs_of_change
from bayesres.reserving.changepoint.equations import step_evidence

FOLDER = br.studies.list_studies()["settlement-change"]


def seen(triangle):
    return [(sign.kind, sign.year, sign.step > 0) for sign in signs_of_change(triangle)]


def test_the_closed_form_is_that_of_the_multivariate_normal():
    rng = np.random.default_rng(0)
    values, variance, steps = rng.normal(size=7), rng.uniform(0.5, 2, 7), rng.normal(size=(2, 3, 7))
    evidence = step_evidence(values, variance, steps, 0.4, np, terms=3)
    for k, terms in enumerate(steps):
        covariance = np.diag(variance) + 0.4**2 * terms.T @ terms
        log_density = evidence.unchanged + evidence.log_factor[k] - 3.5 * np.log(2 * np.pi)
        assert log_density == pytest.approx(multivariate_normal(cov=covariance).logpdf(values))
        gain = 0.4**2 * np.linalg.solve(covariance, terms[0])
        assert evidence.mean[k] == pytest.approx(gain @ values)
        assert evidence.variance[k] == pytest.approx(0.4**2 * (1 - gain @ terms[0]))


@pytest.mark.parametrize("unrounded", [False, True])
@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("stable", []),
        ("strengthening", ["adequacy"]),
        ("acceleration", ["speed"]),
        ("both", ["speed", "adequacy"]),
    ],
)
def test_each_published_change_is_seen_with_counts_and_without(scenario, name, kinds, unrounded):
    triangle = scenario(name, unrounded=unrounded)
    assert seen(triangle) == [(kind, 8, True) for kind in kinds]
    without = [(kind.replace("speed", "payment"), 8, True) for kind in kinds]
    assert seen(triangle.select("paid", "incurred")) == without


def test_noisy_changes_are_seen_and_stable_books_are_left_alone(claim_book):
    alarms = [bool(seen(claim_book(seed, claims=claims)[0])) for seed in range(10) for claims in (150, 1000)]
    assert sum(alarms) <= 1
    both = [("speed", 2020, False), ("adequacy", 2020, False)]
    hits = [seen(claim_book(seed, year=2020, speed=0.7, adequacy=0.6)[0]) == both for seed in range(10)]
    assert sum(hits) >= 9


def test_origin_halves_are_added_up_into_years(scenario):
    years = scenario("both").to_frame()
    halves = [
        years.assign(origin=years["origin"] + half, development=years["development"] - late)
        for half, late in (("H1", 0), ("H2", 6))
    ]
    assert seen(br.Triangle.from_cells(pd.concat(halves))) == seen(scenario("both"))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(st.integers(0, 10**6), st.integers(1, 12), st.sampled_from([3, 6, 12]), st.sampled_from([0, 0.1, 0.7]))
def test_no_triangle_breaks_the_screen(seed, origins, step, gaps):
    rng = np.random.default_rng(seed)
    rows = [(2000 + i, age) for i in range(origins) for age in range(step, 12 * (origins - i) + 1, step)]
    cells = pd.DataFrame(rows, columns=["origin", "development"])
    for name in ("paid", "incurred", "reported_count", "closed_count"):
        values = rng.choice([0.0, 1.0, 1e9]) * rng.integers(rng.choice([-2, 0, 4]), 5, len(cells))
        cells[name] = np.where(
            rng.uniform(size=len(cells)) < rng.choice([gaps, 1], p=[0.8, 0.2]), np.nan, values
        )
    cells.loc[0, "paid"] = 1.0
    assert all(0.9 < sign.probability <= 1 for sign in signs_of_change(br.Triangle.from_cells(cells)))


def test_the_screen_imports_nothing_heavy():
    code = (
        f"import sys, bayesres as br; triangle = br.read_triangle({str(FOLDER / 'both.csv')!r});"
        "assert br.reserving.changepoint.signs_of_change(triangle);"
        "assert not {'pymc', 'pytensor', 'scipy.stats', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_another_model_names_this_one_for_the_segments_that_changed(command, tmp_path):
    books = {name: pd.read_csv(FOLDER / f"{name}.csv").assign(book=name) for name in ("stable", "both")}
    pd.concat(books).to_csv(tmp_path / "books.csv", index=False)
    books["both"].iloc[:, :4].to_csv(tmp_path / "no_counts.csv", index=False)

    def hints(*arguments):
        notes = json.loads(command("reserve", *arguments, "--model", "bootstrap", "--json").out)["notes"]
        return [note for note in notes if "--model changepoint" in note]

    assert not hints(FOLDER / "stable.csv")
    (hint,) = hints(tmp_path / "books.csv", "--by", "book")
    assert hint.startswith(
        "both: The triangle shows faster settlement from year 8 and stronger case reserves"
    )
    (hint,) = hints(tmp_path / "no_counts.csv")
    assert "given reported and closed claim counts" in hint
