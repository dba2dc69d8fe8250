import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gbiidist as gb
from gbiidist._likelihood.objective import Likelihood
from gbiidist._numerics.arrays import STRIPE
from gbiidist._numerics.threads import in_order, on_threads


def test_threads_keep_the_order_and_the_handling_of_overflow():
    with on_threads(3), np.errstate(over="ignore"):
        assert list(in_order(np.exp, [0.0, 1e3, -np.inf])) == [1, np.inf, 0]


def test_an_error_on_a_thread_reaches_the_caller_and_ends_the_threads():
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError), on_threads(2):
        list(in_order(lambda x: 1 / x, [1, 0, 1]))
    assert threading.active_count() == before


@pytest.mark.parametrize("covariates", [False, True])
def test_threads_share_a_large_fit_and_change_no_digit(covariates, monkeypatch):
    rng = np.random.default_rng(0)
    size = 2 * STRIPE + 5
    X, lower = rng.normal(size=(size, 1)), rng.uniform(0, 1, size)
    y = lower + rng.exponential(np.exp(X[:, 0] / 4))
    options = {"trunc_lower": lower, "weights": rng.uniform(0.5, 2, size)}

    def fit(workers):
        if covariates:
            return gb.regression.fit(gb.weibull_min, y, X, workers=workers, **options)
        return gb.mle(gb.weibull_min, y, workers=workers, **options)

    one, used, evaluate = fit(1), set(), Likelihood._evaluate

    def watched(*arguments):
        used.add(threading.get_ident())
        return evaluate(*arguments)

    monkeypatch.setattr(Likelihood, "_evaluate", watched)
    three = fit(3)
    assert len(used - {threading.get_ident()}) > 1
    assert (one.llf, dict(one.params)) == (three.llf, dict(three.params))
    assert_array_equal(one.cov_params(), three.cov_params())


@pytest.mark.parametrize("workers", [0, -2, 1.5, True, map])
def test_bad_workers_are_refused(workers):
    with pytest.raises(ValueError, match="workers must be a number of threads"):
        gb.mle(gb.expon, [1, 2, 3], workers=workers)
