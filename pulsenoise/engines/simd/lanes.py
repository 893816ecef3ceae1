"""Eight numbers that act as one inside a kernel.

numba vectorises neither ``exp`` nor a recurrence, so the kernels say which axis is the vector.
`Lanes` holds eight floats and `Words` eight unsigned 64-bit integers; operators work on them
lane by lane, and a scalar operand is broadcast. LLVM maps them to whatever vector instructions
the processor has. Every lane runs the same instructions, so a result never depends on which lane
computed it: that is what keeps a realization the same in any ensemble.

The functions here exist only in compiled code, and none checks bounds.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from .addresses import item_address

WIDTH = 8

Lanes: TypeAlias = Any
Words: TypeAlias = Any

# An intrinsic is called without its first argument, which the type checker cannot be told.
intrinsic: Callable[[Any], Any] = extending.intrinsic

_INDEX = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, element: Any, width: int = WIDTH) -> None:
        self.element, self.width = element, width
        super().__init__(f"Vector({element}, {width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


LANES = Vector(types.float64)
WORDS = Vector(types.uint64)


def padded(count: int) -> int:
    """The least multiple of `WIDTH` that holds ``count`` items."""
    return -(-count // WIDTH) * WIDTH


def aligned_memory(count: int) -> NDArray[np.float64]:
    """Empty memory in which no vector straddles two cache lines, which would halve the speed."""
    memory = np.empty(count + WIDTH)
    start = -(memory.ctypes.data // 8) % WIDTH
    return memory[start : start + count]


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(_INDEX, len(picks)), picks)
    )


def as_vector(context: Any, builder: Any, value: Any, source: Any, target: Vector) -> Any:
    if isinstance(source, Vector):
        return value
    blank = ir.Constant(context.get_value_type(target), ir.Undefined)
    scalar = context.cast(builder, value, source, target.element)
    return _shuffle(
        builder, builder.insert_element(blank, scalar, _INDEX(0)), blank, [0] * target.width
    )


def _define_operator(functions: tuple[Any, ...], on_lanes: str, on_words: str) -> None:
    def typer(context: Any) -> Callable[[Any, Any], Any]:
        def result(left: Any, right: Any) -> Any:
            vectors = {kind for kind in (left, right) if not isinstance(kind, types.Number)}
            return vectors.pop() if vectors in ({LANES}, {WORDS}) else None

        return result

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = signature.return_type
        left, right = (
            as_vector(context, builder, value, source, kind)
            for value, source in zip(values, signature.args, strict=True)
        )
        if kind == LANES:
            return getattr(builder, on_lanes)(left, right, flags=("contract",))
        return getattr(builder, on_words)(left, right)

    for function in functions:
        type_callable(function)(typer)
        for pair in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(function, *pair)(lower)


_define_operator((operator.add, operator.iadd), "fadd", "add")
_define_operator((operator.sub, operator.isub), "fsub", "sub")
_define_operator((operator.mul, operator.imul), "fmul", "mul")
_define_operator((operator.truediv,), "fdiv", "udiv")
_define_operator((operator.xor,), "", "xor")
_define_operator((operator.or_,), "", "or_")
_define_operator((operator.and_,), "", "and_")
_define_operator((operator.lshift,), "", "shl")
_define_operator((operator.rshift,), "", "lshr")


def _define_function(name: str) -> Any:
    @intrinsic
    def function(typing: Any, x: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kind = ir.FunctionType(values[0].type, [values[0].type])
            target = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v8f64")
            return builder.call(target, values)

        return LANES(LANES), lower

    return function


sqrt = _define_function("sqrt")
nearest = _define_function("rint")


@intrinsic
def broadcast(typing: Any, scalar: Any) -> Any:
    """`Lanes` from a float, `Words` from an integer."""
    kind = LANES if isinstance(scalar, types.Float) else WORDS

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return as_vector(context, builder, values[0], scalar, kind)

    return kind(scalar), lower


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """The `Words` 0 to 7."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return ir.Constant(context.get_value_type(WORDS), list(range(WIDTH)))

    return WORDS(), lower


@intrinsic
def reinterpret(typing: Any, vector: Any) -> Any:
    """The bits of `Lanes` as `Words`, or the reverse."""
    kind = WORDS if vector == LANES else LANES

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(kind))

    return kind(vector), lower


