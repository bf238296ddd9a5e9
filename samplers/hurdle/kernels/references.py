"""Passing a large named tuple between routines as one pointer. It changes no result.

Numba spreads a tuple of arrays over some eight arguments for each array, so that a sweep's state makes 300 of
them at every call. That is most of what there is to compile. A kernel therefore starts with
``state = by_reference(state)``, and what it calls reads the same attributes through a pointer to its stack.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

_SMALL = 5  # members: a tuple within a tuple that has no more is passed as it is


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def key(self) -> Any:
        return self.target

    def member(self, name: str) -> tuple[int, Any]:
        position = self.target.fields.index(name)
        kind = self.target[position]
        is_large = isinstance(kind, types.BaseNamedTuple) and len(kind) > _SMALL
        return position, _Reference(kind) if is_large else kind


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Members(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.member(name)[1] if name in reference.target.fields else None


@lower_getattr_generic(_Reference)
def _read_member(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    position, kind = reference.member(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, position)
    if isinstance(kind, _Reference):
        return address
    return impl_ret_borrowed(context, builder, kind, builder.load(address))


def _store(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    return cgutils.alloca_once_value(builder, args[0])


by_reference: Any = intrinsic(lambda _, state: (_Reference(state)(state), _store))
"""Return a reference to one of the calling kernel's own arguments. It must not outlive the call."""
