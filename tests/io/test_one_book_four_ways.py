"""Simulated claims give one triangle, however they are exported and however long the file is."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesres import InputError, Triangle, read_triangle
from bayesres.io import read_table

pytestmark = pytest.mark.filterwarnings("ignore::bayesres.BayesresWarning")
END = pd.Timestamp("2023-12-31")


def simulate(seed, years, claims):
    """Movements in whole cents. Every year has a claim that is paid in it, and on the last day."""
    rng, first = np.random.default_rng(seed), pd.Timestamp(2024 - years, 1, 1)
    days = (END - first).days
    loss = np.append(365 * np.arange(years) + 40, rng.integers(0, days, claims))
    claim = np.concatenate([np.arange(years), [0], rng.integers(0, len(loss), 4 * claims)])
    delay = (rng.random(len(claim)) * (days - loss[claim])).astype(int)
    delay[: years + 1] = [*[9] * years, days - loss[0]]
    moves = {
        "claim": [f"C{number}" for number in claim],
        "loss": first + pd.to_timedelta(loss[claim], "D"),
        "day": first + pd.to_timedelta(loss[claim] + delay, "D"),
        "paid": rng.integers(-(10**4), 10**6, len(claim)),
        "case": rng.integers(-(10**5), 10**6, len(claim)),
    }
    return pd.DataFrame(moves).sample(frac=1, random_state=seed)


def as_ledger(moves):
    rows = moves.melt(["claim", "loss", "day"], var_name="Type", value_name="Amount")
    rows["Type"] = (
        rows["Type"]
        .map({"paid": "Payment", "case": "Reserve"})
        .mask((rows["Type"] == "paid") & (rows["Amount"] < 0), "Recovery")
    )
    rows["Amount"] /= 100
    return rows.rename(columns={"claim": "Claim No", "loss": "Loss Date", "day": "Transaction Date"})


def positions(moves, months):
    dates = pd.date_range(moves["day"].min(), END, freq={12: "YE", 3: "QE"}[months])
    known = {
        day: moves[moves["day"] <= day].groupby(["claim", "loss"])[["paid", "case"]].sum() for day in dates
    }
    return pd.concat(known, names=["valued"]).reset_index()


def as_cells(held):
    origin = held["loss"].dt.year.rename("origin")
    age = (12 * (held["valued"].dt.year - origin) + held["valued"].dt.month).rename("development")
    cents = (
        held.assign(incurred=held["paid"] + held["case"]).groupby([origin, age])[["paid", "incurred"]].sum()
    )
    return (cents / 100).reset_index()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("claims") / "book.csv"


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(2, 5), st.integers(1, 40), st.sampled_from([12, 3]), st.booleans())
def test_a_ledger_snapshots_long_rows_and_grids_agree(path, seed, years, claims, months, drop_unchanged):
    def read(text, **options):
        path.write_text(text)
        return read_triangle(path, **options)

    moves = simulate(seed, years, claims)
    held = positions(moves, months)
    cells = as_cells(held)
    truth = Triangle.from_cells(cells)

    grain = {12: "year", 3: "quarter"}[months]
    assert read(as_ledger(moves).to_csv(index=False), transactions=True, development_grain=grain) == truth
    if drop_unchanged:
        held = held[~held.duplicated(["claim", "paid", "case"]) | (held["claim"] == "C0")]
    run = held.assign(paid=held["paid"] / 100, case=held["case"] / 100)
    header = ["Valuation Date", "Claim ID", "Accident Date", "Paid", "Case Reserve"]
    assert read(run.to_csv(index=False, header=header), snapshots=True) == truth
    assert read(cells.to_csv(index=False), as_of=2023) == truth
    grids = {name: cells.pivot(index="origin", columns="development", values=name) for name in truth.measures}
    assert read("".join(f"{name}\n{grid.to_csv()}" for name, grid in grids.items()), as_of=2023) == truth


@pytest.fixture(scope="module")
def long_ledger():
    moves = simulate(0, 4, 800)
    return as_ledger(moves), Triangle.from_cells(as_cells(positions(moves, 12)))


def with_thousands(rows):
    return rows.assign(Amount=rows["Amount"].map("{:,.2f}".format)).to_csv(index=False)


STYLES = {
    "plain": lambda rows: rows.to_csv(index=False),
    "titles and a total": lambda rows: (
        f"Ledger\n\nAs at,today\n{rows.to_csv(index=False)}\nTotal,,,,9\nEnd\n"
    ),
    "semicolons": lambda rows: rows.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n"),
    "padded": lambda rows: rows.to_csv(index=False).replace(",", " , "),
    "thousands": with_thousands,
    "spaces before quotes": lambda rows: with_thousands(rows).replace(',"', ', "'),
}


@pytest.mark.parametrize("style", STYLES)
def test_a_long_file_reads_as_a_short_one_does(write, long_ledger, style):
    rows, truth = long_ledger
    assert read_triangle(write(STYLES[style](rows)), transactions=True) == truth


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("1,500", "Row 6001 has 6 cells"),
        ("15OO", "row 6001: paid is '15OO'"),
        ("inf", "row 6001: paid is 'inf'"),
        ("5%", "row 6001: paid is '5%'"),
        ("#REF!", "row 6001: paid is a spreadsheet error"),
        ('"5', "Row 6001 opens a quotation mark"),
    ],
)
def test_a_fault_deep_in_a_long_file_is_named_with_its_row(write, long_ledger, ending, message):
    lines = ["Ledger", "", *long_ledger[0].to_csv(index=False).splitlines()]
    lines[6000] = f"C1,2021-02-09,2022-03-04,Payment,{ending}"
    with pytest.raises(InputError, match=message):
        read_triangle(write("\n".join(lines)), transactions=True)


def test_a_long_file_takes_every_option_and_reads_as_a_table(write, long_ledger):
    rows, truth = long_ledger
    path = write(rows.assign(Region=np.where(rows.index % 2, "N", "S")).to_csv(index=False))
    assert read_triangle(path, transactions=True, limit=1e9, sum_over="Region") == truth
    north = read_triangle(path, transactions=True, where={"Region": "N", "Type": "Payment"}, range="A1:F9000")
    picked = rows[(rows.index % 2 == 1) & (rows["Type"] == "Payment")]
    assert float(north.latest("paid").sum()) == pytest.approx(picked["Amount"].sum())
    assert read_table(path, numbers=["Amount"])["Amount"].tolist() == rows["Amount"].tolist()
