"""The first exhibit says what was read, and ties it to the file."""

import pytest

from bayesres import load_fit

BOOTSTRAP = ["--model", "bootstrap"]


@pytest.fixture
def regions(book, known, tmp_path):
    """A file of two regions that are alike, and the latest paid of one."""
    cells = known(book(years=7))
    path = tmp_path / "regions.csv"
    cells.assign(memo_code="x").merge(cells[[]].head(2).assign(Region=["N", "S"]), how="cross").to_csv(
        path, index=False
    )
    return path, cells.groupby("origin")["paid"].last().sum()


@pytest.mark.parametrize(
    "arguments",
    [
        ["reserve", "--sum-over", "Region"],
        ["compare", "--sum-over", "Region", "--holdout", 1],
        ["backtest", "--by", "Region", "--valuation", 2022],
    ],
    ids=lambda arguments: arguments[0],
)
def test_the_first_exhibit_reconciles_the_file(command, published, regions, tmp_path, arguments):
    path, paid = regions
    status, _, err = command(arguments[0], path, *arguments[1:], *BOOTSTRAP, "--out", tmp_path / "out")
    assert status == 0, err
    title, table = next(iter(published(tmp_path / "out")[1].items()))
    assert title == "What was read"
    assert table["Paid"].tolist() == pytest.approx([2 * paid, 0, 2 * paid])
    assert "Not read: &#39;memo_code&#39;" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    if arguments[0] == "reserve":
        saved = load_fit(next((tmp_path / "out").rglob("*.nc")))
        assert saved.triangle.reconciliation["paid"]["file"] == pytest.approx(2 * paid)
