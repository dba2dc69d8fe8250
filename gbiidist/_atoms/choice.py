"""Which amounts are atoms, and which rows have them.

It must be known of every row whether it is an atom, so an amount that censoring hides is refused.
"""

from collections.abc import Iterable
from operator import length_hint
from typing import Any

import numpy as np

from gbiidist._atoms.heaps import Heap, find_heaps
from gbiidist._data.checks import as_numbers, refuse, warn
from gbiidist._data.frequencies import counted, is_censored, truncation_range
from gbiidist._data.observations import ZERO_REMEDY, Observations
from gbiidist._data.sizes import MOST_FITTED_ATOMS, refuse_count
from gbiidist._numerics.arrays import Index, Mask
from gbiidist._payments.parts import coincide

Amounts = tuple[float, ...]

#: A heap of this share bends a flexible family towards it, so it is worth a warning.
DISTORTING_SHARE = 0.05
#: A heavy row may be a survey weight and no heap. So for a warning a heap needs this many rows, or
#: this many times the weight that is usual near it.
LEAST_ROWS, LEAST_PROMINENCE = 10, 50.0


def shown(amount: float) -> str:
    """Return an amount with all its digits, so that it can be pasted into ``atoms=``."""
    return repr(float(amount)).removesuffix(".0")


def listed(amounts: Iterable[float]) -> str:
    return ", ".join(map(shown, amounts))


def allows_zeros(atoms: Any) -> bool:
    """Return whether the option ``atoms`` can give a loss of 0 a probability."""
    return _is_auto(atoms) or 0 in _given(atoms)


def choose_atoms(atoms: Any, all_rows: Observations, odds: Any) -> Amounts:
    """Return the amounts that ``atoms`` asks for, in order, and warn of heaps that get none."""
    rows = counted(all_rows)
    heaps = find_heaps(rows) if atoms is None or _is_auto(atoms) else []
    if _is_auto(atoms):
        found = [heap.amount for heap in heaps if not _obstacle(heap.amount, rows)]
        amounts = (*[0.0] * bool(_has(0.0, rows).any()), *found)
    else:
        amounts = _given(atoms)
    if odds is not None and not amounts:
        remedy = '"auto" found none: name them' if _is_auto(atoms) else "Pass atoms= too"
        raise ValueError(f"odds models the probabilities of atoms. {remedy}, or leave odds out.")
    counts = np.bincount(outcomes_of(rows, amounts), minlength=len(amounts) + 1)
    for amount, count in zip(amounts, counts, strict=False):
        if fault := _obstacle(amount, rows) if count else _absence(amount, rows):
            raise ValueError(f"atoms cannot have {shown(amount)}: {fault}")
    if amounts and not counts[-1]:
        raise ValueError(
            f"Every loss is one of the atoms {listed(amounts)}, so none is left for the family. "
            "Name fewer amounts."
        )
    if _is_auto(atoms) and 0 not in amounts:
        refuse(_has(0.0, all_rows), all_rows.y, "y", "zero, but without weight", ZERO_REMEDY)
    if message := _complaint([heap for heap in heaps if heap.amount not in amounts], rows):
        warn(message)
    return amounts


def outcomes_of(rows: Observations, amounts: Amounts) -> Index:
    """Return the position of each row's atom, or the number of atoms if it has none."""
    if not amounts:
        return np.zeros(len(rows.y), np.intp)
    ordered = np.array(amounts)
    nearest = np.searchsorted((ordered[:-1] + ordered[1:]) / 2, rows.y)
    return np.where(_has(ordered[nearest], rows), nearest, len(amounts))


def is_rest(rows: Observations, amounts: Amounts) -> Mask:
    """Return which rows are none of the atoms."""
    return outcomes_of(rows, amounts) == len(amounts)


def without_atoms(rows: Observations, amounts: Amounts) -> Observations:
    return rows.take(is_rest(rows, amounts)) if amounts else rows


