"""Work in other processes: joblib's, with errors that say what to do."""

import pickle
import re
import signal
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from functools import cached_property
from typing import Any

import cloudpickle
import joblib

#: Workers wait this long for more work. That spares the calls of a script a new start each, and
#: soon gives the memory back.
_IDLE_SECONDS = 10


class Portable:
    """A function that is pickled at most once, and by value if it is a lambda or a script's own."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def __call__(self, item: Any) -> Any:
        return self._function(item)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._pickled,)

    @cached_property
    def _pickled(self) -> bytes:
        try:
            return cloudpickle.dumps(self._function)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise TypeError(
                f"The work cannot be sent to other processes: {error}. Define your function at "
                "the top of a module that they can import, or use workers=1."
            ) from error


def process_map(count: int, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """Yield ``function(item)`` as each is done, from `count` processes of one BLAS thread each."""
    # Pickled here, since joblib would replace the error that says why it cannot be done; and one
    # at a time, since each task holds a copy of the data.
    tasks = (joblib.delayed(_answer)(pickle.dumps((function, item))) for item in items)
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        pool = joblib.Parallel(
            count,
            return_as="generator_unordered",
            batch_size=1,
            idle_worker_timeout=_IDLE_SECONDS,
            # Ctrl-C reaches every process of a terminal. Only the parent acts, and ends the others.
            initializer=signal.signal,
            initargs=(signal.SIGINT, signal.SIG_IGN),
        )
    try:
        yield from pool(tasks)
    except BrokenExecutor as error:
        code = re.search(r"exit codes.*?\((-?\d+)\)", str(error))
        status = f"with status {code[1]}" if code else "unexpectedly"
        message = f"A worker process ended {status}. If memory ran out, use fewer workers."
        raise RuntimeError(message) from error


def _answer(request: bytes) -> Any:
    try:
        function, item = pickle.loads(request)
        return function(item)
    except Exception as error:
        try:
            copy = cloudpickle.loads(cloudpickle.dumps(error))
        except Exception:  # it would not arrive, and would break the pool
            copy = RuntimeError(repr(error))
        copy.add_note(f"In a worker process:\n{traceback.format_exc()}")
        raise copy from None
