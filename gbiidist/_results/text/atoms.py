"""What a summary says about atoms."""

from collections.abc import Iterator

from gbiidist._atoms.choice import DISTORTING_SHARE, listed
from gbiidist._atoms.heaps import find_heaps
from gbiidist._atoms.mixing import Atoms
from gbiidist._data.observations import WHOLE
from gbiidist._results.fit import Fit


def atom_facts(fit: Fit) -> Iterator[tuple[str, str]]:
    if amounts := fit.dataset.atoms:
        yield "Atoms", f"{listed(amounts)}; the family fits the other {fit.rest.nobs:,.10g}"


def atom_notes(fit: Fit) -> Iterator[str]:
    if not fit.dataset.atoms:
        return
    heaps = find_heaps(fit.rest)
    if left := [heap.amount for heap in heaps if heap.share >= DISTORTING_SHARE]:
        yield f"The other losses are still heaped at {listed(left)}, which distorts their fit."
    if fit.rows.odds is not None:
        yield "The odds are those of each atom against a loss that is none of them."
    if fit.dataset.odds_range != Atoms.of(fit.dataset.atoms, fit.rows).odds_range:
        yield (
            "This fit was stored by a version that did not allow for truncation hiding more of "
            "some rows' losses than of others', which biases its atoms. Fit it again."
        )
    elif fit.dataset.odds_range != WHOLE:
        yield "The atoms' probabilities are those of a recorded loss, not of a whole one."
    elif fit.rows.trunc_lower is not None or fit.rows.trunc_upper is not None:
        yield "The atoms' probabilities are those of a whole loss, before truncation."
