"""The options of a fit that do not concern its rows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gbiidist._data.checks import as_scalar
from gbiidist._data.design import INTERCEPT
from gbiidist._data.observations import Observations
from gbiidist._data.table import few
from gbiidist._laws.forms import Model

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


def check_named(
    model: Model, names: Sequence[str], values: Mapping[str, float], option: str
) -> dict[str, float]:
    """Return valid values of some of the parameters as floats."""
    if len(known := set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"Two parameters have the name {twice!r}. Rename that column.")
    checked = {}
    signed = [form.p.shape for form in model.sides if form.signed]
    for name, value in values.items():
        if name not in known:
            raise ValueError(f"{option} names {name!r}, but the parameters are {few(names, 30)}.")
        checked[name] = number = as_scalar(value, f"The {option} value of {name}")
        # A fit's own parameters can start another, though a component has vanished.
        may_be_zero = name == "slope" or (
            option == "start" and name in model.weights and not number
        )
        if (
            name in model.shapes
            and not may_be_zero
            and (abs(number) if name in signed else number) <= 0
        ):
            need = "nonzero" if name in signed else "positive"
            raise ValueError(f"The {option} value of {name} must be {need}, not {number!r}.")
    total = sum(checked.get(name, 0.0) for name in model.weights)
    if total > 1 + model.weight_rounding or (total >= 1 and option == "fixed"):
        raise ValueError(f"The {option} weights add up to {total:g}, which leaves weight1 nothing.")
    return checked


def check_threshold(model: Model, rows: Observations, fixed: Mapping[str, float]) -> None:
    """Refuse a held threshold unless the intercept can follow the shapes to keep it."""
    if not model.join:
        cause = "this family is no composite, so it has none. Use a composite, such as comgbii"
    elif model.stretched or rows.spread is not None or rows.tail is not None:
        cause = "the spread and the tail move it. Fit without them, or leave the threshold free"
    elif INTERCEPT not in rows.columns:
        cause = "that of the baseline row needs an intercept. Add one to the model"
    elif INTERCEPT in fixed:
        cause = "the scale or intercept is fixed too, and follows from it. Fix only one of them"
    else:
        return
    raise ValueError(f"The threshold cannot be fixed: {cause}.")
