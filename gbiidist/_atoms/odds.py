"""The probabilities of the atoms: a multinomial logit, with all other losses as its baseline."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from scipy.optimize import brentq

from gbiidist._data.collinearity import r_factor
from gbiidist._numerics.arrays import Array, Index, Mask

#: Newton's method stops when it promises a gain in log-likelihood below this, for a weight of 1.
LAST_GAIN = 1e-10
#: A coefficient that runs off gains a factor of e a step, so this many reach `LAST_GAIN` easily.
MOST_STEPS = 100
#: A step that still changes the log odds of a row by this much at the end is running to infinity.
RUNNING = 0.1
#: A profile has no end if it stays flat while the log odds of a row change by this much.
FAR = 30.0


@dataclass(frozen=True)
class Odds:
    """An estimate. Its arrays have a row for each atom and a column for each of the design's."""

    coefficients: Array
    #: The covariance of the flattened coefficients is ``root @ root.T``.
    root: Array
    #: Which coefficients run to infinity, because some kind of row always or never has an atom.
    running: Mask
    llf: float
    converged: bool


class Maximum(NamedTuple):
    vector: Array
    llf: float
    information: Array
    last_step: Array
    converged: bool


def log_probabilities(log_odds: Array) -> Array:
    """Return those of the atoms and, last, of the rest, from log odds along the last axis."""
    return special.log_softmax(np.append(log_odds, np.zeros_like(log_odds[..., :1]), axis=-1), -1)


class Multinomial:
    """The likelihood of the rows' classes: the position of their atom, or `count` for none.

    It works in orthonormal columns, so that no unit or origin of a covariate matters.
    """

    def __init__(self, X: Array, classes: Index, weights: Array, count: int) -> None:
        self._weights, self._count, self._classes = weights, count, classes
        self._chosen = classes[:, None] == np.arange(count)
        self._reach = abs(X).max(axis=0)
        factor = r_factor(X * np.sqrt(weights / weights.sum())[:, None])
        inverse = linalg.solve_triangular(factor, np.eye(len(factor)))
        self._columns = X @ inverse
        #: Takes a vector in the orthonormal columns to the flattened coefficients.
        self._to_coefficients = np.kron(np.eye(count), inverse)

    def estimate(self, cov_type: str, groups: Index | None) -> Odds:
        best = self._maximise(self._start(), np.eye(len(self._to_coefficients)))
        root = _inverse_root(best.information)
        if cov_type != "observed":
            spread = r_factor(self._scores(best.vector, groups) @ root)
            root = root @ spread.T
        shape = (self._count, -1)
        coefficients, step = (self._to_coefficients @ x for x in (best.vector, best.last_step))
        running = abs(step.reshape(shape)) * self._reach > RUNNING
        root = self._to_coefficients @ root
        return Odds(coefficients.reshape(shape), root, running, best.llf, best.converged)

    def profile_end(self, odds: Odds, position: int, z: float) -> float:
        """Return where the profile of a coefficient has fallen by z**2 / 2, on the side of z."""
        row = self._to_coefficients[position]
        free = linalg.null_space(row[None])
        estimate = odds.coefficients.flat[position]
        start = self._start()

        def room(value: float) -> float:
            held = start + row * (value - row @ start) / (row @ row)
            return z**2 / 2 - (odds.llf - self._maximise(held, free).llf)

        unit = 1 / self._reach[position % len(self._reach)]
        is_running = odds.running.flat[position]
        if is_running and z * estimate > 0:
            return float(np.copysign(np.inf, z))
        error = np.linalg.norm(odds.root[position])
        inner, step = estimate, z * (unit if is_running else error)
        while room(inner + step) > 0:
            inner, step = inner + step, 2 * step
            if abs(inner - estimate) > abs(estimate) + FAR * max(unit, min(error, abs(estimate))):
                return float(np.copysign(np.inf, z))
        return float(brentq(room, inner, inner + step, xtol=1e-9 * abs(step)))

    def _start(self) -> Array:
        """Return the vector nearest to the same odds in every row."""
        totals = np.bincount(self._classes, self._weights, self._count + 1)
        # A resample may lack an atom, whose log odds then start far on their way down.
        totals = np.maximum(totals, LAST_GAIN * self._weights.mean())
        constant = self._weights @ self._columns / self._weights.sum()
        return np.outer(np.log(totals[:-1] / totals[-1]), constant).ravel()

    def _evaluate(self, vector: Array) -> tuple[float, Array]:
        """Return the log-likelihood and the probabilities of the atoms."""
        log_p = log_probabilities(self._columns @ vector.reshape(self._count, -1).T)
        own = np.take_along_axis(log_p, self._classes[:, None], axis=1)[:, 0]
        return float(self._weights @ own), np.exp(log_p[:, :-1])

    def _information(self, p: Array) -> Array:
        size = self._columns.shape[1]
        blocks = np.empty((self._count, size, self._count, size))
        for j, k in zip(*np.triu_indices(self._count), strict=True):
            variance = self._weights * p[:, j] * ((j == k) - p[:, k])
            blocks[j, :, k] = blocks[k, :, j] = (self._columns.T * variance) @ self._columns
        return blocks.reshape(self._count * size, -1)

    def _maximise(self, vector: Array, free: Array) -> Maximum:
        """Run Newton's method along the columns of `free`. The problem is concave."""
        llf, p = self._evaluate(vector)
        least_gain = LAST_GAIN * self._weights.mean()
        for _ in range(MOST_STEPS):
            gradient = (((self._chosen - p).T * self._weights) @ self._columns).ravel()
            information = self._information(p)
            root = free @ _inverse_root(free.T @ information @ free)
            step = root @ (root.T @ gradient)
            if gradient @ step / 2 < least_gain:
                return Maximum(vector + step, llf, information, step, True)
            # Far from the maximum the curvature vanishes, and a full step would be endless.
            change = abs(self._columns @ step.reshape(self._count, -1).T).max()
            length = min(1.0, FAR / change)
            rounding = 8 * np.finfo(float).eps * abs(llf)
            while (trial := self._evaluate(vector + length * step))[0] < llf - rounding:
                length /= 2
            vector, (llf, p) = vector + length * step, trial
        return Maximum(vector, llf, information, step, False)

    def _scores(self, vector: Array, groups: Index | None) -> Array:
        """Return rows whose cross product estimates the variance of the gradient."""
        residuals = self._chosen - self._evaluate(vector)[1]
        scores = (residuals[:, :, None] * self._columns[:, None]).reshape(len(residuals), -1)
        if groups is None:
            return scores * np.sqrt(self._weights)[:, None]
        present, codes = np.unique(groups, return_inverse=True)
        totals = np.zeros((len(present), scores.shape[1]))
        np.add.at(totals, codes, scores * self._weights[:, None])
        return totals * np.sqrt(len(present) / max(len(present) - 1, 1))


def _inverse_root(information: Array) -> Array:
    """Return a root of the inverse. Directions that rounding has left flat get a huge variance."""
    values, vectors = np.linalg.eigh(information)
    least = max(np.finfo(float).eps * values.max(initial=0), np.finfo(float).eps ** 2)
    return vectors / np.sqrt(np.maximum(values, least))
