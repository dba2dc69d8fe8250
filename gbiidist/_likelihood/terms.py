"""Observations on the log scale, sorted into the terms of the likelihood."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gbiidist._data.design import Design
from gbiidist._data.observations import Observations
from gbiidist._likelihood.basis import Basis
from gbiidist._numerics.arrays import BLOCK, STRIPE, Array, Index, firsts, spans
from gbiidist._numerics.matrix import Matrix, block_length
from gbiidist._numerics.threads import in_order

#: Samples with up to this many numbers keep their blocks; larger ones rebuild them on each pass.
_KEPT = 2**20
#: With so many rows and so few columns, the temporaries of a long block are small beside the data.
_LARGE, _NARROW = 2**19, 32


@dataclass(frozen=True)
class Rows:
    """Log losses and their limits. An option that no row uses is None."""

    #: The log loss, or the lower end of its interval.
    t: Array
    weight: Array
    upper: Array | None = None
    lowest: Array | None = None
    highest: Array | None = None

    def limits(self) -> dict[str, Array]:
        """Return the fields that are positions on the log scale."""
        named = vars(self).items()
        return {name: value for name, value in named if name != "weight" and value is not None}

    def shifted(self, shift: Any) -> "Rows":
        limits = {name: value - shift for name, value in self.limits().items()}
        return Rows(weight=self.weight, **limits)

    def typical(self) -> Array:
        """Return a finite value a row: the loss, or the middle or only end of its interval."""
        if self.upper is None:
            return self.t
        lower = np.where(np.isfinite(self.t), self.t, self.upper)
        middle = np.where(np.isfinite(self.upper), (lower + self.upper) / 2, lower)
        return np.where(np.isfinite(middle), middle, 0.0)


@dataclass(frozen=True)
class Terms:
    """Log densities at `lower`, or log probabilities of intervals. An infinite end is None.

    The terms of several samples are *stacked* along a first axis, and padded with zero weights.
    """

    lower: Array | None
    upper: Array | None
    #: Negative for truncation, whose probability divides the likelihood.
    weight: Array
    #: The rows of the block that the terms belong to, and with what sign.
    rows: Any = None
    sign: float = 1.0

    @property
    def position(self) -> Array:
        """The exact losses, or one of the intervals' ends."""
        position = self.upper if self.lower is None else self.lower
        assert position is not None
        return position

    def select(self, values: Array) -> Array:
        """Return the terms' own of the values by row, unless one value serves all rows."""
        return values if values.shape[-1] == 1 else values[..., self.rows]

    def ends(self, location: Array) -> tuple[Array | None, Array | None]:
        """Return the ends less the location of each row."""
        shift = self.select(location)
        lower, upper = (None if end is None else end - shift for end in (self.lower, self.upper))
        return lower, upper

    def __len__(self) -> int:
        return self.weight.shape[-1]

    def take(self, index: Any) -> "Terms":
        lower, upper = (None if end is None else end[index] for end in (self.lower, self.upper))
        return Terms(lower, upper, self.weight[index], self.rows, self.sign)

    def of_point(self, point: int) -> "Terms":
        """Return the terms that one point is evaluated on, without padding."""
        if self.weight.ndim == 1:
            return self
        used = np.flatnonzero(self.weight[point])
        return replace(self.take((point, used)), rows=used)

    def merged(self) -> "Terms":
        """Return equal terms as one, which is valid without covariates."""
        key: Any = self.position
        if self.lower is not None and self.upper is not None:
            key = self.lower + 1j * self.upper
        order = np.argsort(key)
        starts = firsts(key[order])
        lower, upper = (
            None if end is None else end[order[starts]] for end in (self.lower, self.upper)
        )
        weight = np.add.reduceat(self.weight[order], starts)
        return Terms(lower, upper, weight, sign=self.sign)


@dataclass(frozen=True)
class Block:
    exact: Terms | None
    intervals: list[Terms]
    #: The weight of the rows that are not truncated, which share the normalising constant.
    whole: Any
    #: The rows themselves, unless equal ones were merged: a mask, and their weights.
    untruncated: Any = None
    weight: Any = None
    #: The covariates of each linear predictor, if there are any.
    designs: tuple[Matrix, ...] = ()
    #: What fixed coefficients add to each predictor. That of the scale is already off the losses.
    known: tuple[Any, ...] = ()

    @property
    def size(self) -> int:
        """The number of terms."""
        return sum(len(terms) for terms in (self.exact, *self.intervals) if terms)

    @classmethod
    def of(cls, rows: Rows, designs: tuple[Matrix, ...] = ()) -> "Block":
        size = len(rows.t)
        used = rows.weight > 0

        def terms(chosen: Any, lower: Array | None, upper: Array | None, sign: float) -> Terms:
            index = slice(None) if chosen.all() else np.flatnonzero(chosen)
            lower, upper = (None if end is None else end[index] for end in (lower, upper))
            return Terms(lower, upper, sign * rows.weight[index], index, sign)

        intervals: list[Terms] = []

        def add(chosen: Any, lower: Array, upper: Array, sign: float) -> Any:
            """Add intervals by the ends that they have, and return the rows with neither."""
            low, high = np.isfinite(lower), np.isfinite(upper)
            kinds = (
                (low & high, lower, upper),
                (low & ~high, lower, None),
                (high & ~low, None, upper),
            )
            for kind, *ends in kinds:
                if (kind := kind & chosen).any():
                    intervals.append(terms(kind, ends[0], ends[1], sign))
            return chosen & ~(low | high)

        exact, untruncated = used, used
        if any(end is not None for end in (rows.upper, rows.lowest, rows.highest)):
            lowest = np.full(size, -np.inf) if rows.lowest is None else rows.lowest
            highest = np.full(size, np.inf) if rows.highest is None else rows.highest
            untruncated = add(used, lowest, highest, -1.0)
            if rows.upper is not None:
                exact = used & np.isnan(rows.upper)
                ends = np.maximum(rows.t, lowest), np.minimum(rows.upper, highest)
                untruncated &= ~add(used & ~exact, *ends, 1.0)
        density = terms(exact, rows.t, None, 1.0) if exact.any() else None
        whole = float(rows.weight @ untruncated)
        return cls(density, intervals, whole, untruncated, rows.weight, designs)

    def take(self, samples: Index) -> "Block":
        """Return these samples of a stacked block."""
        exact = self.exact.take(samples) if self.exact else None
        intervals = [terms.take(samples) for terms in self.intervals]
        return Block(exact, intervals, self.whole[samples], designs=self.designs)

    def reweighted(self, weight: Array) -> "Block":
        """Return the same terms with other weights for the rows, which may be negative."""

        def of(terms: Terms) -> Terms:
            return replace(terms, weight=terms.sign * weight[terms.rows])

        exact, intervals = of(self.exact) if self.exact else None, list(map(of, self.intervals))
        whole = float(weight @ self.untruncated)
        return replace(self, exact=exact, intervals=intervals, whole=whole, weight=weight)

    def merged(self) -> "Block":
        exact = self.exact.merged() if self.exact else None
        return replace(self, exact=exact, intervals=[terms.merged() for terms in self.intervals])


