"""The options of a fit that do not concern its rows."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from gbiidist._data.checks import as_scalar
from gbiidist._data.table import few

COV_TYPES = "observed", "robust", "cluster"
SOLVERS = "newton", "augmented-lagrangian"


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if value not in list(choices):
        raise ValueError(f"{name} must be one of {few(choices)}, not {value!r}.")


@dataclass(frozen=True)
class Settings:
    """Plain data, with parameters under the user's names."""

    fixed: dict[str, float]
    start: dict[str, float]
    cov_type: str
    solver: str

    @classmethod
    def of(cls, fixed: Any, start: Any, cov_type: str, solver: str) -> "Settings":
        check_choice("cov_type", cov_type, COV_TYPES)
        check_choice("solver", solver, SOLVERS)
        return cls(_by_name(fixed, "fixed"), _by_name(start, "start"), str(cov_type), str(solver))


def _by_name(values: Any, option: str) -> dict[str, float]:
    if values is None:
        return {}
    if not hasattr(values, "items"):
        raise TypeError(
            f'{option} must map names to values, as {{"p": 2.0}} does; it is {values!r}.'
        )
    return {str(name): as_scalar(value, f"{option}[{name!r}]") for name, value in values.items()}
