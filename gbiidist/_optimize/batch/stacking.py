"""The blocks of several samples as one, whose terms have a first axis for the sample."""

from collections.abc import Sequence

import numpy as np

from gbiidist._likelihood.terms import Block, Terms

#: Which ends the terms have, and their sign.
Kind = tuple[bool, bool, float]


def stack(blocks: Sequence[Block]) -> Block:
    """Stack blocks that have no covariates, or the same ones."""
    designs = blocks[0].designs
    rows = len(designs[0]) if designs else None
    by_kind = [{_kind(terms): terms for terms in block.intervals} for block in blocks]
    kinds = sorted({kind for own in by_kind for kind in own})
    intervals = [_stack([own.get(kind) for own in by_kind], rows, np.inf) for kind in kinds]
    densities = [block.exact for block in blocks]
    exact = _stack(densities, rows, 0.0) if any(densities) else None
    return Block(exact, intervals, np.array([block.whole for block in blocks]), designs=designs)


def _kind(terms: Terms) -> Kind:
    return terms.lower is None, terms.upper is None, terms.sign


def _stack(parts: Sequence[Terms | None], rows: int | None, vacant: float) -> Terms:
    """Put each term in its row, or in order if there are no `rows` with covariates.

    The gaps get no weight, and ends that can be evaluated: a neighbour's or, where a sample has no
    such terms, -`vacant` and `vacant`.
    """
    present = {i: terms for i, terms in enumerate(parts) if terms}
    shape = len(parts), rows or max(map(len, present.values()))
    weight, lower, upper = np.zeros(shape), np.full(shape, -vacant), np.full(shape, vacant)
    for i, terms in present.items():
        places = terms.rows if rows else slice(len(terms))
        weight[i, places] = terms.weight
        for stacked, ends in (lower, terms.lower), (upper, terms.upper):
            if ends is not None:
                stacked[i] = ends[-1]
                stacked[i, places] = ends
    no_lower, no_upper, sign = _kind(terms)
    return Terms(
        None if no_lower else lower, None if no_upper else upper, weight, slice(None), sign
    )
