"""Numba decorators whose machine code is kept on disk between processes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numba.extending
from llvmlite.binding import Linkage, parse_assembly
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock

from salmonformula.kernels.cache import CodeCache
from salmonformula.kernels.cache import cache_root as cache_root

# Sums may be reordered so that loops vectorise; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}


class _SelfContainedLibrary(JITCodeLibrary):
    """Machine code that calls its own copies of other functions.

    Numba optimises each function alone and again within its callers, and the two versions may order a sum differently.
    The linker would prefer the first, which only the process that compiled it has: a seed's draws would then depend on
    whether the code came from the cache.
    """

    def _finalize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._finalize_final_module()


class _LinkedOnlyLibrary(JITCodeLibrary):
    """A function that is only ever copied into its callers, and so needs no machine code of its own."""

    def _finalize_final_module(self) -> None:
        # Numba gives each function's environment an address, so the engine still gets those variables.
        names = [variable.name for variable in self._final_module.global_variables if "NumbaEnv" in variable.name]
        self._finalized = True
        self._get_module_for_linking()
        self._finalize_dynamic_globals()
        whole = self._final_module
        self._final_module = parse_assembly("\n".join(f'@"{name}" = common global ptr null' for name in names))
        super()._finalize_final_module()
        self._final_module = whole


class _SelfContainedCompiler(Compiler):
    library_class: type[JITCodeLibrary] = _SelfContainedLibrary

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class _LinkedOnlyCompiler(_SelfContainedCompiler):
    library_class = _LinkedOnlyLibrary


# Wrappers that unbox Python's arguments would take longer to compile than the functions themselves.
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": _LinkedOnlyCompiler}


def compiled[F: Callable[..., Any]](function: F) -> F:
    """A function that only compiled code may call. It is kept on disk as part of its callers."""
    # An option left unsaid is taken from the first caller, and would depend on which kind of model was fitted first.
    return numba.njit(forceinline=False, _nrt=True, **_INNER, **_OPTIONS)(function)  # type: ignore[call-overload]


def borrowing[F: Callable[..., Any]](function: F) -> F:
    """Like `compiled`, for a function that makes no array, and so need not count references to those it slices."""
    return numba.njit(forceinline=False, _nrt=False, **_INNER, **_OPTIONS)(function)  # type: ignore[call-overload]


def inlined[F: Callable[..., Any]](function: F) -> F:
    """Like `compiled`, but copied into its callers, so that the loops around it can vectorise."""
    return numba.njit(forceinline=True, **_INNER, **_OPTIONS)(function)


def inlined_in_order[F: Callable[..., Any]](function: F) -> F:
    """Like `inlined`, for arithmetic that relies on rounding and so may not be reordered."""
    return numba.njit(forceinline=True, error_model="numpy", fastmath={"contract"}, **_INNER)(function)


def exported[F: Callable[..., Any]](function: F) -> F:
    """A compiled function that Python may call."""
    dispatcher: Any = numba.njit(nogil=True, pipeline_class=_SelfContainedCompiler, **_OPTIONS)(function)
    dispatcher._cache = CodeCache(function)
    return dispatcher


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """A function written as LLVM instructions. Callers leave out the definition's first argument."""
    return numba.extending.intrinsic(definition)


class EntryPoint:
    """A function with a C signature, which the sampler's threads call without Python."""

    def __init__(self, function: Callable[..., Any], signature: Any, keep: bool = True) -> None:
        self._function, self._signature, self._keep = function, signature, keep
        self._callback: Any = None

    @property
    def _compiled(self) -> Any:
        if self._callback is None:
            with global_compiler_lock:
                self._callback = self._callback or self._compile()  # another thread may have been first
        return self._callback

    def _compile(self) -> CFunc:
        types = self._signature.args, self._signature.return_type
        callback: Any = CFunc(self._function, types, {}, _OPTIONS, _SelfContainedCompiler)
        if self._keep:
            callback._cache = CodeCache(self._function)
        callback.compile()
        return callback

    @property
    def address(self) -> int:
        return self._compiled.address

    def __call__(self, *arguments: Any) -> Any:
        return self._compiled.ctypes(*arguments)


def entry_point(signature: Any) -> Callable[[Callable[..., Any]], EntryPoint]:
    return lambda function: EntryPoint(function, signature)
