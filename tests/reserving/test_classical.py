import chainladder as cl
import numpy as np
import pytest
import xarray as xr

import bayesres as br
from bayesres.reserving import bornhuetter_ferguson, cape_cod, chain_ladder, development_factors, mack


@pytest.fixture(scope="module", params=["raa", "genins"])
def pair(request):
    theirs = cl.load_sample(request.param)
    ours = br.read_triangle(theirs, measure="paid")
    premium = 1.5 * float(ours["paid"].max()) * np.linspace(1, 1.3, 10)
    ours.data["premium"] = xr.DataArray(premium, dims="origin")
    weights = theirs.latest_diagonal.copy()
    weights.values = premium.reshape(weights.shape)
    return ours, theirs, weights


def same(ours, theirs):
    theirs = np.nan_to_num(np.ravel(getattr(theirs, "values", theirs)))
    np.testing.assert_allclose(ours, theirs[: len(ours)], rtol=1e-6)


@pytest.mark.filterwarnings("ignore:Some exclusions")
@pytest.mark.parametrize("average", ["volume", "simple"])
@pytest.mark.parametrize("latest", [None, 5])
@pytest.mark.parametrize("drop", [False, True])
def test_factors_and_chain_ladder_agree_with_chainladder(pair, average, latest, drop):
    ours, theirs, _ = pair
    factors = development_factors(ours, average=average, latest=latest, drop_high_low=drop)
    options = {"drop_high": True, "drop_low": True} if drop else {}
    developed = cl.Development(average=average, n_periods=latest or -1, **options).fit_transform(theirs)
    same(factors, developed.ldf_)
    same(chain_ladder(ours, factors=factors), cl.Chainladder().fit(developed).ultimate_)


def test_expected_loss_methods_agree_with_chainladder(pair):
    ours, theirs, premium = pair
    same(
        bornhuetter_ferguson(ours, loss_ratio=0.7),
        cl.BornhuetterFerguson(0.7).fit(theirs, sample_weight=premium).ultimate_,
    )
    same(cape_cod(ours), cl.CapeCod().fit(theirs, sample_weight=premium).ultimate_)


def test_macks_standard_error_agrees_with_chainladder(pair):
    ours, theirs, _ = pair
    peer = cl.MackChainladder().fit(cl.Development(sigma_interpolation="mack").fit_transform(theirs))
    errors = mack(ours)["standard_error"]
    same(errors.iloc[:-1], peer.mack_std_err_.values[..., -1])
    same(errors.iloc[-1:], peer.total_mack_std_err_)
