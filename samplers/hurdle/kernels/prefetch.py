"""Hints that memory is about to be read. They change no result.

A large map's data outgrow the processor's caches, and a jump reads a dozen short runs of them. Asked for
together, those arrive in about the time that each would take alone.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ....core.jit import routine

LINE = 64  # bytes
_READ, _KEEP, _DATA = 0, 3, 1


def _emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pointer, flag = context.get_value_type(types.voidptr), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
    hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
    start = context.make_array(signature.args[0])(context, builder, args[0]).data
    address = builder.gep(builder.bitcast(start, pointer), [args[1]])
    builder.call(hint, [address, flag(_READ), flag(_KEEP), flag(_DATA)])
    return context.get_dummy_value()


_prefetch_byte: Any = intrinsic(lambda _, array, byte: (types.void(array, types.intp), _emit))


@routine(forceinline=True)
def prefetch(array: np.ndarray, first: int, count: int) -> None:
    """Ask for `count` items of a contiguous array, from the flat index `first`."""
    for byte in range(first * array.itemsize, (first + count) * array.itemsize, LINE):
        _prefetch_byte(array, byte)
