"""`fit` with SciPy's contract, on the estimation engine."""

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
from gbiidist._optimize.closed_form import closed_form
from gbiidist._optimize.engine import estimate
from gbiidist._optimize.location import Shifted, estimate_location

#: The families that `scipy.stats` has. Like SciPy's, their `fit` estimates loc by default.
_IN_SCIPY = {"betaprime", "burr", "burr12", "f", "fisk", "halfcauchy", "lomax"} | {
    name for name, form in FORMS.items() if form.is_limit and not form.df and name != "glogm"
}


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
        guesses = {
            name: as_scalar(value, f"The guess of {name}") for name, value in guesses.items()
        }
        for values in (fixed, guesses):
            if values.get("scale", 1.0) <= 0:
                raise ValueError(f"The scale must be positive, not {values['scale']!r}.")
        if "loc" not in guesses and (model.join or model.sides[0].name not in _IN_SCIPY):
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

    params = request.guesses
    if request.optimizer is None or len(params) < len(request.names):
        params = _maximum_likelihood(model, losses, request)
        if request.method == "mm":
            params = match_moments(family, data, params, request.guesses, request.fixed)
    elif "loc" in request.fixed:
        _check_support(model, losses, request.fixed["loc"])
    if request.optimizer is not None:
        return _with_optimizer(family, data, params | request.guesses, request)
    return tuple(params[name] for name in request.names)


def _maximum_likelihood(model: Model, losses: Shifted, request: _Request) -> dict[str, float]:
    fixed, guesses = _for_engine(request.fixed), _for_engine(request.guesses)
    starts = [guesses] if len(guesses) > len(fixed) else []
    if "loc" in request.fixed:
        loc = request.fixed["loc"]
        rows = losses.observe(_check_support(model, losses, loc))
        params = (
            closed_form(model, rows, fixed)
            or estimate(model, rows, fixed=fixed, starts=starts).params
        )
    else:
        loc, params = estimate_location(model, losses, fixed, starts, request.guesses.get("loc"))
    if not abs(params[INTERCEPT]) < 708:
        raise ValueError(
            f"The fitted scale, exp({params[INTERCEPT]:.0f}), is beyond the floating-point "
            "numbers. Express the data in a unit that brings them nearer to 1."
        )
    return params | {"loc": loc, "scale": exp(params[INTERCEPT])} | request.fixed


def _for_engine(values: dict[str, float]) -> dict[str, float]:
    named = {name: value for name, value in values.items() if name not in ("loc", "scale")}
    return named | ({INTERCEPT: log(values["scale"])} if "scale" in values else {})


def _check_support(model: Model, losses: Shifted, loc: float) -> float:
    """Refuse data below loc, and at loc unless the density there is finite and positive."""
    closed = model.peaks_at_zero
    refuse(
        losses.ceilings < loc if closed else losses.ceilings <= loc,
        losses.ceilings,
        "data",
        f"outside the support, {'below' if closed else 'at or below'} loc = {loc:g}",
        "Remove them, pass a lower floc=, or estimate loc by passing a loc= guess.",
    )
    return loc


def _with_optimizer(
    family: Any, data: Any, start: dict[str, float], request: _Request
) -> tuple[float, ...]:
    """Let the caller's optimiser minimise SciPy's own objective, from the guesses or our fit."""
    *shapes, loc, scale = (start[name] for name in request.names)
    fixed = {f"f{name}": value for name, value in request.fixed.items()}
    options = {"loc": loc, "scale": scale, "method": request.method, "optimizer": request.optimizer}
    with np.errstate(all="ignore"):
        return tuple(map(float, rv_continuous.fit(family, data, *shapes, **fixed, **options)))