def _scalar_where_less(typing: Any, *kinds: Any) -> Any:
    """The same for plain integers that choose between numbers, or between `Lanes`."""
    kind = LANES if LANES in kinds else typing.unify_types(*kinds[2:])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if kind == LANES:
            x, y = (as_vector(context, builder, values[n], kinds[n], kind) for n in (2, 3))
        else:
            x, y = (context.cast(builder, values[n], kinds[n], kind) for n in (2, 3))
        return builder.select(builder.icmp_signed("<", *values[:2]), x, y)

    return kind(*kinds), lower


@intrinsic
def where_less(typing: Any, left: Any, right: Any, if_less: Any, otherwise: Any) -> Any:
    """``np.where(left < right, if_less, otherwise)``."""
    compared = left if isinstance(left, Vector) else right
    kind = WORDS if WORDS in (if_less, otherwise) else LANES
    if not isinstance(compared, Vector):
        return _scalar_where_less(typing, left, right, if_less, otherwise)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, x, y = (
            as_vector(context, builder, value, source, target)
            for value, source, target in zip(
                values, signature.args, (compared, compared, kind, kind), strict=True
            )
        )
        compare = builder.fcmp_ordered if compared == LANES else builder.icmp_unsigned
        return builder.select(compare("<", a, b), x, y)

    return kind(left, right, if_less, otherwise), lower


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes, added in a fixed order."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (value,) = values
        for shift in (4, 2, 1):
            picks = [lane ^ shift for lane in range(WIDTH)]
            value = builder.fadd(value, _shuffle(builder, value, value, picks))
        return builder.extract_element(value, _INDEX(0))

    return types.float64(LANES), lower


@intrinsic
def swap_pairs(typing: Any, vector: Any) -> Any:
    """Exchange lanes 0 and 1, 2 and 3, and so on: the two parts of four complex numbers."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[0], [lane ^ 1 for lane in range(WIDTH)])

    return LANES(LANES), lower


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """Σ coefficients[n] xⁿ for a tuple of floats. Even and odd terms run as two Horner chains."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def fused(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=("contract",)), c, flags=("contract",))

        terms = [
            as_vector(context, builder, term, types.float64, LANES)
            for term in cgutils.unpack_tuple(builder, values[1])
        ]
        square = builder.fmul(values[0], values[0])
        chains = []
        for chain in (terms[0::2], terms[1::2]):
            result = chain[-1]
            for term in reversed(chain[:-1]):
                result = fused(result, square, term)
            chains.append(result)
        return fused(chains[1], values[0], chains[0])

    return LANES(LANES, coefficients), lower


def _vector_of(array: Any) -> Vector:
    if array.layout != "C":
        raise TypeError("Vector loads and stores need a C-contiguous array.")
    return LANES if isinstance(array.dtype, types.Float) else WORDS


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Eight consecutive items, from ``array[index]`` on."""
    kind = _vector_of(array)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = item_address(context, builder, signature.args, values)
        vector = context.get_value_type(kind)
        return builder.load(builder.bitcast(address, vector.as_pointer()), align=8)

    return kind(array, index), lower


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """The reverse of `load`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = item_address(context, builder, signature.args, values)
        builder.store(values[2], builder.bitcast(address, values[2].type.as_pointer()), align=8)

    return types.void(array, index, _vector_of(array)), lower


def gather_at(builder: Any, address: Any, offsets: Any, vector: Any) -> Any:
    result = ir.Constant(vector, ir.Undefined)
    for lane in map(_INDEX, range(WIDTH)):
        item = builder.load(builder.gep(address, [builder.extract_element(offsets, lane)]))
        result = builder.insert_element(result, item, lane)
    return result


@intrinsic
def gather(typing: Any, array: Any, index: Any, offsets: Any) -> Any:
    """The items that lie ``offsets`` places past ``array[index]`` in memory."""
    kind = _vector_of(array)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = item_address(context, builder, signature.args, values)
        return gather_at(builder, address, values[2], context.get_value_type(kind))

    return kind(array, index, WORDS), lower


@intrinsic
def scatter(typing: Any, array: Any, index: Any, offsets: Any, vector: Any) -> Any:
    """The reverse of `gather`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = item_address(context, builder, signature.args, values)
        for lane in map(_INDEX, range(WIDTH)):
            target = builder.gep(address, [builder.extract_element(values[2], lane)])
            builder.store(builder.extract_element(values[3], lane), target)

    return types.void(array, index, WORDS, _vector_of(array)), lower
