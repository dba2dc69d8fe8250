"""Rows at several values of one predictor, and the law of that predictor given each row's loss.

Arrays have the axes (node, row). An *offset* is a node's distance from the row's own predictor.
"""

from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gbiidist._likelihood.chart import Expansion
from gbiidist._likelihood.integrals import normaliser
from gbiidist._likelihood.objective import Likelihood
from gbiidist._likelihood.scores import RowScores
from gbiidist._likelihood.sums import Predictor, Sums
from gbiidist._likelihood.terms import Block, Rows
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.matrix import Matrix

#: The nodes of a row, and their distance in standard deviations of its predictor. The trapezoidal
#: rule then has a normal law's variance to 1e-6. Unlike a Gaussian rule, it can be moved by whole
#: steps, so that no descent can gain by sliding a node onto a kink.
NODES, STEP = 12, 0.9
#: Newton's method for the slope ends when the mean is within this share of a step, or gives up.
_CENTRED, _MOST_STEPS = 1e-10, 40


class Nodes:
    """Some rows of a sample, each repeated with offsets to one predictor."""

    def __init__(
        self,
        family: Likelihood,
        block: Block,
        rows: Rows,
        at: Expansion,
        slopes: Array,
        predictor: int,
    ) -> None:
        self.rows, self._at, self._slopes, self._predictor = rows, at, slopes, predictor
        parts = zip(family.predictors, block.designs, block.known, strict=True)
        self._values = [own.values(X, slopes)[0] + known for own, X, known in parts]
        #: The predictor of each row, with the intercept that the chart sets.
        self.centres = self._values[predictor] + family.intercepts(at)[0, predictor, 0]
        # All that the slopes add to a node is known, so its likelihood has no covariates.
        self._bare = type(family)(family.chart, (), family.weight, 0)
        self._bare.predictors = [Predictor(slice(0, 0))] * len(family.predictors)

    def take(self, span: slice) -> "Nodes":
        """Return some of the rows, at a cost that does not grow with the columns."""
        part = copy(self)
        part.rows = Rows(**{name: x[span] for name, x in vars(self.rows).items() if x is not None})
        part._values, part.centres = [own[span] for own in self._values], self.centres[span]
        return part

    def scores(self, offsets: Array) -> RowScores:
        """Return the log-likelihood and its slopes, with the last axes (node, row)."""
        nodes = self._repeated(offsets, np.ones(offsets.shape))
        intercepts, *found = self._bare.row_scores(self._at, self._slopes, nodes)
        return RowScores(intercepts, *(x.reshape(*x.shape[:-1], *offsets.shape) for x in found))

    def logs(self, offsets: Array) -> Array:
        """Return the log-likelihood, but for a constant."""
        return self.scores(offsets).log

    def as_rows(self, offsets: Array, shares: Array) -> Rows:
        """Return the nodes as rows without covariates, which have these shares of the weights."""
        shift = self._values[0] + offsets * (self._predictor == 0)
        limits = {name: (t + shift).ravel() for name, t in self.rows.limits().items()}
        return replace(self.rows, **limits, weight=(shares * self.rows.weight).ravel())

    def averages(self, offsets: Array, probabilities: Array) -> tuple[Sums, Array]:
        """Return the weighted sums over the nodes, and each row's derivatives."""
        nodes = self._repeated(offsets, probabilities)
        sums = self._bare.gather(self._at, self._slopes, [nodes], _KeptRows)
        assert isinstance(sums, _KeptRows)
        return sums, sums.rows.reshape(*sums.rows.shape[:2], *probabilities.shape).sum(axis=2)

    def _repeated(self, offsets: Array, shares: Array) -> Block:
        _, *stretches = (
            own + offsets * (k == self._predictor) for k, own in enumerate(self._values)
        )
        designs = (Matrix(np.empty((offsets.size, 0))),) * len(self._values)
        block = Block.of(self.as_rows(offsets, shares), designs)
        return replace(block, known=(0.0, *map(np.ravel, stretches)))


