import pytest


@pytest.fixture(autouse=True)
def thirty_digits():
    with pytest.importorskip("mpmath").workdps(30):
        yield
