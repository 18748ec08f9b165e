"""How the kernel is compiled and cached. This is the only file that relies on how numba works inside."""

import functools
import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import compiler, serialize
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from bridge.runtime import report_progress
from bridge.simulation import layout
from bridge.simulation.kernel import disk_cache

COMPILING = "compiling the simulator, outside the time limit"


def _with_arity(count: int, typed: Callable[[], Any]) -> Any:
    variants = (
        lambda _, a: typed(),
        lambda _, a, b: typed(),
        lambda _, a, b, c: typed(),
        lambda _, a, b, c, d: typed(),
    )
    return intrinsic(variants[count - 1])


def instruction(result: Any, arguments: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """Make a kernel function out of `emit(context, builder, *values)`, which writes LLVM code in place."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return emit(context, builder, *values)

    return _with_arity(len(arguments), lambda: (result(*arguments), generate))


def subroutine(function: Callable[..., Any], arguments: tuple[Any, ...], *, inline: bool) -> Any:
    """Make a kernel function that is only translated, on first use, and left to its entry point to optimise.

    `njit` would optimise and assemble each function again with every one of its callers, which takes twice as long.
    """

    @functools.cache
    def translate() -> Any:
        report_progress(COMPILING)
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
        flags.nrt, flags.error_model, flags.forceinline = False, "numpy", inline
        library = cpu_target.target_context.codegen().create_library(function.__name__)
        library._optimize_functions = library._optimize_final_module = lambda *_: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        contexts = cpu_target.typing_context, cpu_target.target_context
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library=library)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.add_linking_libs([translate().library])
        return context.call_internal_no_propagate(builder, translate().fndesc, signature, values)[1]  # none raises

    return _with_arity(len(arguments), lambda: (translate().signature.return_type(*arguments), generate))


class _Cache:
    """What numba's dispatcher asks of a cache, for a function with one signature."""

    def __init__(self, file_name: str) -> None:
        self.file_name = file_name

    def load_overload(self, _signature: Any, context: Any) -> Any:
        context.refresh()
        if data := disk_cache.load(self.file_name):
            return compiler.CompileResult._rebuild(context, *pickle.loads(data))
        report_progress(COMPILING)
        return None

    def save_overload(self, _signature: Any, compiled: Any) -> None:
        disk_cache.save(self.file_name, serialize.dumps(compiled._reduce()))


def entry_point(function: Callable[[int], None]) -> Any:
    """Compile for calls from Python, cached under a name that changes with the kernel, its compiler and the CPU."""
    sources = [Path(layout.__file__), *sorted(Path(__file__).parent.glob("*.py"))]
    tools = sys.version, numba.__version__, llvmlite.__version__, cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(b"".join([repr(tools).encode(), *(source.read_bytes() for source in sources)])).hexdigest()
    function.__qualname__ += f"_{digest[:16]}"
    dispatcher = numba.njit(nogil=True, _nrt=False, no_cfunc_wrapper=True)(function)
    dispatcher._cache = _Cache(f"{function.__qualname__}.nbc")
    return dispatcher
