"""Random parameters from all that a fit can return: the box of its coordinates, faces included."""

import numpy as np

from gbiidist._families.hooks import model_of
from gbiidist._likelihood.chart import Chart

#: The spread of the log losses, from nearly equal losses to the wildest.
SPREADS = 1e-3, 10.0
#: The coefficients of a stretch have no bounds, and run this far where a class has few losses.
STRETCHES = 1e-40, 1e40


def log_uniform(rng, ends, size=None):
    return np.exp(rng.uniform(*np.log(ends), size))


def draw_points(chart, rng, size):
    """Return coordinates that lie inside the box, on its faces, or at any distance from them."""
    lower, upper = chart.inner_lower.clip(-1.0, None), chart.inner_upper.copy()
    upper[0] = 1.0
    lower[1:] = chart.inner_lower[1:]
    shape = size, chart.size
    near = log_uniform(rng, (1e-14, 1.0), shape)
    choices = [rng.uniform(lower, upper, shape), lower + near, upper - near]
    return np.choose(rng.choice(3, shape, p=[0.5, 0.25, 0.25]), choices).clip(lower, upper)


def draw_stretch(rng):
    return log_uniform(rng, [(0.1, 10.0), (1e-6, 1e6), STRETCHES][rng.integers(3)])


def reachable(family, rng):
    """Return the shapes and the scale of a law that a fit could return for losses near 1,000."""
    model = model_of(family).base
    if model.mixed:
        return _mixed(family, rng)
    while True:
        signs = [rng.choice([1.0, -1.0]) if side.signed else 1.0 for side in model.sides]
        chart = Chart(model, {}, signs, np.log(1000.0), log_uniform(rng, SPREADS), True)
        with np.errstate(all="ignore"):
            at = chart.expand(draw_points(chart, rng, 1))
            if any(excess[0, 0] > 0.3 for excess in chart.overshoot(at)):
                continue
            found, scale = chart.shapes(at), np.exp(chart.log_scale(at)[0, 0])
        shapes = [found[name][0, 0] for name in model.shapes]
        if model_of(family).stretched:
            shapes += [draw_stretch(rng), draw_stretch(rng)]
        if not np.isnan(family.support(*shapes)[0]):
            return tuple(map(float, shapes)), float(scale)


def _mixed(family, rng):
    while True:
        shapes, scales = zip(*(reachable(each, rng) for each in family.components), strict=True)
        weights = rng.dirichlet(np.ones(len(scales)))
        weights *= rng.choice([1, 1, 1, 1e-9, 1e-300, 0], len(scales))
        later = [(own / scales[0], float(w)) for own, w in zip(scales, weights, strict=True)][1:]
        values = tuple(value for group in (*shapes, *later) for value in group)
        if not np.isnan(family.support(*values)[0]):
            return values, scales[0]
