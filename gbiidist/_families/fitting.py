"""`fit` with SciPy's contract, on the estimation engine."""

import warnings
from dataclasses import dataclass
from math import exp, log
from typing import Any

import numpy as np
from scipy.stats import CensoredData, rv_continuous

from gbiidist._data.checks import as_numbers, as_scalar, refuse
from gbiidist._data.design import INTERCEPT
from gbiidist._data.observations import as_losses, unpack_censored
from gbiidist._families.fitting_moments import match_moments
from gbiidist._families.hooks import model_of
from gbiidist._laws.forms import FORMS, Model
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.location import Located, LocationProblem, Shifted, estimate_location

#: The families that `scipy.stats` has. Like SciPy's, their `fit` estimates loc by default.
_IN_SCIPY = {"betaprime", "burr", "burr12", "f", "fisk", "halfcauchy", "lomax", "pareto"} | {
    name for name, form in FORMS.items() if form.is_limit and not form.df and name != "glogm"
}
#: The relative error of a scale that has been stored as its log.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class _Request:
    """The arguments of `fit`, by parameter name."""

    names: tuple[str, ...]
    fixed: dict[str, float]
    guesses: dict[str, float]
    method: str
    optimizer: Any

    @classmethod
    def parse(cls, model: Model, args: tuple[Any, ...], options: dict[str, Any]) -> "_Request":
        names = (*model.shapes, "loc", "scale")
        if len(args) > len(model.shapes):
            raise TypeError("Too many input arguments.")
        guesses = dict(zip(model.shapes, args, strict=False))
        guesses |= {name: options.pop(name) for name in ("loc", "scale") if name in options}
        guesses = {name: value for name, value in guesses.items() if value is not None}
        fixed = {}
        for index, name in enumerate(names):
            keys = [f"f{name}", f"f{index}", f"fix_{name}"][: 3 if name in model.shapes else 1]
            if len(given := [key for key in keys if key in options]) > 1:
                raise ValueError(
                    "fit method got multiple keyword arguments to specify the same fixed "
                    f"parameter: {', '.join(given)}"
                )
            if given and (value := options.pop(given[0])) is not None:
                fixed[name] = as_scalar(value, given[0])
        method, optimizer = options.pop("method", "mle"), options.pop("optimizer", None)
        if options:
            raise TypeError(f"Unknown arguments: {options}.")
        if str(method).lower() not in ("mle", "mm"):
            raise ValueError(f"Method {method!r} not available; must be one of 'MLE' and 'MM'.")
        if model.mixed and method.lower() == "mm":
            raise ValueError(
                "A mixture cannot be fitted by the method of moments, which would rest on moments "
                "too high for a sample to estimate. Use method='MLE'."
            )
        guesses = {
            name: as_scalar(value, f"The guess of {name}") for name, value in guesses.items()
        }
        for values in (fixed, guesses):
            if values.get("scale", 1.0) <= 0:
                raise ValueError(f"The scale must be positive, not {values['scale']!r}.")
        in_scipy = model.is_plain and model.sides[0].name in _IN_SCIPY
        if "loc" not in guesses and not in_scipy:
            fixed.setdefault("loc", 0.0)
        if len(fixed) == len(names):
            raise ValueError("All parameters fixed. There is nothing to optimize.")
        return cls(names, fixed, guesses | fixed, method.lower(), optimizer)


def fit(family: Any, data: Any, *args: Any, **options: Any) -> tuple[float, ...]:
    """Return the shapes, loc and scale."""
    model = model_of(family)
    request = _Request.parse(model, args, options)
    if isinstance(data, CensoredData):
        if request.method != "mle":
            raise ValueError('For censored data, the method must be "MLE".')
        losses = Shifted(*unpack_censored(data))
    else:
        data = as_losses(as_numbers(data, "data").ravel(), "data")
        losses = Shifted(data, None)

    if "loc" in request.fixed and request.method == "mm":
        losses = Shifted(_moved_into_support(model, data, request.fixed), None)
    elif "loc" in request.fixed:
        _check_support(model, losses, request.fixed)

    params = request.guesses
    if request.optimizer is None or len(params) < len(request.names):
        found = _maximum_likelihood(model, losses, request)
        params = _for_user(found) | request.fixed
        if model.sides[0].bounded:
            params = _start_at_or_below(losses.ceilings.min(), params, request.fixed)
        if request.method == "mm":
            params = match_moments(family, data, params, request.guesses, request.fixed)
        else:
            _warn_unless_maximum(family.name, found)
    if request.optimizer is not None:
        return _with_optimizer(family, data, params | request.guesses, request)
    return tuple(params[name] for name in request.names)


