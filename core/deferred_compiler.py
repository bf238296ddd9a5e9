"""A Numba compiler that leaves a function's optimisation and machine code to the kernel that calls it.

Numba links into each function all that it calls, however indirectly, and optimises and assembles the whole. A
routine ten calls deep is thus compiled ten times, and only the last result ever runs. Here a routine stops at
LLVM's intermediate code, which is all that its callers need.
"""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# The methods of Numba's that are replaced or used below. If a release lacks one, it compiles in its own way.
_HOOKS = ("_optimize_final_module", "_finalize_final_module", "_get_module_for_linking")


class _UnassembledLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # which keeps the code for the callers
        # Numba goes on to store the function's environment in a global, so that much must be assembled.
        whole: Any = self._final_module
        lines = [str(variable) for variable in whole.global_variables if "NumbaEnv" in variable.name]
        self._final_module = llvm.parse_assembly("\n".join(lines))
        self._final_module.triple, self._final_module.data_layout = whole.triple, whole.data_layout
        super()._finalize_final_module()


class DeferredCompiler(Compiler):
    """For `pipeline_class=` of a function that has no entry point for Python."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        state: Any = self.state
        if state.library is None and all(hasattr(JITCodeLibrary, name) for name in _HOOKS):
            state.library = _UnassembledLibrary(state.targetctx.codegen(), "routine")


@contextlib.contextmanager
def collection_paused() -> Iterator[None]:
    """Compiling keeps millions of objects. Searching them for garbage is a tenth of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
