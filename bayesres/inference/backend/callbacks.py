"""PyTensor functions as the C functions that nutpie calls, reading their data through a table of addresses.

`nutpie.compile_pymc_model` does the same job. It takes nearly twice as long, and its code runs slower
because it cannot know the shapes of the data.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesres.core.errors import ModelError

# Numba needs each argument spelt out, so the functions are made from text. Only numbers and dtypes fill it.
# nutpie takes a positive status as a point to step back from, and a negative one as fatal.
_DENSITY = """
def callback(size, point, gradient, density, table):
    inputs = ({inputs},)
    try:
        slopes, value = function(*inputs)
    except Exception:
        return 1
    total = density[0] = value.item()
    for k in range(size):
        gradient[k] = slopes[k]
        total += slopes[k]
    return 0 if np.isfinite(total) else 2
"""
_DRAW = """
def callback(size, draw_size, point, draw, table):
    inputs = ({inputs},)
    try:
        (values,) = function(*inputs)
    except Exception:
        return -1
    if len(values) != draw_size:
        return -2
    for k in range(draw_size):
        draw[k] = values[k]
    return 0
"""
_DOUBLES, _TABLE = "CPointer(float64)", "CPointer(int64)"


class Slot(NamedTuple):
    """An input. In the table its address is followed by its shape, which is None where it may vary."""

    name: str
    dtype: str
    shape: tuple[int | None, ...]


@dataclass(frozen=True)
class Table:
    """The addresses and shapes of the inputs, with the arrays that must outlive them."""

    entries: np.ndarray
    arrays: list[np.ndarray]

    @classmethod
    def of(cls, slots: Sequence[Slot], values: Mapping[str, np.ndarray]) -> Table:
        """The table of these values, each in its slot."""
        arrays = [np.array(values[slot.name], slot.dtype, order="C") for slot in slots]
        for slot, array in zip(slots, arrays, strict=True):
            if any(size not in (None, found) for size, found in zip(slot.shape, array.shape, strict=True)):
                raise ModelError(f"The input {slot.name!r} has shape {array.shape}, not {slot.shape}.")
        entries = [entry for array in arrays for entry in (array.ctypes.data, *array.shape)]
        return cls(np.array(entries, dtype=np.int64), arrays)


def compile_callbacks(density: Any, draw: Any) -> tuple[Any, Any, tuple[Slot, ...]]:
    """A Numba `cfunc` for each PyTensor function, and the inputs that their table must hold."""
    shared = {x.name: x for function in (density, draw) for x in function.get_shared()}
    slots = tuple(Slot(name, x.type.dtype, x.type.shape) for name, x in shared.items())
    return (
        _compile(_DENSITY, f"int64(int64, {_DOUBLES}, {_DOUBLES}, {_DOUBLES}, {_TABLE})", density, slots),
        _compile(_DRAW, f"int64(int64, int64, {_DOUBLES}, {_DOUBLES}, {_TABLE})", draw, slots),
        slots,
    )


def _compile(template: str, signature: str, function: Any, slots: Sequence[Slot]) -> Any:
    import numba

    @numba.extending.intrinsic
    def pointer(_: Any, address: Any) -> Any:
        def cast(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(numba.types.voidptr))

        return numba.types.voidptr(address), cast

    arrays, at = {}, 0
    for name, dtype, shape in slots:
        sizes = "".join(f"{size or f'table[{at + k}]'}, " for k, size in enumerate(shape, start=1))
        arrays[name] = f"carray(pointer(table[{at}]), ({sizes}), np.{dtype})"
        at += 1 + len(shape)
    point = f"carray(point, {function.maker.inputs[0].variable.type.shape})"
    inputs = ", ".join([point, *(arrays[x.name] for x in function.get_shared())])
    scope = {"function": function.vm.jit_fn, "carray": numba.carray, "pointer": pointer, "np": np}
    exec(template.format(inputs=inputs), scope)
    return numba.cfunc(signature)(scope["callback"])
