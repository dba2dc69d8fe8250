"""A law on a grid of equal steps, as the recursions and transforms for aggregate losses need it."""

import warnings
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from gbiidist._data.checks import as_scalar
from gbiidist._data.sizes import refuse_bytes, refuse_count
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.elementwise import INF, Values
from gbiidist._payments.curves.curve import Curve
from gbiidist._payments.curves.moments import mean_power
from gbiidist._payments.parts import Atom, Parts
from gbiidist._payments.policies import Shape, amend

#: How many steps above its amount a cell ends. The unbiased method shares out the cells of "lower".
REACH = {"unbiased": 0.0, "rounding": 0.5, "lower": 0.0, "upper": 1.0}
#: A grid may miss this probability in silence: a thousand claims then lose 0.1% of theirs.
MISSED_PROBABILITY = 1e-6
#: It may miss this share of the mean, which is below what a price is quoted to.
MISSED_MEAN = 1e-3
#: One minus a share above this would lose two digits.
LARGE_SHARE = 0.99
#: The most amounts on a grid. Transforms for aggregate losses use 2**16 to 2**20.
MOST_AMOUNTS = 2**24
#: The memory that the work on one probability takes at its peak.
BYTES_A_CELL = 300


def discretize(
    parts: Parts, shape: Shape, step: Any, size: Any, method: Any
) -> tuple[Array, Array]:
    """Return the amounts, and their probabilities along a last axis after that of the policies."""
    step, size = _checked(step, size, method, prod(shape))
    # The cells go along a first axis, where they broadcast against the policies.
    ends = step * (np.arange(size) + REACH[method]).reshape(-1, *[1] * len(shape))
    starts = np.concatenate([np.zeros_like(ends[:1]), ends[:-1]])
    parts = replace(parts, atoms=tuple(_on_edge(atom, step / 2) for atom in parts.atoms))

    kept = np.zeros((size, *shape))
    handed_down = np.zeros_like(kept)
    for term in parts.curves.singly():
        cells = term.curve.within(starts, ends)
        masses = np.exp(term.log_share(cells.log_mass)) * np.ones_like(kept)
        up, down = _shares(cells, starts, ends, masses) if method == "unbiased" else (1.0, 0.0)
        kept, handed_down = kept + masses * up, handed_down + masses * down
    for amount, log_p, _ in parts.atoms:
        # The first cell includes 0.
        inside = np.where(starts == 0, amount >= 0, amount > starts) & (amount <= ends)
        inside[1:] &= amount > 0
        mass = np.where(inside, np.exp(log_p), 0.0)
        shared = (method == "unbiased") & (ends > 0)
        kept = kept + mass * np.where(shared, (amount - starts) / (ends - starts), 1.0)
        handed_down += mass * np.where(shared, (ends - amount) / (ends - starts), 0.0)
    kept[:-1] += handed_down[1:]

    _warn_if_short(parts, float(ends.flat[-1]))
    return step * np.arange(size), np.ascontiguousarray(np.moveaxis(kept, 0, -1))


def _checked(step: Any, size: Any, method: Any, policies: int) -> tuple[float, int]:
    if not isinstance(method, str) or method not in REACH:
        raise ValueError(f"method must be one of {', '.join(map(repr, REACH))}, not {method!r}.")
    step, count = as_scalar(step, "step"), as_scalar(size, "size")
    if step <= 0:
        raise ValueError(f"step must be a positive amount, not {step:g}.")
    if count < 1 or count % 1:
        raise ValueError(f"size must be a whole number of amounts, at least 1, not {size!r}.")
    refuse_count("size", count, MOST_AMOUNTS, "Take a larger step.")
    what = f"The grid has {count:,.0f} amounts for each of {policies:,} policies"
    refuse_bytes(what, BYTES_A_CELL * count * policies, "Take a larger step, or fewer policies.")
    return step, int(count)


def _on_edge(atom: Atom, spacing: float) -> Atom:
    """Put an atom on the edge of a cell if only rounding has it on one side, as 0.3 and 3 * 0.1."""
    edge = spacing * np.round(atom.amount / spacing)
    return atom._replace(amount=np.where(atom.is_at(edge), edge, atom.amount))


def _shares(cells: Curve, starts: Array, ends: Array, masses: Array) -> tuple[Values, Values]:
    """Return the shares of each cell that go to its end and to its start, and so keep its mean."""

    def distance(cell: Curve, edge: Array, width: Array) -> Array:
        return abs(mean_power(cell, 1.0, edge)) / width

    up = amend(np.zeros_like(masses), masses > 0, distance, cells, starts, ends - starts)
    return up, amend(1 - up, up > LARGE_SHARE, distance, cells, ends, ends - starts)


def _warn_if_short(parts: Parts, end: float) -> None:
    beyond = parts.between(end, INF)
    negative = np.exp(parts.short_of(0.0).log_mass)
    probability = np.exp(beyond.log_mass)
    missed_mean = beyond.moment(1.0)
    share = np.where(missed_mean == INF, 1.0, missed_mean / parts.between(0.0, INF).moment(1.0))
    negative, probability, share = np.broadcast_arrays(negative, probability, share)

    short = (probability > MISSED_PROBABILITY) | (share > MISSED_MEAN)
    if np.any(negative > MISSED_PROBABILITY):
        text = (
            f"The grid starts at 0 and misses a probability of {np.nanmax(negative):.3g} below "
            'it. To count negative losses as 0, discretize payment(per="loss").'
        )
        warnings.warn(text, UserWarning, stacklevel=4)
    if short.any():
        first = int(np.argmax(short))
        whose = f" for {short.sum()} policies, the first at position {first}" if short.ndim else ""
        mean = "an infinite mean" if np.any(missed_mean == INF) else None
        text = (
            f"The grid is too short{whose}: above {end:g} it misses a probability of "
            f"{probability.flat[first]:.3g} and {mean or f'{share.flat[first]:.2%} of the mean'}. "
            "The probabilities are not renormalised. Raise step or size, or set a limit with "
            "payment(limit=...)."
        )
        warnings.warn(text, UserWarning, stacklevel=4)
