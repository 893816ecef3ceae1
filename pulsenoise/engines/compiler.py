"""numba's compiler, without the work that kernels which allocate nothing do not need.

A first run waits for the compiler, and this halves the wait. The classes that are extended here may
change between versions of numba, so `jit` uses them only with the `TESTED_NUMBA` versions. Others
get numba's own pipeline, under which the kernels mean the same.
"""

from __future__ import annotations

import copy
import operator
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from llvmlite.ir import IntType
from numba.core import ir, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import BaseNativeLowering, NativeLowering

from .simd.addresses import item_address

TESTED_NUMBA = {(0, 61), (0, 68)}
"""Add a version once tests/engines has passed with it listed here."""

# These serve closures, `with`, array expressions, literals and the counting of references.
_SKIPPED_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "nopython_rewrites",
    "ir_legalization",
}
_OPERATORS = (
    *("add", "sub", "mul", "truediv", "floordiv", "mod", "neg", "iadd", "isub", "imul"),
    *("and_", "or_", "xor", "lshift", "rshift", "not_", "lt", "le", "gt", "ge", "eq", "ne"),
    *("getitem", "setitem"),
)


@cache
def _remembering(function: Any) -> Callable[..., Any]:
    """An operator's ``get_call_type`` with a cache, since it searches many definitions."""
    search = function.get_call_type
    known: dict[tuple[Any, ...], Any] = {}

    def get_call_type(context: Any, arguments: Any, keywords: Any) -> Any:
        key = tuple(arguments)
        if key not in known:
            known[key] = search(context, arguments, keywords)
        return known[key]

    return get_call_type


@contextmanager
def _remembered_operators(context: Any) -> Iterator[None]:
    """numba holds a lock while it compiles, so no other thread meets the changed operators."""
    every = (context.resolve_value_type(getattr(operator, name)) for name in _OPERATORS)
    changed = [function for function in every if "get_call_type" not in vars(function)]
    for function in changed:
        function.get_call_type = _remembering(function)
    try:
        yield
    finally:
        for function in changed:
            del function.get_call_type


def _loop_hints(module: Any) -> Any:
    """Keep LLVM from vectorising a loop, or unrolling one whose length it does not know.

    The kernels choose their own vectors, and most of their loops are too short to gain.
    """
    rolled = module.add_metadata(["llvm.loop.unroll.runtime.disable"])
    scalar = module.add_metadata(["llvm.loop.isvectorized", IntType(32)(1)])
    hints = module.add_metadata([rolled, scalar])
    # LLVM wants the node to begin with itself, which llvmlite cannot construct.
    hints.operands = (hints, *hints.operands)
    return hints


class _Lower(Lower):
    """Writes fewer instructions for LLVM to work on."""

    def pre_lower(self) -> None:
        super().pre_lower()
        # numba would copy a tuple of arrays from the stack, whole, wherever one array is used.
        assigned = {
            label: [statement.target.name for statement in block.find_insts(ir.Assign)]
            for label, block in self.blocks.items()
        }
        counts = Counter(name for names in assigned.values() for name in names)
        self._fixed: dict[str, Any] = {
            name: None for name in assigned[self.firstblk] if counts[name] == 1
        }
        self._loop_hints = _loop_hints(self.module)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._fixed:
            self._fixed[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._fixed[name] if name in self._fixed else super().loadvar(name)

    def _address(self, array: ir.Var, index: ir.Var) -> Any:
        """Of one number in a contiguous array; None if the index is of another form."""
        array_type, index_type = self.typeof(array.name), self.typeof(index.name)
        parts = getattr(index_type, "types", [index_type])
        if not (
            isinstance(array_type, types.Array)
            and isinstance(array_type.dtype, types.Number)
            and (array_type.layout, array_type.ndim) == ("C", len(parts))
            and all(isinstance(part, types.Integer) for part in parts)
        ):
            return None
        values = self.loadvar(array.name), self.loadvar(index.name)
        return item_address(self.context, self.builder, (array_type, index_type), values, True)

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_getitem(result, expr, array, index, signature)
        item = self.builder.load(address)
        return self.context.cast(self.builder, item, self.typeof(array.name).dtype, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        kinds = self.typeof(value.name), self.typeof(array.name).dtype
        item = self.context.cast(self.builder, self.loadvar(value.name), *kinds)
        return self.builder.store(item, address)

    def post_block(self, block: ir.Block) -> None:
        super().post_block(block)
        # LLVM reads the hints only on a jump that closes a loop.
        if block.terminator.get_targets():
            self.builder.block.terminator.set_metadata("llvm.loop", self._loop_hints)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(BaseNativeLowering):
    _name: Any = "pulsenoise_lowering"
    lowering_class = _Lower


class _OptimisedOnce(JITCodeLibrary):
    """numba optimises three times; the first two prepare for the removal of reference counts."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes = self._codegen._module_pass_manager()
        # In later versions the manager comes with its builder.
        manager, *builder = passes if isinstance(passes, tuple) else (passes,)
        manager.run(self._final_module, *builder)


class _LinkedOnly(_OptimisedOnce):
    """Is never optimised or turned into machine code by itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(CompilerBase):
    """For a function that counts no references, and holds no closure or comprehension."""

    def new_library(self, name: str) -> JITCodeLibrary:
        library = _OptimisedOnce(self.state.targetctx.codegen(), name)
        library.enable_object_caching()
        return library

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes[:] = [
            (_Lowering if step is NativeLowering else step, description)
            for step, description in pipeline.passes
            if step.name() not in _SKIPPED_PASSES
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = self.new_library(function.__qualname__)
        with _remembered_operators(self.state.typingctx):
            return super().compile_extra(function)


class InnerCompiler(KernelCompiler):
    """For one that only kernels call. Each of them optimises it along with itself."""

    def new_library(self, name: str) -> JITCodeLibrary:
        # With no machine code there is no place to store the function's Python environment.
        codegen = copy.copy(self.state.targetctx.codegen())
        codegen.set_env = lambda name, environment: None
        return _LinkedOnly(codegen, name)