def _has(amount: Any, rows: Observations) -> Any:
    return coincide(rows.y, amount) & ~is_censored(rows)


def _is_auto(atoms: Any) -> bool:
    if isinstance(atoms, str | bool | dict) and atoms != "auto":
        raise ValueError(f'atoms must be "auto" or amounts, such as [0, 1204], not {atoms!r}.')
    return isinstance(atoms, str)


def _given(atoms: Any) -> Amounts:
    if atoms is None:
        return ()
    count = atoms.size if isinstance(atoms, np.ndarray) else length_hint(atoms)
    refuse_count("The number of atoms", count, MOST_FITTED_ATOMS, "Name the largest heaps.")
    amounts = as_numbers(sorted(atoms) if isinstance(atoms, set) else atoms, "atoms").ravel()
    remedy = "An atom is an amount that some losses equal."
    refuse(~(np.isfinite(amounts) & (amounts >= 0)), amounts, "atoms", "no possible loss", remedy)
    amounts = np.sort(amounts) + 0.0  # which makes -0.0 into 0.0
    if (repeated := coincide(amounts[1:], amounts[:-1])).any():
        raise ValueError(f"atoms has {shown(amounts[np.argmax(repeated)])} twice. Give it once.")
    return tuple(amounts.tolist())


def _absence(amount: float, rows: Observations) -> str:
    exact = rows.y[~is_censored(rows)]
    if not _is_recordable(amount, rows).any():
        remedy = "It is outside the range from trunc_lower to trunc_upper. Remove it."
    elif len(exact):
        nearest = shown(exact[np.argmin(abs(exact - amount))])
        remedy = f"The nearest is {nearest}. Name that with all its digits, or remove the atom."
    else:
        remedy = "Remove it."
    return f"no uncensored loss equals it, so it has no probability to estimate. {remedy}"


def _is_recordable(amount: float, rows: Observations) -> Any:
    lower, upper = truncation_range(rows)
    return (lower <= amount) & (amount <= upper)


def _obstacle(amount: float, rows: Observations) -> str | None:
    """Say why it is unknown of some rows whether they have an amount, if it is."""
    if rows.upper is not None:
        # A right-censored loss is at least y; any other lies above y.
        reached = np.where(np.isinf(rows.upper), rows.y <= amount, rows.y < amount)
        reached &= (amount <= rows.upper) & _is_recordable(amount, rows)
        if unknown := np.count_nonzero(reached):
            return (
                f"{unknown:,} of the rows are censored (censored= or upper=) in a range that holds "
                "it, so it is unknown whether they equal it. An atom must lie outside those ranges."
            )
    return None


def _complaint(heaps: list[Heap], rows: Observations) -> str | None:
    """Return the warning for heaps that the family would have to fit, if they matter."""
    heaps = [x for x in heaps if x.rows >= LEAST_ROWS or x.prominence >= LEAST_PROMINENCE]
    if not any(heap.share >= DISTORTING_SHARE for heap in heaps):
        return None
    shares = ", ".join(f"{shown(heap.amount)} ({heap.share:.1%})" for heap in heaps)
    remedies = []
    if possible := [heap.amount for heap in heaps if not _obstacle(heap.amount, rows)]:
        remedies.append(f'Pass atoms="auto" or atoms=[{listed(possible)}] to model them apart.')
    for heap in [heap for heap in heaps if heap.amount not in possible][:1]:
        remedies.append(f"{shown(heap.amount)} cannot be an atom: {_obstacle(heap.amount, rows)}")
    if heaps[-1].amount == rows.y.max():
        remedies.append(f"If {shown(heaps[-1].amount)} is a policy limit, pass censored= instead.")
    return (
        f"The losses are heaped at {shares}, which distorts a continuous fit and its tail. "
        f"{' '.join(remedies)} With atoms=[] they are fitted as they are, without this warning."
    )