def _maximum_likelihood(model: Model, losses: Shifted, request: _Request) -> Located:
    fixed, guesses = _for_engine(request.fixed), _for_engine(request.guesses)
    problem = LocationProblem(model, losses, fixed, [guesses] if len(guesses) > len(fixed) else [])
    if "loc" in request.fixed:
        return problem.fit_at(request.fixed["loc"])
    return estimate_location(problem, request.guesses.get("loc"))


def _for_user(found: Located) -> dict[str, float]:
    log_scale = found.params[INTERCEPT]
    if not abs(log_scale) < 708:
        raise ValueError(
            f"The fitted scale, exp({log_scale:.0f}), is beyond the floating-point "
            "numbers. Express the data in a unit that brings them nearer to 1."
        )
    return found.params | {"loc": float(found.loc), "scale": exp(log_scale)}


def _start_at_or_below(
    least: float, params: dict[str, float], fixed: dict[str, float]
) -> dict[str, float]:
    """Undo the rounding that parts a Pareto law's start from the smallest value."""
    loc, scale = params["loc"], params["scale"]
    if least - loc > scale + _ROUNDING * (scale + abs(loc)):
        return params
    if "scale" not in fixed:
        return params | {"scale": float(least - loc)}
    while least - loc < scale and "loc" not in fixed:
        loc -= np.spacing(max(abs(loc), scale))
    return params | {"loc": float(loc)}


def _warn_unless_maximum(name: str, found: Located) -> None:
    if found.boundary == "smallest value":
        message = (
            f"The likelihood of {name} has no regular maximum on these data: it is unbounded where "
            f"loc meets the smallest value. The fit is at that boundary, loc = {found.loc:.6g}, "
            "and its other parameters depend on rounding. Hold loc with floc= (0 for losses)."
        )
    elif found.boundary == "minus infinity":
        message = (
            f"The likelihood of {name} has no maximum on these data: it rises as loc falls without "
            f"end. The fit is near that boundary, at loc = {found.loc:.6g}, so its law is sound "
            "but its parameters mean little. Hold loc with floc= (0 for losses)."
        )
    elif not found.converged:
        message = (
            f"The fit of {name} has not converged, so its estimates may not be the maximum. "
            "Try a family with fewer shapes, hold some parameters, or pass guesses."
        )
    else:
        return
    warnings.warn(message, RuntimeWarning, stacklevel=4)


def _for_engine(values: dict[str, float]) -> dict[str, float]:
    named = {name: value for name, value in values.items() if name not in ("loc", "scale")}
    return named | ({INTERCEPT: log(values["scale"])} if "scale" in values else {})


def _check_support(model: Model, losses: Shifted, fixed: dict[str, float]) -> None:
    """Refuse data below loc, and at loc unless the density there is finite and positive."""
    loc, closed = fixed["loc"], model.peaks_at_zero(fixed)
    remedy = "Remove them, pass a lower floc=, or estimate loc by passing a loc= guess."
    if loc == 0 == losses.ceilings.min():
        remedy += " To give zero a probability of its own, use gbiidist.mle with atoms=[0]."
    refuse(
        losses.ceilings < loc if closed else losses.ceilings <= loc,
        losses.ceilings,
        "data",
        f"outside the support, {'below' if closed else 'at or below'} loc = {loc:g}",
        remedy,
    )


def _moved_into_support(model: Model, data: Array, fixed: dict[str, float]) -> Array:
    """Return data with a likelihood, to start from: moments need no value to be in the support."""
    start = fixed["loc"] + (fixed.get("scale", 0.0) if model.sides[0].bounded else 0.0)
    if not data.mean() > start:
        raise ValueError(
            f"The data have the mean {data.mean():g}, but the support starts at {start:g}, so no "
            "parameters match it. Pass a lower floc=, or estimate loc by passing a loc= guess."
        )
    return np.where(data > start, data, (start + data[data > start].min()) / 2)


def _with_optimizer(
    family: Any, data: Any, start: dict[str, float], request: _Request
) -> tuple[float, ...]:
    """Let the caller's optimiser minimise SciPy's own objective, from the guesses or our fit."""
    *shapes, loc, scale = (start[name] for name in request.names)
    fixed = {f"f{name}": value for name, value in request.fixed.items()}
    options = {"loc": loc, "scale": scale, "method": request.method, "optimizer": request.optimizer}
    with np.errstate(all="ignore"):
        return tuple(map(float, rv_continuous.fit(family, data, *shapes, **fixed, **options)))
