import pytest

# It has no examples, and needs mpmath.
collect_ignore = ["exact.py"]


@pytest.fixture(autouse=True)
def thirty_digits():
    with pytest.importorskip("mpmath").workdps(30):
        yield
