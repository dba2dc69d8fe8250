import numpy as np
import pytest

from tests.inference.simulated import portfolio


@pytest.fixture
def claims():
    """A mapping of columns, fresh for each test."""
    return portfolio()


@pytest.fixture
def frame(claims):
    return pytest.importorskip("pandas").DataFrame(claims)


@pytest.fixture
def formulaic():
    return pytest.importorskip("formulaic")


@pytest.fixture
def y(claims):
    return claims["paid"]


@pytest.fixture
def X(claims):
    return np.column_stack([claims["age"], claims["power"]])
