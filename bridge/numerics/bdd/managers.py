"""Give oxidd the address space and the stack that it needs, and no more. Without them it would end the process."""

import contextvars
import mmap
import os
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

if TYPE_CHECKING:
    from oxidd.bdd import BDDManager
    from oxidd.zbdd import ZBDDManager

P = ParamSpec("P")
T = TypeVar("T")

_MOST_CACHED = 1 << 22
_BYTES_FOR_A_NODE = 16
_BYTES_FOR_A_CACHE_ENTRY = 40  # 20, and their number is rounded up to a power of two
_STACK = 1 << 21
_STACK_FOR_A_LEVEL = 512
_STACK_VARIABLE = "OXIDD_STACK_SIZE"
_lock = threading.Lock()  # for the environment and the size of new stacks


def new_manager(variables: int, nodes: int, *, cached: int = _MOST_CACHED) -> "BDDManager":
    from oxidd.bdd import BDDManager

    return _started(BDDManager, variables, nodes, cached)


def new_family_manager(variables: int, nodes: int) -> "ZBDDManager":
    from oxidd.zbdd import ZBDDManager

    return _started(ZBDDManager, variables, nodes, _MOST_CACHED)


def _started(kind: Callable[[int, int, int], T], variables: int, nodes: int, cached: int) -> T:
    capacity, cached = nodes + 4 * variables, min(nodes, cached)
    _try_reserving(capacity * _BYTES_FOR_A_NODE + cached * _BYTES_FOR_A_CACHE_ENTRY + 8 * _STACK)
    with _lock:
        # A manager with one thread works in the caller's, yet by default reserves 1 GiB of stack for an idle one.
        theirs = os.environ.get(_STACK_VARIABLE)
        os.environ[_STACK_VARIABLE] = str(_STACK)
        try:
            manager: Any = kind(capacity, cached, 1)
        finally:
            if theirs is None:
                del os.environ[_STACK_VARIABLE]
            else:
                os.environ[_STACK_VARIABLE] = theirs
    manager.add_vars(variables)
    return manager  # type: ignore[no-any-return]


def _try_reserving(size: int) -> None:
    try:
        mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE, prot=mmap.PROT_READ).close()
    except OSError:
        raise MemoryError from None


def with_stack_for(levels: int, work: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
    """oxidd recurses once for each level of a diagram, so a deep one is worked on in a thread with a stack to match."""
    if levels * _STACK_FOR_A_LEVEL <= _STACK:
        return work(*arguments, **keywords)
    import ctypes
    from concurrent.futures import ThreadPoolExecutor

    size = (levels * _STACK_FOR_A_LEVEL // _STACK + 2) * _STACK
    _try_reserving(size + _STACK)
    with ThreadPoolExecutor(1) as pool:
        with _lock:
            usual = threading.stack_size(size)
            try:
                thread = pool.submit(threading.get_ident).result()
            finally:
                threading.stack_size(usual)
        context = contextvars.copy_context()  # the deadline and the progress display
        future = pool.submit(lambda: context.run(work, *arguments, **keywords))
        try:
            return future.result()
        except KeyboardInterrupt:
            if not future.done():
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(KeyboardInterrupt))
            raise
