"""The likelihood of rows that each have their own spread and tail.

With r the distance of a log loss from its row's mode, the kernel is read at ``v = r / S`` from its
own mode, where S is the spread L on the left and ``R = L * tail`` on the right. The three
predictors are the shift of r, log L and log tail. A point is the chart's coordinates followed by
the slopes of each.

With h the kernel about its mode, and A and B its integrals below and above, a row's log-likelihood
is ``h(v) - log L - log(A + tail B)``. The derivatives of h(v) are

    in r                h' / S
    in log L            -v h'
    in r twice          h'' / S**2
    in r and log L      -(v h'' + h') / S
    in log L twice      v (v h'' + h')

Those in log tail are the same as in log L on the right, and 0 on the left. The last term has the
derivatives -w and -w (1 - w) in log tail, with ``w = tail B / (A + tail B)``. A censored or
truncated row splits its interval at the mode, and each part is S times an integral of the kernel.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from gbiidist._likelihood.chart import Expansion
from gbiidist._likelihood.integrals import integral_between
from gbiidist._likelihood.objective import Likelihood
from gbiidist._likelihood.scores import RowScores
from gbiidist._likelihood.sums import BlockSums, Sums
from gbiidist._likelihood.tail_tables import DEEPEST, Masses, OutOfReach, Tables
from gbiidist._likelihood.terms import Block, Terms
from gbiidist._numerics.arrays import Array, Index, Mask
from gbiidist._numerics.jets import Jet
from gbiidist._numerics.logspace import softplus

#: Where the entries of a row's derivatives begin: the second ones, and those mixed with the chart.
_SECOND, _MIXED = 1, 4


class _Rows(NamedTuple):
    """The three predictors of some rows."""

    mode: Array
    log_spread: Array
    log_tail: Array

    def take(self, rows: Index | slice) -> "_Rows":
        return _Rows(*(values[rows] for values in self))


class _Piece(NamedTuple):
    """The parts of some intervals that lie on one side of the mode."""

    right: bool
    #: Which of the intervals have such a part.
    rows: Index
    log_stretch: Array
    masses: Masses
    #: Each end that is not the mode: +1 for an upper one or -1, its v, and whether it is there.
    ends: list[tuple[float, Array, Mask]]


class StretchedLikelihood(Likelihood):
    """It takes one point at a time, and its blocks have three designs."""

    points_at_once = 1

    def intercepts(self, at: Expansion) -> Jet:
        return _intercepts(at, self.chart.kernel(at).mode())

    def gather(
        self, at: Expansion, slopes: Array, blocks: Iterable[Block], kind: type[Sums] = Sums
    ) -> Sums:
        one_pass = self._begin(at, kind)
        try:
            for block in blocks:
                one_pass.add(block, self._rows(one_pass, slopes, block), False)
        except OutOfReach:
            one_pass.sums.value[:] = -np.inf
        return one_pass.finish()

    def row_scores(
        self, at: Expansion, slopes: Array, block: Block, deepest: float = DEEPEST
    ) -> RowScores:
        one_pass = self._begin(at)
        one_pass.tables = Tables(one_pass.kernel, deepest)
        by_row = one_pass.add(block, self._rows(one_pass, slopes, block), True)
        weight = np.where(block.weight > 0, block.weight, 1.0)
        by_predictor = by_row.rows[0, :, 0] / weight
        return RowScores(one_pass.intercepts, by_predictor, one_pass.scores, one_pass.logs)

    def _begin(self, at: Expansion, kind: type[Sums] = Sums) -> "_Pass":
        kernel, mode = self.chart.kernel(at).about_mode()
        return _Pass(kind(kernel, self.predictors), mode[0, 0], _intercepts(at, mode), self.order)

    def _rows(self, one_pass: "_Pass", slopes: Array, block: Block) -> _Rows:
        shift, log_spread, log_tail = (
            predictor.values(design, slopes)[0] + known
            for predictor, design, known in zip(
                self.predictors, block.designs, block.known, strict=True
            )
        )
        return _Rows(-shift - one_pass.intercepts[0, 0, 0], log_spread, log_tail)


def _intercepts(at: Expansion, mode: Jet) -> Jet:
    return np.stack([-(at.level + mode), 0 * mode, 0 * mode], axis=1)


class _Pass:
    """One pass over the blocks at one point. `centre` is the mode, as the kernel's argument."""

    def __init__(self, sums: Sums, centre: float, intercepts: Jet, order: int) -> None:
        self.sums, self.kernel, self.centre, self.intercepts = sums, sums.kernel, centre, intercepts
        self.tables, mode = Tables(self.kernel), np.full((1, 1), centre)
        #: The integrals of the kernel below and above its mode.
        self.below = integral_between(self.kernel, mode - np.inf, mode, order)
        self.above = integral_between(self.kernel, mode, mode + np.inf, order)

    def add(self, block: Block, rows: _Rows, keep_scores: bool) -> BlockSums:
        """With `keep_scores`, leave each row's log-likelihood and its gradient in the chart."""
        by_row = BlockSums(self.sums, block)
        self.logs = np.zeros(len(block.weight) * keep_scores)
        self.scores = np.zeros((self.sums.size, len(self.logs)))
        if block.exact:
            self._add_densities(by_row, block.exact, rows.take(block.exact.rows))
        for terms in block.intervals:
            self._add_intervals(by_row, terms, rows.take(terms.rows))
        if block.untruncated.any():
            self._divide_by_totals(by_row, block, rows)
        by_row.close()
        return by_row

    def finish(self) -> Sums:
        self.tables.add_moments(self.sums.features, self.sums.covariance)
        return self.sums

    def _add_densities(self, by_row: BlockSums, terms: Terms, rows: _Rows) -> None:
        sums, kernel = self.sums, self.kernel
        r = terms.position - rows.mode
        right = (r > 0).astype(float)
        shrink = np.exp(-rows.log_spread - right * rows.log_tail)
        v = r * shrink
        totals, shifts = kernel.sums_and_shifts((self.centre + v)[None], terms.weight)
        sums.value += totals[:, :, 0, 0].sum(axis=0)
        sums.features += totals
        by_row.add(slice(None), terms, _through_stretch(shifts[0], v, shrink, right)[None])
        if self.logs.size:
            features = kernel.own_features(self.centre + v)
            self.logs[terms.rows] += features[:, 0, 0].sum(axis=0)
            self.scores[:, terms.rows] += (kernel.scores @ features).sum(axis=(0, 1))

    def _divide_by_totals(self, by_row: BlockSums, block: Block, rows: _Rows) -> None:
        """Subtract ``log(L A + R B)``, with A and B the integrals below and above the mode."""
        sums, below, above = self.sums, self.below, self.above
        weight = block.weight * block.untruncated
        log_odds = rows.log_tail + (above.log - below.log)
        share, gap = expit(log_odds), (above.scores - below.scores)[0]
        upper = weight * share
        variance = upper * (1 - share)
        log_total = rows.log_spread + softplus(log_odds) + below.log
        sums.value -= weight @ log_total
        for half, total in (below, block.whole - upper.sum()), (above, upper.sum()):
            sums.features -= total * half.features
            sums.covariance -= total * half.covariance
        sums.covariance -= variance.sum() * np.outer(gap, gap)
        _, by_spread, by_tail = by_row.rows[0]
        by_spread[0] -= weight
        by_tail[0] -= upper
        by_tail[_SECOND + 2] -= variance
        by_tail[_MIXED:] -= np.outer(gap, variance)
        if self.logs.size:
            self.logs -= log_total * block.untruncated
            self.scores -= (below.scores.T + np.outer(gap, share)) * block.untruncated

    def _add_intervals(self, by_row: BlockSums, terms: Terms, rows: _Rows) -> None:
        """Add ``log(L I + R J)``, with I and J the kernel's integrals on the two sides."""
        pieces = list(self._pieces(terms, rows))
        log_total = np.full(len(terms.weight), -np.inf)
        # Rounding can leave a piece that ends at the mode without mass.
        logs = [np.fmax(piece.log_stretch + piece.masses.log, -np.inf) for piece in pieces]
        for piece, log in zip(pieces, logs, strict=True):
            log_total[piece.rows] = np.logaddexp(log_total[piece.rows], log)

        # First the derivatives of the probability itself, over that probability.
        derivatives = np.zeros((3, _MIXED + self.sums.size, len(log_total)))
        scores = np.zeros((self.sums.size, len(log_total)))
        for piece, log in zip(pieces, logs, strict=True):
            share = np.exp(log - log_total[piece.rows])
            piece.masses.count(terms.weight[piece.rows] * share)
            own = np.where(share > 0, piece.masses.scores * share, 0.0)
            scores[:, piece.rows] += own
            derivatives[..., piece.rows] += self._of_piece(piece, share, own, log_total[piece.rows])

        first = derivatives[:, 0]
        derivatives[:, _SECOND:_MIXED] -= first[:, None] * first
        derivatives[:, _MIXED:] -= first[:, None] * scores
        self.sums.value += log_total @ terms.weight
        self.sums.covariance -= (scores * terms.weight) @ scores.T
        by_row.add(0, terms, derivatives)
        if self.logs.size:
            self.logs[terms.rows] += terms.sign * log_total
            self.scores[:, terms.rows] += terms.sign * scores

    def _pieces(self, terms: Terms, rows: _Rows) -> Iterator[_Piece]:
        lower, upper = (
            None if end is None else end - rows.mode for end in (terms.lower, terms.upper)
        )
        for right, side, inner, outer in (False, -1.0, upper, lower), (True, 1.0, lower, upper):
            reached = np.ones(len(terms.weight), bool) if outer is None else side * outer > 0
            if not len(index := np.flatnonzero(reached)):
                continue
            log_stretch = rows.log_spread[index] + right * rows.log_tail[index]
            shrink = np.exp(-log_stretch)
            near, far, ends = np.zeros(len(index)), None, []
            if inner is not None:
                beyond = side * inner[index] >= 0
                near = np.where(beyond, inner[index] * shrink, 0.0)
                ends.append((-side, near, beyond))
            if outer is not None:
                v = outer[index] * shrink
                far = self.centre + v
                ends.append((side, v, np.ones(len(index), bool)))
            limits = (self.centre + near, far) if right else (far, self.centre + near)
            yield _Piece(right, index, log_stretch, self.tables.masses(0, *limits), ends)

    def _of_piece(self, piece: _Piece, share: Array, scores: Array, log_total: Array) -> Array:
        """Return the derivatives of ``S I`` over the total, from the density at the ends of I."""
        kernel, size = self.kernel, len(share)
        right = np.full(size, float(piece.right))
        derivatives = np.zeros((3, _MIXED + len(scores), size))
        for sign, v, present in piece.ends:
            features = kernel.own_features(self.centre + v)[:, 0]
            log_density = features[:, 0].sum(axis=0) + piece.log_stretch - log_total
            density = np.where(present, sign * np.exp(log_density), 0.0)
            linear = np.concatenate([kernel.table[:, 0, :1], kernel.scores[:, 0]], axis=1)
            by_end = density * np.vstack([np.ones(size), (linear @ features).sum(axis=0)])
            derivatives += _through_stretch(by_end, v, np.exp(-piece.log_stretch), right)
        # The product rule for the factor S, whose log is the last two predictors' sum or one.
        by_log = np.array([0.0, 1.0, piece.right])[:, None]
        inner = derivatives[:, 0].copy()
        derivatives[:, 0] += by_log * share
        derivatives[:, _SECOND:_MIXED] += by_log[:, None] * derivatives[:, 0]
        derivatives[:, _SECOND:_MIXED] += inner[:, None] * by_log
        derivatives[:, _MIXED:] += by_log[:, None] * scores
        return derivatives


def _through_stretch(by_v: Array, v: Array, shrink: Array, right: Array) -> Array:
    """Return the derivatives in the three predictors of a function of ``v = r * shrink``.

    `by_v` has its slope, its curvature and the slope's gradient; `right` is 1 where r > 0, else 0.
    """
    slope, curvature, mixed = by_v[0], by_v[1], by_v[2:]
    derivatives = np.empty((3, _MIXED + len(mixed), len(v)))
    by_shift, by_spread, by_tail = derivatives
    bend = curvature * v + slope
    by_shift[0], by_spread[0] = slope * shrink, -slope * v
    by_shift[_SECOND] = curvature * shrink * shrink
    by_shift[_SECOND + 1] = by_spread[_SECOND] = -bend * shrink
    by_spread[_SECOND + 1] = bend * v
    np.multiply(derivatives[:2, _SECOND + 1], right, out=derivatives[:2, _SECOND + 2])
    np.multiply(mixed, shrink, out=by_shift[_MIXED:])
    np.multiply(mixed, -v, out=by_spread[_MIXED:])
    np.multiply(by_spread, right, out=by_tail)
    return derivatives