class ExactNodes(Nodes):
    """The same for exact losses with one predictor, in a fraction of the time.

    All is linear in the kernel's features. So `averages` takes the mean of those that `scores` has
    found, and does the calculus once for each row and not for each node.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._kernel = kernel = self._bare.chart.kernel(self._at)
        self._whole = normaliser(kernel, self._bare.order)
        slope = kernel.table[:, 0, :1]
        value = np.broadcast_to(np.eye(*slope.shape[1:]), slope.shape)
        #: From the features of all sides to the slope in t, those in the chart, and the kernel.
        self._linear = np.concatenate(np.hstack([slope, kernel.scores[:, 0], value]), axis=1)

    def scores(self, offsets: Array) -> RowScores:
        kernel, t = self._kernel, self.rows.t + self.centres + offsets
        self._features = kernel.own_features(t.reshape(1, -1)).reshape(-1, *t.shape)
        found = np.tensordot(self._linear, self._features, 1)
        found[1:] -= np.append(self._whole.scores, self._whole.log)[:, None, None]
        return RowScores(self._bare.intercepts(self._at), found[:1], found[1:-1], found[-1])

    def logs(self, offsets: Array) -> Array:
        t = (self.rows.t + self.centres + offsets).reshape(1, -1)
        logs = self._kernel.log(t)
        return np.where(t > 0, logs[-1], logs[0]).reshape(offsets.shape)

    def averages(self, offsets: Array, probabilities: Array) -> tuple[Sums, Array]:
        kernel, whole, weight = self._kernel, self._whole, self.rows.weight
        means = np.einsum("fnr,nr->fr", self._features, probabilities * weight)
        means = means.reshape(len(kernel.table), 1, -1, len(weight))
        sums = Sums(kernel, self._bare.predictors)
        sums.features = means.sum(axis=-1, keepdims=True) - weight.sum() * whole.features
        sums.covariance = -weight.sum() * whole.covariance
        return sums, kernel.by_shift(means)


class _KeptRows(Sums):
    """Keeps the derivatives of one block's rows, at one point, in place of adding them up."""

    def add_rows(self, block: Block, derivatives: Array) -> None:
        self.rows = derivatives[0]


def lattice(anchors: Array, steps: Array) -> Array:
    """Return the offsets of nodes that lie evenly about anchors, moved by whole steps to near 0."""
    return np.fmod(anchors, steps) + steps * (np.arange(NODES) - (NODES - 1) / 2)[:, None]


class Tilted(NamedTuple):
    """The law of a row's predictor given its loss, under the normal prior that centres it at 0."""

    probabilities: Array
    variance: Array
    #: The row's integrated log-likelihood, and its slope in the predictor.
    log: Array
    slope: Array

    @classmethod
    def of(cls, logs: Array, offsets: Array, variances: Array | float) -> "Tilted":
        """Take the log-likelihood at the nodes, and the `variances` of the rows' priors."""
        step, rows = offsets[1] - offsets[0], np.arange(offsets.shape[1])
        logs = np.fmax(logs, -np.inf) - offsets**2 / (2 * variances)
        logs += np.log(step / np.sqrt(2 * np.pi * variances))
        above = np.argmax(offsets > 0, axis=0)
        slope = (logs[above, rows] - logs[above - 1, rows]) / step
        for _ in range(_MOST_STEPS):
            tilted = logs - slope * offsets
            probabilities = np.exp(tilted - (top := tilted.max(axis=0)))
            probabilities /= (total := probabilities.sum(axis=0))
            mean = (probabilities * offsets).sum(axis=0)
            variance = (probabilities * (offsets - mean) ** 2).sum(axis=0)
            if not (abs(mean) > _CENTRED * step).any():
                break
            slope = slope + (mean / variance).clip(-1 / step, 1 / step)
        return cls(probabilities, variance, top + np.log(total), slope)
