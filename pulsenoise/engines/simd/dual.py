"""Numbers that carry their own derivatives through a kernel.

A `Dual` is a value with its derivatives by a few parameters. Arithmetic applies the chain rule, so
a recursion that is written for the value gives exact derivatives too. It comes in two forms, and
one source serves both: a narrow Dual is one number, with its derivatives in one vector; a wide Dual
is eight independent numbers, with a vector for each derivative. With no derivatives, a wide Dual
is plain `Lanes`.

`Duals` is a position in memory that holds them: ``row = matrix + i * size``, then ``row[j]``.
As in `lanes`, all this exists only in compiled code, and nothing checks bounds.
"""

from __future__ import annotations

import operator
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

from .addresses import first_address
from .lanes import LANES, WIDTH, WORDS, Vector, as_vector, gather_at, intrinsic

Dual: TypeAlias = Any
Duals: TypeAlias = Any

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)


class _Form(types.Type):
    """``count`` derivatives, of one number or of eight."""

    def __init__(self, wide: bool, count: int) -> None:
        self.wide, self.count = wide, count
        self.width = WIDTH if wide else 1
        self.value_type = LANES if wide else types.float64
        self.slope_type = LANES if wide else Vector(types.float64, count)
        self.vectors = count if wide else 1
        super().__init__(f"{type(self).__name__}({wide}, {count})")


class _Dual(_Form):
    pass


class _Duals(_Form):
    @property
    def item(self) -> Any:
        return _Dual(self.wide, self.count) if self.count else LANES


@register_model(_Dual)
class _DualModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Dual) -> None:
        slopes = [(f"slope{n}", kind.slope_type) for n in range(kind.vectors)]
        super().__init__(manager, kind, [("value", kind.value_type), *slopes])


@register_model(_Duals)
class _DualsModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Duals) -> None:
        pointer = types.CPointer(types.float64)
        super().__init__(manager, kind, [("values", pointer), ("slopes", pointer)])


make_attribute_wrapper(_Dual, "value", "value")


def _plain(context: Any, builder: Any, number: Any, source: Any, form: _Form) -> Any:
    """A number or `Lanes` as the value of a Dual. A narrow one takes the first lane."""
    if form.wide:
        return as_vector(context, builder, number, source, LANES)
    if source == LANES:
        return builder.extract_element(number, _INDEX(0))
    return context.cast(builder, number, source, types.float64)


def _parts(context: Any, builder: Any, number: Any, source: Any, form: _Form) -> tuple[Any, Any]:
    """The value and the slopes; a plain number has None for them, and costs no instructions."""
    if not isinstance(source, _Dual):
        return _plain(context, builder, number, source, form), None
    value, *slopes = cgutils.unpack_tuple(builder, number, 1 + form.vectors)
    return value, slopes


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c. No other operations may fuse, so that both forms round alike."""
    signature = ir.FunctionType(a.type, [a.type] * 3)
    name = f"llvm.fmuladd.v{a.type.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [a, b, c])


def _join(builder: Any, parts: list[Any]) -> Any:
    return cgutils.make_anonymous_struct(builder, parts) if len(parts) > 1 else parts[0]


def _build(context: Any, builder: Any, form: _Form, value: Any, *terms: tuple[Any, Any]) -> Any:
    """A Dual whose slopes are Σ factor × slopes. A factor of None is 1."""
    result: list[Any] = []
    for factor, slopes in terms:
        if slopes is None:
            continue
        if factor is None:
            result = list(map(builder.fadd, result, slopes)) or slopes
            continue
        spread = as_vector(context, builder, factor, form.value_type, form.slope_type)
        sums = [_fused(builder, spread, *pair) for pair in zip(slopes, result, strict=False)]
        result = sums or [builder.fmul(spread, slope) for slope in slopes]
    zeros = [context.get_value_type(form.slope_type)(None)] * form.vectors
    return _join(builder, [value, *(result or zeros)])


def _lower_arithmetic(name: str) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        form, pairs = signature.return_type, zip(values, signature.args, strict=True)
        (a, da), (b, db) = (_parts(context, builder, *pair, form) for pair in pairs)
        if name == "fdiv":
            inverse = builder.fdiv(_plain(context, builder, _DOUBLE(1), types.float64, form), b)
            value = builder.fmul(a, inverse)
            terms = (inverse, da), (builder.fneg(builder.fmul(value, inverse)), db)
        else:
            value = getattr(builder, name)(a, b)
            db = list(map(builder.fneg, db)) if name == "fsub" and db is not None else db
            terms = ((b, da), (a, db)) if name == "fmul" else ((None, da), (None, db))
        return _build(context, builder, form, value, *terms)

    return lower


def _type_arithmetic(context: Any) -> Any:
    def result(left: Any, right: Any) -> Any:
        if isinstance(left, _Duals) and isinstance(right, types.Integer):
            return left
        return next((kind for kind in (left, right) if isinstance(kind, _Dual)), None)

    return result


for _name, _functions in {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv,),
}.items():
    for _function in _functions:
        type_callable(_function)(_type_arithmetic)
        lower_builtin(_function, _Dual, _Dual)(_lower_arithmetic(_name))
        for _other in (types.Number, Vector):
            lower_builtin(_function, _Dual, _other)(_lower_arithmetic(_name))
            lower_builtin(_function, _other, _Dual)(_lower_arithmetic(_name))


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Of an item's value and of its first slope."""
    form, index = signature.args[0], context.cast(builder, values[1], signature.args[1], types.intp)
    pairs = zip(cgutils.unpack_tuple(builder, values[0], 2), (1, form.count), strict=True)
    return [builder.gep(a, [builder.mul(index, index.type(n * form.width))]) for a, n in pairs]


