"""Array types, and the blocks in which long arrays are handled."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]

#: Rows handled at once: the temporaries of a block stay in the processor's cache.
BLOCK = 8192
#: A sparse product has a fixed cost of many dense ones, so it takes longer blocks.
SPARSE_BLOCK = 4 * BLOCK
#: Rows that one thread takes at a time.
STRIPE = 16 * BLOCK


def spans(size: int, length: int = BLOCK) -> Iterator[slice]:
    return (slice(start, start + length) for start in range(0, size, length))
