"""Callbacks as machine code that any process can load, and as a model that nutpie can sample."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesres.inference.backend.callbacks import Table

DRAW = "draw_values"

# Numba counts references to arrays with atomic instructions, which take a quarter of a gradient's time and
# stop loops from being vectorised. A callback's arrays never leave its thread, so plain ones will do.
_COUNTER = """
declare void @NRT_MemInfo_call_dtor(ptr)

define void @{name}(ptr %owner) {{
  %unowned = icmp eq ptr %owner, null
  br i1 %unowned, label %done, label %count
count:
  %before = load i64, ptr %owner
  %after = add i64 %before, {step}
  store i64 %after, ptr %owner
  %unused = icmp eq i64 %after, 0
  br i1 %unused, label %free, label %done
free:
  call void @NRT_MemInfo_call_dtor(ptr %owner)
  br label %done
done:
  ret void
}}
"""


class Code(NamedTuple):
    """An object file, the name of its function, and the names that it needs from the process."""

    content: bytes
    entry: str
    needs: tuple[str, ...]


class Loaded(NamedTuple):
    """The address of a loaded function, and the engine that must outlive it."""

    address: int
    engine: Any


def dump(callback: Any) -> Code:
    """A callback as machine code. Raises an exception if that could not run in another process."""
    import llvmlite.binding as llvm

    text = callback.inspect_llvm()
    if "numba.dynamic.globals" in text:
        raise ValueError("The code holds addresses that are valid in this process only.")
    if "cached_objmode_dispatcher" in text:
        raise ValueError("The code calls back into Python, as PyTensor's matrix products do.")
    module, machine = llvm.parse_assembly(text), _machine()
    for name, step in (("NRT_incref", 1), ("NRT_decref", -1)):
        module.link_in(llvm.parse_assembly(_COUNTER.format(name=name, step=step)))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration:
            value.linkage = "external" if value.name == callback.native_name else "internal"
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    passes.getModulePassManager().run(module, passes)
    declared = [x.name for x in (*module.functions, *module.global_variables) if x.is_declaration]
    needs = tuple(name for name in declared if not name.startswith("llvm."))
    return Code(machine.emit_object(module), callback.native_name, needs)


def load(code: Code) -> Loaded:
    """Put machine code into this process."""
    import llvmlite.binding as llvm
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    rtsys.initialize(cpu_target.target_context)
    # LLVM would end the process over a missing name.
    if missing := [name for name in code.needs if not llvm.address_of_symbol(name)]:
        raise ValueError(f"This process lacks {missing}.")
    # In a shared engine a call would bind to the first code of that name, even another model's.
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.content))
    engine.finalize_object()
    if not (address := engine.get_function_address(code.entry)):
        raise ValueError("The code lacks its entry point.")
    return Loaded(address, engine)


def processor() -> tuple[str, str, str]:
    """The platform, the processor and the instructions that Numba compiles for."""
    from numba.core.registry import cpu_target

    return tuple(cpu_target.target_context.codegen().magic_tuple())


def _machine() -> Any:
    import llvmlite.binding as llvm

    triple, name, features = processor()
    return llvm.Target.from_triple(triple).create_target_machine(name, features, opt=3, jit=True)


def nutpie_model(
    density: Any, draw: Any, table: Table, sizes: tuple[int, int], start: Callable[[int], np.ndarray]
) -> Any:
    """A model whose one variable is `DRAW`. `sizes` are those of a point and of a draw."""
    from nutpie.compile_pymc import CompiledPyMCModel

    return CompiledPyMCModel(
        compiled_logp_func=density,
        compiled_expand_func=draw,
        initial_point_func=start,
        user_data=table.entries,
        shared_data={str(k): array for k, array in enumerate(table.arrays)},
        shared_var_keys={},
        n_expanded=sizes[1],
        shape_info=([DRAW], None, [sizes[1:]]),
        logp_func=None,
        expand_func=None,
        dims={},
        _n_dim=sizes[0],
        _shapes={DRAW: sizes[1:]},
        _coords={},
    )
