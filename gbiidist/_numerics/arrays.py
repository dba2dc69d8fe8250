"""Array types, and the blocks in which long arrays are handled."""

from collections.abc import Iterator
from functools import cache
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]

#: Rows handled at once: the temporaries of a block stay in the processor's cache.
BLOCK = 8192
#: Longer blocks, for work with a large fixed cost, such as a sparse product, or few temporaries.
LONG_BLOCK = 4 * BLOCK
#: Rows that one thread takes at a time.
STRIPE = 16 * BLOCK
#: From this many values on, even bins tell most their cell at once; and the bins for each edge.
_MANY_VALUES, _BINS_AN_EDGE = 2048, 32
#: A little beyond this order, a binomial coefficient overflows.
_MOST_ORDER = 1000


def lower_orders(order: float) -> range:
    """Return the orders from which the binomial theorem gives a moment of a shifted law."""
    if order > _MOST_ORDER:
        raise ValueError(
            f"order is {order:,.15g}, but the limit is {_MOST_ORDER:,}. It holds for a law with "
            "loc, atoms, a truncation or policy terms."
        )
    return range(int(order))


def spans(size: int, length: int = BLOCK) -> Iterator[slice]:
    return (slice(start, start + length) for start in range(0, size, length))


def firsts(values: NDArray[Any]) -> Index:
    """Return where each run of equal values begins. On sorted ones this beats ``np.unique``."""
    new = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=new[1:])
    return new.nonzero()[0]


def cells_of(values: Array, edges: Array) -> Index:
    """Return ``np.searchsorted(edges, values)`` for finite values, faster if they are many."""
    if len(values) < _MANY_VALUES or not (lowest := values.min()) < (highest := values.max()):
        return np.searchsorted(edges, values)
    # A binary search is slow, so it is left to the few even bins that hold an edge.
    count = min(_BINS_AN_EDGE * len(edges), len(values))
    bins, edge_bins = (
        ((x - lowest) / (highest - lowest) * count).astype(np.intp)
        for x in (values, edges.clip(lowest, highest))
    )
    held = np.bincount(edge_bins, minlength=count + 1)
    cells = np.where(held, -1, np.cumsum(held)).take(bins)
    unsure = np.flatnonzero(cells < 0)
    cells[unsure] = np.searchsorted(edges, values[unsure])
    return cells


def inner_products(rows: Array, columns: Array) -> Array:
    """Return ``rows @ columns`` for a long shared axis, and one vector or matrix of columns.

    With a small result ``@`` keeps the interpreter's lock, however long it takes; ``dot`` frees it.
    """
    products = np.dot(rows.reshape(prod(rows.shape[:-1]), rows.shape[-1]), columns)
    return products.reshape(rows.shape[:-1] + columns.shape[1:])


@cache
def reuse_memory() -> None:
    """Have the temporaries of a loop reused, as they are once a process has freed a large array.

    Until then glibc gives back all but the last few hundred kilobytes each time, and faulting them
    in again can take as long as the arithmetic. The array's memory is never touched.

    From then on the whole process keeps freed arrays of up to this size for reuse, so only long
    work may call this.
    """
    np.empty(30 * 2**20, np.uint8)
