"""How likely a model makes a count or a total as low, or as high, as the one recorded."""

from collections.abc import Callable

import numpy as np
from scipy import fft, special

from gbiidist._numerics.arrays import Array

#: The steps from 0 to the recorded total. Rounding to them adds at most 1 / sqrt(this) to the
#: total's coefficient of variation, and errs towards passing.
_STEPS = 8192
#: The amounts at which the law itself is evaluated, about 15% apart.
_KNOTS = 64
#: Exponential tilting shrinks the probability that wraps around the transform by exp(-this).
_TILT = 16.0
#: A term of the sum's transform under this is far below the rounding of the rest.
_NEGLIGIBLE = 1e-40


def at_most(count: float, expected: float, size: float) -> float:
    """Return the binomial probability of `count` or fewer, which need not be whole.

    Rows with different probabilities vary less than this, so it errs towards passing.
    """
    if count >= size:
        return 1.0
    return float(special.betaincc(count + 1, size - count, min(expected / size, 1.0)))


def at_least(count: float, expected: float, size: float) -> float:
    if count <= 0:
        return 1.0
    return float(special.betainc(count, size - count + 1, min(expected / size, 1.0)))


def total_at_most(
    total: float,
    limited_means: Callable[[Array], Array],
    size: float,
    cap: float,
    steps: int = _STEPS,
) -> float:
    """Return the probability that `size` losses, each up to `cap`, add up to at most `total`.

    Only the law below `total` matters, so it need have no mean. It is put on a lattice that keeps
    its limited means, and the sum's law is a power of its Fourier transform.
    """
    step = total / steps
    lattice = step * np.arange(steps + 2)
    knots = np.append(np.geomspace(step, lattice[-3], _KNOTS), lattice[-2:])
    means = np.interp(lattice, [0, *knots], [0, *limited_means(np.minimum(knots, cap))])
    survival = np.diff(means) / step
    masses = -np.diff(survival, prepend=1.0)

    tilt = np.exp(-_TILT * np.arange(steps + 1) / (2 * steps))
    transform, power = fft.rfft(masses * tilt, 2 * steps), max(round(size), 1)
    # Of a long sum only a few terms are left, and the powers take most of the time.
    is_left = abs(transform) > _NEGLIGIBLE ** (1 / power)
    transform = np.power(transform, power, out=np.zeros_like(transform), where=is_left)
    of_sum = fft.irfft(transform)[: steps + 1] / tilt
    return float(np.clip(of_sum[:-1].sum() + of_sum[-1] / 2, 0.0, 1.0))
