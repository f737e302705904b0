"""Refuse work that cannot fit in memory before any of it is allocated."""

from pathlib import Path

import psutil

from ._errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """Return the bytes that this process can hope for: the machine's, or its container's."""
    limit = float(psutil.virtual_memory().total)
    for name in _CONTAINER_LIMITS:
        try:
            limit = min(limit, float(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return limit


def require_memory(size: float, work: str, remedy: str) -> None:
    """Raise if ``work`` needs more bytes than there are."""
    if size > 1e8 and size > (limit := memory_limit()):
        raise InputError(
            f"{work} needs about {size / 1e9:,.1f} GB of memory, and this machine has "
            f"{limit / 1e9:.1f} GB. {remedy}"
        )
