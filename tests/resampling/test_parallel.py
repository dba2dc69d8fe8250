import io
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from types import SimpleNamespace

import numpy as np
import pytest

from gbiidist._resampling import parallel
from gbiidist._resampling.parallel import Runner, spawn_seeds


def run(function, items, workers=1, progress=None):
    with Runner(workers, progress, len(items), "Working") as runner:
        return runner.map(function, items)


def backwards(function, items):
    return [function(item) for item in reversed(items)]


@pytest.mark.parametrize("workers", [1, map, backwards])
def test_results_keep_the_order_of_the_items(workers):
    assert run(abs, range(-333, 0), workers) == list(range(333, 0, -1))


def test_futures_are_awaited():
    with ThreadPoolExecutor(2) as pool:
        found = run(abs, range(-9, 0), lambda f, items: [pool.submit(f, item) for item in items])
    assert found == list(range(9, 0, -1))


def test_a_map_that_loses_tasks_is_refused():
    with pytest.raises(ValueError, match="returned 1 results for 3 tasks"):
        run(abs, range(3), lambda function, items: [function(items[0])])


def test_the_function_travels_once_a_chunk():
    sizes = []
    run(abs, range(2000), lambda f, chunks: sizes.append(len(chunks)) or map(f, chunks))
    assert sizes == [100]


@pytest.mark.parametrize("workers", [0, -2, 1.5, True, "2", None])
def test_bad_workers_are_refused(workers):
    with pytest.raises(ValueError, match="workers must be"):
        run(abs, [1], workers)


def test_seeds_depend_on_the_position_alone():
    def draws(rng, count):
        return [np.random.default_rng(seed).random() for seed in spawn_seeds(rng, count)]

    assert draws(1, 3) == draws(1, 5)[:3] == draws(np.random.default_rng(1), 3)
    assert len(set(draws(1, 5) + draws(2, 5))) == 10


def test_processes_run_lambdas_that_print_on_one_blas_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    found = run(
        lambda _: (print("noise"), os.getpid(), os.environ["OPENBLAS_NUM_THREADS"]), range(4), 2
    )
    assert os.getpid() not in {pid for _, pid, _ in found}
    assert {threads for *_, threads in found} == {"1"}
    assert os.environ["OPENBLAS_NUM_THREADS"] == "8"


def test_an_error_in_a_worker_reaches_the_caller():
    with pytest.raises(ValueError, match="invalid literal") as caught:
        run(int, ["1", "x"], 2)
    assert "In a worker process" in caught.value.__notes__[0]


def test_a_worker_that_dies_is_reported():
    with pytest.raises(RuntimeError, match="ended with status 3"):
        run(os._exit, [3, 3], 2)


def test_lambdas_reach_the_callers_own_process_pool():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert run(lambda item: item + 1, range(3), pool.map) == [1, 2, 3]


def test_an_error_that_cannot_be_unpickled_keeps_its_text():
    class Fussy(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    def fail(item):
        raise Fussy("this", "that")

    with pytest.raises(RuntimeError, match="this and that"):
        run(fail, range(2), 2)


def test_what_nothing_can_pickle_gets_a_remedy():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="workers=1"):
        run(lambda item: lock, range(3), 2)


def test_an_interrupt_cancels_waiting_futures():
    futures = [Future() for _ in range(3)]
    futures[0].set_exception(KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        run(abs, range(3), lambda function, items: futures)
    assert [future.cancelled() for future in futures] == [False, True, True]


SCRIPT = """
import os, threading, time
from gbiidist._resampling.parallel import Runner

def wait(item):
    os.write(2, b"%d\\n" % os.getpid())
    time.sleep(600)

try:
    with Runner(2, None, 4, "") as runner:
        runner.map(wait, range(4))
except KeyboardInterrupt:
    print("interrupted")
# An exit can stop joblib's last thread halfway through freeing a semaphore, and joblib then warns.
for thread in threading.enumerate():
    if thread is not threading.main_thread():
        thread.join()
"""


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C to a process group")
def test_ctrl_c_leaves_no_process_and_no_traceback(tmp_path):
    """The script has no __main__ guard, which workers must not need."""
    script = tmp_path / "script.py"
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    script.write_text(handler + SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, script], start_new_session=True, **pipes) as parent:
        try:
            workers = [int(parent.stderr.readline()) for _ in range(2)]
        finally:
            os.killpg(parent.pid, signal.SIGINT)
        assert parent.communicate(timeout=60) == ("interrupted\n", "")
    for pid in workers:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


class Stream(io.StringIO):
    terminal = False

    def isatty(self):
        return self.terminal


@pytest.mark.parametrize(
    ("place", "progress", "long", "shown"),
    [
        ("terminal", None, True, True),
        ("notebook", None, True, True),
        ("terminal", None, False, False),
        ("terminal", False, True, False),
        ("log", None, True, False),
        ("log", True, False, True),
    ],
)
def test_the_bar_shows_for_long_work_that_someone_watches(
    monkeypatch, place, progress, long, shown
):
    import tqdm.auto

    stream = Stream()
    stream.terminal = place == "terminal"
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(tqdm.auto.tqdm, "monitor_interval", 0)
    monkeypatch.setattr(parallel, "_SECONDS_BEFORE_BAR", 0.01 if long else 1e6)
    if place == "notebook":
        shell = SimpleNamespace(kernel=object())
        monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    run(time.sleep, [0.12], progress=progress)
    assert ("Working" in stream.getvalue()) == shown
