"""Where an array's items are, in as few LLVM instructions as will do.

numba's own indexing copies the whole array structure to the stack each time. LLVM removes the copy
again, but writing and removing it is much of the time that a kernel takes to compile.
"""

from __future__ import annotations

from typing import Any

from numba import types
from numba.core import cgutils


def first_address(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return context.data_model_manager[array_type].get(builder, array, "data")


def item_address(context: Any, builder: Any, kinds: Any, values: Any, wrap: bool = False) -> Any:
    """The address of ``array[index]``, with zeros for the axes that ``index`` leaves out.

    ``kinds`` and ``values`` begin with those of the array, which is C-contiguous, and the index.
    With ``wrap``, a negative index counts from the end.
    """
    (array_type, index_type), (array, index) = kinds[:2], values[:2]
    parts = [(index, index_type)]
    if isinstance(index_type, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, index), kinds[1].types, strict=True))
    shape, offset = context.data_model_manager[array_type].get(builder, array, "shape"), None
    for axis in range(array_type.ndim):
        size = builder.extract_value(shape, axis)
        if offset is not None:
            offset = builder.mul(offset, size)
        if axis < len(parts):
            value, kind = parts[axis]
            own = context.cast(builder, value, kind, types.intp)
            if wrap and kind.signed:
                is_negative = builder.icmp_signed("<", own, own.type(0))
                own = builder.select(is_negative, builder.add(own, size), own)
            offset = own if offset is None else builder.add(offset, own)
    return builder.gep(first_address(context, builder, array_type, array), [offset])
