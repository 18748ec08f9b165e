"""Live under a cap on address space, as `ulimit -v` and cluster schedulers set it, and know when memory has run out."""

import errno
import os
import signal
import sys

# How C++, LLVM and Rust end a process when an allocation fails or a stack cannot grow.
NATIVE_DEATHS = (signal.SIGABRT, signal.SIGSEGV)
_M_ARENA_MAX = -8
_CAP_FOR_EACH_THREAD = 2**27
# Where there is no errno: the dynamic loader, Python's threads, and C functions that return nothing.
_SYMPTOMS = (
    "failed to map segment",
    "cannot map zero-fill",
    "cannot allocate memory",
    "can't start new thread",
    "bad_alloc",
    "without exception set",
    "without setting an exception",
)


def address_space_cap() -> int | None:
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if cap == resource.RLIM_INFINITY else cap


def named_cap(cap: int) -> str:
    return f"the cap of {cap / 2**30:.2g} GB on address space (ulimit -v)"


def out_of_memory(symptom: str | None = None) -> str:
    """With a symptom, that is all that is known."""
    cap = address_space_cap()
    return f"{f'{symptom}, most likely ' if symptom else ''}out of memory{f' under {named_cap(cap)}' if cap else ''}"


def is_out_of_memory(error: BaseException | None) -> bool:
    """Libraries wrap it in errors of their own, so its causes count too."""
    while error is not None:
        if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
            return True
        if isinstance(error, ImportError | OSError | RuntimeError | SystemError) and address_space_cap():
            text = str(error).lower()
            if any(symptom in text for symptom in _SYMPTOMS):
                return True
        error = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    return False


def fit_threads_under_cap() -> None:
    """For this process and its children. Threads reserve far more than they use, and a cluster node has many cores."""
    if sys.platform != "linux" or not (cap := address_space_cap()):
        return
    import ctypes

    # glibc would reserve 64 MB for each thread that allocates.
    os.environ["MALLOC_ARENA_MAX"] = "1"
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.environ.setdefault("NUMBA_NUM_THREADS", str(max(1, cap // _CAP_FOR_EACH_THREAD)))
