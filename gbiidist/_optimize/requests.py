"""Refuse fixed values that leave no valid distribution, and what a mixture cannot take."""

from collections.abc import Mapping

from gbiidist._data.design import THRESHOLD
from gbiidist._data.observations import Observations
from gbiidist._data.settings import check_named, check_threshold
from gbiidist._laws.forms import Model
from gbiidist._likelihood.chart import fixed_tilt
from gbiidist._likelihood.sides import orient, side_of


def check_fixed(model: Model, rows: Observations, values: Mapping[str, float]) -> dict[str, float]:
    """Return the fixed values as floats."""
    parameters = {name: value for name, value in values.items() if name != THRESHOLD}
    fixed = check_named(model, (*model.shapes, *rows.columns), parameters, "fixed")
    if THRESHOLD in values:
        check_threshold(model, rows, fixed)
        fixed[THRESHOLD] = values[THRESHOLD]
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


def check_mixture(model: Model, rows: Observations, solver: str) -> None:
    if any(form.bounded for form in model.sides):
        cause = (
            "pareto as a component, whose bound makes a maximum at every loss. Use lomax or burr12"
        )
    elif rows.spread is not None or rows.tail is not None:
        cause = "spread= or tail=. Covariates move only its scale; leave them out"
    elif rows.penalised:
        cause = "a smooth() or credibility() term. Use bs() or a plain factor in its place"
    elif solver != "newton":
        cause = f"solver={solver!r}. Use the default solver"
    else:
        return
    raise ValueError(f"A mixture cannot be fitted with {cause}.")
