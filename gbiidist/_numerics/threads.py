"""Parts of a long computation on several threads, with the same result as on one."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")

#: More than the cores of any one machine.
_MOST_WORKERS = 1024
_POOL: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


def worker_count(workers: Any, expected: str) -> int:
    """Return a positive number of workers, or refuse them with what is `expected`."""
    whole = isinstance(workers, Integral) and not isinstance(workers, bool)
    if not whole or (workers < 1 and workers != -1):
        raise ValueError(f"workers must be {expected}; got {workers!r}.")
    if workers > _MOST_WORKERS:
        raise ValueError(
            f"workers is {workers:,}, but the limit is {_MOST_WORKERS:,}. Pass -1 for all cores."
        )
    if workers > 0:
        return int(workers)
    import joblib  # which a plain fit need not load

    return joblib.cpu_count()


@contextmanager
def on_threads(workers: Any) -> Iterator[None]:
    """Let `in_order` use this many threads within the block."""
    count = worker_count(workers, "a number of threads, or -1 for one a core")
    pool = ThreadPoolExecutor(count) if count > 1 else None
    token = _POOL.set(pool)
    try:
        yield
    finally:
        _POOL.reset(token)
        if pool:
            pool.shutdown(cancel_futures=True)


def in_order(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Return ``map(function, items)``. The parts must not depend on the number of threads."""
    pool, items = _POOL.get(), list(items)
    if pool is None or len(items) < 2:
        return map(function, items)
    handling = np.geterr()

    def call(item: Item) -> Result:
        # A thread does not inherit how floating-point errors are handled.
        with np.errstate(**handling):
            return function(item)

    return pool.map(call, items)
