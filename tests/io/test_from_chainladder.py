"""Every sample that chainladder ships converts cell for cell, or is refused for a reason."""

from pathlib import Path

import chainladder
import numpy as np
import pytest

from bayesres import InputError, read_triangle
from bayesres.io import read_segments

pytestmark = pytest.mark.filterwarnings("ignore")

# The later Schedule P data are held back to judge the models, and are never opened.
HELD_BACK = {"clrd2025"}
SAMPLES = sorted(
    {file.stem for file in Path(chainladder.__file__).parent.glob("utils/data/*.csv")} - HELD_BACK
)
GROSS_AND_NET = ["friedland_qs", "friedland_xol"]
COLUMNS = {
    "paid": ["paid", "Paid", "Paid Claims", "CumPaidLoss", "values", "loss"],
    "incurred": ["incurred", "Incurred", "Reported Claims", "Case Incurred"],
    "booked": ["IncurLoss"],
    "reported_count": ["Reported", "Reported Claim Counts", "reportedCount"],
    "closed_count": ["Closed", "Closed Claim Counts"],
    "closed_with_payment_count": ["closedPaidCount"],
}


def assert_same_cells(triangle, peer, position=0):
    starts = [12 * day.year + day.month - 1 for day in peer.origin.to_timestamp()]
    own_starts, ages = triangle.starts.values, triangle.ages
    values = peer.set_backend("numpy").values[position]
    compared = [
        (measure, name) for measure, names in COLUMNS.items() for name in names if name in peer.columns
    ]
    assert compared
    for measure, name in compared:
        grid = values[list(peer.columns).index(name)]
        theirs = {(starts[i], peer.ddims[k]): grid[i, k] for i, k in np.argwhere(np.nan_to_num(grid))}
        own = triangle.data.get(measure)
        grid = np.zeros((0, 0)) if own is None else own.values
        ours = {(own_starts[i], ages[k]): grid[i, k] for i, k in np.argwhere(np.nan_to_num(grid))}
        assert ours.keys() == theirs.keys()
        np.testing.assert_allclose([ours[cell] for cell in theirs], list(theirs.values()), rtol=1e-9)
    assert triangle.valuation == peer.valuation_date.date()


def test_the_samples_are_found():
    assert {"raa", "clrd", "prism", "quarterly", *GROSS_AND_NET} <= set(SAMPLES)


@pytest.mark.parametrize("name", sorted(set(SAMPLES) - {"prism", *GROSS_AND_NET}))
def test_a_sample_has_the_same_cells(name):
    peer = chainladder.load_sample(name)
    by = [label for label in peer.key_labels if label != "Total"]
    segments = read_segments(peer, by)
    cumulative = peer.incr_to_cum().val_to_dev().set_backend("numpy")
    amounts = [k for k, column in enumerate(peer.columns) if "Prem" not in column and "Bulk" not in column]
    for position, key in enumerate(peer.index[by].to_numpy().tolist()):
        if np.nan_to_num(cumulative.values[position, amounts]).any():
            assert_same_cells(segments[tuple(key)], cumulative, position)
        else:
            assert "no values" in str(segments.get(tuple(key), "no values"))


def test_claim_level_data_are_added_as_transactions():
    peer = chainladder.load_sample("prism")
    assert_same_cells(read_triangle(peer, transactions=True), peer.sum().incr_to_cum())


@pytest.mark.parametrize("name", GROSS_AND_NET)
def test_gross_and_net_must_be_chosen_between(name):
    peer = chainladder.load_sample(name)
    with pytest.raises(InputError, match="could each be incurred"):
        read_triangle(peer)
    net = read_triangle(peer, columns={"incurred": "Net Reported Claims"})
    np.testing.assert_array_equal(net["incurred"], peer["Net Reported Claims"].values[0, 0])


def test_a_projection_is_refused():
    projected = chainladder.Chainladder().fit(chainladder.load_sample("raa")).full_triangle_
    with pytest.raises(InputError, match="projections"):
        read_triangle(projected)