def _pointers(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """To each of an item's parts."""
    form, (value, slope) = signature.args[0], _addresses(context, builder, signature, values)
    value = builder.bitcast(value, context.get_value_type(form.value_type).as_pointer())
    if not form.count:
        return [value]
    slope = builder.bitcast(slope, context.get_value_type(form.slope_type).as_pointer())
    return [value, *(builder.gep(slope, [_INDEX(n)]) for n in range(form.vectors))]


@lower_builtin(operator.add, _Duals, types.Integer)
def _offset(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, _addresses(context, builder, signature, values))


@type_callable(operator.getitem)
def _type_get(context: Any) -> Any:
    return lambda memory, index: memory.item if isinstance(memory, _Duals) else None


@lower_builtin(operator.getitem, _Duals, types.Integer)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    parts = [builder.load(p, align=8) for p in _pointers(context, builder, signature, values)]
    return _join(builder, parts)


@lower_builtin(operator.getitem, _Duals, Vector)
def _get_each(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Each lane from its own item."""
    form, (value, slope) = signature.args[0], cgutils.unpack_tuple(builder, values[0], 2)
    places = [(value, 1, 0), *((slope, form.count, n) for n in range(form.count))]
    parts = []
    for start, stride, n in places:
        first = builder.mul(values[1], values[1].type([stride * WIDTH] * WIDTH))
        offsets = builder.add(first, first.type([n * WIDTH + lane for lane in range(WIDTH)]))
        parts.append(gather_at(builder, start, offsets, ir.VectorType(_DOUBLE, WIDTH)))
    return _join(builder, parts)


@type_callable(operator.setitem)
def _type_set(context: Any) -> Any:
    return lambda memory, index, number: types.void if isinstance(memory, _Duals) else None


@lower_builtin(operator.setitem, _Duals, types.Integer, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """A plain number is stored as a constant."""
    form = signature.args[0]
    value, slopes = _parts(context, builder, values[2], signature.args[2], form)
    slopes = slopes or [context.get_value_type(form.slope_type)(None)] * form.vectors
    pointers = _pointers(context, builder, signature, values)
    for part, pointer in zip([value, *slopes], pointers, strict=True):
        builder.store(part, pointer, align=8)
    return context.get_dummy_value()


@intrinsic
def duals_in(typing: Any, arrays: Any, form: Any) -> Any:
    """The start of (values, slopes). ``form`` is a tuple with an item for each derivative and one
    more, of floats if the numbers are wide."""
    kind = _Duals(isinstance(form.dtype, types.Float), form.count - 1)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(arrays.types, cgutils.unpack_tuple(builder, values[0]), strict=True)
        starts = [first_address(context, builder, k, array) for k, array in pairs]
        return cgutils.make_anonymous_struct(builder, starts)

    return kind(arrays, form), lower


@intrinsic
def constant(typing: Any, memory: Any, value: Any) -> Any:
    """A Dual of the memory's form, with no derivatives."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _build(context, builder, memory, _plain(context, builder, values[1], value, memory))

    return memory.item(memory, value), lower


@intrinsic
def chain(typing: Any, x: Any, value: Any, derivative: Any) -> Any:
    """f(x), from f and f′ at its value."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if x == LANES:
            return as_vector(context, builder, values[1], value, LANES)
        plain = (_plain(context, builder, values[n], signature.args[n], x) for n in (1, 2))
        slopes = _parts(context, builder, values[0], x, x)[1]
        return _build(context, builder, x, next(plain), (next(plain), slopes))

    return x(x, value, derivative), lower


@intrinsic
def lanes_of(typing: Any, x: Any) -> Any:
    """The value of a Dual, or a plain number, as `Lanes`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not isinstance(x, _Dual):
            return as_vector(context, builder, values[0], x, LANES)
        return as_vector(context, builder, builder.extract_value(values[0], 0), x.value_type, LANES)

    return LANES(x), lower


@intrinsic
def derivative(typing: Any, memory: Any, index: Any, which: Any) -> Any:
    """One of the derivatives of ``memory[index]``, as a plain number."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(memory.value_type).as_pointer()
        first = builder.bitcast(_addresses(context, builder, signature, values)[1], kind)
        return builder.load(builder.gep(first, [values[2]]), align=8)

    return memory.value_type(memory, index, types.intp), lower


@intrinsic
def members(typing: Any, memory: Any, array: Any, group: Any) -> Any:
    """The integer of an array that belongs to one narrow number, or the eight of a wide one."""
    kind = WORDS if memory.wide else types.int64

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = first_address(context, builder, array, values[1])
        first = builder.bitcast(data, context.get_value_type(kind).as_pointer())
        return builder.load(builder.gep(first, [values[2]]), align=8)

    return kind(memory, array, types.intp), lower


@intrinsic
def pick(typing: Any, array: Any, index: Any) -> Any:
    """``array.flat[index]``, for one index or for `Words`."""
    wide = LANES if isinstance(array.dtype, types.Float) else WORDS
    kind = wide if index == WORDS else array.dtype

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = first_address(context, builder, array, values[0])
        if index == WORDS:
            return gather_at(builder, data, values[1], context.get_value_type(kind))
        return builder.load(builder.gep(data, [values[1]]))

    return kind(array, index), lower
