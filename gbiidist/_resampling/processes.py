"""Worker processes that are fresh interpreters.

`multiprocessing` either forks, which is unsafe beside threads, or runs the caller's script again in
each worker, which fails without a ``__main__`` guard. Nor can it give workers an environment of
their own, which is where BLAS reads its number of threads.
"""

import io
import os
import pickle
import subprocess
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from functools import cached_property
from queue import SimpleQueue
from typing import Any, Self

_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM")
}
# Ctrl-C reaches every process of a terminal. Only the parent acts on it, and ends the others.
_WORKER = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    f"from {__name__} import serve; serve()"
)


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
            import cloudpickle
        except ModuleNotFoundError:
            pickler, remedy = (
                _ImportablePickler,
                "Run `pip install cloudpickle`, define your function",
            )
        else:
            pickler, remedy = cloudpickle.Pickler, "Define your function"
        file = io.BytesIO()
        try:
            pickler(file).dump(self._function)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise TypeError(
                f"The work cannot be sent to other processes: {error}. {remedy} at the top "
                "of a module that they can import, or use workers=1."
            ) from error
        return file.getvalue()


class _ImportablePickler(pickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if getattr(obj, "__module__", None) == "__main__":
            raise pickle.PicklingError(f"{obj!r} is defined in a script or notebook")
        return NotImplemented


class Processes:
    """A pool of `count` processes with one BLAS thread each, which end with the ``with`` block."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._children: list[subprocess.Popen[bytes]] = []
        self._idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()
        self._threads = ThreadPoolExecutor(count)

    def __enter__(self) -> Self:
        try:
            for _ in range(self._count):
                child = subprocess.Popen(
                    [sys.executable, "-c", _WORKER, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | _ONE_THREAD,
                )
                self._children.append(child)
                self._idle.put(child)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        for child in self._children:
            child.kill()
        self._threads.shutdown(cancel_futures=True)
        for child in self._children:
            with suppress(OSError), child:  # closes the pipes and collects the exit status
                pass

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """Yield ``function(item)`` for the items, in the order in which they finish."""
        futures = [self._threads.submit(self._ask, function, item) for item in items]
        for future in as_completed(futures):
            yield future.result()

    def _ask(self, function: Callable[[Any], Any], item: Any) -> Any:
        request = pickle.dumps((function, item))
        child: Any = self._idle.get()
        try:
            pickle.dump(request, child.stdin)
            child.stdin.flush()
            reply = pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            child.kill()  # it may be alive, if what it sent was garbled
            raise RuntimeError(
                f"A worker process ended with status {child.wait()}. If memory ran out, "
                "use fewer workers."
            ) from None
        finally:
            self._idle.put(child)
        value, error = pickle.loads(reply)
        if error is not None:
            raise error
        return value


def serve() -> None:
    """Answer the requests on standard input until the parent closes it, or dies."""
    with suppress(EOFError, OSError), os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(2, 1)  # what a statistic prints must not mix with the replies
        while True:
            pickle.dump(_answer(pickle.load(sys.stdin.buffer)), replies)
            sys.stdout.flush()
            replies.flush()


def _answer(request: bytes) -> bytes:
    try:
        function, item = pickle.loads(request)
        return pickle.dumps((function(item), None))
    except Exception as error:
        where = f"In a worker process:\n{traceback.format_exc()}"
        try:
            copy = pickle.loads(pickle.dumps(error))
        except Exception:
            copy = RuntimeError(repr(error))
        copy.add_note(where)
        return pickle.dumps((None, copy))
