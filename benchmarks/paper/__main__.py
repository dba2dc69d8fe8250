"""Run the paper's studies, and write their tables and pictures to docs/figures."""

import argparse

from benchmarks.paper import danish, medical, simulation1, simulation2

STUDIES = {
    "danish": lambda quick: danish.run(n_resamples=19 if quick else 2000),
    "simulation1": lambda quick: simulation1.run(n_samples=50 if quick else 1000),
    "simulation2": lambda quick: simulation2.run(),
    "medical": lambda quick: medical.run(n_rows=4000 if quick else None),
}

parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}; all by default")
parser.add_argument("--quick", action="store_true", help="use few resamples, samples and rows")
arguments = parser.parse_args()
if unknown := [name for name in arguments.studies if name not in STUDIES]:
    parser.error(f"there is no study {unknown[0]!r}; choose from {', '.join(STUDIES)}")
for name in arguments.studies or STUDIES:
    STUDIES[name](arguments.quick)
