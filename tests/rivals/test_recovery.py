"""Each baseline recovers the parameters of a sample drawn from it, by NumPy's own samplers."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

pytest.importorskip("statsmodels")

from benchmarks import rivals

N = 8000


def below(rng, threshold, shape, mean):
    """Draw Gamma losses until each is under the threshold."""
    y = np.full(N, np.inf)
    while (over := y > threshold).any():
        y[over] = rng.gamma(shape, mean / shape)[over]
    return y


def component(rng, name, size, shape):
    if name == "weibull":
        return np.exp(size) * rng.weibull(np.exp(shape), N)
    return rng.wald(np.exp(size), np.exp(shape), N)


def gamma(rng, mean, shape):
    return rng.gamma(np.exp(shape), np.exp(mean - shape))


def inverse_gaussian(rng, mean, shape):
    return component(rng, "inverse gaussian", mean, shape)


def mixture(name, rng, size1, shape1, size2, shape2, weight):
    first, second = component(rng, name, size1, shape1), component(rng, name, size2, shape2)
    return np.where(rng.logistic(size=N) < weight, second, first)


def two_part(rng, mean, shape, scale, xi, weight):
    tail = 8 + np.exp(scale) / xi * rng.pareto(1 / xi)
    return np.where(rng.logistic(size=N) < weight, tail, below(rng, 8, np.exp(shape), np.exp(mean)))


def gamma_pareto(rng, mean, shape, scale, index, threshold):
    u, mean, shape, scale, index = map(np.exp, (threshold[0], mean, shape[0], scale, index))
    head, tail = stats.gamma(shape, scale=mean / shape), stats.lomax(index, scale=scale)
    head_area, tail_area = head.cdf(u) / head.pdf(u), tail.sf(u) / tail.pdf(u)
    in_head = rng.random(N) < head_area / (head_area + tail_area)
    return np.where(in_head, below(rng, u, shape, mean), tail.isf(rng.random(N) * tail.sf(u)))


def mixture_cases(name, shapes):
    shapes = dict(zip(["shape1", "shape2"], shapes, strict=True))
    yield pytest.param(
        partial(rivals.finite_mixture, component=name),
        partial(mixture, name),
        {"size1": [0, 0.5], "size2": [3, -0.3], "weight": [-0.5]} | shapes,
        id=f"finite mixture, {name}",
    )
    yield pytest.param(
        partial(rivals.mixture_of_experts, component=name),
        partial(mixture, name),
        {"size1": [0], "size2": [3], "weight": [-0.5, 1]} | shapes,
        id=f"mixture of experts, {name}",
    )


CASES = [
    (rivals.gamma_glm, gamma, {"mean": [1, 0.5], "shape": [0.7]}),
    (rivals.inverse_gaussian_glm, inverse_gaussian, {"mean": [1, 0.5], "shape": [1.5]}),
    *mixture_cases("weibull", ([0.7], [0.3])),
    *mixture_cases("inverse gaussian", ([1.5], [4])),
    (
        partial(rivals.two_part, threshold=8),
        two_part,
        {"mean": [1, 0.4], "shape": [0.7], "scale": [2, -0.3], "xi": [0.5], "weight": [-0.7, 1]},
    ),
    (
        rivals.gamma_pareto,
        gamma_pareto,
        {"mean": [0, 0.2], "shape": [1.5], "scale": [1, 0.6], "index": [0.4], "threshold": [0.4]},
    ),
]


def design(rng):
    return np.column_stack([np.ones(N), rng.normal(size=N)])


@pytest.mark.parametrize(("fit", "draw", "truth"), CASES)
def test_it_recovers_its_parameters_and_predicts_new_rows(fit, draw, truth):
    rng = np.random.default_rng(0)

    def sample():
        X = design(rng)
        return draw(rng, **{name: X[:, : len(beta)] @ beta for name, beta in truth.items()}), X

    y, X = sample()
    result = fit(y, X)
    assert result.converged
    assert result.df_model == sum(map(len, truth.values()))
    for name, beta in truth.items():
        assert_allclose(result.params[name], beta, atol=0.15, err_msg=name)
    assert_allclose(result.distribution(X).logpdf(y).sum(), result.llf)

    y, X = sample()
    law = result.distribution(X)
    assert stats.kstest(law.cdf(y), "uniform").statistic < 0.03
    assert_allclose(law.cdf(y) + law.sf(y), 1)
    for q in 0.1, 0.9:
        assert_allclose(law.cdf(law.ppf(q)), q)


def test_the_gam_recovers_a_curve_that_the_glm_misses():
    rng = np.random.default_rng(0)
    X = np.column_stack([design(rng), rng.uniform(-3, 3, N)])

    def log_mean(X):
        return 0.5 * X[:, 1] + special.expit(3 * X[:, 2]) + np.cos(X[:, 2])

    y = gamma(rng, log_mean(X), 1)
    result = rivals.gamma_gam(y, X, smooth=[2])
    new = np.column_stack([np.ones(13), np.linspace(1, -1, 13), np.linspace(-3, 3, 13)])
    assert_allclose(np.log(result.distribution(new).mean()), log_mean(new), atol=0.15)
    assert_allclose(result.params["shape"], 1, atol=0.05)
    assert 5 < result.df_model < 12
    assert result.llf > rivals.gamma_glm(y, X).llf + 100
