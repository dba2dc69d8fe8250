"""Array types, and the blocks in which long arrays are handled."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]

#: Rows handled at once: the temporaries of a block stay in the processor's cache.
BLOCK = 8192


def spans(size: int, length: int = BLOCK) -> Iterator[slice]:
    return (slice(start, start + length) for start in range(0, size, length))
