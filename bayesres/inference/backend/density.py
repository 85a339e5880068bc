"""A PyMC model as the two functions that a sampler needs, each of one vector of unconstrained parameters."""

from __future__ import annotations

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from bayesres.core.arrays import Tensor
from bayesres.core.draws import SAMPLE
from bayesres.inference.backend.chains import sampling_model
from bayesres.inference.backend.digamma import with_native_digamma
from bayesres.inference.backend.whitening import Whitening
from bayesres.inference.graph import Problem

# These merge products into long fractions. A gradient then shares fewer terms, and divides twice as often.
_REGROUPING = ("local_mul_canonizer", "local_add_canonizer", "local_greedy_distributor")


@dataclass(frozen=True)
class Layout:
    """The sizes of the free variables in a point, and the shapes and labels of the variables in a draw."""

    free: dict[str, int]
    shapes: dict[str, tuple[int, ...]]
    dims: dict[str, tuple[str | None, ...]]
    coords: dict[str, tuple[Any, ...]]

    @property
    def point_size(self) -> int:
        """How many numbers the sampler moves."""
        return sum(self.free.values())

    @property
    def draw_size(self) -> int:
        """How many numbers a draw holds."""
        return sum(map(prod, self.shapes.values()))

    def labelled(self, draws: np.ndarray) -> xr.Dataset:
        """Each variable, from draws whose last axis holds them all."""
        variables, start = {}, 0
        for name, shape in self.shapes.items():
            dims = [dim or f"{name}_dim_{k}" for k, dim in enumerate(self.dims[name])]
            values = draws[..., start : start + prod(shape)].reshape(*draws.shape[:-1], *shape)
            variables[name] = [*SAMPLE, *dims], values
            start += prod(shape)
        found = xr.Dataset(variables)
        return found.assign_coords({dim: np.array(x) for dim, x in self.coords.items() if dim in found.dims})


def functions_of(problem: Problem) -> tuple[Any, Any, Layout]:
    """Two PyTensor functions of a point. One gives the gradient and the log density, the other the draw."""
    import pymc as pm
    import pytensor.tensor as pt
    from pytensor.graph import graph_replace, rewrite_graph

    model = sampling_model(problem)
    free = model.eval_rv_shapes()
    sizes = {rv.name: int(prod(free[model.rvs_to_values[rv].name])) for rv in model.free_RVs}
    point = parameters = pt.vector("point", shape=(sum(sizes.values()),))
    density = rewrite_graph(model.logp(), include=("canonicalize", "stabilize"), exclude=_REGROUPING)
    gradient = _joined(pt.grad(density, model.value_vars))
    if problem.correlated:
        centre, root = Whitening.none(sum(sizes.values())).as_shared()
        # A matrix product would call BLAS through Python, which cached code cannot do.
        parameters, gradient = centre + (root * point).sum(axis=1), (root * gradient[:, None]).sum(axis=0)

    pieces = {}
    for value, end, size in zip(model.value_vars, np.cumsum([*sizes.values()]), sizes.values(), strict=True):
        piece = parameters[end - size : end].reshape(free[value.name]) if value.ndim else parameters[end - 1]
        pieces[value] = value.type.filter_variable(piece)
    variables = [*model.free_RVs, *model.deterministics]
    gradient, density, *values = graph_replace(
        [gradient, density, *model.replace_rvs_by_values(variables)], pieces
    )

    with np.errstate(all="ignore"):
        measure = pm.compile(
            [point], [x.shape for x in values], mode="FAST_COMPILE", on_unused_input="ignore"
        )
        shapes = measure(np.zeros(point.type.shape))
    layout = Layout(
        free=sizes,
        shapes={x.name: tuple(map(int, shape)) for x, shape in zip(variables, shapes, strict=True)},
        dims={x.name: tuple(model.named_vars_to_dims.get(x.name, [None] * x.ndim)) for x in variables},
        # Each fit has its own inputs' labels, and a user's data must stay out of the cache.
        coords={
            dim: labels for dim, labels in model.coords.items() if labels and dim not in problem.inputs.dims
        },
    )
    return _function(point, [gradient, density]), _function(point, [_joined(values)]), layout


def _joined(arrays: list[Tensor]) -> Tensor:
    import pytensor.tensor as pt

    return pt.concatenate([pt.as_tensor(x, allow_xtensor_conversion=True).ravel() for x in arrays])


def _function(point: Tensor, outputs: list[Tensor]) -> Any:
    import pymc as pm
    from pytensor.compile.mode import Mode, get_mode

    optimizer = get_mode("NUMBA").excluding(*_REGROUPING).provided_optimizer
    return pm.compile([point], with_native_digamma(outputs), mode=Mode(_bare_linker(), optimizer))


def _bare_linker() -> Any:
    """PyTensor's Numba linker without its outer function for Python to call. Each layer is compiled whole."""
    from pytensor.link.numba.dispatch import numba_funcify
    from pytensor.link.numba.linker import NumbaLinker

    class Bare(NumbaLinker):
        def fgraph_convert(self, fgraph: Any, **options: Any) -> Any:
            return numba_funcify(fgraph, **options)

        def jit_compile(self, fn_and_cache: Any) -> Any:
            return fn_and_cache

    return Bare()
