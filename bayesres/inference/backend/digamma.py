"""A digamma function that never calls Python, so that gamma and beta likelihoods can be cached.

It is the slope of log-gamma, and so is in their gradients. PyTensor's own asks Python for SciPy's at an
argument below zero. No density has such an argument, but the mere branch ties the code to its process.
"""

import math
from functools import cache
from typing import Any

from bayesres.core.arrays import Tensor


def with_native_digamma(outputs: list[Tensor]) -> list[Tensor]:
    """The same graph, with this digamma in place of PyTensor's."""
    from pytensor.graph import FunctionGraph
    from pytensor.scalar.math import Psi

    graph = FunctionGraph(outputs=outputs, clone=True, copy_inputs=False)
    for node in graph.toposort():
        if type(getattr(node.op, "scalar_op", None)) is Psi and node.outputs[0].dtype == "float64":
            graph.replace(node.outputs[0], _digamma()(*node.inputs))
    return graph.outputs


@cache
def _digamma() -> Any:
    from pytensor.link.numba.dispatch import basic, scalar
    from pytensor.scalar.math import Psi
    from pytensor.tensor.elemwise import Elemwise

    class Digamma(Psi):
        pass

    @scalar.register_scalar_funcify(Digamma)
    def for_numba(op: Any, **_: Any) -> tuple[Any, str]:
        above_zero = scalar._gamma_kernels(basic.numba_njit, "float64")[1]

        @basic.numba_njit
        def digamma(value: float) -> float:
            x = float(value)
            if x > 0:
                return above_zero(x)
            if not x > math.floor(x):
                return math.nan
            # The reflection formula.
            return above_zero(1 - x) - math.pi / math.tan(math.pi * x)

        return digamma, scalar.scalar_op_cache_key(op)

    return Elemwise(Digamma())
