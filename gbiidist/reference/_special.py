"""Logs of the incomplete beta and gamma integrals. Equation numbers are those of the NIST DLMF.

mpmath's own versions stall at huge shapes. Here each is a continued fraction in its own tail and
a complement in the other. Quadrature takes over where the fraction is slow: in the centre at huge
shapes, and near a singular end. Callers supply the guard digits.
"""

from collections.abc import Iterator
from itertools import count

from gbiidist.reference._numerics import (
    Landmark,
    Real,
    continued_fraction,
    log_difference,
    log_integral_below,
    log_sum,
    mp,
)

# The usual switch to the complement is at the mean, where the upper gamma fraction is slow.
# Moving it this far into the tail costs exp(-20), nine digits, in the subtraction.
_SWITCH = 20


def log_beta(a: Real, b: Real) -> Real:
    """Return log B(a, b), which is inf where the integral diverges."""
    return log_gamma(a) + log_gamma(b) - log_gamma(a + b) if min(a, b) > 0 else mp.inf


def log_gamma(a: Real) -> Real:
    """Return log Gamma(a), which is inf where the integral diverges."""
    return mp.loggamma(a) if a > 0 else mp.inf


def beta_kernel(a: Real, b: Real, z: Real) -> Real:
    """Return log(x**a * (1 - x)**b) at z = log(x / (1 - x))."""
    return -a * log_sum(0, -z) - b * log_sum(0, z)


def gamma_kernel(a: Real, z: Real) -> Real:
    """Return log(x**a * exp(-x)) at z = log(x)."""
    return a * z - mp.exp(z)


def beta_landmark(a: Real, b: Real) -> Landmark:
    a, b = max(a, 1), max(b, 1)
    return mp.log(a) - mp.log(b), mp.sqrt(mp.one / a + mp.one / b)


def gamma_landmark(a: Real) -> Landmark:
    return mp.log(max(a, 1)), 1 / mp.sqrt(max(a, 1))


def log_lower_beta(a: Real, b: Real, z: Real) -> Real:
    """Return the log of the integral of t**(a-1) (1-t)**(b-1) over (0, x), at z = logit(x)."""
    if z == mp.ninf:
        return mp.ninf
    if a <= 0:
        return mp.inf
    if z == mp.inf:
        return log_beta(a, b)
    if b > 0 and z > mp.log((a + _SWITCH) / (b + _SWITCH)) + mp.sqrt(mp.eps):
        return log_difference(log_beta(a, b), log_lower_beta(b, a, -z))
    x = 1 / (1 + mp.exp(-z))

    def terms() -> Iterator[tuple[Real, Real]]:  # 8.17.22 and 8.17.23
        for m in count():
            yield -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1)), 1
            yield (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2)), 1

    # With b <= 0 the integral hangs on 1 - x, which x no longer holds when it is close to 1.
    if (b > 0 or z < 5) and (fraction := continued_fraction(mp.one, terms())):
        return beta_kernel(a, b, z) - mp.log(a * fraction)
    return log_integral_below(lambda t: beta_kernel(a, b, t), z, [beta_landmark(a, b)])


def log_lower_gamma(a: Real, z: Real) -> Real:
    """Return the log of the integral of t**(a-1) exp(-t) over (0, x), at z = log(x)."""
    if z == mp.ninf:
        return mp.ninf
    if a <= 0:
        return mp.inf
    x = mp.exp(z)
    if x > a + _SWITCH:
        return log_difference(log_gamma(a), log_upper_gamma(a, z))

    def terms() -> Iterator[tuple[Real, Real]]:  # 8.9.1
        for m in count():
            yield -(a + m) * x, a + 2 * m + 1
            yield (m + 1) * x, a + 2 * m + 2

    if fraction := continued_fraction(a, terms()):
        return gamma_kernel(a, z) - mp.log(fraction)
    return log_integral_below(lambda t: gamma_kernel(a, t), z, [gamma_landmark(a)])


def log_upper_gamma(a: Real, z: Real) -> Real:
    """Return the log of the integral of t**(a-1) exp(-t) over (x, inf), at z = log(x)."""
    if mp.isinf(z):
        return log_gamma(a) if z < 0 else mp.ninf
    x = mp.exp(z)
    if a > 0 and x <= a + _SWITCH:
        return log_difference(log_gamma(a), log_lower_gamma(a, z))
    terms = ((m * (a - m), x + 2 * m + 1 - a) for m in count(1))  # the even part of 8.9.2
    if x > 1 and (fraction := continued_fraction(x + 1 - a, terms)):
        return gamma_kernel(a, z) - mp.log(fraction)
    centre, width = gamma_landmark(a)
    return log_integral_below(lambda t: gamma_kernel(a, -t), -z, [(-centre, width)])
