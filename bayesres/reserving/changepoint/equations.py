"""The changepoint model's equations, for PyTensor and NumPy alike.

`p` holds the parameters by name. With NumPy, each has a row for each draw. The year and the size of a step
are summed and integrated out of the likelihood, and `draw_change` recovers them exactly for each draw.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesres.core.arrays import ArrayLibrary, Arrays, Tensor, Tensors
from bayesres.inference.graph import Graph

type Data = Tensors | Graph

# Without floors the variances of a book with no noise would collapse, and the sampler with them.
_FLOORS = {
    "claim_variation": 0.2,
    "closure_noise": 0.2,
    "incurred_noise": 0.003,
    "first_incurred_noise": 0.01,
}
# A change in adequacy is seldom even. This many of the first ages each have a step of their own.
UNEVEN_AGES = 4
# Keeps the log finite at a chance of 0 or 1.
_TINY = 1e-300


class Evidence(NamedTuple):
    """What a series says about a step.

    `unchanged` is its log-likelihood with no step. For each hypothesis, `log_factor` is the log of the Bayes
    factor against that, and `mean` and `variance` are those of the step's normal posterior.
    """

    unchanged: Tensor
    log_factor: Tensor
    mean: Tensor
    variance: Tensor


def step_evidence(
    values: Tensor, variance: Tensor, steps: Tensor, step_size: Tensor, xp: ArrayLibrary, terms: int = 1
) -> Evidence:
    """Independent normal `values`, moved by `steps`, which lie by hypothesis, term and value.

    Each term's coefficient is Normal(0, `step_size`). They are integrated out from the last to the first,
    which is the step itself.
    """
    scores = _weighted_sums(steps, values / variance)
    products = _weighted_sums(steps[:, :, None] * steps[:, None], 1 / variance)
    log_factor = 0.0
    for k in reversed(range(terms)):
        row, score = products[..., k, :], scores[..., k]
        precision = row[..., k] + 1 / step_size**2
        log_factor = log_factor + 0.5 * (score**2 / precision - xp.log(precision * step_size**2))
        scores = scores - row * (score / precision)[..., None]
        products = products - row[..., None] * (row / precision[..., None])[..., None, :]
    unchanged = -0.5 * (values**2 / variance + xp.log(variance)).sum(axis=-1)
    return Evidence(unchanged, log_factor, score / precision, 1 / precision)


def log_weights(evidence: Evidence, chance: Tensor, xp: ArrayLibrary) -> Tensor:
    """The log of prior times Bayes factor: for no change, and then for each hypothesis."""
    factors = evidence.log_factor
    unchanged = xp.log(1 - chance + _TINY) + xp.zeros_like(factors[..., :1])
    return xp.concatenate([unchanged, factors + xp.log(chance / factors.shape[-1] + _TINY)], axis=-1)


def speed_evidence(p: Tensors, data: Data, xp: ArrayLibrary) -> Evidence:
    """What the rates of closure say about a step in the speed of settlement."""
    variance = _floored_variance(p, "closure_noise") + p["speed_wobble"] ** 2 * data["closure_load"]
    return step_evidence(data["closure"], variance, data["speed_steps"], p["speed_step_size"], xp)


def adequacy_evidence(p: Tensors, data: Data, xp: ArrayLibrary) -> Evidence:
    """What incurred losses say about a step in case adequacy, once early settlements are allowed for."""
    values = data["incurred"] - p["settlement_surprise"] * data["settled"]
    variance = _floored_variance(p, "incurred_noise") + p["adequacy_wobble"] ** 2 * data["incurred_load"]
    if "is_first" in data:
        first = data["is_first"]
        values = values - _product(data["incurred_level"], _log_trend(p, data) + _origin_effect(p, data))
        variance = first * _floored_variance(p, "first_incurred_noise") + (1 - first) * variance
    return step_evidence(
        values, variance, data["adequacy_steps"], p["adequacy_step_size"], xp, 1 + UNEVEN_AGES
    )


EVIDENCE = {"speed": speed_evidence, "adequacy": adequacy_evidence}


class Change(NamedTuple):
    """For each draw: the probability of each hypothesis, one that was picked, and its step in logs.

    Hypothesis 0 is no change. `log_likelihood` is the series', over all hypotheses.
    """

    probabilities: np.ndarray
    picked: np.ndarray
    step: np.ndarray
    log_likelihood: np.ndarray


def draw_change(kind: str, p: Arrays, inputs: xr.Dataset, rng: np.random.Generator) -> Change:
    """For each posterior draw, a year and a size of one kind of step, from their exact posterior."""
    evidence = EVIDENCE[kind](p, {str(name): array.values for name, array in inputs.items()}, np)
    weights = log_weights(evidence, p[f"{kind}_chance"], np)
    picked = (weights + rng.gumbel(size=weights.shape)).argmax(axis=1)
    steps = np.insert(rng.normal(evidence.mean, np.sqrt(evidence.variance)), 0, 0.0, axis=1)
    total = np.logaddexp.reduce(weights, axis=1)
    probabilities = np.exp(weights - total[:, None])
    return Change(probabilities, picked, steps[np.arange(len(steps)), picked], evidence.unchanged + total)


def payments(p: Tensors, data: Data, cells: Data, xp: ArrayLibrary) -> tuple[Tensor, Tensor]:
    """The mean and variance of a year's payments, given the share of claims closed at each maturity."""
    origin, severity = cells["origin_of"], xp.exp(p["log_severity"])
    credibility = p["case_credibility"] * cells["reported_share"]
    own = (1 - credibility) * xp.exp(_origin_effect(p, data))[..., origin] + credibility * cells["case_ratio"]
    level = cells["size"] * xp.exp(_log_trend(p, data))[..., origin] * own
    # A claim that closes later than is usual for its maturity meets more inflation.
    inflation = p["trend"] * p["payment_year_share"]
    at_first_age = severity * xp.exp(-inflation * data["usual_years"])
    usual = _product(cells["usual"], severity)
    actual = _product(cells["closing"], at_first_age) * xp.exp(inflation * cells["years_old"])
    mean = usual + p["payment_response"] * (actual - usual)
    of_claims = _floored_variance(p, "claim_variation") * _product(cells["exposed"], severity**2)
    variance = of_claims + (p["payment_noise"] * (usual + actual) / 2) ** 2
    return level * mean, level**2 * variance


def _product(matrix: Tensor, vector: Tensor) -> Tensor:
    """Not `@`, whose call to BLAS does not survive the compile cache."""
    return (matrix * vector[..., None, :]).sum(axis=-1)


def _weighted_sums(array: Tensor, weights: Tensor) -> Tensor:
    if isinstance(weights, np.ndarray):
        return np.tensordot(weights, array, (-1, -1))
    return (array * weights).sum(axis=-1)


def _log_trend(p: Tensors, data: Data) -> Tensor:
    return p["trend"] * data["years_on"]


def _origin_effect(p: Tensors, data: Data) -> Tensor:
    return p["origin_spread"] * _product(data["origin_load"], p["origin_shocks"])


def _floored_variance(p: Tensors, name: str) -> Tensor:
    return p[name] ** 2 + _FLOORS[name] ** 2
