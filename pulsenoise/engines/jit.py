"""The JIT policy.

Kernels are serial and release the GIL. Threads come from `pulsenoise.engines.threads`, because
numba's own thread layers abort or hang under dask and after a fork.
"""

from __future__ import annotations

import gc
import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from importlib.util import resolve_name
from typing import Any

import numba
from numba.core import event
from numba.core.types import unliteral

from .compiler import TESTED_NUMBA, InnerCompiler, KernelCompiler

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_LEAN: dict[str, Any] = {"_nrt": False}
_INNER: dict[str, Any] = _OPTIONS | _LEAN | {"no_cpython_wrapper": True}
if numba.version_info.short in TESTED_NUMBA:
    _LEAN["pipeline_class"], _INNER["pipeline_class"] = KernelCompiler, InnerCompiler
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\w*)", re.MULTILINE)


@cache
def _sources(module: str) -> dict[str, str | None]:
    """The text of a module, and of those that it imports relatively, directly or not.

    The text is None where a module was installed without it.
    """
    spec = sys.modules[module].__spec__
    get_source = getattr(getattr(spec, "loader", None), "get_source", None)
    text = None if get_source is None else get_source(module)
    sources = {module: text}
    for dots, path, name in _RELATIVE_IMPORT.findall(text or ""):
        imported = resolve_name(dots + path, module.rpartition(".")[0])
        is_module = f"{imported}.{name}" in sys.modules
        sources |= _sources(f"{imported}.{name}" if is_module else imported)
    return sources


@cache
def _fingerprint(module: str) -> str | None:
    """A hash of all the source that a module's kernels may inline, if that source is there."""
    texts = [text for _, text in sorted(_sources(module).items())]
    if None in texts:
        return None
    return hashlib.blake2b(repr(texts).encode(), digest_size=4).hexdigest()


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a function that Python calls, cached on disk where a folder is writable."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _interpreted(function)
    # numba checks only a kernel's own file for changes, not the files of what it inlines. The
    # qualified name goes into the cache's file name, so this rules out stale machine code.
    if fingerprint := _fingerprint(function.__module__):
        function.__qualname__ += f"_{fingerprint}"
        with suppress(RuntimeError):
            return numba.njit(cache=True, **_OPTIONS, **options)(function)
    return numba.njit(**_OPTIONS, **options)(function)


def lean_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `kernel`, for one that allocates nothing, which compiles in half the time.

    Like `inner` functions, it may hold no closure or comprehension, and LLVM does not vectorise its
    loops.
    """
    return kernel(function, **_LEAN)


def _interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel as plain Python, in which those that use vector instructions cannot run."""

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except (NotImplementedError, TypeError, OverflowError) as error:
            raise RuntimeError(
                "pulsenoise cannot run with NUMBA_DISABLE_JIT set, since its kernels use vector "
                "instructions that exist only when compiled; unset NUMBA_DISABLE_JIT."
            ) from error

    return call


def inner(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a function that only kernels call. It may not allocate, and counts no references."""
    compiled = numba.njit(**_INNER, **options)(function)
    if resolve := getattr(compiled, "get_call_template", None):
        # numba would compile it once more for each constant integer that it is called with.
        compiled.get_call_template = lambda kinds, named: resolve((*map(unliteral, kinds),), named)
    return compiled


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `inner`, for the body of a hot loop."""
    return inner(function, forceinline=True)


class _Notice(event.Listener):
    """Tell a person at a terminal, once, why the first run is slow. A cached kernel is no event.

    The garbage collector rests meanwhile: it would take an eighth of the time.
    """

    said = False
    _paused_for: Any = None

    def on_start(self, started: event.Event) -> None:
        dispatcher = started.data["dispatcher"]
        if not str(dispatcher.py_func.__module__).startswith("pulsenoise."):
            return
        if not self.said and sys.stderr is not None and sys.stderr.isatty():
            self.said = True
            print("pulsenoise: compiling for this computer; later runs skip this", file=sys.stderr)
        if gc.isenabled():
            self._paused_for = dispatcher
            gc.disable()

    def on_end(self, ended: event.Event) -> None:
        if ended.data["dispatcher"] is self._paused_for:
            self._paused_for = None
            gc.enable()


_NOTICE = _Notice()
event.register("numba:compile", _NOTICE)
