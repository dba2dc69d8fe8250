"""Put blocks of columns side by side as a design, in which many indicators stay sparse."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from gbiidist._data.design import INTERCEPT, Design
from gbiidist._data.sizes import refuse_bytes
from gbiidist._data.table import Table
from gbiidist._numerics.arrays import Array, Index, spans
from gbiidist._numerics.matrix import Matrix
from gbiidist._numerics.structured import SPARSE_COST

#: Dense products are the faster for a block of indicators narrower than this.
_NARROW = 8
#: And for the wider blocks too, until together they have this many columns.
MANY_SPARSE = 30
#: Rows copied at a time, so that turning rows into columns happens in the cache.
_ROWS_IN_CACHE = 4096
#: A fit holds about this many matrices with a row and a column for each coefficient that it cannot
#: eliminate, as it does the levels of a ``credibility`` term.
_SQUARE_MATRICES = 10


@dataclass(frozen=True)
class Block:
    """Adjacent columns. Their names and values are made only once their size has been checked."""

    names: Iterable[str]
    width: int
    #: Returns a matrix, dense or CSR.
    values: Callable[[], Any]
    #: How many entries of an average row are not zero.
    entries: float
    #: The term whose penalty draws these coefficients to zero.
    penalty: str | None = None


def numbers(names: Sequence[str], values: Callable[[], Any]) -> Block:
    return Block(names, len(names), values, len(names))


def ones(rows: int) -> Block:
    return numbers([INTERCEPT], lambda: np.broadcast_to(1.0, (rows, 1)))


def categories(names: Sequence[str], codes: Index, contrasts: Any) -> Block:
    """Give each row the contrasts of its level, or zeros where its code is -1."""
    zeros = sparse.csr_array((1, len(names)))
    by_level = sparse.csr_array(sparse.vstack([sparse.csr_array(contrasts, dtype=float), zeros]))
    entries = np.diff(by_level.indptr)[codes].sum() / max(len(codes), 1)
    return Block(names, len(names), lambda: by_level[codes], entries)


def indicators(names: Sequence[str], codes: Index, levels: int) -> Block:
    """Return an indicator for each of the last levels, as many as there are names."""
    return categories(names, codes, sparse.eye(levels, len(names), len(names) - levels))


def interaction(blocks: Sequence[Block], scale: float) -> Block:
    """Return every product of one column from each block. The first block varies fastest."""

    def names() -> Iterable[str]:
        for parts in itertools.product(*(block.names for block in reversed(blocks))):
            yield ":".join(reversed(parts))

    def values() -> Any:
        product = reduce(_row_products, (block.values() for block in blocks))
        return product if scale == 1 else scale * product

    width = math.prod(block.width for block in blocks)
    return Block(names(), width, values, math.prod(block.entries for block in blocks))


def _row_products(first: Any, second: Any) -> Any:
    rows, width = first.shape[0], first.shape[1] * second.shape[1]
    if not (sparse.issparse(first) or sparse.issparse(second)):
        return (second[:, :, None] * first[:, None, :]).reshape(rows, width)
    first, second = sparse.csr_array(first), sparse.csr_array(second)
    # Each entry of the second matrix scales a copy of its row of the first.
    copies = first[np.repeat(np.arange(rows), np.diff(second.indptr))]
    counts = np.diff(copies.indptr)
    values = copies.data * np.repeat(second.data, counts)
    columns = copies.indices + first.shape[1] * np.repeat(second.indices, counts)
    return sparse.csr_array((values, columns, copies.indptr[second.indptr]), shape=(rows, width))


def assemble(blocks: Sequence[Block], table: Table, fitting: bool) -> Design:
    """Return the design of the table's rows, with every value finite."""
    is_sparse = [b.width >= _NARROW and SPARSE_COST * b.entries < b.width for b in blocks]
    if sum(block.width for block in itertools.compress(blocks, is_sparse)) < MANY_SPARSE:
        is_sparse = [False] * len(blocks)
    pairs = list(zip(blocks, is_sparse, strict=True))
    dense_width = sum(block.width for block, is_kept in pairs if not is_kept)
    row_bytes = 8 * dense_width + 12 * sum(block.entries for block, is_kept in pairs if is_kept)
    width = sum(block.width for block in blocks)
    what = f"The design has {len(table):,} rows and {width:,} columns"
    plain = sum(block.width for block in blocks if not block.penalty)
    refuse_too_large(what, plain if fitting else 0, row_bytes * len(table))

    # By columns, so that the design without its intercept is contiguous too.
    dense = np.empty((len(table), dense_width), order="F")
    columns: list[str] = []
    dense_at: list[int] = []
    sparse_at: list[int] = []
    sparse_parts, penalties = [], {}
    for block, is_kept in pairs:
        names, positions = list(block.names), range(len(columns), len(columns) + block.width)
        if is_kept:
            sparse_parts.append(values := sparse.csr_array(block.values(), dtype=float))
            sparse_at += positions
        else:
            values = dense[:, len(dense_at) : len(dense_at) + block.width]
            _copy(block.values(), values)
            dense_at += positions
        table.refuse_infinite(values, names)
        columns += names
        if block.penalty:
            penalties[block.penalty] = list(positions)
    if not sparse_parts:
        return Design(tuple(columns), Matrix(dense), penalties=penalties)
    matrix = Matrix(dense, sparse.csr_array(sparse.hstack(sparse_parts, format="csr")))
    return Design(tuple(columns), matrix, np.array(dense_at + sparse_at), penalties=penalties)


def _copy(values: Any, target: Array) -> None:
    if sparse.issparse(values):
        sparse.csc_array(values, dtype=float).toarray(out=target)
        return
    for rows in spans(len(target), _ROWS_IN_CACHE) if target.shape[1] > 1 else [slice(None)]:
        target[rows] = values[rows]


def without_intercept(design: Design) -> Design:
    """Leave out the first column, which is dense."""
    matrix = replace(design.matrix, dense=design.matrix.dense[:, 1:])
    order = None if design.order is None else design.order[1:] - 1
    penalties = {term: [j - 1 for j in at] for term, at in design.penalties.items()}
    return Design(design.columns[1:], matrix, order, penalties=penalties)


def refuse_too_large(what: str, coefficients: int, design_bytes: float = 0.0) -> None:
    size = design_bytes + _SQUARE_MATRICES * 8 * coefficients**2
    refuse_bytes(what, size, "Merge levels or leave out interactions.")
