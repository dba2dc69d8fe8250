import csv
import os
from pathlib import Path

import numpy as np
import pytest

from tests.simulated import portfolio

try:
    from hypothesis import HealthCheck, settings
except ModuleNotFoundError:
    pass
else:
    common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
    settings.register_profile("quick", derandomize=True, max_examples=20, **common)
    settings.register_profile("thorough", max_examples=300, **common)
    settings.load_profile("thorough" if os.environ.get("GBIIDIST_THOROUGH") else "quick")


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("GBIIDIST_DATA")
    if not folder:
        pytest.skip("set GBIIDIST_DATA to the folder with the public data sets")
    return Path(folder)


@pytest.fixture(scope="session")
def column(data_folder):
    """Read one numeric column of a public data set."""

    def read(name, field):
        with open(data_folder / f"{name}.csv", newline="", encoding="utf-8") as file:
            return np.array([float(row[field]) for row in csv.DictReader(file)])

    return read


@pytest.fixture(scope="session")
def danish(column):
    return column("danish", "loss")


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