class Sample:
    """Observations as blocks of log losses, less the known part of their location."""

    def __init__(
        self,
        observations: Observations,
        basis: Basis,
        centre: float = 0.0,
        stretches: Sequence[tuple[Design, Basis]] = (),
    ) -> None:
        """`stretches` has the design and basis of the spread and of the tail, if they vary."""
        self.observations, self.basis, self.centre = observations, basis, centre
        self.stretches, self.bases = stretches, (basis, *(basis for _, basis in stretches))
        self.size, self.slopes = len(observations.y), basis.width
        self._width = sum(basis.width for basis in self.bases)
        dense = self._width - sum(basis.levels for basis in self.bases)
        designs = observations.X, *(design for design, _ in stretches)
        entries = sum(X.matrix.sparse.nnz for X in designs if X.matrix.sparse is not None)
        self._is_kept = self.size * (dense + 3) + 2 * entries <= _KEPT
        self._kept: list[Block] | None = None

    def spans(self) -> Iterator[slice]:
        sparse = any(basis.means is not None for basis in self.bases)
        # Threads wait for each other between NumPy's calls, so a large sample makes fewer of them.
        large = self.size >= _LARGE and self._width <= _NARROW
        return spans(self.size, block_length(self._width) if sparse or large else BLOCK)

    def stripes(self) -> list[Iterable[Block]]:
        """Return the blocks, in groups that are summed apart. Each group can be read once."""
        if self.size <= STRIPE:
            return [self]
        parts = list(self.spans())
        # A stripe has a Hessian of its own, which must cost little beside its rows.
        length = max(STRIPE, self._width**2 // 8) // parts[0].stop
        if self._is_kept:
            kept = list(self)
            return [kept[group] for group in spans(len(kept), length)]
        return [map(self.block, parts[group]) for group in spans(len(parts), length)]

    def rows(self, span: slice) -> Rows:
        data = self.observations
        with np.errstate(divide="ignore"):
            t, upper, lowest, highest = (
                None if values is None else np.log(np.maximum(values[span], 0.0))
                for values in (data.y, data.upper, data.trunc_lower, data.trunc_upper)
            )
        assert t is not None
        weight = np.ones(len(t)) if data.weights is None else data.weights[span]
        shift = self.centre if data.offset is None else self.centre + data.offset[span]
        if self.basis.known.any():
            shift = shift + data.X[span] @ self.basis.known
        return Rows(t, weight, upper, lowest, highest).shifted(shift)

    def residuals(self, span: slice, slopes: Array) -> Rows:
        """Return the rows less the effect of the covariates."""
        if not self.slopes:
            return self.rows(span)
        return self.rows(span).shifted(self.basis.effect(self.observations.X[span], slopes))

    def block(self, span: slice) -> Block:
        if not (self.slopes or self.stretches):
            return Block.of(self.rows(span))
        designs = [self.basis.covariates(self.observations.X[span])]
        known: list[Any] = [0.0]
        for design, basis in self.stretches:
            rows = design[span]
            designs.append(basis.covariates(rows))
            known.append(rows @ basis.known if basis.known.any() else 0.0)
        return replace(Block.of(self.rows(span), tuple(designs)), known=tuple(known))

    def least_squares(self) -> Array:
        """Return the slopes of the log losses."""
        if not self.slopes:
            return np.zeros(0)

        def sums(span: slice) -> Array:
            rows, covariates = self.rows(span), self.basis.covariates(self.observations.X[span])
            response = rows.typical() * rows.weight
            return np.append(covariates.sums(response), response.sum())

        means = np.sum(list(in_order(sums, self.spans())), axis=0) / self.observations.nobs
        return self.basis.regress(means[:-1], means[-1])

    def keep(self, losses: Rows) -> None:
        """Take these distinct losses for all the rows, unless they are too many to keep."""
        if 3 * len(losses.t) <= _KEPT:
            self._is_kept, self._kept = True, [Block.of(losses.shifted(self.centre))]

    def __iter__(self) -> Iterator[Block]:
        if self._kept is None:
            blocks = map(self.block, self.spans())
            if not self._is_kept:
                return blocks
            self._kept = [block if block.designs else block.merged() for block in blocks]
        return iter(self._kept)
