"""How many threads and how much memory a call may use."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import threadpoolctl

from arealfast import _cgroups
from arealfast._checks import whole_number
from arealfast._errors import SizeError
from arealfast._kernels import runtime

_MOST_WORKERS = 256
# Below this, asking the system costs more than the request.
_ALWAYS_GRANTED_BYTES = 64 << 20


class _Controller(threadpoolctl.LibController):  # type: ignore[misc]
    """Lets `threadpoolctl.threadpool_limits` cap our threads as it caps OpenMP loops."""

    user_api = "openmp"
    internal_api = "arealfast"
    filename_prefixes = (Path(runtime.__file__).name.lower(),)
    check_symbols = ("PyInit_runtime",)
    limit: int | None = None

    def get_num_threads(self) -> int:
        return resolve_workers(None)

    def set_num_threads(self, num_threads: int) -> None:
        # threadpoolctl lifts a limit by setting the earlier count again.
        _Controller.limit = None if num_threads == _environment_workers() else num_threads

    def get_version(self) -> None:
        return None


threadpoolctl.register(_Controller)


@cache
def _container_cores() -> int:
    return math.ceil(min(_cgroups.cores(), _MOST_WORKERS))


def _environment_workers() -> int:
    requested = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if requested.isdecimal() and int(requested) > 0:
        return int(requested)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _container_cores())


def resolve_workers(workers: int | None) -> int:
    """Turn a `workers=` argument into a thread count."""
    if workers is None:
        workers = _Controller.limit or _environment_workers()
    return min(whole_number(workers, "workers", minimum=1), _MOST_WORKERS)


@cache
def _blas_libraries() -> list[Any]:
    return list(threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread, since after each call its others spin on the cores that ours need.

    Only the call that lowers a count restores it, so calls may nest and overlap.
    """
    threaded = [(each, n) for each in _blas_libraries() if (n := each.num_threads or 1) > 1]
    try:
        for library, _ in threaded:
            library.set_num_threads(1)
        yield
    finally:
        for library, count in threaded:
            library.set_num_threads(count)


def available_memory() -> float:
    """Return the bytes that this process can expect to get, or infinity where that is unknown."""
    if sys.platform == "win32":
        # A MEMORYSTATUSEX starts with its own size, and its third word is the free memory.
        status = (ctypes.c_uint64 * 8)(64)
        return status[2] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else math.inf
    limits = [_cgroups.free_memory()]
    system = _cgroups.read_text("/proc/meminfo").split()
    if "MemAvailable:" in system:
        limits.append(1024 * int(system[system.index("MemAvailable:") + 1]))
    elif "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ()):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits)


def require_memory(needed_bytes: float, what: str, remedy: str) -> None:
    """Refuse a request that cannot fit, before any of its memory is taken."""
    if needed_bytes > _ALWAYS_GRANTED_BYTES and needed_bytes > (available := available_memory()):
        raise SizeError(
            f"{what} would need about {needed_bytes / 1e9:,.1f} GB, and "
            f"{available / 1e9:,.1f} GB is available. {remedy}"
        )
