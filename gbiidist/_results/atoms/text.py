"""What a summary says about atoms."""

from collections.abc import Iterator

from gbiidist._atoms.choice import DISTORTING_SHARE, listed
from gbiidist._atoms.heaps import find_heaps
from gbiidist._atoms.mixing import WHOLE
from gbiidist._results.atoms.fit import MixedFit


def atom_fact(fit: MixedFit) -> str:
    return f"{listed(fit.dataset.atoms)}; the family fits the other {fit.continuous.nobs:,.10g}"


def atom_notes(fit: MixedFit) -> Iterator[str]:
    heaps = find_heaps(fit.continuous.rows)
    if left := [heap.amount for heap in heaps if heap.share >= DISTORTING_SHARE]:
        yield f"The other losses are still heaped at {listed(left)}, which distorts their fit."
    if fit.rows.odds is not None:
        yield "The odds are those of each atom against a loss that is none of them."
    if fit.odds.running.any():
        yield (
            "Some rows always or never have an atom, so coefficients of the odds run to infinity "
            "and their probabilities to 0 or 1. Merge those levels, or leave them out of odds."
        )
    if fit.fitted_range is None:
        yield (
            "The atoms' probabilities are those of a recorded loss. The rows' truncation ranges "
            "differ, so distribution and predict need trunc_lower= or trunc_upper=."
        )
    elif fit.fitted_range != WHOLE:
        yield "The atoms' probabilities are those of a recorded loss, not of a whole one."
