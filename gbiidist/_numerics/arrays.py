"""Array types, and the blocks in which long arrays are handled."""

from collections.abc import Iterator
from functools import cache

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


def spans(size: int, length: int = BLOCK) -> Iterator[slice]:
    return (slice(start, start + length) for start in range(0, size, length))


@cache
def reuse_memory() -> None:
    """Have the temporaries of a loop reused, as they are once a process has freed a large array.

    Until then glibc gives back all but the last few hundred kilobytes each time, and faulting them
    in again can take as long as the arithmetic. The array's memory is never touched.
    """
    np.empty(30 * 2**20, np.uint8)
