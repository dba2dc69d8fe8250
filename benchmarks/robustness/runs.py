"""Run cases, count their breaches, and keep the optima of the multi-start between runs."""

import argparse
import hashlib
import json
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.common import report, table
from benchmarks.robustness import multistart
from benchmarks.robustness.cases import Case
from benchmarks.robustness.properties import SERIOUS, TOLERANCE, Check, unreported_edges

#: A small file for each case and version of the multi-start. Git ignores the folder.
CACHE = Path(__file__).with_name(".optima")


@dataclass(frozen=True)
class Suite:
    """Cases by their seed, and what is asked of them."""

    #: The name of the manual's table, and its seeds.
    name: str
    seeds: range
    make_case: Callable[[int], Case]
    #: The checks that every case makes, and those of which it makes one.
    always: tuple[Check, ...]
    in_turn: tuple[Check, ...]
    #: The multi-start runs on the seeds that are multiples of this.
    multistart_every: int

    def checks_of(self, seed: int) -> tuple[Check, ...]:
        return *self.always, self.in_turn[seed % len(self.in_turn)]


@dataclass
class Outcome:
    seed: int
    description: str
    #: The size of each property's breach, by the name of its check.
    breaches: dict[str, float] = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)
    converged: bool = True
    unreported_edges: list[str] = field(default_factory=list)
    #: Processor time of the default fit.
    seconds: float = 0.0


def run_all(
    suite: Suite,
    seeds: Sequence[int],
    workers: int,
    properties: bool = True,
    log: Path | None = None,
) -> list[Outcome]:
    """Run the seeds that are not in the `log` yet, and add each outcome to it as a line."""
    lines = log.read_text().splitlines() if log and log.exists() else []
    done = {fields["seed"]: Outcome(**fields) for fields in map(json.loads, lines)}
    jobs = [delayed(run)(suite, seed, properties) for seed in seeds if seed not in done]
    for outcome in Parallel(workers, return_as="generator")(jobs):
        done[outcome.seed] = outcome
        if log:
            with log.open("a") as file:
                print(json.dumps(asdict(outcome)), file=file)
    return [done[seed] for seed in seeds]


def run(suite: Suite, seed: int, properties: bool = True) -> Outcome:
    """Fit a case, and compare the fit with the multi-start and, if asked, its properties."""
    case = suite.make_case(seed)
    outcome = Outcome(seed, str(case))
    try:
        started = time.process_time()
        fit = case.fit()
        outcome.seconds = time.process_time() - started
    except Exception as error:
        outcome.errors.append(f"fit: {error!r}")
        return outcome
    outcome.converged, outcome.unreported_edges = fit.converged, unreported_edges(case, fit)
    for check in suite.checks_of(seed) if properties else ():
        try:
            if (breach := check(case, fit, np.random.default_rng(seed))) is not None:
                outcome.breaches[check.__name__] = breach
        except Exception as error:
            outcome.errors.append(f"{check.__name__}: {error!r}")
    if seed % suite.multistart_every == 0:
        outcome.breaches["multistart"] = cached_optimum(seed, case) - fit.llf
    return outcome


def cached_optimum(seed: int, case: Case) -> float:
    # Single precision, so that a change in the last digit of a quantile is the same case.
    arrays = case.y, *case.options.values()
    contents = Path(multistart.__file__).read_bytes() + str(case).encode()
    contents += b"".join(a.astype(np.float32).tobytes() for a in arrays)
    path = CACHE / f"{seed}-{hashlib.sha1(contents).hexdigest()[:12]}"
    if not path.exists():
        CACHE.mkdir(exist_ok=True)
        path.write_text(repr(multistart.best_loglik(case, np.random.default_rng(seed))))
    return float(path.read_text())


def summarise(suite: Suite, outcomes: list[Outcome]) -> str:
    checks = dict.fromkeys(suite.in_turn + suite.always)
    labels = {check.__name__: check.__doc__.rstrip(".") for check in checks}
    rows = []
    for name, label in (labels | {"multistart": "Not below a heavy multi-start"}).items():
        sizes = [outcome.breaches[name] for outcome in outcomes if name in outcome.breaches]
        counts = [sum(size > limit for size in sizes) for limit in (TOLERANCE, SERIOUS)]
        rows.append([label, len(sizes), *counts, f"{max([0, *sizes]):.3f}"])
    headers = ["Property", "Fits checked", f"Off by over {TOLERANCE}", f"Over {SERIOUS}", "Largest"]
    return table(headers, rows) + (
        f"\nOf {len(outcomes)} cases, {sum(bool(o.errors) for o in outcomes)} raised an exception, "
        f"{sum(not o.converged for o in outcomes)} said that they had not converged, and "
        f"{sum(bool(o.unreported_edges) for o in outcomes)} had a shape beyond 1e7 or 1e-7 that "
        "was not in ``at_boundary``.\n"
    )


def faults(outcome: Outcome) -> list[str]:
    found = [f"{name} {size:.3f}" for name, size in outcome.breaches.items() if size > TOLERANCE]
    found += [f"unreported {name}" for name in outcome.unreported_edges]
    return found + outcome.errors + ["not converged"] * (not outcome.converged)


def main(suite: Suite) -> None:
    parser = argparse.ArgumentParser(description="Count the breaches of each property.")
    parser.add_argument("--seeds", type=int, nargs="+", help="the arguments of a range")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--multistart-only", action="store_true", help="skip the other properties")
    parser.add_argument("--log", type=Path, help="a file of outcomes, from which a run resumes")
    arguments = parser.parse_args()
    seeds = range(*arguments.seeds) if arguments.seeds else suite.seeds
    outcomes = run_all(
        suite, seeds, arguments.workers, not arguments.multistart_only, arguments.log
    )
    for outcome in outcomes:
        if found := faults(outcome):
            print(f"{outcome.seed} {outcome.description}: {', '.join(found)}")
    print(f"The default fits took {sum(outcome.seconds for outcome in outcomes):.1f} s.")
    if seeds == suite.seeds and not arguments.multistart_only:
        report(suite.name, summarise(suite, outcomes))
    else:
        print(summarise(suite, outcomes))
