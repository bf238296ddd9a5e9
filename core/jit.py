"""Compiling kernels with Numba, cached on disk."""

import ast
import contextlib
import functools
import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core.registry import CPUDispatcher
from numba.extending import overload

from .deferred_compiler import DeferredCompiler, collection_paused
from .interrupts import held_back, never_swallowed


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile a function with Numba on first use, and cache the result where there is room to write."""
    if function is None:
        return functools.partial(kernel, **options)
    compiled: Any = numba.njit(error_model="numpy", **options)(function)
    if not isinstance(compiled, CPUDispatcher):  # NUMBA_DISABLE_JIT is set
        return compiled
    compiled.__class__ = _Kernel
    with contextlib.suppress(RuntimeError):  # raised when neither the package nor the home folder is writable
        compiled.enable_caching()
    with contextlib.suppress(AttributeError):
        cache = compiled._cache
        cache._cache_file = _CheckedCacheFile(cache._cache_file, Path(function.__code__.co_filename))
    return compiled


class _Kernel(CPUDispatcher):
    """A compiled function that Ctrl-C cannot crash.

    Numba runs Python code to hand back an array or a named tuple, and does not expect that to raise. So an
    interrupt waits for the call to return, though not for it to compile.
    """

    def __call__(self, *args: Any, **options: Any) -> Any:
        with held_back():
            return super().__call__(*args, **options)

    def _compile_for_args(self, *args: Any, **options: Any) -> Any:
        with never_swallowed(), collection_paused():
            return super()._compile_for_args(*args, **options)


class _CheckedCacheFile:
    """Numba's cache of one function, closed against two ways of loading the wrong code in silence.

    Numba renews an entry only when the function's own file changes, though the entry also holds all that it
    calls. And it writes its index and a numbered entry one after the other, so concurrent processes can leave
    the index pointing at the code of another signature, processor or version.
    """

    def __init__(self, file: Any, source: Path) -> None:
        file._source_stamp = self._stamp = (file._source_stamp, _reachable_sources(source))
        self._file, self.flush = file, file.flush

    def save(self, key: Any, code: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs only the next compilation
            self._file.save(key, (self._stamp, key, code))

    def load(self, key: Any) -> Any:
        try:
            found = self._file.load(key)
        except (ImportError, AttributeError):  # the index names a class that has since moved
            return self.flush()
        return found[2] if found is not None and found[:2] == (self._stamp, key) else None


def routine(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile a function that only kernels call, and that allocates nothing.

    Without a Python entry point or reference counts it compiles several times faster, and is cheaper to call.
    """
    if function is None:
        return functools.partial(routine, **options)
    lean = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    # Left unsaid, this is inherited from the first caller, and a large routine is copied into every other.
    options.setdefault("forceinline", False)
    return numba.njit(error_model="numpy", pipeline_class=DeferredCompiler, **lean, **options)(function)


VECTORISE = {"contract", "reassoc", "nsz"}
"""For `fastmath=`: sums may be reordered, so that loops vectorise. Infinities and NaN stay exact."""

vector_kernel = functools.partial(kernel, fastmath=VECTORISE)


def polymorphic(stub: Callable[..., Any]) -> Any:
    """Let kernels call `stub(target, ...)` and reach the kernel registered for the target's NamedTuple class.

    This is `functools.singledispatch` for compiled code. Passing a kernel as an argument would do the
    same, but Numba cannot cache the result.
    """
    dispatcher = functools.singledispatch(stub)

    @overload(dispatcher, strict=False, jit_options={"error_model": "numpy"})
    def _select(target: Any, *args: Any) -> Any:
        chosen = dispatcher.dispatch(target.instance_class)
        return lambda target, *args: chosen(target, *args)

    return dispatcher


def _reachable_sources(source: Path) -> str:
    """Return a digest of a file and of all that it imports from its own package, however indirectly."""
    texts, waiting = {}, [source]
    while waiting:
        if (path := waiting.pop()) not in texts and path.is_file():
            texts[path] = path.read_bytes()
            waiting += _imported_files(path, texts[path])
    return hashlib.sha256(b"".join(texts.values())).hexdigest()


@functools.cache
def _imported_files(path: Path, text: bytes) -> list[Path]:
    """Return the modules that a file imports, relatively or from beside it."""
    named: list[Path] = []
    for node in _imports(ast.parse(text)):
        level, module = (node.level, node.module) if isinstance(node, ast.ImportFrom) else (0, None)
        base = path.parents[max(level - 1, 0)].joinpath(*(module or "").split("."))
        if isinstance(node, ast.ImportFrom):
            named.append(base)
        named += [base.joinpath(*alias.name.split(".")) for alias in node.names]
    files = (file for name in named for file in (name.with_suffix(".py"), name / "__init__.py"))
    return [file for file in files if file.is_file()]


def _imports(node: ast.AST) -> Iterator[ast.Import | ast.ImportFrom]:
    """Yield the import statements that run, which those for a type checker do not."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    children = ast.iter_child_nodes(node)
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        children = node.orelse
    for child in children:
        if not isinstance(child, ast.expr):
            yield from _imports(child)
