"""Repeated work: its seeds, its progress bar, and its division among workers."""

import math
import operator
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from gbiidist._numerics.arrays import spans
from gbiidist._numerics.threads import worker_count
from gbiidist._resampling.processes import Portable, process_map

Workers = int | Callable[..., Iterable[Any]]
Batched = Callable[[Sequence[Any]], list[Any]]

# The data travel once a chunk. This many chunks still share out evenly and move the bar smoothly.
_CHUNKS = 100
_SECONDS_BEFORE_BAR = 1.0
_EXPECTED = (
    "a number of processes, -1 for one a core, or a map-like callable such as pool.map or "
    "client.map"
)


def spawn_seeds(rng: Any, count: int) -> list[np.random.SeedSequence]:
    """Return one independent seed a task, so that no result depends on who computes it."""
    entropy = np.random.default_rng(rng).integers(2**32, size=4)
    return np.random.SeedSequence(entropy.tolist()).spawn(count)


class Runner:
    """Apply functions to `total` items in all, on `workers`, under one progress bar.

    Leaving the ``with`` block early, as by Ctrl-C, ends the processes that it started and cancels
    what it gave to a caller's pool or cluster.
    """

    def __init__(self, workers: Workers, progress: bool | None, total: int, label: str) -> None:
        self._workers = (
            workers if callable(workers) else min(worker_count(workers, _EXPECTED), total)
        )
        self._bar_options = progress, total, label
        self._map: Callable[..., Iterable[Any]] | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._advance = _open_bar(stack, *self._bar_options)
            if callable(self._workers):
                self._map = self._workers
            elif self._workers > 1:
                self._map = partial(process_map, self._workers)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """Return ``function(item)`` for each item, in order."""
        return self.map_batches(partial(_each, function), items, 1)

    def map_batches(self, function: Batched, items: Sequence[Any], length: int) -> list[Any]:
        """Return a result for each item, from a function that takes `length` of them at a time."""
        if self._map is None:
            results = []
            for span in spans(len(items), length):
                results += function(items[span])
                self._advance(len(items[span]))
            return results

        size, task = length * math.ceil(len(items) / length / _CHUNKS), Portable(function)
        starts = range(0, len(items), size)
        chunks = [_Chunk(task, start, items[start : start + size], length) for start in starts]
        outcomes = self._map(operator.call, chunks)
        self._stack.callback(_cancel, outcomes)
        done = {}
        for outcome in outcomes:
            start, values = outcome.result() if hasattr(outcome, "result") else outcome
            done[start] = values
            self._advance(len(values))
        if len(done) != len(chunks):
            raise ValueError(
                f"workers returned {len(done)} results for {len(chunks)} tasks. It must behave "
                "like the built-in map, or return one future a task."
            )
        return [value for start in starts for value in done[start]]


@dataclass(frozen=True)
class _Chunk:
    """Consecutive items. Not a tuple, which Dask would search for tasks of its own."""

    function: Batched
    start: int
    items: Sequence[Any]
    length: int

    def __call__(self) -> tuple[int, list[Any]]:
        batches = (self.items[span] for span in spans(len(self.items), self.length))
        return self.start, [result for batch in batches for result in self.function(batch)]


def _each(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return [function(item) for item in items]


def _cancel(outcomes: Any) -> None:
    """Withdraw the tasks that have not begun."""
    if hasattr(outcomes, "close"):  # an executor's generator cancels its futures when closed
        outcomes.close()
    elif isinstance(outcomes, Sequence):
        for outcome in outcomes:
            if hasattr(outcome, "cancel") and not outcome.done():
                outcome.cancel()


def _is_watched() -> bool:
    """Whether this is a terminal or a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


def _open_bar(
    stack: ExitStack, progress: bool | None, total: int, label: str
) -> Callable[[int], object]:
    """Return the function that advances the bar, which `stack` will close."""
    if not (_is_watched() if progress is None else progress):
        return lambda count: None
    with warnings.catch_warnings():
        # A notebook without widgets gets the text bar, which needs no apology.
        warnings.filterwarnings("ignore", "IProgress not found")
        from tqdm.auto import tqdm
    delay = 0 if progress else _SECONDS_BEFORE_BAR
    bar = tqdm(total=total, desc=label, unit="fit", delay=delay, leave=bool(progress))
    return stack.enter_context(bar).update
