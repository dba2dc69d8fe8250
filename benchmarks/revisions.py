"""Call the benchmarks' functions with another revision of the package, in a process of its own."""

import importlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]


@contextmanager
def calling(module: str, revision: str | None = None) -> Iterator[Callable[..., Any]]:
    """Yield what calls a module's function by name, with that revision or else the working tree.

    The arguments and the result must be plain enough for JSON.
    """
    with tempfile.TemporaryDirectory() as folder:
        if revision:
            archive = subprocess.check_output(["git", "archive", revision, "gbiidist"], cwd=ROOT)
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(folder, filter="data")
        with subprocess.Popen(
            [sys.executable, "-m", "benchmarks.revisions", module],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as child:

            def call(*request: Any) -> Any:
                print(json.dumps(request), file=child.stdin, flush=True)
                return json.loads(child.stdout.readline())

            yield call


if __name__ == "__main__":
    served = importlib.import_module(sys.argv[1])
    for name, *arguments in map(json.loads, sys.stdin):
        print(json.dumps(getattr(served, name)(*arguments)), flush=True)
