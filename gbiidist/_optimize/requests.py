"""Refuse fixed values and starts that cannot give an estimate."""

from collections.abc import Mapping, Sequence

from gbiidist._data.checks import as_scalar
from gbiidist._laws.forms import Model
from gbiidist._likelihood.chart import fixed_tilt
from gbiidist._likelihood.sides import orient, side_of


def check_named(
    model: Model, names: Sequence[str], values: Mapping[str, float], option: str
) -> dict[str, float]:
    """Return valid values of some of the parameters as floats."""
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"Two parameters have the name {twice!r}. Rename that column.")
    checked = {}
    signed = [form.p.shape for form in model.sides if form.signed]
    for name, value in values.items():
        if name not in names:
            raise ValueError(f"{option} names {name!r}, but the parameters are {', '.join(names)}.")
        checked[name] = number = as_scalar(value, f"The {option} value of {name}")
        if (
            name in model.shapes
            and name != "slope"
            and (abs(number) if name in signed else number) <= 0
        ):
            need = "nonzero" if name in signed else "positive"
            raise ValueError(f"The {option} value of {name} must be {need}, not {number!r}.")
    return checked


def check_fixed(
    model: Model, names: Sequence[str], values: Mapping[str, float]
) -> dict[str, float]:
    """Also check that the fixed values leave a valid distribution."""
    fixed = check_named(model, names, values, "fixed")
    tilt = fixed_tilt(model, fixed)
    for label, form in zip(("head", "tail"), model.sides, strict=False):
        sign = form.p.value(fixed) if form.p.shape in fixed else 1.0
        side = side_of(orient(form, sign), fixed, tilt, 1.0)
        lowest, highest = side.tilt_range()
        if tilt is not None and not lowest < tilt < highest:
            need = "a mode, which takes p nu > 1" if tilt == 1 else "-p tau < 1 + slope < p nu"
            raise ValueError(
                f"The {label} needs {need}, but the fixed values give p nu = {highest:g} and "
                f"p tau = {-lowest:g}. Change or free one of them."
            )
    return fixed
