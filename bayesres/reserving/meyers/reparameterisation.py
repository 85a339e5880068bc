"""Coordinates in which Meyers' levels and patterns are easy to sample. The posterior does not change.

Given the variances these are a linear regression, whose standard errors move with them: a funnel, in
which the sampler diverges. So it samples each as a number of standard errors from its least-squares value.

In a triangle that value has a closed form. Take each cell less the precision-weighted mean of its origin's
earlier cells. These steps are independent and free of the level, and their average down a column estimates
the same step in the pattern. Each level is then a weighted mean of its row. With gaps, or with paid and
incurred together, that is only near the least-squares value, which costs speed and not accuracy.
"""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from bayesres.core.arrays import Tensor, Tensors

# About that of the prior, for an origin that has no cells.
_LEAST_PRECISION = 0.1


class Table(NamedTuple):
    """logs[w,d] = effect[w] + loading[w] * pattern[d] + noise with variance[d], where `seen`.

    An origin's level is its effect plus `correlation` times the effect before.
    """

    logs: Tensor
    seen: Tensor
    loading: Tensor
    variance: Tensor
    correlation: Tensor = None

    @property
    def precision(self) -> Tensor:
        """The precision of each origin's level, given the pattern."""
        return (self.seen / self.variance).sum(axis=1) + _LEAST_PRECISION * (1 - self.seen.max(axis=1))

    def level(self, pattern: Tensor) -> Tensor:
        """Each origin's least-squares level, given the pattern."""
        import pytensor.tensor as pt

        residuals = self.logs - self.loading[:, None] * pattern
        effect = (self.seen / self.variance * residuals).sum(axis=1) / self.precision
        if self.correlation is None:
            return effect
        return effect + self.correlation * pt.concatenate([[0.0], effect[:-1]])


def declare_patterns(tables: Mapping[str, Table], is_age: Tensor, sd: float, count: int) -> dict[str, Tensor]:
    """Declare each pattern: Normal(0, sd) at `count` ages, but 0 at the last of the last measure."""
    import pytensor.tensor as pt

    last = list(tables)[-1]
    centre, scale, mixing = _steps(tables[last], is_age, sd, count)
    free = _normal(f"{last}_pattern", 0, sd, centre, scale, mixing[:-1, 1:], count - 1, "early_age")
    found = {last: pt.concatenate([free, [0.0]])}
    if len(tables) > 1:
        # The paid pattern has a height too, which is best where the two measures agree on the levels.
        paid, incurred = tables["paid"], tables["incurred"]
        weight = paid.loading / (1 / paid.precision + 1 / incurred.precision)
        information = (weight * paid.loading).sum(keepdims=True)
        height = (weight * (paid.level(0) - incurred.level(found[last]))).sum() / information
        by_origin = weight * paid.loading / paid.precision / information
        by_age = (by_origin[:, None] * paid.seen).sum(axis=0) / paid.variance
        centre, scale, mixing = _steps(paid, is_age, sd, count)
        mixing -= is_age[:, None] * (by_age[:, None] * mixing).sum(axis=0) * (np.arange(count) > 0)
        centre, scale = pt.concatenate([height, centre]), pt.concatenate([information**-0.5, scale])
        found["paid"] = _normal("paid_pattern", 0, sd, centre, scale, mixing, count, "development")
    return found


def declare_levels(
    tables: Mapping[str, Table], pattern: Tensors, mean: Tensor, sd: Tensor, count: int
) -> Tensor:
    """Declare each origin's `level`. The first, and the others less the first, are Normal(mean, sd)."""
    import pymc as pm

    precision: Tensor = sum(table.precision for table in tables.values())
    centre = sum(table.precision * table.level(pattern[name]) for name, table in tables.items()) / precision
    is_later = np.arange(count) > 0
    mixing = np.eye(count) - np.outer(is_later, ~is_later)
    shift = (mixing * centre).sum(axis=1)
    if "incurred" in tables:
        carried = tables["incurred"].correlation * tables["incurred"].precision / precision
        mixing = mixing + carried[:, None] * np.eye(count, k=-1)
    effect = _normal("origin_effect", mean, sd, 0, precision**-0.5, mixing, count, "origin", shift)
    return pm.Deterministic("level", effect + effect[0] * is_later, dims="origin")


def _steps(table: Table, is_age: Tensor, sd: float, count: int) -> tuple[Tensor, Tensor, Tensor]:
    """The pattern's steps, their standard errors, and the matrix from its last value and steps to itself."""
    import pytensor.tensor as pt

    weight, is_step = is_age / table.variance, is_age[:-1]
    precision = pt.cumsum(weight) + 1 - is_age
    steps = table.logs[:, 1:] - (pt.cumsum(table.logs * weight, axis=1) / precision)[:, :-1]
    counted = table.loading[:, None] * table.seen[:, 1:]
    information = (counted * table.loading[:, None]).sum(axis=0) + 1 - is_step
    centre = is_step * (counted * steps).sum(axis=0) / information
    variance = is_step * (table.variance[1:] + 1 / precision[:-1]) / information + (1 - is_step) * sd**2

    fixed, shared = np.eye(count), -np.triu(np.ones((count, count)))
    fixed[:, 0] = 1
    fixed[:, -1] = np.append(-np.ones(count - 1), 0)
    shared[:, [0, -1]] = 0
    used = is_age[:, None] * pt.concatenate([[1.0], is_step])
    # Each unused age takes a step that is not needed, and so keeps its prior.
    unused = (1 - is_age[:, None]) * np.eye(count, k=1)
    return centre, pt.sqrt(variance), used * (fixed + shared * (weight / precision)) + unused


def _normal(
    name: str,
    mean: Tensor,
    sd: Tensor,
    centre: Tensor,
    scale: Tensor,
    mixing: Tensor,
    count: int,
    dim: str,
    shift: Tensor = 0,
) -> Tensor:
    """Independent normals, sampled as z in `shift + mixing @ (centre + scale * z)`.

    The determinant of `mixing` must be constant. PyMC gives a transform only its variable's own arguments,
    so these ride along with the mean and the standard deviation.
    """
    import pymc as pm

    vectors = [value * np.ones(count) for value in (mean, sd, shift, centre, scale)]
    return pm.CustomDist(
        name,
        *vectors,
        mixing,
        signature="(n),(n),(n),(n),(n),(n,n)->(n)",
        logp=lambda value, mean, sd, *_: pm.logp(pm.Normal.dist(mean, sd), value).sum(axis=-1),
        random=lambda mean, sd, *_, rng, size: rng.normal(mean, sd),
        support_point=lambda rv, size, mean, sd, shift, centre, scale, mixing: shift + mixing @ centre,
        default_transform=_transform(),
        dims=dim,
    )


@cache
def _transform() -> object:
    import pytensor.tensor as pt
    from pymc.logprob.transforms import Transform

    class Whitened(Transform):
        name, ndim_supp = "whitened", 1

        def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
            shift, centre, scale, mixing = inputs[-4:]
            return (pt.linalg.solve(mixing, value - shift, b_ndim=1) - centre) / scale

        def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
            shift, centre, scale, mixing = inputs[-4:]
            return shift + (mixing * (centre + scale * value)).sum(axis=-1)

        def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
            return pt.log(inputs[-2]).sum(axis=-1)

    return Whitened()
