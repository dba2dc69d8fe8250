"""Measures of several rows together, such as a portfolio's total or the ratio of two classes.

Such a measure has no slope by row, so it is differenced along every direction.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from gbiidist._numerics.arrays import Mask
from gbiidist._numerics.structured import AnyMatrix, beside, plus_product
from gbiidist._results.intervals.surface import Surface

#: A trial shift of some rows' predictors, and the relative change in other values that is rounding.
_TRIAL_SHIFT, _UNCHANGED = 0.1, 1e-6
#: Of up to so many rows, each is tried against each other one.
_FEW_ROWS = 64
#: A measure is differenced along each direction, while that takes no more laws of rows than the
#: first number. Otherwise random sums of them stand in, at least the second number, which gives its
#: error to within about 4%.
_MOST_LAWS, _LEAST_PROBES = 2**22, 256
#: Each direction enters only this many of the sums, which then take little memory.
_SUMS = 16
#: The share of a standard deviation that such a difference takes, and the share for laws that are
#: averaged over effects, which have only six digits.
_STEP, _LONG_STEP = 1e-4, 0.02


def mixes_rows(surface: Surface) -> bool:
    """Return whether the values are not one for each row, from that row's law alone."""
    estimate, count = surface.original(surface.centre), len(surface.rows.X)
    if np.shape(estimate)[-1:] != (count,):
        return True
    for moved in _halves(count):
        names = *surface.layout.predictors, *surface.layout.odds
        values = surface.values(surface.estimate, dict.fromkeys(names, _TRIAL_SHIFT * moved))
        before, after = estimate[..., ~moved], values[..., ~moved]
        if not np.allclose(before, after, rtol=_UNCHANGED, atol=0, equal_nan=True):
            return True
    return False


def _halves(count: int) -> Iterator[Mask]:
    """Yield sets of rows: by each binary digit of their position or, of many, at random."""
    if count > _FEW_ROWS:
        sets = [np.random.default_rng(0).random(count) < 0.5]
    else:
        sets = [np.arange(count) >> digit & 1 == 1 for digit in range((count - 1).bit_length())]
    for chosen in sets:
        yield from (chosen, ~chosen)


def linearised(surface: Surface, locations: AnyMatrix, z: float) -> tuple[Surface, Any]:
    """Return the surface on the scale that suits each value, and what the locations add to it.

    A ratio is linear in its log, and a difference in itself. Which of the two a positive value is
    nearer to shows at the lower end of its steepest direction.
    """
    probes, estimate = _probes(surface, locations), surface.values(surface.estimate)
    slopes = np.empty((probes.shape[1], np.size(estimate)))
    columns, step = probes.T, _LONG_STEP if surface.variances else _STEP
    for place, own in enumerate(slopes):
        probe = columns[[place]].T @ np.ones(1)
        own[:] = np.ravel(surface.values(surface.estimate + step * probe) - estimate) / step
    values, errors = np.ravel(estimate), np.linalg.norm(slopes, axis=0)
    logged = values > 0
    # The scale matters most where the error is large beside the value.
    order = np.argsort(-np.where(logged, errors / values, 0.0))[:_FEW_ROWS]
    for at in order[(logged & (errors > 0) & (errors < np.inf))[order]]:
        lowest = surface.estimate - probes @ (z * slopes[:, at] / errors[at])
        found, value, reach = np.ravel(surface.values(lowest))[at], values[at], z * errors[at]
        logged[at] = not abs(found - value + reach) < abs(found - value * np.exp(-reach / value))
    variance = np.where(logged, errors / values, errors) ** 2
    shape = np.shape(estimate)
    return surface.with_logs(logged.reshape(shape)), variance.reshape(shape)


def _probes(surface: Surface, locations: AnyMatrix) -> AnyMatrix:
    """Return the directions of the locations, or fewer that have their covariance on average."""
    rows, (size, count) = len(surface.rows.X), locations.shape
    most = max(_MOST_LAWS // max(rows, size), _LEAST_PROBES)
    if count <= most:
        return locations
    moves = surface.moves(locations)
    if rows * len(moves) <= max(_MOST_LAWS // size, _FEW_ROWS):
        # Only so many directions move these rows at all.
        every = np.vstack([each.of_rows(slice(None)) for each in moves.values()])
        return locations @ np.linalg.qr(every.T)[0]
    # The direction that moves all the scales together is most of a total's error, so it is kept.
    scale = moves["scale"]
    together = scale.matrix.sums(np.ones(rows)) @ scale.directions + rows * scale.shared
    together = together[:, None] / (np.linalg.norm(together) or 1.0)
    first = locations @ together
    rng, width = np.random.default_rng(0), most // _SUMS
    signs = rng.choice([-1.0, 1.0], (count, _SUMS)) / np.sqrt(_SUMS)
    places = rng.integers(width, size=signs.shape) + width * np.arange(_SUMS)
    sums = sparse.csr_array((signs.ravel(), places.ravel(), _SUMS * np.arange(count + 1)))
    return beside([first, plus_product(locations, -first, together) @ sums])
