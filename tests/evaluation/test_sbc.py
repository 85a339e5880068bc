from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesres as br
from bayesres.evaluation import SimulationCheck, sbc

QUICK = br.inference.Sampler(draws=200, chains=2, tune=100, retry=False, cores=1)


@pytest.mark.slow
def test_a_right_model_passes_on_any_executor_and_a_wrong_one_is_caught(triangle, decay):
    def check(model, threads):
        # Threads share this process's compile, which workers would repeat.
        with ThreadPoolExecutor(threads) as executor:
            return sbc(triangle, model, simulations=30, sampler=QUICK, executor=executor)

    right, wrong = check(decay(), 1), check(decay(excess_noise=1.25), 1)
    assert right.ok, right
    assert check(decay(), 2).ranks.equals(right.ranks)
    assert "FAILED simulation" in wrong.verdict
    assert wrong.summary().index[0] == "noise"
    assert wrong.summary().loc["noise", "bias"] < -1
    assert len(wrong.plot().axes[0].lines) == 4


def check_of(scores):
    ranks = pd.DataFrame(stats.norm.cdf(scores)).rename(columns=str)
    return SimulationCheck(model="any", ranks=ranks, checks={}, refused={})


def test_many_parameters_raise_few_false_alarms():
    rng = np.random.default_rng(0)
    # A test of each parameter at 1% would fail a third of these.
    assert sum(not check_of(rng.normal(size=(30, 40))).ok for _ in range(40)) <= 2


@pytest.mark.parametrize(("bias", "spread"), [(0.5, 1), (0, 1.4), (0, 0.7)])
def test_one_biased_narrow_or_wide_posterior_among_many_is_found(bias, spread):
    scores = np.random.default_rng(0).normal(size=(200, 40))
    scores[:, 7] = bias + spread * scores[:, 7]
    check = check_of(scores)
    assert not check.ok
    assert check.summary().index[0] == "7"
