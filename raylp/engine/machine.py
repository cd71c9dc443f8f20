"""The cores, memory and BLAS threads of this machine."""

import ctypes
import gc
import math
import os
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any

from raylp.model import OutOfRoom, Shape

if sys.platform == "linux":
    import resource

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
_BUDGET_SHARE = 0.75  # the rest is for the problem itself, and for what is too small to reserve

_SMALL_ENTRIES, _SMALL_RANK = 2000, 64

processes = 1
"""How many actors share this machine's memory."""
_reservations: dict[object, float] = {}
_budget_lock = threading.Lock()


def usable_cores() -> int:
    """Those that this process may run on, or its container's quota if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.ceil(min(cores or 1, _cpu_quota())))


@cache
def _cpu_quota() -> float:
    quotas = [math.inf]
    for folder in _control_groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError, ZeroDivisionError):
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                quotas += [quota / period] if quota > 0 else []
    return min(quotas)


def usable_memory() -> float:
    """Bytes of physical memory, or what the container's or the process's limit allows."""
    return min(_installed_memory(), _address_space_left() + _reserved())


def free_memory() -> float:
    """Bytes of this process's budget that nothing has reserved."""
    return _BUDGET_SHARE * usable_memory() / processes - _reserved()


def reserve(size: float, purpose: str) -> object:
    """The bytes are given back when the returned object is dropped."""
    token = _Reservation()
    with _budget_lock:
        if size > free_memory():
            gc.collect()  # an earlier factor may linger in a reference cycle
        if size > (free := free_memory()):
            needed, left = (f"{max(amount, 0) / 1e9:,.3g} GB" for amount in (size, free))
            raise OutOfRoom(f"{purpose} would need {needed} of memory, and {left} are free")
        _reservations[weakref.ref(token, _reservations.pop)] = size
    return token


class _Reservation:
    pass


def _reserved() -> float:
    return sum(list(_reservations.values()))  # a copy, as other threads change it


def _address_space_left() -> float:
    if sys.platform != "linux":  # elsewhere the limit is not enforced
        return math.inf
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    return limit - int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()


@cache
def _installed_memory() -> float:
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        if ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes)):
            limits.append(1024 * kilobytes.value)
    for folder in _control_groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((folder / name).read_text()))
    return min(limits)


def _control_groups(controller: str) -> Iterator[Path]:
    """This process's group and all above it, as a limit on any of them holds."""
    own = [Path()]
    with suppress(OSError, ValueError):
        for _, controllers, path in (
            line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()
        ):
            if not controllers or controller in controllers.split(","):
                own.append(Path(path.lstrip("/")))
    for root in (_CGROUPS, _CGROUPS / controller):
        yield from (root / folder for path in own for folder in (path, *path.parents))


@cache
def _pools() -> Any:
    import scipy.linalg  # noqa: F401 - SciPy's own BLAS must be loaded before it can be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_lock = threading.Lock()
_limits: list[Any] = []


def release_free_memory() -> None:
    """glibc keeps what a thread has freed for that thread, even after it has ended."""
    if sys.platform == "linux":
        getattr(ctypes.CDLL(None), "malloc_trim", bool)(0)


def blas_limit_for(shape: Shape) -> AbstractContextManager[None]:
    """BLAS starts no threads for a small problem, whose solve takes little longer than the
    limit."""
    is_small = shape.entries < _SMALL_ENTRIES and min(shape.rows, shape.columns) < _SMALL_RANK
    return nullcontext() if is_small else single_threaded_blas()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """NumPy and SciPy each bring a BLAS pool, and the two fight each other and our workers.

    The setting is process-wide, so of overlapping solves the last to end restores it.
    """
    with _lock, _in_control_of_blas():
        _limits.append(_limits[0] if _limits else _pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock, _in_control_of_blas():
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()


@contextmanager
def _in_control_of_blas() -> Iterator[None]:
    """From 3.8, threadpoolctl ignores every thread but the first that has set OpenBLAS's limit."""
    from threadpoolctl import OpenBLASController

    release = getattr(OpenBLASController, "clear_controlling_thread", lambda force: None)
    release(force=True)
    yield
    release(force=True)
