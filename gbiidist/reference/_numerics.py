"""Logarithms, continued fractions, quadrature and root finding at mpmath's current precision."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice, pairwise
from typing import Any, TypeAlias

from gbiidist._optional import require

mp = require("mpmath", "reference", "gbiidist.reference").mp

Real: TypeAlias = Any
Function: TypeAlias = Callable[[Real], Real]
#: A point near which a function bends, and the distance over which it does.
Landmark: TypeAlias = tuple[Real, Real]


def exp(x: Real) -> Real:
    """Return exp(x), but 0 or inf where even the exponent of the result is too long to write."""
    return mp.exp(x if abs(x) < 1e22 else x * mp.inf)


def log_sum(x: Real, y: Real) -> Real:
    """Return log(exp(x) + exp(y))."""
    small, large = sorted([x, y])
    return large if mp.isinf(large) else large + mp.log1p(exp(small - large))


def log_difference(x: Real, y: Real) -> Real:
    """Return log(exp(x) - exp(y))."""
    return x + mp.log1p(-exp(y - x)) if y < x else mp.ninf


def continued_fraction(first: Real, terms: Iterable[tuple[Real, Real]]) -> Real | None:
    """Return first + a1/(b1 + a2/(b2 + ...)) by Lentz's method, or None if that is slow."""
    tiny, tolerance = mp.eps**2, 1000 * mp.eps
    value = c = first or tiny
    d = previous = mp.zero
    for a, b in islice(terms, 12 * mp.dps):
        c = b + a / c or tiny
        d = 1 / (b + a * d or tiny)
        factor = c * d
        value *= factor
        # Odd and even steps can differ by many orders of magnitude, so both must be small.
        if abs(factor - 1) < tolerance and abs(previous - 1) < tolerance:
            return value
        previous = factor
    return None


def _walk(start: Real, step: Real) -> Iterator[Real]:
    while True:
        yield start + step
        step *= 4


def integral(f: Function, lower: Real, upper: Real, marks: list[Landmark], digits: int) -> Real:
    """Integrate over panels that widen geometrically away from each landmark.

    A finite limit must be a landmark. Beyond the outer landmarks `f` has one peak at most.
    """
    marks = sorted(mark for mark in marks if lower <= mark[0] <= upper)
    points = [centre for centre, _ in marks]
    for (left, left_width), (right, right_width) in pairwise(marks):
        middle = (left + right) / 2
        points.append(middle)
        for centre, step in (left, left_width), (right, -right_width):
            walk = _walk(centre, step)
            while ((x := next(walk)) - middle) * step < 0:
                points.append(x)
    size = max(
        [abs(f(centre)) * width for centre, width in marks]
        + [min(abs(f(a)), abs(f(b))) * (b - a) for a, b in pairwise(sorted(points))]
    )
    for limit, (centre, width) in (lower, marks[0]), (upper, marks[-1]):
        if mp.isinf(limit):
            for x in _walk(centre, mp.sign(limit) * width):
                points.append(x)
                area = abs(f(x) * (x - centre))
                size = max(size, area)
                if area <= size / 10 ** (digits + 3):
                    break
    panels = pairwise(sorted(set(points)))
    return size * mp.fsum(_panel(lambda x: f(x) / size, a, b, digits) for a, b in panels)


def _panel(f: Function, a: Real, b: Real, digits: int, depth: int = 0) -> Real:
    middle, half, precision = (a + b) / 2, (b - a) / 2, mp.prec

    def integrand(x: Real) -> Real:
        with mp.workprec(precision):
            return half * f(middle + half * x)

    # The rule needs only the digits asked for; the integrand keeps its guard digits.
    with mp.workdps(digits):
        value, error = mp.quad(integrand, [-1, 1], method="gauss-legendre", error=True, maxdegree=5)
    if error <= max(1, abs(value)) / mp.mpf(10) ** digits:
        return value
    if depth == 40:
        raise ArithmeticError(f"The quadrature does not converge near {mp.nstr(middle)}.")
    return _panel(f, a, middle, digits, depth + 1) + _panel(f, middle, b, digits, depth + 1)


def log_integral_below(g: Function, z: Real, marks: list[Landmark], lower: Real = mp.ninf) -> Real:
    """Return the log of the integral of exp(g) from `lower` to z."""

    def landmark(end: Real) -> Landmark:
        nearest = min(width + abs(end - centre) for centre, width in marks)
        return end, 1 / (abs(mp.diff(g, end)) + 1 / nearest)

    all_marks = [*marks, *map(landmark, filter(mp.isfinite, (lower, z)))]
    top = max(g(centre) for centre, _ in all_marks if lower <= centre <= z)
    # The digits of g before the point are lost in g - top.
    digits = mp.dps - 10 - int(mp.log10(1 + abs(top)))
    if digits < 10:
        with mp.extradps(20 - digits):
            return log_integral_below(g, z, marks, lower)
    return top + mp.log(integral(lambda x: exp(g(x) - top), lower, z, all_marks, digits))


def root(f: Callable[[Real], tuple[Real, Real]], start: Real, step: Real) -> Real:
    """Return the zero of an increasing function, which returns its value and its derivative."""
    sign = 1 if f(start)[0] < 0 else -1
    near = start
    for far in _walk(start, sign * step):
        if sign * f(far)[0] >= 0:
            break
        near = far
    lower, upper = sorted([near, far])
    x, previous = near, mp.inf
    for _ in range(10 * mp.prec):
        value, derivative = f(x)
        newton = x - value / derivative if derivative else mp.inf
        if value**2 < mp.eps:  # Newton's last step doubles the digits
            return newton
        lower, upper = (x, upper) if value < 0 else (lower, x)
        if upper - lower <= 4 * mp.eps * abs(x):  # at a jump of the density
            return x
        gaining = lower < newton < upper and abs(value) < previous / 2
        x, previous = newton if gaining else (lower + upper) / 2, abs(value)
    raise ArithmeticError(f"The root search does not converge near {mp.nstr(x)}.")


def peak(f: Function, marks: list[Landmark]) -> Real:
    """Return where f is highest, to half the digits. Each peak on a grid is narrowed by thirds."""
    steps = [0, *(side * mp.mpf(2) ** (k / 2) for side in (1, -1) for k in range(-12, 24))]
    grid = sorted((x, f(x)) for x in {centre + width * s for centre, width in marks for s in steps})
    found = []
    for (left, before), (x, height), (right, after) in zip(grid, grid[1:], grid[2:], strict=False):
        if height > mp.ninf and height >= max(before, after):
            for _ in range(mp.prec if height > min(before, after) else 0):
                trial = (2 * x + (right if right - x > x - left else left)) / 3
                if (there := f(trial)) > height:
                    x, height, trial = trial, there, x
                left, right = (trial, right) if trial < x else (left, trial)
            found.append((height, x))
    return max(found)[1]
