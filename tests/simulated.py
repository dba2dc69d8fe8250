"""Simulated claims, and least squares, which is the lognormal regression in closed form."""

import numpy as np


def portfolio(size=300, seed=0):
    rng = np.random.default_rng(seed)
    age, power = rng.uniform(18, 80, size), rng.normal(size=size)
    region = rng.choice(["north", "south", "east"], size)
    level = 6 + 0.01 * age + 0.3 * power - 0.4 * (region == "south")
    return {
        "paid": np.exp(level + 0.4 * rng.logistic(size=size)),
        "age": age,
        "power": power,
        "region": region,
        "urban": rng.random(size) < 0.4,
        "index": rng.uniform(1, 2, size),
    }


def least_squares(y, *columns, intercept=True):
    """Return s and the coefficients."""
    X = np.column_stack([np.ones(len(y))] * intercept + list(columns)).astype(float)
    coefficients = np.linalg.lstsq(X, np.log(y), rcond=None)[0]
    return np.r_[np.sqrt(np.mean((np.log(y) - X @ coefficients) ** 2)), coefficients]


def values(mapping):
    return np.array(list(mapping.values()))


def assert_same_fit(fit, other, rtol=1e-5):
    np.testing.assert_allclose(fit.llf, other.llf, rtol=1e-9)
    np.testing.assert_allclose(values(fit.params), values(other.params), rtol=rtol)
    np.testing.assert_allclose(values(fit.bse), values(other.bse), rtol=10 * rtol)
