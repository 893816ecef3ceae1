"""The JIT policy.

Kernels are serial and release the GIL. Threads come from `pulsenoise.engines.threads`, because
numba's own thread layers abort or hang under dask and after a fork.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_INNER: dict[str, Any] = _OPTIONS | {
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def _fingerprint() -> str:
    digest = hashlib.blake2b(digest_size=4)
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


_FINGERPRINT = _fingerprint()


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, cached on disk where a folder is writable."""
    # numba checks only a kernel's own file for changes, not the files of what it inlines. The
    # qualified name goes into the cache's file name, so this rules out stale machine code.
    function.__qualname__ += f"_{_FINGERPRINT}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call. It may not allocate, and counts no references."""
    return numba.njit(**_INNER)(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `inner`, for the body of a hot loop."""
    return numba.njit(**_INNER, forceinline=True)(function)
