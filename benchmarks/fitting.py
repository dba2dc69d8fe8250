"""Plain fits on the Danish losses, in units of one fit by SciPy."""

from functools import partial

from scipy import stats

import gbiidist as gb
from benchmarks.common import in_turns, read, report, table

TARGETS = {gb.burr12: 0.25, gb.gbii: "", gb.ibg: "", gb.comgbii: 2}


def main() -> None:
    y = read("danish")["loss"].to_numpy()
    rows = []
    for family, target in {stats.burr12: "", **TARGETS}.items():
        fit = partial(family.fit, y, floc=0)
        seconds, unit = in_turns([fit, partial(stats.burr12.fit, y, floc=0)], 30)
        name = "SciPy's burr12" if family is stats.burr12 else family.name
        nll = family.nnlf(fit(), y)
        rows.append([name, f"{nll:.3f}", f"{1e3 * seconds:.1f}", f"{seconds / unit:.2f}", target])
    report("fitting", table(["Fit", "NLL", "Milliseconds", "Time / SciPy's", "Target"], rows))


if __name__ == "__main__":
    main()
