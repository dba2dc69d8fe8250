"""Count the breaches of each property: ``python -m benchmarks.robustness --workers 2``.

Only the full run writes the manual's table. Others print it, with the cases at fault.
"""

import argparse
from pathlib import Path

from benchmarks.common import report, table
from benchmarks.robustness import properties
from benchmarks.robustness.properties import SERIOUS, TOLERANCE
from benchmarks.robustness.runs import Outcome, run_all

#: The seeds of the manual's table. The search is developed on others: below 5,000 and from 10,000.
SEEDS = range(5000, 7000)


def summarise(outcomes: list[Outcome]) -> str:
    checks = dict.fromkeys(properties.IN_TURN + properties.ALWAYS)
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", help="the arguments of a range")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--multistart-only", action="store_true", help="skip the other properties")
    parser.add_argument("--log", type=Path, help="a file of outcomes, from which a run resumes")
    arguments = parser.parse_args()
    seeds = range(*arguments.seeds) if arguments.seeds else SEEDS
    outcomes = run_all(seeds, arguments.workers, not arguments.multistart_only, arguments.log)
    for outcome in outcomes:
        if found := faults(outcome):
            print(f"{outcome.seed} {outcome.description}: {', '.join(found)}")
    print(f"The default fits took {sum(outcome.seconds for outcome in outcomes):.1f} s.")
    if seeds == SEEDS and not arguments.multistart_only:
        report("robustness", summarise(outcomes))
    else:
        print(summarise(outcomes))


if __name__ == "__main__":
    main()
