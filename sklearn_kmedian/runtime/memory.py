"""Refuses work that cannot fit in memory, before it starts."""

import math
import os
import sys
from pathlib import Path

from .interrupts import tolerating

# Smaller requests are not worth the system calls.
NEGLIGIBLE = 1 << 26


def _cgroup_limits(root: Path = Path("/")) -> list[int]:
    """Return the limits of this process's control groups and of all above, as Slurm sets them."""
    groups, limits = {"/"}, []
    with tolerating(OSError):
        groups |= {
            line.split(":", 2)[-1] for line in (root / "proc/self/cgroup").read_text().splitlines()
        }
    for group in {parent for name in groups for parent in (Path(name), *Path(name).parents)}:
        for pattern in (
            "sys/fs/cgroup{}/memory.max",
            "sys/fs/cgroup/memory{}/memory.limit_in_bytes",
        ):
            with tolerating(OSError, ValueError):
                limits.append(int((root / pattern.format(group)).read_text()))
    return limits


def _used_memory() -> tuple[int, int]:
    """Return the bytes of this process's address space, and those that it holds in memory.

    Pages of mapped files do not count as held, since the system drops them when it needs room.
    """
    sizes = dict.fromkeys(("VmSize", "RssAnon", "RssShmem"), 0)
    with tolerating(OSError):
        for line in Path("/proc/self/status").read_bytes().decode(errors="replace").splitlines():
            name, _, kilobytes = line.partition(":")
            if name in sizes:
                sizes[name] = 1024 * int(kilobytes.split()[0])
    return sizes["VmSize"], sizes["RssAnon"] + sizes["RssShmem"]


def available_memory() -> float:
    """Return the bytes that this process may still use, or infinity where that is unknown."""
    if sys.platform == "win32":
        return math.inf
    import resource

    mapped, resident = _used_memory()
    room = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") - resident]
    room += [limit - resident for limit in _cgroup_limits()]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        room.append(address_space - mapped)
    return max(0, min(room))


def require_memory(n_bytes: float, purpose: str, advice: str = "") -> None:
    """Raise a MemoryError that gives both sizes unless `n_bytes` can be had."""
    if n_bytes > NEGLIGIBLE and n_bytes > (available := available_memory()):
        raise MemoryError(
            f"{purpose} needs about {n_bytes / 1e9:,.2f} GB of memory, but only "
            f"{available / 1e9:,.2f} GB is available. {advice}".strip()
        )
