import pytest

pytest.importorskip("hypothesis")
pytest.importorskip("mpmath")

from hypothesis import given
from hypothesis import strategies as st

from gbiidist import reference
from tests.reference.exact import assert_agree, mp


def powers_of_ten(lowest, highest):
    return st.floats(lowest, highest).map(lambda exponent: 10.0**exponent)


moderate = powers_of_ten(-2, 2)
extreme = powers_of_ten(-19, 15)
fractions = st.floats(1e-6, 1 - 1e-6)


def near_the_mean(a, b, distance):
    """Return the logit so many standard deviations from the centre, where the work is hardest."""
    return mp.log(mp.mpf(a + 1) / (b + 1)) + distance * mp.sqrt(1 / (a + 1) + 1 / (b + 1))


@given(moderate, st.floats(-20, 20), fractions)
def test_it_equals_the_hypergeometric_form(a, b, x):
    a, b, x = map(mp.mpf, (a, b, x))
    with mp.extradps(20):
        expected = x**a / a * mp.hyp2f1(a, 1 - b, a + 1, x)
    assert_agree(reference.incomplete_beta(a, b, x), expected)


@given(extreme, extreme, st.floats(-40, 40))
def test_reflection(a, b, distance):
    z = near_the_mean(a, b, distance)
    with mp.extradps(18):  # the logs are as large as the shapes
        parts = reference.log_incomplete_beta(a, b, z), reference.log_incomplete_beta(b, a, -z)
        assert_agree(mp.fsum(map(mp.exp, parts)), mp.beta(a, b))


@given(extreme, extreme | extreme.map(lambda b: -b) | st.integers(-3, 0), st.floats(-40, 40))
def test_recurrences(a, b, distance):
    z = near_the_mean(a, abs(b), distance)
    with mp.extradps(20):
        a, b = mp.mpf(a), mp.mpf(b)
        plain, next_a, next_b = (
            mp.exp(reference.log_incomplete_beta(*shapes, z))
            for shapes in [(a, b), (a + 1, b), (a, b + 1)]
        )
        kernel = (1 + mp.exp(-z)) ** -a * (1 + mp.exp(z)) ** -b
        assert_agree(next_a + next_b, plain)
        if b > 0:
            assert_agree(b * next_a + kernel, a * next_b)
        else:
            assert_agree(a * next_b - b * next_a, kernel)


@given(powers_of_ten(-9, 12), powers_of_ten(0, 12), powers_of_ten(-300, -0.01))
def test_the_inverse_inverts(a, b, q):
    with mp.extradps(15):  # x**a magnifies the rounding of x
        assert_agree(reference.betainc(a, b, reference.betaincinv(a, b, q)), q)


@given(moderate, moderate, moderate, st.floats(-0.9, 3), powers_of_ten(-0.5, 0.5))
def test_incomplete_moments_are_incomplete_betas(p, nu, tau, share, y):
    p, nu, tau, y = map(mp.mpf, (min(p, 10), nu, tau, y))
    order = p * share * (nu if share < 0 else tau)  # beyond a share of 1 the moment diverges
    with mp.extradps(20):
        expected = mp.betainc(nu + order / p, tau - order / p, 0, 1 / (1 + y**-p))
        expected /= mp.beta(nu, tau)
    actual = reference.distribution("gbii", p, nu, tau).partial_moment(order, upper=y)
    assert_agree(actual, expected)


def test_the_ends():
    assert [reference.betainc(2, 3, x) for x in (0, 1)] == [0, 1]
    assert [reference.betaincinv(2, 3, q) for q in (0, 1)] == [0, 1]
    assert reference.incomplete_beta(2, 0, 1) == reference.incomplete_beta(0, 2, 0.5) == mp.inf
    assert_agree(reference.log_incomplete_beta(1, 0, 1e12), mp.log(1e12))
    with pytest.raises(ValueError, match="between 0 and 1, not 2"):
        reference.betainc(1, 1, 2)
