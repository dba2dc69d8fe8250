"""Count the breaches of each property: ``python -m benchmarks.robustness --workers 2``.

Only the full run writes the manual's table. Others print it, with the cases at fault.
"""

from benchmarks.robustness.cases import make_case
from benchmarks.robustness.properties import ALWAYS, IN_TURN
from benchmarks.robustness.runs import Suite, main

#: The search is developed on other seeds than the manual's: below 5,000 and from 10,000.
FAMILIES = Suite("robustness", range(5000, 7000), make_case, ALWAYS, IN_TURN, 5)

if __name__ == "__main__":
    main(FAMILIES)
