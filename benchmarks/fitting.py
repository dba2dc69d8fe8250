"""Plain fits on the Danish losses, in units of one fit by SciPy."""

from functools import partial

from scipy import stats

import gbiidist as gb
from benchmarks.common import in_turns, read, report, table

FAMILIES = stats.burr12, gb.burr12, gb.gbii, gb.ibg, gb.comgbii


def main() -> None:
    y = read("danish")["loss"].to_numpy()
    rows = []
    for family in FAMILIES:
        fit = partial(family.fit, y, floc=0)
        seconds, unit = in_turns([fit, partial(stats.burr12.fit, y, floc=0)], 30)
        name = "SciPy's burr12" if family is stats.burr12 else family.name
        nll = family.nnlf(fit(), y)
        rows.append([name, f"{nll:.3f}", f"{1e3 * seconds:.1f}", f"{seconds / unit:.2f}"])
    report("fitting", table(["Fit", "NLL", "Milliseconds", "Time / SciPy's"], rows))


if __name__ == "__main__":
    main()
