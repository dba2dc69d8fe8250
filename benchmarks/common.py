"""Timing, memory, data and tables for the benchmarks."""

import os
import sys
import time
import timeit
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

FIGURES = Path(__file__).parents[1] / "docs" / "figures"


def best_time(work: Callable[[], object], repeat: int = 5, clock: Any = time.perf_counter) -> float:
    """Return the shortest of several runs in seconds, which is the least disturbed one."""
    return min(timeit.repeat(work, timer=clock, number=1, repeat=repeat))


def in_turns(
    works: Sequence[Callable[[], object]], repeat: int, clock: Any = time.perf_counter
) -> list[float]:
    """Return each work's best time, run in turns so that a drifting machine slows them all."""
    rounds = [[best_time(work, 1, clock) for work in works] for _ in range(repeat)]
    return [min(times) for times in zip(*rounds, strict=True)]


def peak_memory(work: Callable[[], object]) -> int:
    """Return the most bytes that the work had allocated at one time."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def read(name: str) -> Any:
    """Return a public data set as a pandas frame."""
    import pandas as pd

    folder = os.environ.get("GBIIDIST_DATA")
    if not folder:
        raise SystemExit("Set GBIIDIST_DATA to the data sets' folder; see docs/architecture.rst.")
    return pd.read_csv(Path(folder) / f"{name}.csv")


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table in reStructuredText."""
    # A hyphen alone in a cell would start a bullet list.
    cells = [
        ["\N{EN DASH}" if cell in ("", "-") else str(cell) for cell in row]
        for row in (headers, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    rule = "  ".join("=" * width for width in widths)
    head, *body = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
    return "\n".join([rule, head, rule, *body, rule]) + "\n"


def run_parts(*parts: Callable[[], None]) -> None:
    """Run the parts of a benchmark that the command line names, or else all."""
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        raise SystemExit(f"There is no part {unknown.pop()!r}. Choose from {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        by_name[name]()


def report(name: str, text: str) -> None:
    """Print a result, and store it where the manual includes it."""
    print(text)
    FIGURES.mkdir(parents=True, exist_ok=True)
    (FIGURES / f"{name}.rst").write_text(text, encoding="utf-8")
