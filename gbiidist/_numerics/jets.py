"""Exact first and second derivatives of the few scalars that set a distribution.

A jet in k variables is an array whose last axis holds the value, the gradient and the flattened
Hessian. Sums and multiples of jets are those of arrays; the functions here do the rest.
"""

from functools import cache
from math import isqrt

import numpy as np

from gbiidist._numerics.arrays import Array

Jet = Array


@cache
def variables(width: int) -> int:
    """Return k for jets of ``1 + k + k * k`` numbers."""
    return isqrt(width - 1)


def gradient(u: Jet) -> Array:
    return u[..., 1 : 1 + variables(u.shape[-1])]


def hessian(u: Jet) -> Array:
    k = variables(u.shape[-1])
    return u[..., 1 + k :].reshape(*u.shape[:-1], k, k)


def chain(u: Jet, value: Array, first: Array, second: Array) -> Jet:
    """Return f(u), given f and its two derivatives at the value of u."""
    k = variables(u.shape[-1])
    out, slope = u * first[..., None], u[..., 1 : 1 + k]
    out[..., 0] = value
    bend = out[..., 1 + k :]
    bend += ((slope * second[..., None])[..., :, None] * slope[..., None, :]).reshape(bend.shape)
    return out


def product(u: Jet, v: Jet) -> Jet:
    out = u * v[..., :1] + v * u[..., :1]
    out[..., 0] /= 2
    cross = gradient(u)[..., :, None] * gradient(v)[..., None, :]
    bend = hessian(out)
    bend += cross + cross.swapaxes(-1, -2)
    return out


def exp(u: Jet) -> Jet:
    value = np.exp(u[..., 0])
    return chain(u, value, value, value)


def log(u: Jet) -> Jet:
    first = 1 / u[..., 0]
    return chain(u, np.log(u[..., 0]), first, -first * first)


def log1p(u: Jet) -> Jet:
    first = 1 / (1 + u[..., 0])
    return chain(u, np.log1p(u[..., 0]), first, -first * first)


def asinh(u: Jet) -> Jet:
    first = 1 / np.hypot(1, u[..., 0])
    return chain(u, np.arcsinh(u[..., 0]), first, -u[..., 0] * first**3)


def log_plus(u: Jet, log_constant: Array | float) -> Jet:
    """Return ``log(exp(u) + constant)``."""
    value = np.logaddexp(u[..., 0], log_constant)
    first = np.exp(u[..., 0] - value)
    return chain(u, value, first, first * np.exp(log_constant - value))


def logaddexp(u: Jet, v: Jet) -> Jet:
    """Return ``log(exp(u) + exp(v))``."""
    return u + log_plus(v - u, 0.0)


def excess_squared(u: Jet) -> Jet:
    """Return ``max(u, 0) ** 2``."""
    excess = np.maximum(u[..., 0], 0.0)
    return chain(u, excess * excess, 2 * excess, 2 * np.sign(excess))
