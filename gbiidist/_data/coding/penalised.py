"""``smooth(x)`` and ``credibility(g)``: terms whose penalty is a ridge on a set of columns."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from gbiidist._data.checks import masked_as_missing
from gbiidist._data.columns import Categories, as_covariate, read_column
from gbiidist._numerics.arrays import Array

_DEGREE = 3
#: Enough for the bends of a rating factor. The penalty, not this, sets how smooth the fit is.
_BASIS_FUNCTIONS = 10


@dataclass(frozen=True)
class Credibility:
    """The value of ``credibility(g)``, whose coding waits until its levels are checked."""

    data: Any

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self.data, dtype)


@dataclass(frozen=True)
class Smooth:
    """The value of ``smooth(x)``: the covariate, and the spline that the fit settled."""

    data: Array
    spline: dict[str, Any]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self.data, dtype)


def smooth(x: Any, k: Any = None, *more: Any, _state: dict[str, Any], **options: Any) -> Smooth:
    """Mark `x` as a cubic P-spline of `k` basis functions, with equal steps between its knots."""
    if more or options or np.ndim(k):
        raise ValueError(
            "smooth() takes one column and k, as in smooth(x, k=10). For a curve in each level "
            "write bs(x, df=4) * C(a), and for one curve beside an effect of each level, "
            "smooth(x) + credibility(a)."
        )
    column = read_column(x, "x")
    if isinstance(column, Categories):
        raise ValueError("smooth() needs numbers. For categories, use credibility().")
    x = as_covariate(masked_as_missing(column), "Its column")
    # A value that is not finite is refused afterwards, by row.
    if not _state and np.isfinite(x).all():
        _state.update(_learn_spline(x, k))
    return Smooth(x, _state)


def _learn_spline(x: Array, k: int | None) -> dict[str, Any]:
    if k is not None and not (isinstance(k, Integral) and k > _DEGREE):
        raise ValueError(f"k counts basis functions, so it is a whole number from 4, not {k!r}.")
    distinct, needed = len(np.unique(x)), k or _DEGREE + 1
    if distinct < needed:
        raise ValueError(
            f"It has too few distinct values for a smooth: {distinct}, where {needed} are needed. "
            f"Use {'a smaller k, ' if k else ''}a linear term, C() or credibility()."
        )
    size = int(k or min(_BASIS_FUNCTIONS, distinct))
    spline = {"range": (x.min(), x.max()), "size": size, "mean": x.mean()}
    bends, linear = _bends(x, spline), x - x.mean()
    # Their least-squares line, which costs no penalty, is left to the intercept and the slope.
    return spline | {"levels": bends.mean(axis=0), "slopes": linear @ bends / (linear @ linear)}


def smooth_columns(x: Array, spline: dict[str, Any]) -> Array:
    """Return the linear column, then the penalised ones. All average 0 over the rows of the fit."""
    linear = x - spline["mean"]
    bends = _bends(x, spline) - spline["levels"] - np.outer(linear, spline["slopes"])
    return np.column_stack([linear, bends])


def _bends(x: Array, spline: dict[str, Any]) -> Array:
    """Return the splines whose B-spline coefficients have one second difference 1, the rest 0.

    The sum of their squared coefficients is therefore the P-spline's penalty.
    """
    from scipy.interpolate import BSpline

    (lowest, highest), size = spline["range"], spline["size"]
    steps = (x - lowest) / (highest - lowest) * (size - _DEGREE)
    differences = np.diff(np.eye(size), 2, axis=0)
    curves = BSpline(np.arange(-_DEGREE, size + 1.0), np.linalg.pinv(differences), _DEGREE)
    inside = np.clip(steps, 0, size - _DEGREE)
    values, beyond = curves(inside), inside != steps
    values[beyond] += (steps - inside)[beyond, None] * curves(inside[beyond], nu=1)
    return values
