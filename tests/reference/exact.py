"""Comparison at the 30 digits that the tests of the reference work in."""

from mpmath import mp


def assert_agree(actual, expected, digits=27):
    error = 0 if actual == expected else abs(actual - expected)
    assert mp.isfinite(error), (actual, expected)
    assert not error or error <= abs(expected) / mp.mpf(10) ** digits, (actual, expected)
