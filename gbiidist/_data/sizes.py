"""Refuse at once a size that would run for days or use up the memory."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

_GIB = 2**30
#: The memory that is assumed where the machine's is unknown.
_UNKNOWN_MEMORY = 16 * _GIB
#: The share of the memory that one call may take, which leaves room for the user's own data.
_SHARE = 0.5
#: So few bytes are granted without the time that it takes to look up the limit.
_TRIFLE = 2**20
#: The most amounts that may have a probability of their own: in a law, and in a fit, which has the
#: covariance of every pair of them.
MOST_ATOMS, MOST_FITTED_ATOMS = 10_000, 2_000


def refuse_count(name: str, count: float, most: int, remedy: str = "") -> None:
    """Raise if a count is beyond its limit. The manual lists every such limit."""
    if count > most:
        shown = f"{count:,}" if isinstance(count, int) else f"{count:,.15g}"
        raise ValueError(f"{name} is {shown}, but the limit is {most:,}. {remedy}".rstrip())


def refuse_bytes(what: str, size: float, remedy: str) -> None:
    """Raise if `size` bytes are more than a call may take. `what` is a sentence without a stop."""
    if size > _TRIFLE and size > (limit := memory_limit()):
        raise ValueError(
            f"{what}, which would take about {size / _GIB:,.3g} GiB of memory; the limit is "
            f"{limit / _GIB:.3g} GiB. {remedy} The environment variable GBIIDIST_MEMORY_LIMIT "
            "sets another limit, in GiB."
        )


def refuse_draws(size: Any, bytes_each: int) -> None:
    """Raise if the memory cannot hold a sample of the `size` that ``rvs`` takes."""
    count = 1 if size is None else math.prod(map(int, size)) if np.iterable(size) else int(size)
    refuse_bytes(f"size asks for {count:,} amounts", bytes_each * count, "Draw them in parts.")


def memory_limit() -> float:
    """Return the bytes that one call may take."""
    if not (given := os.environ.get("GBIIDIST_MEMORY_LIMIT")):
        return min([_SHARE * _installed_memory(), *_process_limits()])
    with suppress(ValueError):
        if float(given) > 0:
            return float(given) * _GIB
    raise ValueError(f"GBIIDIST_MEMORY_LIMIT must be a number of GiB above 0, not {given!r}.")


@cache
def _installed_memory() -> int:
    """Return the memory of the machine, or of the container if that has less."""
    try:
        machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        machine = _UNKNOWN_MEMORY
    return min([machine, *container_limits(Path("/"))])


def container_limits(root: Path) -> Iterator[int]:
    """Yield the memory limits of this process's control groups, of version 1 or 2."""
    mount = root / "sys/fs/cgroup"
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers:
            folder, name = mount, "memory.max"
        elif "memory" in controllers.split(","):
            folder, name = mount / "memory", "memory.limit_in_bytes"
        else:
            continue
        # A parent's limit holds too, and a container may see its own group as the topmost.
        group = PurePosixPath(path.lstrip("/"))
        for each in group, *group.parents:
            if (limit := _read(folder / each / name).strip()).isdigit():
                yield int(limit)


def _process_limits() -> Iterator[float]:
    """Yield what ``ulimit -v`` and ``ulimit -d`` allow a call."""
    if sys.platform != "win32":
        import resource

        for kind, field in (resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                # These limits count address space, much of which the libraries have taken.
                pages = _read(Path("/proc/self/statm")).split()
                used = int(pages[field]) * resource.getpagesize() if pages else 0
                yield _SHARE * max(limit - used, 0)


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
